use std::fs;
use std::path::Path;

use bulkhead_boards::{BOARDS, Board, VIRT};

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
    for board in bulkhead_test_kit::every_board() {
        let is_twin = |it: &&Board| *it != board && it.load_address == board.load_address;
        let (board, other) = (board.name, BOARDS.into_iter().find(is_twin).unwrap_or(&VIRT).name);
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
fn an_image_for_booti_is_audited_and_run_unless_its_header_is_changed() {
    let folder = scratch("audit_booti");
    let (path, system) = (folder.join("Image"), new_system("c"));
    let (name, kept) = (path.to_str().unwrap(), folder.to_str().unwrap());
    bulkhead(&["build", system, "--format", "booti", "-o", name, "--artifacts", kept]).succeeded();
    let image = fs::read(&path).unwrap();
    assert_eq!(&image[56..60], b"ARM\x64");
    let manifest = fs::read_to_string(folder.join("manifest.json")).unwrap();
    assert!(manifest.contains(&bulkhead_build::manifest::Contents::of(&image).sha256));
    assert!(audit(&folder, &image, UNCHANGED, &[]).succeeded().contains("ok      kernel "));
    let run = ["run", system, "--image", name, "--frames", "4", "--deterministic"];
    assert!(bulkhead(&run).succeeded().contains("[display] reading 3"));

    // The branch, the offset, the size and the flags.
    let changed = [0, 10, 23, 24].map(|at| {
        let mut image = image.clone();
        image[at] ^= 0x88;
        image
    });
    let resized =
        [image[..100].into(), image[..image.len() - 1].into(), [&image[..], &[0]].concat()];
    for image in changed.iter().chain(&resized) {
        let ran = audit(&folder, image, UNCHANGED, &[]);
        assert!(ran.status == 2 && ran.stderr.contains("`booti` is damaged"), "{}", ran.stderr);
    }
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
