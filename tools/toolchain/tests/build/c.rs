use std::path::{Path, PathBuf};

use bulkhead_toolchain::Error;

use crate::{AWKWARD, build, holds, names_in, put, try_build};

fn write_program(folder: &Path) -> [PathBuf; 2] {
    put(folder.join("word.h"), "#define WORD \"first word\"\n");
    put(
        folder.join("-say.c"),
        "#include <stdio.h>\n#include \"word.h\"\nvoid say(void) { puts(WORD __FILE__); }\n",
    );
    put(folder.join("main.c"), "void say(void);\nint main(void) { say(); }\n");
    [folder.join("main.c"), folder.join("-say.c")]
}

#[test]
fn a_program_is_the_same_anywhere_and_follows_its_headers() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join(AWKWARD);
    let files = write_program(&folder);
    let (first, _) = build(&files);
    assert!(holds(&first, "first word-say.c"));
    assert!(build(&files) == (first.clone(), false));
    assert!(build(&write_program(&root.path().join("plain"))) == (first, true));

    put(folder.join("word.h"), "#define WORD \"other word\"\n");
    assert!(holds(&build(&files).0, "other word"));
    assert_eq!(names_in(&folder), ["-say.c", "main.c", "word.h"]);
}

#[test]
fn a_bad_program_is_blamed_and_the_cause_named() {
    let root = tempfile::tempdir().unwrap();
    put(root.path().join("syntax.c"), "int main(void) {\n  return }\n");
    put(root.path().join("link.c"), "void absent(void);\nint main(void) { absent(); }\n");
    for (names, cause) in [
        (&["syntax.c"][..], "syntax.c:2:"),
        (&["link.c"], "absent"),
        (&["gone.c"], "gone.c: No such file"),
        (&["."], "has no Cargo.toml"),
        (&["link.c", "."], "is not a .c file"),
    ] {
        let paths: Vec<_> = names.iter().map(|name| root.path().join(name)).collect();
        let Err(Error::Program(message)) = try_build(&paths) else { panic!("{names:?}") };
        assert!(message.contains(cause), "{cause} is not in {message}");
    }
}
