//! The mutants in the kernel's sources that the proof of the machine code does not refute.

/// Each reason, and the mutants that it is for.
const MISSES: &[(&str, &[&str])] = &[
    (
        "The rules for restarts let any fault restart its partition, as the model does. They do not say when a stray transfer is a fault",
        &["stray-starts-stopped-owner"],
    ),
    (
        "It changes nothing on a board that Bulkhead has, since each core's affinity there is its number",
        &["gicv3-routes-by-number"],
    ),
    (
        "It is left undecided, and so unproved. The prover finds no bound on the way to the next window, which no values can show",
        &["early-first-window"],
    ),
];

pub fn reason_for(mutant: &str) -> Option<&'static str> {
    MISSES.iter().find(|it| it.1.contains(&mutant)).map(|it| it.0)
}

#[cfg(test)]
mod tests {
    use super::MISSES;
    use crate::machine_code::mutants::is_in_kernel;
    use crate::{catalogue, checkout};

    #[test]
    fn each_miss_is_a_mutant_of_the_kernel() {
        for &name in MISSES.iter().flat_map(|it| it.1) {
            assert!(catalogue::all().any(|it| it.name == name && is_in_kernel(it)), "{name}");
        }
    }

    #[test]
    fn the_manual_lists_exactly_these_misses() {
        let row = |(reason, names): &(&str, &[&str])| {
            format!("| `{}` | {reason} |\n", names.join("`, `"))
        };
        let rows: String = MISSES.iter().map(row).collect();
        let path = checkout().join("docs/machine-code.md");
        let page = std::fs::read_to_string(&path).unwrap();
        let heading = "| Mutants that are not refuted | Why |\n|---|---|\n";
        let (before, after) = page.split_once(heading).unwrap();
        let listed: String =
            after.split_inclusive('\n').take_while(|it| it.starts_with('|')).collect();
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(path, [before, heading, &rows, &after[listed.len()..]].concat())
                .unwrap();
        } else {
            assert_eq!(listed, rows, "run this test with UPDATE_DOCS=1");
        }
    }
}
