//! Digests the prover's sources, which together with the model fix every query that it makes.

#[path = "../digest.rs"]
mod digest;

fn main() -> std::io::Result<()> {
    digest::export(&["../picore/src"])
}
