//! Runs each `sh` block of the tutorial, and looks in its output for the `text` block that follows.

use std::path::Path;
use std::{env, fs};

use crate::flash::write_stand_in_firmware;
use crate::{Ran, scratch, time_limited};

const TUTORIAL: &str = include_str!("../../../../docs/tutorial.md");

#[test]
fn every_command_does_what_the_tutorial_says() {
    let folder = scratch("tutorial");
    fs::create_dir(folder.join("firmware")).unwrap();
    write_stand_in_firmware(&folder.join("firmware"));
    let installed = Path::new(env!("CARGO_BIN_EXE_bulkhead")).parent().unwrap();
    let path = format!("{}:{}", installed.display(), env::var("PATH").unwrap());

    let mut output = String::new();
    for block in TUTORIAL.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", commands) => {
                let mut shell = time_limited("sh");
                shell.args(["-ec", &format!("exec 2>&1\n{commands}")]);
                let ran = Ran::of(shell.current_dir(&folder).env("PATH", &path));
                let status = i32::from(commands.contains("# exits 1"));
                assert_eq!(ran.status, status, "{commands}{}", ran.stdout);
                output = ran.stdout;
            }
            ("text", shown) => {
                for passage in shown.split("…\n") {
                    assert!(output.contains(passage), "{passage}is not in\n{output}");
                }
            }
            (other, _) => panic!("a block of {other}"),
        }
    }
    assert!(folder.join("report.html").exists() && folder.join("card.img").exists());
}
