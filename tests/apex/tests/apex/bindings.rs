//! The two languages' sides of the runtime.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use bulkhead_test_kit::{MS, Plan, one_board};
use bulkhead_toolchain::Toolchain;

use super::suite::{alone, scenario};

fn in_project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

#[test]
fn every_a653rs_trait_works() {
    let plan = Plan::new(2, 100 * MS)
        .partition("p", "traits", "memory = '1MiB'")
        .window(0, "p", 0, 100 * MS)
        .vcpu_window(1, "p", 1, 0, 100 * MS)
        .sampling("p.shared_s_out", &["p.shared_s_in"], 8)
        .queue_of(1, "p.shared_q_out", "p.shared_q_in", 8, "overwrite")
        .shared()
        .table("region", "name = 'book'; size = 4096; writers = ['p']")
        .sampling("p.s_out", &["p.s_in"], 8)
        .queue_of(1, "p.q_out", "p.q_in", 8, "overwrite")
        .table("region", "name = 'log'; size = 100; writers = ['p']")
        .table(
            "region",
            "name = 'text'; size = '64KiB'; readers = ['p']; contents = 'traits/src/main.rs'",
        );
    let scenario = scenario(&plan, "").rust("traits", include_str!("programs/traits.rs"));
    scenario.on_each_board(4, |run| {
        let [report, raised, panicked, handled, done] = run.of("p")[..] else { panic!() };
        assert_eq!([report, raised], ["a report", "ApplicationError on core 1: raised"]);
        assert!(panicked.starts_with("panicked at src/main.rs:"), "{panicked}");
        assert_eq!([handled, done], ["ApplicationError on core 1: out of luck", "INFO: done"]);
    });
}

#[test]
fn the_manuals_c_program_runs() {
    let manual = fs::read_to_string(in_project("docs/sdk.md")).unwrap();
    let source = manual.split_once("```c\n").unwrap().1.split_once("```").unwrap().0;
    let run = scenario(&alone(0, ""), source).build(one_board()).run(3);
    assert_eq!(run.of("p"), ["period 1", "period 2"]);
}

fn services_in_the_header() -> BTreeSet<String> {
    let read = |name| fs::read_to_string(in_project("sdk/c/include").join(name)).unwrap();
    let header = ["ARINC653.h", "ARINC653P2.h"].map(read).concat();
    let name = |line: &str| Some(line.strip_prefix("void ")?.split_once('(')?.0.to_owned());
    header.lines().filter_map(name).collect()
}

fn words(text: &str) -> BTreeSet<String> {
    text.split(|it: char| !it.is_ascii_alphanumeric() && it != '_').map(String::from).collect()
}

#[test]
fn every_service_is_documented_and_called_in_both_languages() {
    let programs = fs::read_dir(in_project("tests/apex/tests/apex/programs")).unwrap();
    let programs: String = programs.flat_map(|file| fs::read_to_string(file?.path())).collect();
    let (called, services) = (words(&programs), services_in_the_header());
    let documented = words(&fs::read_to_string(in_project("docs/services.md")).unwrap());
    assert!(services.len() > 60);
    for service in services {
        assert!(documented.contains(&service) && called.contains(&service), "{service}");
        let has_twin = service != "GET_MY_PARTITION_ID";
        assert_eq!(called.contains(&service.to_lowercase()), has_twin, "{service}");
    }
}

/// A name that the C++ compiler mangled would not be found in the runtime.
#[test]
fn the_headers_compile_strictly_as_c_and_as_cpp_with_c_linkage() {
    let folder = tempfile::tempdir().unwrap();
    let source = folder.path().join("source");
    let mut services = services_in_the_header();
    services.insert("bulkhead_find_device".into());
    let uses: String = services.iter().map(|name| format!("(Function){name},\n")).collect();
    let text = format!(
        "#include <ARINC653.h>\n#include <bulkhead.h>\n#include <ARINC653P2.h>\n\
         typedef char attributes_size[sizeof(PROCESS_ATTRIBUTE_TYPE) == 72 ? 1 : -1];\n\
         typedef char status_size[sizeof(PROCESS_STATUS_TYPE) == 88 ? 1 : -1];\n\
         typedef void (*Function)(void);\nFunction all[] = {{{uses}}};\n"
    );
    fs::write(&source, text).unwrap();
    let compiler = Toolchain::new().unwrap().c_compiler().unwrap().path.clone();
    let strict = "-Wall -Wextra -Wpedantic -Wshadow -Wconversion -Wundef -Wredundant-decls -Werror";
    for language in [
        "-xc -std=c99 -Wstrict-prototypes",
        "-xc -std=c17 -Wc++-compat",
        "-xc++ -std=c++11",
        "-xc++ -std=c++20",
    ] {
        let output = Command::new(&compiler)
            .args(language.split(' ').chain(strict.split(' ')))
            .args(["-S", "-o", "-", "-I"])
            .args([&in_project("sdk/c/include"), &source])
            .output()
            .unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        assert!(words(&String::from_utf8_lossy(&output.stdout)).is_superset(&services));
    }
}
