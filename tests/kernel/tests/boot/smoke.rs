//! The whole way from source text to a console line.

use bulkhead_boards::VIRT;
use bulkhead_qemu::{Fault, Symbols};

use bulkhead_test_kit::Scenario;

const SYSTEM: &str = r#"
name = "smoke"
cores = 2
partition = [{ name = "c", program = "c.c" }, { name = "rust", program = "rust" }]

[[schedule]]
name = "only"
major_frame = "10ms"
windows = [
  { core = 0, partition = "c", start = "0ms", duration = "5ms" },
  { core = 1, partition = "rust", start = "0ms", duration = "5ms" },
]
"#;

const C: &str = r#"#include <math.h>
#include <stdio.h>
static void poke(volatile int *place) { *place = 1; }
int main(void) {
    volatile double two = 2;
    printf("%.3f\n", pow(two, 0.5));
    poke((int *)8);
}
"#;

const RUST: &str = r#"#![no_std]
#![no_main]
bulkhead_sdk::entry!(main);
fn main() {
    bulkhead_sdk::println!("hello");
    unsafe { (8 as *mut u32).write_volatile(1) };
}
"#;

fn scenario() -> Scenario {
    Scenario::new(SYSTEM).file("c.c", C).rust("rust", RUST)
}

#[test]
fn both_languages_print_on_each_board() {
    scenario().on_each_board(3, |run| {
        assert_eq!((run.of("c"), run.of("rust")), (vec!["1.414"], vec!["hello"]));
        assert_eq!(run.of("kernel").last(), Some(&"halted after 3 frames"));
    });
}

#[test]
fn a_fault_is_traced_to_its_source_line() {
    let built = scenario().build(&VIRT).in_real_time();
    let mut faults = 0;
    let run = built.run_until(|line| {
        faults += usize::from(Fault::in_line(line).is_some());
        faults == 2
    });
    let place = |name: &str, elf: &[u8]| {
        let mut faults = run.lines.iter().filter_map(|line| Fault::in_line(line));
        let address = faults.find(|fault| fault.partition == name).unwrap().program_counter;
        Symbols::of(elf).unwrap().describe(address, |file| !file.contains("/library/")).unwrap()
    };
    let (c, rust) = (place("c", &built.programs[0]), place("rust", &built.programs[1]));
    assert!(c.starts_with("poke at ") && c.ends_with("/c.c:3"), "{c}");
    assert!(rust.starts_with("rust::main at ") && rust.ends_with("/src/main.rs:6"), "{rust}");
    for outside in [0, u64::MAX] {
        assert_eq!(Symbols::of(&built.programs[1]).unwrap().describe(outside, |_| true), None);
    }
}
