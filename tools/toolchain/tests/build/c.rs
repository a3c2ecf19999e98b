use std::path::{Path, PathBuf};
use std::process::Command;

use bulkhead_toolchain::{Error, Program, Toolchain};

use crate::{AWKWARD, build, build_program, holds, names_in, program, put, try_build, try_program};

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
    put(root.path().join("throw.cpp"), "int main() { throw 1; }\n");
    put(root.path().join("cout.cpp"), "#include <iostream>\n");
    put(
        root.path().join("stream.cpp"),
        "#include <sstream>\nint main() { std::stringbuf text; }\n",
    );
    for (names, cause) in [
        (&["syntax.c"][..], "syntax.c:2:"),
        (&["link.c"], "absent"),
        (&["gone.c"], "gone.c: No such file"),
        (&["."], "has no Cargo.toml"),
        (&["link.c", "."], "is not a .c file"),
        (&["link.c", "*.S"], "no source file matches"),
        (&["throw.cpp"], "exceptions do not work in a partition"),
        (&["cout.cpp"], "streams do not work in a partition"),
        (&["stream.cpp"], "streams and locales do not work in a partition"),
    ] {
        let paths: Vec<_> = names.iter().map(|name| root.path().join(name)).collect();
        let Err(Error::Program(message)) = try_build(&paths) else { panic!("{names:?}") };
        assert!(message.contains(cause), "{cause} is not in {message}");
    }
}

#[test]
fn an_option_that_would_have_no_effect_is_refused() {
    let root = tempfile::tempdir().unwrap();
    let (c, package) = (program(&write_program(root.path())), program(&[root.path().into()]));
    put(root.path().join("Cargo.toml"), "");
    for (program, cause) in [
        (Program { features: vec!["fast".into()], ..c.clone() }, "`features` applies only"),
        (Program { include: vec![root.path().join("gone")], ..c }, "is not a folder"),
        (Program { cflags: vec!["-O3".into()], ..package }, "`cflags` applies only"),
    ] {
        let Err(Error::Program(message)) = try_program(program) else { panic!("{cause}") };
        assert!(message.contains(cause), "{cause} is not in {message}");
    }
}

const SAYS_EVERYTHING: &str = r#"
#include <stdio.h>
#include <word.h>
#if __has_include("extra.h")
#include "extra.h"
#endif
__asm__(".section .rodata\ninline_text: .incbin \"inline.txt\"\n.text");
extern const char inline_text[], table[], archived[];
int main(void) { printf(WORD "%s%s%s", inline_text, table, archived); }
"#;

#[test]
fn a_program_follows_every_file_that_is_read_or_would_be() {
    let root = tempfile::tempdir().unwrap();
    let folder = root.path().join("[a] b");
    let archive = |text: &str| {
        put(folder.join("lib/part.c"), &format!("const char archived[] = {text:?};"));
        let script = r#""$0" -c part.c && aarch64-linux-gnu-ar rc libpart.a part.o"#;
        let compiler = Toolchain::new().unwrap().c_compiler().unwrap().path.clone();
        let mut shell = Command::new("sh");
        shell.args(["-c", script]).arg(compiler).current_dir(folder.join("lib"));
        assert!(shell.status().unwrap().success());
    };
    archive("old archive");
    put(folder.join("src/main.c"), SAYS_EVERYTHING);
    put(folder.join("src/inline.txt"), "old inline");
    put(folder.join("src/table.s"), ".global table\ntable: .include \"table.inc\"\n");
    put(folder.join("second/table.inc"), ".asciz \"old table\"\n");
    put(folder.join("second/word.h"), "#define WORD \"old word\"\n");
    put(folder.join("first/unused.h"), "");
    let program = Program {
        paths: ["src/*", "lib/libpart.a"].map(|name| folder.join(name)).into(),
        include: ["first", "second"].map(|name| folder.join(name)).into(),
        folder: folder.clone(),
        ..Program::default()
    };
    let (first, _) = build_program(program.clone());
    assert!(
        ["old inline", "old table", "old word", "old archive"].iter().all(|it| holds(&first, it))
    );
    assert!(build_program(program.clone()) == (first, false));

    for (name, text, mark) in [
        ("src/inline.txt", "new inline", "new inline"),
        ("second/table.inc", ".asciz \"new table\"\n", "new table"),
        ("first/word.h", "#define WORD \"hides the other\"\n", "hides the other"),
        ("src/extra.h", "#undef WORD\n#define WORD \"was asked for\"\n", "was asked for"),
        ("src/more.c", "const char archived[] = \"joins the pattern\";", "joins the pattern"),
    ] {
        put(folder.join(name), text);
        assert!(holds(&build_program(program.clone()).0, mark), "{name}");
    }
    std::fs::remove_file(folder.join("src/more.c")).unwrap();
    archive("new archive");
    assert!(holds(&build_program(program.clone()).0, "new archive"));

    let (paths, cflags) = (vec![folder.join("src/*")], vec!["-Llib".into(), "-lpart".into()]);
    let by_flag = Program { paths, cflags, ..program };
    assert!(holds(&build_program(by_flag.clone()).0, "new archive"));
    archive("found by a flag");
    assert!(holds(&build_program(by_flag).0, "found by a flag"));
}

#[test]
fn a_program_follows_each_of_its_options() {
    let root = tempfile::tempdir().unwrap();
    let file = root.path().join("main.c");
    put(&file, "#include <stdio.h>\n#include <word.h>\nint main(void) { puts(WORD A B); }\n");
    for name in ["old", "new"] {
        put(root.path().join(name).join("word.h"), &format!("#define WORD {name:?}\n"));
    }
    for [word, a, b] in
        [["old"; 3], ["new", "old", "old"], ["old", "new", "old"], ["old", "old", "new"]]
    {
        let program = Program {
            include: vec![root.path().join(word)],
            defines: vec![("A".into(), format!("{a:?}"))],
            cflags: vec![format!("-DB={b:?}")],
            ..program(std::slice::from_ref(&file))
        };
        assert!(holds(&build_program(program).0, &[word, a, b].concat()), "{word} {a} {b}");
    }
}
