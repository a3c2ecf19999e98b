//! What the commands make of a system with a PCIe device.

use std::fs;

use crate::{bulkhead, system};

const SYSTEM: &str = r#"name = "stray"
cores = 2
board = "virt-gicv3"
partition = [{ name = "driver", program = "driver.c", devices = ["edu"], on_fault = "cold_start" }]
region = [{ name = "buffer", size = "4KiB", writers = ["driver"] }]
device = [{ name = "edu", pcie = { slot = 1, id = "1234:11e8", bars = { 0 = "1MiB" }, writes = ["buffer"] } }]

[[schedule]]
name = "only"
major_frame = "60ms"
windows = [{ core = 1, partition = "driver", start = "0ms", duration = "1ms" }]
"#;

/// It has the device write over the kernel.
const DRIVER: &str = r#"#include <bulkhead.h>
int main(void) {
    bulkhead_pcie_device edu;
    bulkhead_find_pcie_device("edu", &edu);
    bulkhead_enable_dma(&edu);
    volatile uint64_t *transfer = (volatile uint64_t *)edu.bars[0].registers + 16;
    transfer[0] = 0x40000, transfer[1] = 0x40080000, transfer[2] = 4096, transfer[3] = 3;
    for (;;) bulkhead_wait_for_next_window();
}
"#;

#[test]
fn a_stray_transfer_fails_a_test_and_replays_against_the_model() {
    let folder = system("stray", SYSTEM);
    fs::write(format!("{folder}/driver.c"), DRIVER).unwrap();
    let ran = bulkhead(&["test", &folder, "--frames", "3"]);
    let line =
        "HARDWARE_FAULT, address 0x40080000, pc 0x0: cold_start (a stray transfer by its device)";
    assert!(ran.status == 1 && ran.stdout.contains(line), "{}{}", ran.stdout, ran.stderr);

    let trace = format!("{folder}/trace.json");
    let run = ["run", &folder, "--frames", "5", "--deterministic", "--trace", &trace];
    assert_eq!(bulkhead(&run).succeeded().matches(line).count(), 2);
    assert!(fs::read_to_string(trace).unwrap().contains("Enable_Dma"));

    let report = format!("{folder}/report.html");
    bulkhead(&["report", &folder, "-o", &report]).succeeded();
    let report = fs::read_to_string(report).unwrap();
    for words in ["to read and write, at 0x100000", "passes through the SMMU"] {
        assert!(report.contains(words), "{words}");
    }

    fs::write(format!("{folder}/system.toml"), SYSTEM.replace("1234:11e8", "8086:10d3")).unwrap();
    let ran = bulkhead(&["run", &folder, "--frames", "1"]);
    assert!(ran.status != 0 && ran.stderr.contains("cannot emulate the PCIe device `edu`"));
}
