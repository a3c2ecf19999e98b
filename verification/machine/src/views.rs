//! The lines of `kernel.pic` that the labels in `run` stand for. A proof fails if one is missing.

/// What `run` lets a partition's event read as its own, after `VIEW Part(p):`.
const PARTITION: &[(&str, &[&str])] = &[
    // Its memory, `PartitionState`, its console buffer, the plans, and the module's end.
    ("", &["memory[p]", "life[p]", "life_locked[p]", "backlog[p]", "printed[p]", "history[p]"]),
    ("", &["shown[p]", "orders[p]", "requested", "previous", "is_ended"]),
    // `Class::Status` and `Class::Orders`, through a `Supervised` record.
    ("FORALL q: Partition WHERE supervises[p][q]", &["shown[q]", "orders[q][p]"]),
    // `VcpuState`.
    (
        "FORALL v: Vcpu WHERE owner[v] = p",
        &["context[v]", "held[v]", "signalled[v]", "restarted[v]"],
    ),
    // The scheduler's state on the stack, and the registers.
    (
        "FORALL k: Core WHERE is_open[k] AND owner[cur[k]] = p",
        &["cur[k]", "position[k]", "floats[k]"],
    ),
    // What its ports lead to.
    ("FORALL c: Channel WHERE source[c] = p OR reads[c][p]", &["written[c]", "slots[c]"]),
    ("FORALL c: Channel WHERE source[c] = p", &["writer_lock[c]"]),
    ("FORALL c: Channel WHERE receiver[c] = some(p)", &["received[c]", "receiver_lock[c]"]),
    ("FORALL c: Channel WHERE source[c] = p AND blocks[c]", &["received[c]"]),
    ("FORALL r: Region WHERE shares[r][p]", &["contents[r]"]),
    // Its devices' configuration, and the queue of strays.
    ("FORALL d: Device WHERE device_owner[d] = p", &["may_transfer[d]", "strayed[d]"]),
    (
        "FORALL d: Device WHERE hears_strays[p] AND hears_strays[device_owner[d]]",
        &["may_transfer[d]", "strayed[d]", "stray_records"],
    ),
];
/// What it lets the kernel read between windows.
const SCHEDULER: &[&str] = &["requested", "previous", "position", "held"];
/// The changes that it allows to another domain's view, apart from those that the tables grant.
const POLICY: &[&str] = &[
    "POLICY Part(p) ~> Scheduler WHERE may_set_schedule[p]",
    "POLICY Scheduler ~> Part(_)",
    "POLICY Part(_) ~> Console",
];

/// The first thing that `run` takes a domain to see or influence, and the model does not.
pub fn missing_from(model: &str) -> Option<String> {
    let lines = model.lines().map(|line| line.split("//").next().unwrap_or_default().trim_end());
    let joined = lines.collect::<Vec<_>>().join("\n").replace("\n  ", " ");
    let sees = |domain: &str, binder: &str, part: &str| {
        let mut views =
            joined.lines().filter_map(|line| line.strip_prefix(&format!("VIEW {domain}: ")));
        views.any(|view| {
            let (own, parts) = view.split_once(" :: ").unwrap_or(("", view));
            own == binder && parts.split(',').any(|it| it.trim_matches([' ', '{', '}']) == part)
        })
    };
    let partition = PARTITION
        .iter()
        .flat_map(|&(binder, parts)| parts.iter().map(move |&it| ("Part(p)", binder, it)));
    let mut wanted = partition.chain(SCHEDULER.iter().map(|&it| ("Scheduler", "", it)));
    let unseen = wanted.find(|&(domain, binder, part)| !sees(domain, binder, part));
    let unseen = unseen.map(|(domain, _, part)| format!("`{part}` in the view of {domain}"));
    unseen.or_else(|| {
        POLICY.iter().find(|&&it| joined.lines().all(|line| line != it)).map(|it| format!("`{it}`"))
    })
}

#[cfg(test)]
mod tests {
    use super::missing_from;
    use crate::MODEL;

    #[test]
    fn the_model_has_these_views_and_a_narrower_one_does_not() {
        assert_eq!(missing_from(MODEL), None);
        for (line, narrower) in [
            ("WHERE source[c] = p OR reads[c][p] ::", "WHERE source[c] = p ::"),
            ("{ shown[q], orders[q][p] }", "shown[q]"),
            ("POLICY Part(_) ~> Console", ""),
        ] {
            assert!(missing_from(&MODEL.replace(line, narrower)).is_some(), "{line}");
        }
    }
}
