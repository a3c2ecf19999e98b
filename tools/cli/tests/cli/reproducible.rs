use std::fs;
use std::os::unix::fs::symlink;
use std::path::{Path, PathBuf};

use crate::{Ran, bulkhead, new_system, scratch, time_limited};

/// It has the real one's downloads and settings, and then tunes every build.
fn personal_cargo_home() -> PathBuf {
    let real = std::env::var_os("CARGO_HOME").map(PathBuf::from);
    let real = real.unwrap_or_else(|| std::env::home_dir().unwrap().join(".cargo"));
    let home = scratch("personal/.cargo");
    for shared in ["registry", ".package-cache", ".package-cache-mutate"] {
        symlink(real.join(shared), home.join(shared)).unwrap();
    }
    let settings = format!(
        "include = [{{ path = {:?}, optional = true }}]\n\
         build.rustflags = ['-Cforce-frame-pointers=no', '-Copt-level=z']\n\
         profile.release = {{ overflow-checks = true, package.bulkhead-abi.debug-assertions = true }}\n",
        real.join("config.toml")
    );
    fs::write(home.join("config.toml"), settings).unwrap();
    home
}

/// The second build shares nothing with the first: it compiles the kernel and the SDK again, too.
#[test]
fn an_image_depends_on_neither_the_source_folder_nor_the_cache_nor_personal_settings() {
    // Kept between runs, since all that it holds is named by content.
    let cache = Path::new(env!("CARGO_TARGET_TMPDIR")).join("another cache");
    fs::create_dir_all(&cache).unwrap();
    // Where set-up puts the standard library, if it had to build one.
    let sysroot = bulkhead_toolchain::cache_folder().unwrap().join("sysroot");
    if sysroot.exists() && !cache.join("sysroot").exists() {
        symlink(sysroot, cache.join("sysroot")).unwrap();
    }

    let home = personal_cargo_home();
    for language in ["c", "rust"] {
        let folder = scratch(&format!("elsewhere/and deeper/{language}"));
        bulkhead(&["new", folder.to_str().unwrap(), "--lang", language]).succeeded();
        // `new` names a system after its folder.
        let toml = Path::new(new_system(language)).join("system.toml");
        fs::copy(toml, folder.join("system.toml")).unwrap();

        let usual = folder.join("usual.img");
        bulkhead(&["build", new_system(language), "-o", usual.to_str().unwrap()]).succeeded();
        let mut again = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
        again.args(["build", ".", "-o", "again.img"]).current_dir(&folder);
        again.env("CARGO_HOME", &home).env("RUSTFLAGS", "-Copt-level=1");
        again.env("CARGO_PROFILE_KERNEL_LTO", "false").env("CARGO_UNSTABLE_BUILD_STD", "core");
        Ran::of(again.env("BULKHEAD_CACHE", &cache).env("TZ", "Pacific/Chatham")).succeeded();
        let (usual, again) =
            (fs::read(usual).unwrap(), fs::read(folder.join("again.img")).unwrap());
        assert!(usual == again, "the images of the system in {language} differ");
    }
}
