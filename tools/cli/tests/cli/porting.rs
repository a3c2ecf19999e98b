//! docs/porting.md

use crate::{manual, scratch};

#[test]
fn every_command_does_what_the_porting_guide_says() {
    let folder = scratch("porting");
    manual::follow(include_str!("../../../../docs/porting.md"), &folder);
    assert!(folder.join("results.xml").exists() && folder.join("release/manifest.json").exists());
}
