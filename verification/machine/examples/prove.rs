//! `prove KERNEL.elf BOARD [SOLVER]` proves a kernel, and shows the formula of each goal that fails.

use std::error::Error;

use bulkhead_boards::Board;
use bulkhead_machine::Kernel;
use picore::prove::Options;

fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let elf = std::fs::read(arguments.next().ok_or("name a kernel's ELF file")?)?;
    let board = arguments.next().and_then(|name| Board::named(&name)).ok_or("name a board")?;
    let options = Options { program: arguments.next().map(Into::into), ..Options::default() };
    let kernel = Kernel::read(&elf, board)?;
    let mut proof = kernel.prove(&options, &|_| {});
    for case in std::mem::take(&mut proof.worst_cases) {
        let (flush, place) =
            (if case.flushes { " and a flush" } else { "" }, kernel.source(case.begins));
        println!(
            "{} instructions for {}{flush}, from {place}",
            case.instructions,
            case.work.name()
        );
        for (head, cost) in case.loops.into_iter().filter(|_| !case.flushes) {
            println!("  {cost} in the loop at {head:#x}, {}", kernel.source(head));
        }
    }
    let (verdict, reached) = (proof.verdict(), std::mem::take(&mut proof.reached).len());
    for failure in std::mem::take(&mut proof.failures) {
        println!("{:#x}: {}\n  {:?}", failure.address, failure.message, failure.sources);
        println!("  {}\n  {:x?}", failure.goal, failure.values);
    }
    println!("{verdict:?}, with {reached} instructions reached: {proof:?}");
    Ok(())
}
