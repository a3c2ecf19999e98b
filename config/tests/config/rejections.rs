//! Each file in `rejections/` marks its errors, and must have exactly those. `#  ^ text | more`
//! points at a column of the line above, and `#<` at its first; the error or its hint says each part.

use std::path::PathBuf;

use bulkhead_config::{Place, System};

fn fixtures() -> Vec<PathBuf> {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/config/rejections");
    std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect()
}

fn marks(text: &str) -> Vec<(Place, &str)> {
    let mut marks = Vec::new();
    let mut marked_line = 0;
    for (index, line) in text.lines().enumerate() {
        match line.strip_prefix("#<").map(|rest| ("", rest)).or(line.split_once('^')) {
            Some((before, words)) => {
                marks.push((Place { line: marked_line, column: before.len() + 1 }, words.trim()));
            }
            None => marked_line = index + 1,
        }
    }
    marks
}

#[test]
fn each_fixture_has_exactly_the_errors_that_it_marks() {
    let mut wrong = Vec::new();
    assert!(fixtures().len() > 50);
    for path in fixtures() {
        let Err(rejection) = System::load(&path) else { panic!("{path:?} was accepted") };
        let marks = marks(rejection.source.text());
        let agrees = rejection.diagnostics.len() == marks.len()
            && rejection.diagnostics.iter().zip(&marks).all(|(error, (place, words))| {
                let said = format!("{} {}", error.message, error.hint.as_ref().unwrap());
                error.place == Some(*place) && words.split(" | ").all(|part| said.contains(part))
            });
        if !agrees {
            wrong.push(format!("expected {marks:?}, found\n{rejection}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n\n"));
}

#[test]
fn an_error_shows_its_place_its_line_and_a_hint() {
    let expected = "\
system.toml:5:1: error: unknown key `memroy` in the partition
   5 | memroy = 4096
     | ^^^^^^
     = hint: did you mean `memory`?";
    assert_eq!(crate::errors(&crate::one_partition("memroy = 4096", 100, &[])), expected);
}

#[test]
fn the_files_text_cannot_drive_the_terminal() {
    for keys in ["\"\\u001b[2J\\u202e\" = 1", "on_fault = 'x\u{1b}[2J\u{9b}'"] {
        let shown = crate::errors(&crate::one_partition(keys, 100, &[]));
        assert!(shown.contains("\\u{1b}[2J"), "{shown}");
        assert!(!shown.contains(['\u{1b}', '\u{9b}', '\u{202e}']), "{shown}");
    }
}

#[test]
fn mangled_text_never_panics() {
    let pieces =
        ["\"", "[", "]]", "{", "}", "=", ",", "\n", "-", "0", "9999999999", "é", ".", "*", "\\"];
    let mut seed: usize = 1;
    let mut below = |bound: usize| {
        seed = seed.wrapping_mul(6364136223846793005).wrapping_add(1442695040888963407);
        (seed >> 33) % bound
    };
    let mut rejected = 0;
    for _ in 0..1500 {
        let mut text = crate::EVERY_KEY.to_owned();
        for _ in 0..=below(3) {
            let start = text.floor_char_boundary(below(text.len()));
            let end = text.floor_char_boundary(start + below(6));
            text.replace_range(start..end, pieces[below(pieces.len())]);
        }
        if let Err(rejection) = System::parse("system.toml", &text) {
            assert!(rejection.to_string().contains("error"));
            rejected += 1;
        }
    }
    assert!((1000..1500).contains(&rejected), "{rejected}");
}
