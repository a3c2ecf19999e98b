//! The checks. Each is a part of `make test`, run as it is there.

use std::fs;
use std::path::Path;
use std::process::Command;

use bulkhead_boards::VIRT;
use bulkhead_toolchain::{Sources, Toolchain};

use crate::Result;
use crate::copy::WorkingCopy;

const LONGEST_EVIDENCE: usize = 96;

pub struct Check {
    pub name: &'static str,
    /// A package's folder, and one of its tests.
    #[cfg_attr(not(test), expect(dead_code))]
    folder: &'static str,
    test: &'static str,
    /// Parts of names. They are tried in turn, until one fails.
    pub filters: &'static [&'static str],
    /// Words of the line that tells what it found. A failure without them is something else's.
    evidence: &'static str,
    /// The features of the kernel that it boots, if it boots one.
    kernel: Option<&'static [&'static str]>,
}

pub const PROOF: Check = Check {
    name: "proof",
    folder: "verification/proof",
    test: "proof",
    filters: &["prove_every_obligation"],
    evidence: "Refuted",
    kernel: None,
};

pub const LOCK_STEP: Check = Check {
    name: "lock-step",
    folder: "tests/lockstep",
    test: "lockstep",
    filters: &["random_runs_agree"],
    evidence: "the model does not allow",
    kernel: None,
};

pub const ORDERS: Check = Check {
    name: "supervision tests",
    filters: &["a_virtual_cpu_obeys"],
    evidence: "FAILED",
    ..LOCK_STEP
};

pub const TRACE: Check = Check {
    name: "trace replay",
    folder: "tools/cli",
    test: "cli",
    filters: &["every_service_restarts"],
    evidence: "the model does not allow",
    kernel: Some(&["trace"]),
};

pub const AUDIT: Check = Check {
    name: "audit",
    folder: "verification/audit",
    test: "audit",
    filters: &["random_systems_pass"],
    evidence: "fails its audit",
    kernel: None,
};

pub const TWO_RUNS: Check = Check {
    name: "two-run tests",
    folder: "tests/kernel",
    test: "boot",
    filters: &[
        "no_one_conduct",
        "no_awkward_gap",
        "on_one_core_nothing_leaks",
        "on_several_cores_nothing_leaks",
    ],
    evidence: " in one boot and ",
    kernel: Some(&[]),
};

pub const LOOM: Check = Check {
    name: "loom",
    folder: "kernel",
    test: "protocols",
    filters: &["a_read_gives_one_whole", "an_overwriting_queue", "a_blocking_queue"],
    evidence: "FAILED",
    kernel: None,
};

pub const CONTAINMENT: Check = Check {
    name: "containment",
    folder: "tests/kernel",
    test: "boot",
    filters: &[
        "no_register_carries_data",
        "a_cold_start_covers",
        "each_forbidden_access",
        "a_bad_buffer_or_number",
        "an_argument_that_a_system_call",
        "every_interrupt_reaches",
    ],
    evidence: "FAILED",
    kernel: Some(&[]),
};

pub const REGIONS: Check = Check {
    name: "region tests",
    folder: "tests/apex",
    test: "apex",
    filters: &["a_region_outlives_restarts"],
    evidence: "FAILED",
    kernel: Some(&[]),
};

pub const DMA: Check = Check {
    name: "DMA tests",
    filters: &["the_smmu_refuses_everything", "a_device_reaches_only", "a_flood_of_strays"],
    kernel: Some(&["dma"]),
    ..CONTAINMENT
};

pub const SEMANTICS: Check = Check {
    name: "comparison with QEMU",
    folder: "tests/semantics",
    test: "semantics",
    filters: &["every_form_does"],
    evidence: "QEMU disagrees",
    kernel: Some(&[]),
};

pub const MACHINE_CODE: Check = Check {
    name: "proof of the machine code",
    filters: &["a_proof_is_remembered"],
    evidence: " is refuted at ",
    kernel: Some(&[]),
    ..TRACE
};

pub const GUESTS: Check = Check {
    name: "guest tests",
    filters: &["run_guest_checks_its_record"],
    kernel: Some(&["guests"]),
    ..CONTAINMENT
};

pub const GUEST_TWO_RUNS: Check = Check {
    name: "two-run test of guests",
    filters: &["a_hostile_guest_changes"],
    evidence: " in one boot and ",
    ..GUESTS
};

pub const SWITCH_LOG: Check = Check {
    name: "log of the switch",
    filters: &["the_switch_sets_the_traps"],
    evidence: "the switch lacks",
    ..GUESTS
};

/// Each build audits the kernel that it has compiled.
pub const SWITCH_AUDIT: Check = Check {
    name: "audit of the switch",
    filters: &["guests_says_that_it_needs_el2"],
    evidence: "the order of the switch",
    ..GUESTS
};

pub const CACHE_MODEL: Check = Check {
    name: "cache model",
    folder: "tests/caches",
    test: "caches",
    filters: &["on_one_core_colours"],
    evidence: "the secret shows",
    kernel: Some(&[]),
};

