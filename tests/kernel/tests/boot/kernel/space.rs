//! A partition reaches nothing but its own memory, registers and ports.

use bulkhead_abi::address_space::{INFO_ADDRESS, PROGRAM_BASE};
use bulkhead_image::{Program, estimate};
use bulkhead_test_kit::{Plan, TOOLCHAIN, every_board};
use object::{Object, ObjectSection};

use super::{MS, US, all_finish, assert_passed, numbers, reports, witness};

/// `attacker` and the witness take turns on one core.
fn beside_the_witness(program: &str, settings: &str) -> Plan {
    witness::add_to(Plan::new(1, 400 * US).partition("attacker", program, settings))
        .window(0, "witness", 0, 100 * US)
        .window(0, "attacker", 100 * US, 200 * US)
}

#[test]
fn each_forbidden_access_or_instruction_faults_only_its_partition_on_every_core() {
    for board in every_board() {
        let names: Vec<_> = (0..board.cores.len()).map(|core| format!("attacker{core}")).collect();
        let mut plan =
            witness::add_to(Plan::new(names.len(), (1 + 3 * names.len() as u64) * 100 * US))
                .partition("privileged", "bare/idle.c", "cycle_counter = true")
                .window(0, "witness", 0, 100 * US);
        for (core, name) in names.iter().enumerate() {
            // It follows one that may read the cycle counter, which must not pass the right on.
            let start = (1 + 3 * core as u64) * 100 * US;
            plan = plan
                .partition(name, "bare/faults.c", "on_fault = 'warm_start'")
                .window(core, "privileged", start, 50 * US)
                .window(core, name, start + 50 * US, 250 * US);
        }
        let built = plan.partition_keys(&names[0], "devices = ['gpio']").build(board);
        let mut unfinished = names.len();
        let run = witness::watch(&built, |line| {
            unfinished -= usize::from(line.starts_with("[attacker") && line.contains("] finished"));
            unfinished == 0
        });
        for name in &names {
            let (said, faults) = (run.of(name), reports(&run, &format!("fault in {name}: ")));
            let (last, attempts) = said.split_last().unwrap();
            for (attempt, fault) in attempts.iter().zip(&faults) {
                let (what, expected) = attempt.split_once(" -> ").unwrap_or((attempt, ""));
                assert_eq!(*fault, format!("{expected}: warm_start"), "{name}: {what}");
            }
            assert_eq!([attempts.len() as u64, faults.len() as u64], [numbers::<1>(last)[0]; 2]);
            assert!(faults.len() > 150);
        }
    }
}

#[test]
fn no_page_of_the_kernel_or_of_a_neighbour_can_be_reached() {
    for built in beside_the_witness("bare/sweep.c", "").builds() {
        let run = witness::watch(&built, all_finish(&["attacker"]));
        let [reads, writes, last] = run.of("attacker")[..] else { panic!() };
        let own = Program::load(&built.programs[0], &built.system.partitions[0]).unwrap();
        assert_eq!(numbers(reads), [INFO_ADDRESS, PROGRAM_BASE + (256 << 10)]);
        assert_eq!(numbers(writes), [own.writable().start, own.writable().end]);
        // The sweep went well past all that the system occupies.
        let board = built.machine.board;
        let end = estimate(&built.system, board).unwrap().regions.pop().unwrap().extent.end;
        assert!(end - board.load_address + (256 << 10) < numbers::<1>(last)[0]);
    }
}

#[test]
fn a_bad_buffer_or_number_changes_nothing_and_an_awkward_one_works() {
    let plan = Plan::new(1, MS).partition("earlier", "bare/idle.c", "").loopbacks("earlier", 8);
    let plan = plan.partition("attacker", "bare/buffers.c", "memory = '40MiB'; devices = ['gpio']");
    let plan = witness::add_to(plan.loopbacks("attacker", 16384))
        .window(0, "witness", 0, 100 * US)
        .window(0, "attacker", 100 * US, 900 * US);
    for built in plan.builds() {
        let mut run = witness::watch(&built, all_finish(&["attacker"]));
        let long_lines = run.lines.extract_if(.., |line| line.starts_with("[attacker] ~"));
        let lengths: Vec<_> = long_lines.map(|line| line.len() - "[attacker] ".len()).collect();
        assert!(lengths.len() == 12 && lengths.iter().all(|length| length % 2 == 1), "{lengths:?}");
        assert_passed(&run, "attacker", 15_000);
    }
}

#[test]
fn an_argument_that_a_system_call_does_not_use_has_no_effect() {
    let plan = beside_the_witness("bare/unused.c", "devices = ['gpio']; may_set_schedule = true");
    for built in plan.loopbacks("attacker", 8).builds() {
        assert_passed(&witness::watch(&built, all_finish(&["attacker"])), "attacker", 10_000);
    }
}

