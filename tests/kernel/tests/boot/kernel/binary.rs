//! The kernel's stack is bounded, and guarded all the same.

use std::collections::{BTreeMap, BTreeSet};

use bulkhead_abi::address_space::PAGE_SIZE;
use bulkhead_abi::service::is_direct;
use bulkhead_test_kit::{Plan, TOOLCHAIN, every_board};
use object::{Object, ObjectSection, ObjectSymbol, SymbolKind};

use super::{MS, reports};

/// Each compiled function, and those that it calls or jumps to.
fn call_graph<'a>(elf: &object::File<'a>) -> BTreeMap<&'a str, BTreeSet<&'a str>> {
    const BRANCH_OR_CALL: u32 = 0b00101;
    let text = elf.section_by_name(".text").unwrap();
    let functions = || elf.symbols().filter(|it| it.kind() == SymbolKind::Text && it.size() != 0);
    let names: BTreeMap<_, _> = functions().map(|it| (it.address(), it.name().unwrap())).collect();
    let callees = |function: object::Symbol<'a, '_>| {
        let (start, size) = (function.address(), function.size());
        let (words, _) = text.data_range(start, size).unwrap().unwrap().as_chunks();
        let callees = (start..).step_by(4).zip(words).filter_map(|(address, &word)| {
            let word = u32::from_le_bytes(word);
            let target = address.wrapping_add_signed(((word << 6).cast_signed() >> 4).into());
            let is_loop = word >> 31 == 0 && target == start;
            names.get(&target).filter(|_| word >> 26 & 0x1F == BRANCH_OR_CALL && !is_loop).copied()
        });
        (names[&start], callees.collect())
    };
    functions().map(callees).collect()
}

/// Many functions can panic, so this also shows that nothing which reports a panic can.
#[test]
fn the_kernel_has_no_recursion() {
    let with_dma =
        every_board().into_iter().filter(|it| it.pcie.is_some()).map(|it| (it, &["dma"][..]));
    let variants = with_dma.chain(every_board().into_iter().map(|it| (it, &["guests"][..])));
    for (board, features) in every_board().into_iter().map(|it| (it, &[][..])).chain(variants) {
        let kernel = TOOLCHAIN.kernel(board, features).unwrap().bytes;
        let mut graph = call_graph(&object::File::parse(&*kernel).unwrap());
        assert!(graph.values().flatten().any(|callee| callee.contains("report_panic")));
        let calls_none_of = |graph: &BTreeMap<_, _>, callees: &BTreeSet<_>| {
            callees.iter().all(|callee| !graph.contains_key(callee))
        };
        while let Some((&leaf, _)) = graph.iter().find(|(_, it)| calls_none_of(&graph, it)) {
            graph.remove(leaf);
        }
        assert!(graph.is_empty(), "these lead to a cycle: {graph:#?}");
    }
}

#[test]
fn no_direct_system_call_can_panic() {
    for board in every_board() {
        let kernel = TOOLCHAIN.kernel(board, &[]).unwrap().bytes;
        let mut graph = call_graph(&object::File::parse(&*kernel).unwrap());
        graph.retain(|name, _| name.contains("direct_service"));
        assert_eq!(graph.len(), (0..256).filter(|&number| is_direct(number)).count());
        assert!(graph.values().all(BTreeSet::is_empty), "they call nothing, but {graph:#?}");
    }
}

#[test]
fn an_overflow_of_each_core_s_stack_stops_at_its_own_guard_page() {
    const SYSTEM_CALL_VECTOR: usize = 0x400;
    // `str xzr, [sp, #-16]!`, and a branch back to it.
    const PUSH_FOR_EVER: [u32; 2] = [0xF81F_0FFF, 0x17FF_FFFF];
    for board in every_board() {
        let kernel = TOOLCHAIN.kernel(board, &[]).unwrap().bytes;
        let stacks =
            object::File::parse(&*kernel).unwrap().symbol_by_name("stacks").unwrap().address();
        for core in 0..board.cores.len() {
            let plan = Plan::new(core + 1, MS).partition("a", "bare/ticker.c", "");
            let mut built = plan.window(core, "a", 0, MS).build(board);
            let patch = PUSH_FOR_EVER.map(u32::to_le_bytes).concat();
            built.image[SYSTEM_CALL_VECTOR..][..patch.len()].copy_from_slice(&patch);
            let run = built.boot(Some(2), |_| false);
            let report = reports(&run, &format!("panic on core {core}: exception 0x96"))[0];
            let top_of_guard = stacks + (3 * core as u64 + 1) * PAGE_SIZE;
            assert!(report.contains(&format!("address {:#x},", top_of_guard - 16)), "{report}");
        }
    }
}
