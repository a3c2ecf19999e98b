//! Each core's window table gives time to the virtual CPUs that the system's schedule does.

use bulkhead_abi::tables::{VCPU_STATE_SIZE, Window};

use super::{Contents, Findings};

const IDLE: Window = Window { start_ns: 0, preempt_ns: 0, partition: 0, vcpu_state: 0, vcpu: 0 };

pub fn are_the_systems(image: &Contents<'_>, findings: &mut Findings) {
    let flush_ns = if image.system.flush_on_switch.is_some() { image.board.flush_ns } else { 0 };
    let least_ns = image.file.default_margin_ns() + flush_ns;
    let margin_ns = image.system.switch_margin_ns.unwrap_or(least_ns);
    expect!(findings, Windows, image.boot.flush_ns, flush_ns, "the time for the flush in ns");
    let is_covered = flush_ns == 0 || margin_ns >= least_ns;
    require!(findings, Windows, is_covered, "the switch margin does not cover the flush");
    expect!(findings, Windows, image.boot.cores, image.system.cores as u64, "the number of cores");
    let has_cores = image.system.cores <= image.board.cores.len();
    require!(findings, Windows, has_cores, "{} has too few cores", image.board.name);
    expect!(findings, Windows, image.boot.switch_margin_ns, margin_ns, "the switch margin in ns");
    for (schedule, wanted) in image.schedules.iter().zip(&image.system.schedules) {
        let (name, frame_ns) = (&wanted.name, wanted.major_frame_ns);
        expect!(
            findings,
            Windows,
            schedule.major_frame_ns,
            frame_ns,
            "the major frame of `{name}` in ns"
        );
        for (core, found) in schedule.windows.iter().enumerate() {
            let on_core = wanted.windows.iter().filter(|window| window.core == core);
            let mut table: Vec<_> = on_core.map(|window| entry(image, window, margin_ns)).collect();
            table.sort_by_key(|window| window.start_ns);
            if table.first().is_none_or(|first| first.start_ns > 0) {
                table.insert(0, IDLE);
            }
            let place = format_args!("in `{name}` on core {core}");
            expect!(findings, Windows, found.len(), table.len(), "the number of entries {place}");
            for (found, wanted) in found.iter().zip(&table) {
                let (describe, is_same) = (|window| describe(image, window), found == wanted);
                require!(
                    findings,
                    Windows,
                    is_same,
                    "{place}, {} should be {}",
                    describe(found),
                    describe(wanted)
                );
            }
        }
    }
}

pub fn address_of_partition(image: &Contents<'_>, index: usize) -> u64 {
    image.boot.partitions.address + (index * image.file.partition_size()) as u64
}

fn entry(image: &Contents<'_>, window: &bulkhead_config::Window, margin_ns: u64) -> Window {
    let (vcpu, vcpus) = (window.vcpu as u64, image.partitions[window.partition].entry.vcpus);
    Window {
        start_ns: window.start_ns,
        preempt_ns: window.end_ns().saturating_sub(margin_ns),
        partition: address_of_partition(image, window.partition),
        vcpu_state: vcpus.address.saturating_add(vcpu * VCPU_STATE_SIZE),
        vcpu,
    }
}

fn describe(image: &Contents<'_>, window: &Window) -> String {
    let Window { start_ns, preempt_ns, partition, vcpu_state, vcpu } = *window;
    let mut indices = 0..image.partitions.len();
    let owner = match indices.find(|&index| address_of_partition(image, index) == partition) {
        Some(index) => format!("`{}`", image.partitions[index].name),
        None if partition == 0 => "idle time".into(),
        None => format!("a partition at {partition:#x}"),
    };
    format!("{owner} from {start_ns} to {preempt_ns} ns (vcpu {vcpu}, saved at {vcpu_state:#x})")
}