#[test]
fn a_buffer_that_changes_during_the_call_harms_nobody() {
    let plan = Plan::new(2, 10 * MS).partition("attacker", "bare/scribble.c", "");
    let plan = witness::add_to(plan.loopbacks("attacker", 4096))
        .window(0, "attacker", 0, 8 * MS)
        .vcpu_window(1, "attacker", 1, 0, 8 * MS)
        .window(0, "witness", 8 * MS, 2 * MS);
    for built in plan.real_time_builds() {
        let run = witness::watch(&built, all_finish(&["attacker"]));
        let said = run.of("attacker");
        let (last, lines) = said.split_last().unwrap();
        assert_eq!((*last, lines.len()), ("finished 1800 checks", 300));
        let is_scribble = |line: &&str| line.matches(['a', '?']).count() == 64 && line.len() == 64;
        assert!(lines.iter().all(is_scribble));
    }
}

#[test]
fn no_register_carries_data_across_a_switch_a_service_or_a_restart() {
    let names = ["first", "second", "third"];
    // Each turn is on the next of that many cores, so that each partition comes to them all.
    let plan = |cores: usize| {
        let turns = names.len() * cores.max(2);
        let mut plan = Plan::new(cores.max(2), turns as u64 * 100 * US);
        for name in names {
            plan = plan.partition(name, "bare/registers.c", "on_fault = 'cold_start'");
            plan = plan.loopbacks(name, 100);
        }
        for (turn, name) in (0..turns).zip(names.iter().cycle()) {
            plan = plan.window(turn % cores, name, turn as u64 * 100 * US, 100 * US);
        }
        plan
    };
    let on_every_core = every_board().into_iter().map(|board| plan(board.cores.len()).build(board));
    for built in plan(1).builds().chain(on_every_core) {
        let run = built.run(40);
        for name in names {
            let expected = [
                "mode 1, condition 0: clean",
                "probe",
                "survived",
                "mode 2, condition 1: clean",
                "mode 1, condition 3: clean",
                "done",
            ];
            assert_eq!(run.of(name), expected);
        }
    }
}

#[test]
fn port_numbers_say_nothing_about_other_partitions() {
    let with_others = |others: &[&str]| {
        let add = |plan: Plan, name: &&str| {
            plan.partition(name, "bare/idle.c", "").loopbacks(name, 8).window(0, name, 0, MS)
        };
        others.iter().fold(Plan::new(2, MS), add).partition("curious", "bare/ports.c", "")
    };
    let alone = with_others(&[]).loopbacks("curious", 8).window(1, "curious", 0, MS);
    // The same ports, declared in another order, and one of them with a second reader.
    let in_company = with_others(&["other"])
        .queue("curious.4_overwrite", "curious.5_overwritten", 8, "overwrite")
        .queue("curious.2_send", "curious.3_receive", 8, "block")
        .sampling("curious.0_write", &["other.tap", "curious.1_read"], 8)
        .window(1, "curious", 0, MS);
    for (alone, in_company) in alone.builds().zip(in_company.builds()) {
        let (alone, in_company) = (alone.run(2), in_company.run(2));
        assert_eq!(alone.of("curious")[5], "port 1, 1_read: 1 3");
        assert_eq!(alone.of("curious"), in_company.of("curious"));
    }
}

/// QEMU does not speculate, so this reads the instructions.
#[test]
fn the_kernel_is_built_against_speculation() {
    const CSDB: u32 = 0xD503_229F;
    const ERET: u32 = 0xD69F_03E0;
    const DSB_NSH: u32 = 0xD503_379F;
    let is_indirect_branch = |word: &u32| word & 0xFFDF_FC1F == 0xD61F_0000;
    let selects_zero = |word: u32| word & 0xFFFF_0C00 == 0x9A9F_0000;
    for board in every_board() {
        let kernel = TOOLCHAIN.kernel(board, &[]).unwrap().bytes;
        let elf = object::File::parse(&*kernel).unwrap();
        let (words, _) = elf.section_by_name(".text").unwrap().data().unwrap().as_chunks();
        let words: Vec<u32> = words.iter().map(|&word| u32::from_le_bytes(word)).collect();
        assert!(!words.iter().any(is_indirect_branch));
        let pairs = |is_wanted: &dyn Fn(u32, u32) -> bool| {
            words.windows(2).filter(|pair| is_wanted(pair[0], pair[1])).count()
        };
        // Six services take a port, one a virtual CPU and one an interrupt.
        assert!(pairs(&|first, second| selects_zero(first) && second == CSDB) >= 8);
        // The one without a barrier leaves EL2, before any partition has run.
        assert_eq!(pairs(&|first, second| first == ERET && second != DSB_NSH), 1);
    }
}
