//! A reader can search the kernel for any event of its model.

use std::fs;
use std::path::Path;

/// These are what a partition or its device does without the kernel.
const PARTITIONS_OWN: [&str; 3] = ["Compute", "Access_Device", "Transfer"];

#[test]
fn each_event_of_the_model_is_a_function_of_the_same_name() {
    let kernel = Path::new(env!("CARGO_MANIFEST_DIR"));
    let files = ["src/events", "src/console"].map(|it| fs::read_dir(kernel.join(it)).unwrap());
    let read = |file: std::io::Result<fs::DirEntry>| fs::read_to_string(file?.path());
    let code: String = files.into_iter().flatten().map(|file| read(file).unwrap()).collect();

    let model = fs::read_to_string(kernel.join("../verification/proof/kernel.pic")).unwrap();
    let events = model.lines().filter_map(|line| line.strip_prefix("EVENT "));
    let events: Vec<_> = events.filter_map(|line| line.split([' ', '(']).next()).collect();
    assert!(events.len() > bulkhead_abi::service::Service::ALL.len());
    for event in events.into_iter().filter(|event| !PARTITIONS_OWN.contains(event)) {
        let definition = format!("fn {}(", event.to_lowercase());
        let generic = definition.replace('(', "<");
        assert!(code.contains(&definition) || code.contains(&generic), "`{event}` is missing");
    }
}
