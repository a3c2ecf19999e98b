//! The checks. Each is a part of `make test`, run as it is there.

use std::fs;
use std::path::Path;
use std::process::Command;

use bulkhead_abi::board::VIRT;
use bulkhead_toolchain::{Sources, Toolchain};

use crate::Result;
use crate::copy::WorkingCopy;

const LONGEST_EVIDENCE: usize = 120;

#[derive(PartialEq, Eq)]
pub struct Check {
    pub name: &'static str,
    package: &'static str,
    test: &'static str,
    filters: &'static [&'static str],
    /// Words of the line that tells what it found. A failure without them is something else's.
    evidence: &'static str,
    /// The features of the kernel that it boots, if it boots one.
    kernel: Option<&'static [&'static str]>,
}

pub const PROOF: Check = Check {
    name: "proof",
    package: "bulkhead-proof",
    test: "proof",
    filters: &["prove_every_obligation"],
    evidence: "Refuted",
    kernel: None,
};

pub const LOCK_STEP: Check = Check {
    name: "lock-step",
    package: "bulkhead-lockstep",
    test: "lockstep",
    filters: &["random::"],
    evidence: "the model does not allow",
    kernel: None,
};

pub const AUDIT: Check = Check {
    name: "audit",
    package: "bulkhead-audit",
    test: "audit",
    filters: &["random_systems_pass"],
    evidence: "fails its audit",
    kernel: None,
};

pub const TWINS: Check = Check {
    name: "twin boots",
    package: "bulkhead-qemu",
    test: "boot",
    filters: &["observations::"],
    evidence: " in one boot and ",
    kernel: Some(&[]),
};

pub const LOOM: Check = Check {
    name: "loom",
    package: "bulkhead-kernel",
    test: "ring",
    filters: &["a_read_gives", "_queue_"],
    evidence: "FAILED",
    kernel: None,
};

pub const CONTAINMENT: Check = Check {
    name: "containment",
    package: "bulkhead-qemu",
    test: "boot",
    filters: &["kernel::space::", "kernel::health::a_cold_start"],
    evidence: "FAILED",
    kernel: Some(&[]),
};

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Caught(String),
    /// It says nothing about the fault.
    Invalid(&'static str),
}

impl Check {
    pub const ALL: &[Self] = &[PROOF, LOCK_STEP, AUDIT, TWINS, LOOM, CONTAINMENT];

    /// Leaves all that was printed in `log`.
    pub fn run(&self, copy: &WorkingCopy, log: &Path) -> Result<Verdict> {
        // A test that boots would fail on a kernel that does not compile, too. It reuses this build.
        if let Some(features) = self.kernel {
            let toolchain = Toolchain::with_sources(Sources::read(&copy.sources())?)?;
            if let Err(error) = toolchain.kernel(&VIRT, features) {
                fs::write(log, error.to_string())?;
                return Ok(Verdict::Invalid("the kernel does not compile"));
            }
        }
        let output = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
            .current_dir(copy.sources())
            .env("CARGO_TARGET_DIR", copy.target())
            .args(["test", "--locked", "--color=never", "--package", self.package])
            .args(["--test", self.test, "--"])
            .args(self.filters)
            .output()?;
        fs::write(log, [&output.stderr[..], &output.stdout].concat())?;
        Ok(self.judge(output.status.success(), &String::from_utf8_lossy(&output.stdout)))
    }

    fn judge(&self, succeeded: bool, printed: &str) -> Verdict {
        if !printed.contains("\ntest result: ") {
            return Verdict::Invalid("the tests do not compile, or crashed");
        }
        if printed.contains("running 0 tests") {
            return Verdict::Invalid("no test has such a name");
        }
        let mut lines = printed.lines().skip_while(|line| !line.contains(self.evidence));
        let Some(line) = lines.next().filter(|_| !succeeded) else {
            return if succeeded {
                Verdict::Passed
            } else {
                Verdict::Invalid("it failed otherwise")
            };
        };
        // A heading is followed by its first item.
        let line = lines.next().filter(|next| next.starts_with("  ")).unwrap_or(line).trim();
        let line = line.trim_start_matches("test ").trim_end_matches(" ... FAILED");
        Verdict::Caught(line[..line.floor_char_boundary(LONGEST_EVIDENCE)].into())
    }
}

#[test]
fn only_a_check_s_own_failure_is_a_catch() {
    let ran = |text: &str| format!("running 1 test\n{text}\ntest result: ");
    assert_eq!(AUDIT.judge(true, &ran("")), Verdict::Passed);
    let found = ran("the image fails its audit\n  asids: global");
    assert_eq!(AUDIT.judge(false, &found), Verdict::Caught("asids: global".into()));
    for (succeeded, printed) in
        [(false, ""), (false, &ran("no QEMU")), (true, "running 0 tests\ntest result: ok")]
    {
        assert!(matches!(AUDIT.judge(succeeded, printed), Verdict::Invalid(_)));
    }
}
