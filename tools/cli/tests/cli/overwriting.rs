//! No command's output replaces one of its inputs.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::building::{ALONE, put};
use crate::{Ran, scratch, time_limited};

#[test]
fn no_output_replaces_a_file_that_the_system_is_made_from() {
    let folder = scratch("overwriting");
    let files = [
        ("system.toml", &*format!("{ALONE}program = '*.c'\n")),
        (
            "main.c",
            "#include \"table.def\"\n#include \"main.h\"\nint main(void) { return SIZE; }\n",
        ),
        ("main.h", "/* a header */\n"),
        ("table.def", "#define SIZE 0\n"),
        ("firmware/start4.elf", "loader"),
        ("firmware/fixup4.dat", "fixup"),
        ("firmware/bcm2711-rpi-4-b.dtb", "tree"),
    ];
    files.iter().for_each(|(name, text)| put(folder.join(name), text));
    symlink("table.def", folder.join("link")).unwrap();
    let command = |words: &str, output: &str| {
        let mut command = time_limited(env!("CARGO_BIN_EXE_bulkhead"));
        Ran::of(command.args(words.split(' ')).arg(output).current_dir(&folder))
    };
    let flash = "flash . --firmware firmware --to";
    for (words, output) in [
        ("build . -o", "main.c"),
        ("build . -o", "main.h"),
        ("build . -o", "link"),
        ("report . -o", "table.def"),
        ("run . --frames 1 --trace", "table.def"),
        (flash, "table.def"),
        (flash, "firmware/start4.elf"),
    ] {
        let ran = command(words, output);
        assert!(ran.status == 2 && ran.stderr.contains("own files"), "{words}: {}", ran.stderr);
    }
    for (name, text) in files {
        assert_eq!(fs::read_to_string(folder.join(name)).unwrap(), text);
    }

    let image = folder.join("private.img");
    put(&image, "old");
    fs::set_permissions(&image, Permissions::from_mode(0o640)).unwrap();
    command("build . -o", "private.img").succeeded();
    let replaced = image.metadata().unwrap();
    assert!(replaced.len() > 4096 && replaced.permissions().mode() & 0o777 == 0o640);
}
