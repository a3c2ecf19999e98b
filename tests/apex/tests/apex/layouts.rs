//! The C compiler checks the headers' structures against those that the runtime fills in Rust.

#[path = "../../../../sdk/c/src/structs.rs"]
mod structs;

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;
use std::process::Command;

use bulkhead_toolchain::Toolchain;

const HEADERS: [&str; 3] = ["ARINC653.h", "ARINC653P2.h", "bulkhead.h"];

fn header(name: &str) -> String {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../sdk/c/include");
    fs::read_to_string(folder.join(name)).unwrap()
}

fn assertions() -> String {
    let mut text = String::from("#include <ARINC653P2.h>\n#include <bulkhead.h>\n");
    let mut require =
        |condition: String| text += &format!("_Static_assert({condition}, {condition:?});\n");
    for (name, size, fields) in structs::LAYOUTS {
        require(format!("sizeof({name}) == {size}"));
        for (field, offset, size) in *fields {
            let is_apex = name.ends_with("_TYPE");
            let field = if is_apex { field.to_uppercase() } else { field.to_string() };
            require(format!("offsetof({name}, {field}) == {offset}"));
            require(format!("sizeof((({name} *)0)->{field}) == {size}"));
        }
    }
    text
}

/// What the compiler says, given the headers after an edit.
fn complaints(edit: impl Fn(String) -> String) -> String {
    let folder = tempfile::tempdir().unwrap();
    for name in HEADERS {
        fs::write(folder.path().join(name), edit(header(name))).unwrap();
    }
    fs::write(folder.path().join("layouts.c"), assertions()).unwrap();
    let output = Command::new(&Toolchain::new().unwrap().c_compiler().unwrap().path)
        .current_dir(&folder)
        .args(["-fsyntax-only", "-ffreestanding", "-I.", "layouts.c"])
        .output()
        .unwrap();
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn every_structure_in_the_headers_has_its_layout_in_rust() {
    let text = HEADERS.map(header).concat();
    let name = |rest: &str| Some(rest.split_once('}')?.1.split_once(';')?.0.trim().to_owned());
    let in_c: BTreeSet<String> = text.split("typedef struct").skip(1).filter_map(name).collect();
    let in_rust = structs::LAYOUTS.iter().map(|(name, ..)| name.to_string()).collect();
    assert_eq!(in_c, in_rust, "declare each in sdk/c/src/structs.rs");
    assert_eq!(complaints(|header| header), "");
}

#[test]
fn a_moved_or_widened_field_is_noticed() {
    let (first, second) =
        ("    MUTEX_STATE_TYPE MUTEX_STATE;\n", "    PRIORITY_TYPE MUTEX_PRIORITY;\n");
    let moved = complaints(|it| it.replace(&[first, second].concat(), &[second, first].concat()));
    assert!(moved.contains("offsetof(MUTEX_STATUS_TYPE, MUTEX_STATE) == 4"), "{moved}");
    let widened =
        complaints(|it| it.replace("APEX_UNSIGNED NUM_CORES_TYPE", "long NUM_CORES_TYPE"));
    assert!(widened.contains("NUM_ASSIGNED_CORES) == 4"), "{widened}");
}
