//! docs/tutorial.md

use std::fs;

use crate::flash::write_stand_in_firmware;
use crate::{manual, scratch};

#[test]
fn every_command_does_what_the_tutorial_says() {
    let folder = scratch("tutorial");
    fs::create_dir(folder.join("firmware")).unwrap();
    write_stand_in_firmware(&folder.join("firmware"));
    manual::follow(include_str!("../../../../docs/tutorial.md"), &folder);
    assert!(folder.join("report.html").exists() && folder.join("card.img").exists());
}
