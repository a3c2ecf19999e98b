use bulkhead_boards::{BOARDS, VIRT};
use bulkhead_toolchain::{Sources, Toolchain};

use crate::loaded;

#[test]
fn each_board_s_kernel_starts_at_its_load_address() {
    for board in BOARDS {
        let elf = Toolchain::new().unwrap().kernel(board, &[]).unwrap().bytes;
        assert_eq!(elf[24..32], board.load_address.to_le_bytes());
    }
}

#[test]
fn other_sources_are_built_apart_and_their_folder_leaves_no_trace() {
    let mut sources = Sources::embedded();
    sources.insert("kernel/notes.txt", "This moves the unpacked sources.".into());
    let usual = Toolchain::new().unwrap().kernel(&VIRT, &[]).unwrap();
    let moved = Toolchain::with_sources(sources.clone()).unwrap().kernel(&VIRT, &[]).unwrap();
    assert_ne!(usual.path, moved.path);
    assert!(loaded(&usual) == loaded(&moved));

    let broken =
        sources.text("abi/src/lib.rs").unwrap().to_owned() + "compile_error!(\"planted\");";
    sources.insert("abi/src/lib.rs", broken);
    let error = Toolchain::with_sources(sources).unwrap().kernel(&VIRT, &[]).err().unwrap();
    assert!(error.to_string().contains("planted"), "{error}");
}
