use std::fs;
use std::path::Path;

use crate::{Ran, bulkhead, new_system, scratch};

fn built(folder: &Path, board: &str) -> Vec<u8> {
    let path = folder.join("built.img");
    bulkhead(&["build", new_system("c"), "--board", board, "-o", path.to_str().unwrap()])
        .succeeded();
    fs::read(path).unwrap()
}

/// Where there are no programs.
fn audit(folder: &Path, image: &[u8], edit: (&str, &str), flags: &[&str]) -> Ran {
    let system = fs::read_to_string(Path::new(new_system("c")).join("system.toml")).unwrap();
    assert!(system.contains(edit.0));
    fs::write(folder.join("system.toml"), system.replace(edit.0, edit.1)).unwrap();
    let path = folder.join("audited.img");
    fs::write(&path, image).unwrap();
    bulkhead(&[&["audit", path.to_str().unwrap(), folder.to_str().unwrap()], flags].concat())
}

const UNCHANGED: (&str, &str) = ("", "");

#[test]
fn a_built_image_passes_on_the_board_that_it_is_for() {
    let folder = scratch("audit_passes");
    for (board, other) in [("virt", "rpi4"), ("rpi4", "virt")] {
        let image = built(&folder, board);
        let said = audit(&folder, &image, UNCHANGED, &[]).succeeded();
        assert!(
            said.contains(&format!(", for {board},")) && said.contains("ok      kernel "),
            "{said}"
        );
        assert_eq!(audit(&folder, &image, UNCHANGED, &["--board", other]).status, 2);
    }
}

#[test]
fn another_system_or_kernel_or_half_an_image_fails() {
    let folder = scratch("audit_fails");
    let mut image = built(&folder, "virt");
    let fails = |ran: Ran, words: &str| {
        assert!(ran.status == 1 && ran.stdout.contains(words), "{}{}", ran.stdout, ran.stderr);
    };
    fails(
        audit(&folder, &image, ("max_message_size = ", "max_message_size = 1"), &[]),
        "FAILED  ports",
    );
    fails(audit(&folder, &image[..image.len() / 2], UNCHANGED, &[]), "skipped ports");
    image[0x404] ^= 1;
    fails(audit(&folder, &image, UNCHANGED, &[]), "from byte 0x404 on");
    let said = audit(&folder, &image, UNCHANGED, &["--any-kernel"]).succeeded();
    assert!(said.contains("skipped kernel"), "{said}");
}

#[test]
fn what_is_no_image_is_bad_input() {
    let system = new_system("c");
    for (path, words) in [
        ("/dev/zero", "not a Bulkhead image"),
        ("/dev/null", "no header"),
        (system, "cannot be read"),
    ] {
        let ran = bulkhead(&["audit", path, system]);
        assert!(ran.status == 2 && ran.stderr.contains(words), "{}", ran.stderr);
    }
}
