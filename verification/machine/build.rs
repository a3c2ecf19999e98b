//! Digests all that decides the prover's answer, apart from the kernel and the solver.

#[path = "../digest.rs"]
mod digest;

fn main() -> std::io::Result<()> {
    digest::export(&[
        "src",
        "../a64/src",
        "../picore/src",
        "../proof/kernel.pic",
        "../../abi/src",
        "../../boards/src",
    ])
}
