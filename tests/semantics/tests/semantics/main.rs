//! The machine-code proof rests on `bulkhead-a64`. These tests hold it to two other readings of the
//! architecture: QEMU's, for what each form does, and the GNU assembler's, for what each is called.

mod cases;
mod names;
mod state;

use std::collections::BTreeSet;
use std::fs;
use std::process::Command;
use std::time::Duration;

use bulkhead_boards::VIRT;
use bulkhead_qemu::{Ending, Machine};
use bulkhead_toolchain::{Tool, Toolchain};
use fastrand::Rng;
use object::{Object, ObjectSection, SectionKind};
use zerocopy::IntoBytes;

use cases::{CODE, Cases, FIRST_CASE, form_of};
use state::State;

fn code_of(elf: &[u8]) -> Vec<u32> {
    let elf = object::File::parse(elf).unwrap();
    let text = elf.sections().filter(|section| section.kind() == SectionKind::Text);
    let words = text.flat_map(|section| section.data().unwrap().as_chunks().0);
    words.copied().map(u32::from_le_bytes).collect()
}

fn assemble(source: &str) -> Vec<u32> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("code.s"), source).unwrap();
    let mut compiler = Command::new(Tool::CCompiler.find().unwrap());
    let output = compiler.current_dir(folder.path()).args(["-c", "code.s"]).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    code_of(&fs::read(folder.path().join("code.o")).unwrap())
}

fn run_in_qemu(cases: &Cases) -> Vec<State> {
    let constants = [
        ("FIRST_CASE", FIRST_CASE),
        ("CASE_SIZE", size_of::<State>() as u64),
        ("UART", VIRT.uart.address),
    ];
    let constants = constants.map(|(name, value)| format!(".set {name}, {value}\n")).concat();
    let harness = assemble(&(constants + include_str!("harness.s")));

    let folder = tempfile::tempdir().unwrap();
    let timeout = Some(Duration::from_secs(600));
    let mut machine = Machine { shares_memory: true, timeout, ..Machine::new(&VIRT, 1) };
    let mut states: Vec<State> = cases.all.iter().map(|case| case.before.clone()).collect();
    for (address, bytes) in [(CODE, cases.code.as_bytes()), (FIRST_CASE, states.as_bytes())] {
        let path = folder.path().join(address.to_string());
        fs::write(&path, bytes).unwrap();
        let loader = format!("loader,file={},addr={address},force-raw=on", path.display());
        machine.extra_arguments.extend(["-device".into(), loader.into()]);
    }
    let mut console = machine.start(harness.as_bytes()).unwrap();
    let memory = console.memory().unwrap();
    console.by_ref().for_each(drop);
    assert_eq!(console.finish(), Ending::Halted);
    memory.read(FIRST_CASE, states.as_mut_bytes()).unwrap();
    states
}

#[test]
fn every_form_does_what_qemu_does_on_random_states() {
    let random = &mut Rng::with_seed(19);
    let kernel = code_of(&Toolchain::new().unwrap().kernel(&VIRT, &[]).unwrap().bytes);
    let mut cases = Cases::new(random);
    BTreeSet::from_iter(&kernel).into_iter().for_each(|&word| cases.try_to_add(word, random));
    cases.add_random_words(random);

    let results = run_in_qemu(&cases);
    let wrong = cases.all.iter().zip(&results).filter_map(|(case, found)| case.complaint(found));
    let wrong: Vec<_> = wrong.collect();
    assert!(
        wrong.is_empty(),
        "QEMU disagrees {} times:\n{}",
        wrong.len(),
        wrong[..wrong.len().min(20)].join("\n")
    );

    let wanted = kernel.iter().filter_map(|&word| bulkhead_a64::decode(word, CODE));
    let untested: BTreeSet<_> = wanted.filter(state::can_run).map(|it| form_of(&it)).collect();
    let untested: Vec<_> =
        untested.iter().filter(|form| !cases.forms.contains_key(*form)).collect();
    assert!(untested.is_empty(), "the kernel's own forms are untested: {untested:#?}");
    println!("{} cases of {} forms", cases.all.len(), cases.forms.len());
    assert!(cases.forms.len() > 400 && cases.all.len() > 12_000);
}
