//! Follows a page of the manual, as its reader would.

use std::path::Path;
use std::{env, fs};

use crate::{Ran, time_limited};

/// Runs each `sh` block, and looks in its output for the `text` block that follows. A block of C or
/// TOML is a file, which a comment on its first line names.
pub fn follow(page: &str, folder: &Path) {
    let installed = Path::new(env!("CARGO_BIN_EXE_bulkhead")).parent().unwrap();
    let path = format!("{}:{}", installed.display(), env::var("PATH").unwrap());

    let mut output = String::new();
    for block in page.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", commands) => {
                let mut shell = time_limited("sh");
                shell.args(["-ec", &format!("exec 2>&1\n{commands}")]);
                let ran = Ran::of(shell.current_dir(folder).env("PATH", &path));
                let status = i32::from(commands.contains("# exits 1"));
                assert_eq!(ran.status, status, "{commands}{}", ran.stdout);
                output = ran.stdout;
            }
            ("text", shown) => {
                for passage in shown.split('…').map(|it| it.strip_prefix('\n').unwrap_or(it)) {
                    assert!(output.contains(passage), "{passage}is not in\n{output}");
                }
            }
            ("c" | "toml", text) => {
                let file = folder.join(text.split_whitespace().nth(1).unwrap());
                fs::create_dir_all(file.parent().unwrap()).unwrap();
                fs::write(file, text).unwrap();
            }
            (other, _) => panic!("a block of {other}"),
        }
    }
}
