use std::fs;
use std::path::Path;

use crate::{card_with, put};

fn names_in(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> =
        entries.map(|it| it.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

#[test]
fn every_replaced_file_is_kept_and_no_other_is_touched() {
    let folder = tempfile::tempdir().unwrap();
    let read = |name| fs::read_to_string(folder.path().join(name)).unwrap();
    put(folder.path().join("kernel8.img"), "Linux");
    put(folder.path().join("cmdline.txt"), "quiet");

    assert_eq!(card_with(&[], b"first").write_into(folder.path()).unwrap().len(), 1);
    assert_eq!(card_with(&[], b"second").write_into(folder.path()).unwrap().len(), 1);
    assert_eq!(card_with(&[], b"second").write_into(folder.path()).unwrap(), []);

    let kept = ["kernel8.img", "kernel8.img.bak", "kernel8.img.bak2", "cmdline.txt"].map(read);
    assert_eq!(kept, ["second", "Linux", "first", "quiet"]);
    assert_eq!(names_in(folder.path()).len(), 8);
    assert!(!read("config.txt").contains("dtoverlay"));
}

#[test]
fn a_failure_leaves_the_folder_as_it_was() {
    let folder = tempfile::tempdir().unwrap();
    put(folder.path().join("kernel8.img"), "Linux");
    fs::create_dir(folder.path().join("config.txt")).unwrap();

    let error = card_with(&[], b"new").write_into(folder.path()).unwrap_err().to_string();
    assert!(error.contains("config.txt"), "{error}");
    assert_eq!(names_in(folder.path()), ["config.txt", "kernel8.img"]);
    assert_eq!(fs::read(folder.path().join("kernel8.img")).unwrap(), b"Linux");
}