pub const SHARED_CHANNELS: Check = Check {
    name: "shared channel tests",
    filters: &["every_length_arrives", "a_peer_that_scribbles"],
    ..REGIONS
};

pub const SHARED_LOOM: Check = Check {
    name: "loom on shared channels",
    filters: &["a_shared_read_gives", "receivers_without_a_lock"],
    ..LOOM
};

pub const SHARED_AUDIT: Check = Check {
    name: "audit of shared channels",
    filters: &["a_shared_channel_has_its_flows"],
    evidence: "open to more",
    ..AUDIT
};

pub const SHARED_TWO_RUNS: Check = Check {
    name: "two-run test of shared channels",
    filters: &["a_shared_channel_carries"],
    ..TWO_RUNS
};

pub const FALSE_MODELS: Check = Check {
    name: "false models",
    folder: "verification/picore",
    test: "explorer",
    filters: &["the_prover_tells_each_true_model"],
    evidence: "left: Proved",
    kernel: None,
};

pub const FLOW_RULES: Check = Check {
    name: "prover tests",
    test: "prover",
    filters: &["an_event_that_changes_hands"],
    evidence: "left: (Proved",
    ..FALSE_MODELS
};

pub const BUILDS: Check = Check {
    name: "build tests",
    folder: "tools/toolchain",
    test: "build",
    filters: &["a_program_follows"],
    evidence: "FAILED",
    kernel: None,
};

#[derive(Debug, PartialEq, Eq)]
pub enum Verdict {
    Passed,
    Caught(String),
    /// It says nothing about the mutant.
    Invalid(&'static str),
}

impl Check {
    pub const ALL: &[Self] = &[
        PROOF,
        LOCK_STEP,
        ORDERS,
        TRACE,
        AUDIT,
        TWO_RUNS,
        LOOM,
        CONTAINMENT,
        REGIONS,
        DMA,
        GUESTS,
        GUEST_TWO_RUNS,
        SWITCH_LOG,
        SWITCH_AUDIT,
        CACHE_MODEL,
        SHARED_CHANNELS,
        SHARED_LOOM,
        SHARED_AUDIT,
        SHARED_TWO_RUNS,
        FALSE_MODELS,
        FLOW_RULES,
        BUILDS,
        SEMANTICS,
        MACHINE_CODE,
    ];

    /// The same check, narrowed to the tests that catch a mutant, so that no time goes on the others.
    pub const fn only(self, filters: &'static [&'static str]) -> Self {
        Self { filters, ..self }
    }

    /// Leaves what the last test printed in `log`.
    pub fn run(&self, copy: &WorkingCopy, log: &Path) -> Result<Verdict> {
        // A test that boots would fail on a kernel that does not compile, too. It reuses this build.
        if let Some(features) = self.kernel {
            let toolchain = Toolchain::with_sources(Sources::read(&copy.sources())?)?;
            if let Err(error) = toolchain.kernel(&VIRT, features) {
                fs::write(log, error.to_string())?;
                return Ok(Verdict::Invalid("the kernel does not compile"));
            }
        }
        for filter in self.filters {
            match self.run_tests(&[filter], copy, log)? {
                Verdict::Passed => (),
                verdict => return Ok(verdict),
            }
        }
        Ok(Verdict::Passed)
    }

    /// Runs them all at once, in parallel.
    pub fn run_tests(&self, filters: &[&str], copy: &WorkingCopy, log: &Path) -> Result<Verdict> {
        // With the same packages as `make test`, Cargo picks the same features and reuses its builds.
        let makefile = fs::read_to_string(copy.sources().join("Makefile"))?;
        let packages = makefile.lines().find_map(|line| line.strip_prefix("HOST_PACKAGES := "));
        let output = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()))
            .current_dir(copy.sources())
            .env("CARGO_TARGET_DIR", copy.target())
            .env("RUST_BACKTRACE", "0")
            .args(["test", "--locked", "--color=never", "--test", self.test])
            .args(packages.ok_or("the Makefile has no HOST_PACKAGES")?.split(' '))
            .arg("--")
            .args(filters)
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
        let (shown, rest) = line.split_at(line.floor_char_boundary(LONGEST_EVIDENCE));
        Verdict::Caught(format!("{shown}{}", if rest.is_empty() { "" } else { "…" }))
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

#[test]
fn every_check_still_names_tests_that_exist() {
    fn text_in(path: &Path) -> String {
        match fs::read_dir(path) {
            Ok(entries) => entries.map(|entry| text_in(&entry.unwrap().path())).collect(),
            Err(_) => fs::read_to_string(path).unwrap_or_default(),
        }
    }
    for check in Check::ALL.iter().chain(crate::catalogue::all().flat_map(|it| it.caught_by)) {
        let tests = text_in(&crate::checkout().join(check.folder).join("tests").join(check.test));
        let gone = check.filters.iter().find(|&filter| !tests.contains(filter));
        assert_eq!(gone, None, "mend the check `{}` in tests/mutants", check.name);
    }
}
