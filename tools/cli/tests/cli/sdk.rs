//! Other tools build partitions: Make and CMake with the exported SDK, and Cargo in a new system.

use std::fs;
use std::path::Path;

use serde_json::Value;

use crate::building::{ALONE, MIXED, put};
use crate::{Ran, bulkhead, new_system, scratch, time_limited};

fn text(path: &Path) -> &str {
    path.to_str().unwrap()
}

fn console_of(system: &Path) -> String {
    bulkhead(&["run", text(system), "--deterministic", "--frames", "2"]).succeeded()
}

#[test]
fn make_builds_a_third_party_library_with_the_sdk() {
    let (example, copy) = (
        Path::new(env!("CARGO_MANIFEST_DIR")).join("../../examples/compress"),
        scratch("compress"),
    );
    for name in ["Makefile", "recorder.c", "system.toml"] {
        fs::copy(example.join(name), copy.join(name)).unwrap();
    }
    let mut make = time_limited("make");
    make.arg("CFLAGS=-O0").env("BULKHEAD", env!("CARGO_BIN_EXE_bulkhead")).current_dir(&copy);
    Ran::of(&mut make).succeeded();
    let console = console_of(&copy);
    assert!(console.contains("packed 5290 bytes into 564, and back"), "{console}");
}

#[test]
fn cmake_builds_c_cxx_and_assembly_with_an_sdk_that_was_moved() {
    let folder = scratch("cmake");
    let (first, kit, build) = (folder.join("first"), folder.join("the kit"), folder.join("build"));
    put(first.join("include/time.h"), "mine");
    let refused = bulkhead(&["sdk", text(&first)]);
    assert!(refused.status == 2 && !first.join("bin").exists(), "{}", refused.stderr);
    fs::remove_dir_all(&first).unwrap();
    bulkhead(&["sdk", text(&first)]).succeeded();
    fs::rename(&first, &kit).unwrap();

    let toolchain = format!("-DCMAKE_TOOLCHAIN_FILE={}/toolchain.cmake", text(&kit));
    Ran::of(time_limited("cmake").args(["-S", MIXED, "-B", text(&build), &toolchain])).succeeded();
    Ran::of(time_limited("cmake").args(["--build", text(&build)])).succeeded();
    let system =
        ALONE.replace(r#"start = "0ms", duration = "10ms""#, r#"start = "10ms", duration = "9ms""#);
    put(
        folder.join("system.toml"),
        &(system.replace("frame = \"10", "frame = \"20") + "program = 'build/cxx.elf'"),
    );
    let console = console_of(&folder);
    assert!(console.contains("Hz\n[p] it is\n[p] constructed 1 time\n"), "{console}");
}

#[test]
fn cargo_checks_a_new_system_and_tests_a_crate_beside_it() {
    let folder = scratch("cargo");
    bulkhead(&["new", text(&folder)]).succeeded();
    let cargo = |package: &str, arguments: &[&str]| {
        let setup = concat!(env!("CARGO_MANIFEST_DIR"), "/../toolchain/setup.sh");
        let mut cargo = time_limited(setup);
        cargo.arg("cargo").args(arguments).current_dir(folder.join(package));
        Ran::of(cargo.env("CARGO_TARGET_DIR", folder.join("target")))
    };
    cargo("sensor", &["clippy", "--all-targets", "--", "-Dwarnings"]).succeeded();
    let lock = fs::read_to_string(folder.join("sensor/Cargo.lock")).unwrap();
    let sdk = lock.split("\n\n").find(|it| it.contains("name = \"bulkhead-sdk\"")).unwrap();
    assert!(!sdk.contains("source"), "{sdk}");

    put(
        folder.join("logic/Cargo.toml"),
        "[package]\nname = 'logic'\nedition = '2024'\n[workspace]\n",
    );
    put(folder.join("logic/src/lib.rs"), "#![no_std]\n#[test]\nfn adds() { assert_eq!(1 + 1, 2) }");
    assert!(cargo("logic", &["test", "--lib"]).succeeded().contains("1 passed"));
}

#[test]
fn a_build_restores_a_new_system_s_copy_of_the_sdk() {
    let folder = scratch("sdk_copy");
    bulkhead(&["new", text(&folder)]).succeeded();
    let library = folder.join(".bulkhead/sdk/rust/src/lib.rs");
    let original = fs::read(&library).unwrap();
    fs::remove_dir_all(folder.join(".bulkhead")).unwrap();
    // The build need go no further than that.
    put(folder.join("system.toml"), &format!("{ALONE}program = 'sensor'\nfeatures = ['absent']"));
    let ran = bulkhead(&["build", text(&folder), "-o", "/dev/null"]);
    assert!(ran.status == 2 && ran.stderr.contains("absent"), "{}", ran.stderr);
    assert_eq!(fs::read(library).unwrap(), original);
}

#[test]
fn the_commands_in_compile_commands_json_compile() {
    let database = Path::new(new_system("c")).join("compile_commands.json");
    let entries: Vec<Value> = serde_json::from_slice(&fs::read(database).unwrap()).unwrap();
    assert_eq!(entries.len(), 2);
    let words: Vec<String> = serde_json::from_value(entries[0]["arguments"].clone()).unwrap();
    Ran::of(time_limited(&words[0]).args(&words[1..]).arg("-fsyntax-only")).succeeded();

    let folder = scratch("database");
    let (database, build) =
        (folder.join("compile_commands.json"), ["build", text(&folder), "-o", "/dev/null"]);
    let build_and_write = || bulkhead(&[&build[..], &["--compile-commands"]].concat());
    put(folder.join("p.c"), "does not compile");
    put(folder.join("system.toml"), &format!("{ALONE}program = 'p.c'\n"));
    put(&database, "[]");
    assert!(build_and_write().stderr.contains("another tool wrote"));
    fs::remove_file(&database).unwrap();
    build_and_write();
    put(folder.join("system.toml"), &format!("{ALONE}program = 'p.c'\ndefines = {{ LATER = 1 }}"));
    bulkhead(&build);
    assert!(fs::read_to_string(database).unwrap().contains("-DLATER=1"));
}
