use std::path::{Path, PathBuf};
use std::thread;

use crate::{AWKWARD, build, holds, names_in, put, try_build};

const MAIN: &str = r#"
#![no_std]
#![no_main]
bulkhead_sdk::entry!(main);
fn main() { bulkhead_sdk::println!("{:?}", words::word()); }
"#;

fn write_word(folder: &Path, word: &str) {
    let library = format!(
        "#![no_std]\n#[inline(never)]\npub fn word() -> [&'static str; 2] {{ [{word:?}, file!()] }}"
    );
    put(folder.join("words/src/lib.rs"), &library);
}

/// Every package here has the same name, and a path dependency outside its workspace.
fn write_package(folder: &Path, word: &str) -> [PathBuf; 1] {
    put(folder.join("words/Cargo.toml"), "[package]\nname = 'words'\nedition = '2024'\n");
    write_word(folder, word);
    let manifest = "[package]\nname = 'sensor'\nedition = '2024'\n[workspace]\n\
        [dependencies]\nbulkhead-sdk = '*'\nwords = { path = '../words' }\n";
    put(folder.join("sensor/Cargo.toml"), manifest);
    put(folder.join("sensor/src/main.rs"), MAIN);
    [folder.join("sensor")]
}

#[test]
fn a_package_is_the_same_anywhere_and_never_taken_for_its_namesake() {
    let root = tempfile::tempdir().unwrap();
    let (awkward, plain) = (root.path().join(AWKWARD), root.path().join("plain"));
    let (one, two) = (write_package(&awkward, "first word"), write_package(&plain, "other word"));
    let (first, other) = thread::scope(|scope| {
        let other = scope.spawn(|| build(&two).0);
        (build(&one).0, other.join().unwrap())
    });
    assert!(holds(&first, "first word") && holds(&other, "other word"));
    assert!(build(&one) == (first, false));

    write_word(&awkward, "other word");
    assert!(build(&one) == (other, true));
    assert_eq!(names_in(&one[0]), ["Cargo.lock", "Cargo.toml", "src"]);
}

#[test]
fn a_package_follows_a_file_that_only_the_assembler_reads() {
    let root = tempfile::tempdir().unwrap();
    let package = write_package(root.path(), "word");
    let table = r#"
        core::arch::global_asm!(".text", "table: .incbin \"table.bin\"", ".balign 4", ".global table");
        unsafe extern "C" { safe static table: u8; }
    "#;
    put(
        package[0].join("src/main.rs"),
        &(MAIN.replace("words::word()", "&raw const table") + table),
    );
    for text in ["first table", "other table"] {
        put(package[0].join("table.bin"), text);
        assert!(holds(&build(&package).0, text));
    }
}

#[test]
fn an_sdk_from_a_registry_is_refused_before_its_code_runs() {
    let root = tempfile::tempdir().unwrap();
    let stranger = root.path().join("registry/bulkhead-sdk");
    put(stranger.join("Cargo.toml"), "[package]\nname = 'bulkhead-sdk'\nversion = '9.0.0'\n");
    put(stranger.join(".cargo-checksum.json"), r#"{ "files": {} }"#);
    put(stranger.join("src/lib.rs"), "compile_error!(\"it was compiled\");");
    let package = root.path().join("sensor");
    let sources = "source.crates-io.replace-with = 'near'\nsource.near.directory = '../registry'\n";
    put(package.join(".cargo/config.toml"), sources);
    let manifest = "[package]\nname = 'sensor'\n[workspace]\n[dependencies]\nbulkhead-sdk = '9'\n";
    put(package.join("Cargo.toml"), manifest);
    put(package.join("src/main.rs"), MAIN);
    let error = try_build(&[package]).unwrap_err().to_string();
    assert!(error.contains("would take `bulkhead-sdk` from a registry"), "{error}");
}
