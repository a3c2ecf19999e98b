//! `build --artifacts`, and auditing and booting what was stored.

use std::fs;
use std::path::Path;

use bulkhead_boards::VIRT;
use bulkhead_test_kit::{MS, Plan};
use serde_json::Value;

use crate::building::put;
use crate::{Ran, scratch, time_limited};

fn bulkhead(folder: &Path, words: &str) -> Ran {
    Ran::of(time_limited(env!("CARGO_BIN_EXE_bulkhead")).args(words.split(' ')).current_dir(folder))
}

/// Builds `NAME.img` and the folder `NAME`, and gives the image and the manifest.
fn build(folder: &Path, name: &str) -> (Vec<u8>, Value) {
    bulkhead(folder, &format!("build . -o {name}.img --artifacts {name}")).succeeded();
    let read = |file: String| fs::read(folder.join(file)).unwrap();
    let manifest = serde_json::from_slice(&read(format!("{name}/manifest.json"))).unwrap();
    (read(format!("{name}.img")), manifest)
}

fn read_only_bytes<'a>(image: &'a [u8], record: &Value) -> Vec<&'a [u8]> {
    let extents = record["memory"].as_array().unwrap().iter().filter(|it| it["writable"] == false);
    let number = |value: &Value| value.as_u64().unwrap() as usize;
    let loaded = |it: &Value| {
        &image[number(&it["address"]) - VIRT.load_address as usize..][..number(&it["size"])]
    };
    extents.map(loaded).collect()
}

const STEADY: &str =
    "static volatile int *where = (int *)8;\nint main(void) {\n    return *where;\n}\n";
const GROWN: &str = "const char table[300000] = {1}; char data[200000] = {2};\n\
    int main(int count, char **words) { return table[count] + data[count]; }\n";

#[test]
fn a_manifest_shows_that_one_program_changed_and_nothing_else_did() {
    let folder = scratch("artifacts");
    let mut plan = Plan::new(1, 10 * MS);
    for (name, program) in [("before", "steady.c"), ("middle", "middle.c"), ("after", "steady.c")] {
        plan = plan.partition(name, program, "memory = '1MiB'").then(name, 0, 3 * MS);
    }
    put(folder.join("system.toml"), &plan.to_string());
    put(folder.join("steady.c"), STEADY);
    put(folder.join("middle.c"), "int main(void) {}\n");
    let (old_image, old) = build(&folder, "old");
    put(folder.join("middle.c"), GROWN);
    let (mut new_image, new) = build(&folder, "new");

    let sums = Ran::of(
        time_limited("sha256sum")
            .args(["new.img", "new/kernel.elf", "new/middle.elf"])
            .current_dir(&folder),
    );
    for (line, record) in
        sums.succeeded().lines().zip([&new["image"], &new["kernel"], &new["partitions"][1]])
    {
        assert_eq!(record["sha256"], line[..64]);
    }
    assert!(new["kernel"]["compiler"].as_str().unwrap().starts_with("rustc 1."));
    assert!(new["partitions"][1]["compiler"].as_str().unwrap().contains("picolibc"));
    assert!(new["partitions"][1]["loaded"]["size"].as_u64() > Some(500_000));
    for index in [0, 2] {
        let record = &old["partitions"][index];
        assert_eq!(new["partitions"][index], *record);
        let bytes = read_only_bytes(&old_image, record);
        assert!(!bytes.is_empty() && bytes == read_only_bytes(&new_image, record));
    }

    // Nothing below needs the sources.
    fs::remove_file(folder.join("middle.c")).unwrap();
    let passed = bulkhead(&folder, "audit new.img . --manifest new/manifest.json").succeeded();
    assert!(passed.contains("ok      programs"), "{passed}");
    let blames_only = |words: &str, name: &str| {
        let Ran { status, stdout, stderr } = bulkhead(&folder, words);
        let said = stdout + &stderr;
        assert!(status == 1 && said.contains(&format!("`{name}` has another program")), "{said}");
        assert!(said.matches("` has ").count() == 1 && !said.contains("Booting"), "{said}");
    };
    blames_only("audit new.img . --manifest old", "middle");
    let code = read_only_bytes(&new_image, &new["partitions"][2]).pop().unwrap();
    let last = code.as_ptr_range().end.addr() - new_image.as_ptr().addr() - 1;
    new_image[last] ^= 1;
    fs::write(folder.join("edited.img"), new_image).unwrap();
    blames_only("run . --frames 1 --image edited.img --manifest new", "after");
    assert_eq!(bulkhead(&folder, "audit new.img . --manifest system.toml").status, 2);

    let run = "run . --deterministic --frames 1 --image old.img";
    let plain = bulkhead(&folder, run).succeeded();
    assert!(plain.contains("fault in after") && !plain.contains("steady.c"), "{plain}");
    let with_symbols = bulkhead(&folder, &format!("{run} --manifest old")).succeeded();
    assert!(with_symbols.contains("steady.c:3"), "{with_symbols}");
}
