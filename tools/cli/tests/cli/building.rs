//! What programs can be built from, and that a build follows all of it.

use std::fs;
use std::path::Path;

use crate::{Ran, bulkhead, scratch, time_limited};

pub const MIXED: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cli/mixed");

/// With one window for the partition `p`, whose keys follow.
pub const ALONE: &str = r#"name = "alone"
cores = 1
[[schedule]]
name = "main"
major_frame = "10ms"
windows = [{ core = 0, partition = "p", start = "0ms", duration = "10ms" }]
[[partition]]
name = "p"
"#;

pub fn put(path: impl AsRef<Path>, text: &str) {
    fs::create_dir_all(path.as_ref().parent().unwrap()).unwrap();
    fs::write(path, text).unwrap();
}

#[test]
fn the_c_and_cxx_libraries_work() {
    let ran = bulkhead(&["run", MIXED, "--deterministic", "--frames", "2"]);
    assert!(!ran.stderr.to_lowercase().contains("warning"), "{}", ran.stderr);
    let console = ran.succeeded();
    let lines_of =
        |name: &str| Vec::from_iter(console.lines().filter_map(|it| it.strip_prefix(name)));
    assert_eq!(lines_of("[libc] "), ["done", "a signal was raised that has no handler"]);
    let [label, constructed, thrown] = lines_of("[cxx] ")[..] else { panic!("{console}") };
    assert_eq!([label, constructed], ["it is; $(so)", "constructed 1 time"]);
    assert!(thrown.starts_with("std::out_of_range: vector"), "{thrown}");
    assert!(console.contains("fault in cxx: APPLICATION_ERROR"), "{console}");
}

const MAIN: &str = r#"#![no_std]
#![no_main]
bulkhead_sdk::entry!(main);
fn main() {
    let (gain, script) = (env!("GAIN"), env!("FROM_SCRIPT"));
    bulkhead_sdk::println!("{gain} {script} {} {}", cfg!(flight), cfg!(feature = "fast"));
}
"#;

const SCRIPT: &str = r#"fn main() {
    println!("cargo::rerun-if-env-changed=MODE");
    let (mode, unit) = (std::env::var("MODE").unwrap(), std::fs::read_to_string("unit.txt").unwrap());
    println!("cargo::rustc-env=FROM_SCRIPT={mode} {unit}");
    // DECLARED
}
"#;

#[test]
fn a_member_of_a_workspace_follows_its_variables_scripts_settings_and_features() {
    let folder = scratch("workspace");
    let system = format!("{ALONE}program = 'code/app'\nfeatures = ['fast']\n");
    let manifest = "[package]\nname = 'app'\nedition = '2024'\n[features]\nfast = []\n\
        [dependencies]\nbulkhead-sdk = '*'\n[lints.rust]\nunexpected_cfgs = 'allow'\n";
    put(folder.join("system.toml"), &system);
    put(folder.join("code/Cargo.toml"), "[workspace]\nresolver = '3'\nmembers = ['app']\n");
    put(folder.join("code/.cargo/config.toml"), "build.rustflags = ['--cfg', 'flight']\n");
    put(folder.join("code/app/Cargo.toml"), manifest);
    put(folder.join("code/app/src/main.rs"), MAIN);
    put(folder.join("code/app/build.rs"), SCRIPT);
    put(folder.join("code/app/unit.txt"), "feet");
    let command = |arguments: &[&str], gain: &str, mode: &str| {
        let mut command = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
        Ran::of(command.args(arguments).current_dir(&folder).env("GAIN", gain).env("MODE", mode))
    };
    // What the program prints, and whether it was compiled.
    let run = |gain, mode| {
        let ran = command(&["run", ".", "--deterministic", "--frames", "1"], gain, mode);
        let was_compiled = ran.stderr.contains("Compiling ./code/app");
        let console = ran.succeeded();
        (console.lines().find_map(|it| it.strip_prefix("[p] ")).unwrap().to_owned(), was_compiled)
    };

    // The script does not say which files it reads.
    let ran = command(&["build", ".", "-o", "code/app/unit.txt"], "1", "a");
    assert!(ran.status == 2 && ran.stderr.contains("own files"), "{}", ran.stderr);
    put(folder.join("code/app/unit.txt"), "metres");
    assert_eq!(run("1", "a").0, "1 a metres true true");

    let declared = r#"println!("cargo::rerun-if-changed=unit.txt");"#;
    put(folder.join("code/app/build.rs"), &SCRIPT.replace("// DECLARED", declared));
    run("1", "a");
    assert_eq!(run("1", "a"), ("1 a metres true true".into(), false));
    assert_eq!(run("2", "a").0, "2 a metres true true");
    assert_eq!(run("2", "b").0, "2 b metres true true");

    put(folder.join("code/rust-toolchain.toml"), "toolchain.channel = '1.2.0'\n");
    let ran = command(&["build", "."], "2", "b");
    assert!(
        ran.status == 3 && ran.stderr.contains("rust-toolchain.toml chooses"),
        "{}",
        ran.stderr
    );
}
