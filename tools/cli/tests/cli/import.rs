use std::fs;

use crate::{bulkhead, scratch};

const MODULE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../import/tests/import/classic.xml");

#[test]
fn it_writes_what_check_accepts_and_replaces_only_when_forced() {
    let output = scratch("import").join("system.toml");
    let path = output.to_str().unwrap();
    fs::write(&output, "mine").unwrap();
    let refused = bulkhead(&["import", MODULE, "-o", path]);
    assert!(refused.status == 2 && refused.stderr.contains("--force"));
    assert_eq!(bulkhead(&["import", path, "-o", path, "--force"]).status, 2);
    assert_eq!(fs::read_to_string(&output).unwrap(), "mine");

    let forced = bulkhead(&["import", MODULE, "-o", path, "--force"]);
    assert!(
        forced.status == 0 && forced.stderr.contains("not carried over: <Undeclared:Extension>")
    );
    assert_eq!(fs::read_to_string(&output).unwrap(), bulkhead(&["import", MODULE]).stdout);
    assert_eq!(bulkhead(&["check", path]).status, 0);
}

#[test]
fn a_refusal_writes_nothing() {
    let folder = scratch("import_refused");
    let input = folder.join("module.xml");
    fs::write(&input, "<SystemDescription/>").unwrap();
    let ran = bulkhead(&["import", input.to_str().unwrap(), "-o", folder.to_str().unwrap()]);
    assert!(ran.status == 2 && ran.stderr.contains("XtratuM"));
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);
}
