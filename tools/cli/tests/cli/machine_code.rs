//! `verify --machine-code`, and what `build` and `report` then say.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use serde_json::{Value, json};

use crate::{Ran, bulkhead, scratch, time_limited};

const SYSTEM: &str =
    concat!(env!("CARGO_MANIFEST_DIR"), "/../../verification/machine/systems/plain.toml");

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

/// Gives what it says on standard error, and the manifest.
fn build(folder: &Path, board: &str) -> (String, Value) {
    let (image, kept) = (folder.join("image"), folder.join(board));
    let ran = bulkhead(&[
        "build",
        SYSTEM,
        "--board",
        board,
        "-o",
        text(&image),
        "--artifacts",
        text(&kept),
    ]);
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    (ran.stderr, serde_json::from_slice(&fs::read(kept.join("manifest.json")).unwrap()).unwrap())
}

#[test]
fn a_proof_is_remembered_and_build_and_report_claim_just_what_it_showed() {
    let folder = scratch("machine_code_proved");
    let first = bulkhead(&["verify", SYSTEM, "--machine-code"]).succeeded();
    assert!(first.contains("4 cores, from EL1 and EL2") && first.contains("Left out:"), "{first}");
    let headline = first.lines().last().unwrap();
    assert!(
        headline.starts_with("Proved of the kernel's machine code for virt: safety, footprints")
    );

    let again = bulkhead(&["verify", SYSTEM, "--machine-code", "--json"]);
    assert!(!again.stderr.contains("Following"), "{}", again.stderr);
    let all: Value = serde_json::from_str(&again.succeeded()).unwrap();
    let code = &all["machine_code"];
    assert_eq!(json!([all["verdict"], code["remembered"]]), json!(["proved", true]));
    let proved = code["theorems"].as_array().unwrap().iter().filter(|it| it["status"] == "proved");
    assert!(proved.clone().all(|it| it["obligations"].as_u64() > Some(0)), "{code}");
    let proved: Vec<_> = proved.map(|it| &it["name"]).collect();

    let (said, manifest) = build(&folder, "virt");
    assert!(said.contains(headline), "{said}");
    assert_eq!(manifest["kernel"]["sha256"], code["kernel_sha256"]);
    let record = json!({ "proved": true, "theorems": proved, "left_out": code["left_out"] });
    assert_eq!(manifest["machine_code"], record);

    let page = folder.join("report.html");
    bulkhead(&["report", SYSTEM, "-o", text(&page)]).succeeded();
    let page = fs::read_to_string(page).unwrap();
    assert!(page.contains(headline) && page.contains(code["left_out"][0].as_str().unwrap()));
}

#[test]
fn a_kernel_that_nobody_has_proved_is_not_claimed() {
    let folder = scratch("machine_code_unproved");
    let [image, kept, cache] = ["image", "kept", "cache"].map(|it| folder.join(it));
    // The shared cache without its proofs, so that nothing is compiled twice.
    build(&folder, "virt");
    fs::create_dir(&cache).unwrap();
    let shared = fs::read_dir(bulkhead_toolchain::cache_folder().unwrap()).unwrap();
    for entry in shared.map(Result::unwrap).filter(|it| it.file_name() != "proofs") {
        symlink(entry.path(), cache.join(entry.file_name())).unwrap();
    }
    let arguments = ["build", SYSTEM, "-o", text(&image), "--artifacts", text(&kept)];
    let mut command = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
    let ran = Ran::of(command.args(arguments).env("BULKHEAD_CACHE", cache));
    assert!(ran.status == 0 && ran.stderr.contains("for virt is not proved"), "{}", ran.stderr);
    let manifest = fs::read(kept.join("manifest.json")).unwrap();
    assert_eq!(
        serde_json::from_slice::<Value>(&manifest).unwrap()["machine_code"]["proved"],
        false
    );
}

#[test]
fn a_changed_kernel_is_refuted_with_its_place_and_values_and_other_files_are_refused() {
    const MSR_VBAR_EL1: u32 = 0xD518_C000;
    const NOP: u32 = 0xD503_201F;
    let folder = scratch("machine_code_refuted");
    build(&folder, "virt");
    let (own, changed) = (folder.join("virt/kernel.elf"), folder.join("changed.elf"));
    let verify = |kernel: &Path, more: &[&str]| {
        bulkhead(&[&["verify", SYSTEM, "--machine-code", "--kernel", text(kernel)], more].concat())
    };
    let mut elf = fs::read(&own).unwrap();
    let mut words = elf.as_chunks_mut::<4>().0.iter_mut();
    *words.find(|it| u32::from_le_bytes(**it) & !31 == MSR_VBAR_EL1).unwrap() = NOP.to_le_bytes();
    fs::write(&changed, &elf).unwrap();

    let ran = verify(&changed, &[]);
    assert_eq!(ran.status, 1, "{}{}", ran.stdout, ran.stderr);
    for part in ["footprints is refuted at 0x4008", "VBAR_EL1", "boot/src/main.rs:", "the core = "]
    {
        assert!(ran.stdout.contains(part), "{part} is not in {}", ran.stdout);
    }
    assert!(!ran.stdout.contains("Proved of"), "{}", ran.stdout);
    let all: Value = serde_json::from_str(&verify(&changed, &["--json"]).stdout).unwrap();
    assert_eq!(all["verdict"], "refuted");
    let theorems = all["machine_code"]["theorems"].as_array().unwrap();
    assert!(theorems.iter().all(|it| it["status"] != "proved"), "{all}");

    fs::write(&changed, &elf[..elf.len() / 2]).unwrap();
    for (kernel, more, cause) in [
        (&changed, &[][..], "not an ELF file"),
        (&folder, &[], "not a file"),
        (&folder.join("absent"), &[], "absent"),
        (&own, &["--board", "virt-gicv3"], "not linked for the board virt-gicv3"),
    ] {
        let ran = verify(kernel, more);
        assert!(ran.status == 2 && ran.stderr.contains(cause), "{}", ran.stderr);
    }
    assert_eq!(bulkhead(&["verify", SYSTEM, "--kernel", text(&own)]).status, 2);
    assert_eq!(bulkhead(&["verify", "model.pic", "--machine-code"]).status, 2);
}
