//! The faults, by where they are planted.

mod builder;
mod events;
mod model;
mod switch;

use crate::fault::Fault;

pub fn all() -> impl Iterator<Item = &'static Fault> {
    [events::FAULTS, model::FAULTS, switch::FAULTS, builder::FAULTS].into_iter().flatten()
}

#[cfg(test)]
mod tests {
    use crate::check::Check;
    use crate::checkout;

    #[test]
    fn every_fault_still_applies_to_the_sources() {
        let stale = super::all().filter_map(|fault| fault.planted_in(checkout()).err());
        let stale: Vec<_> = stale.map(|error| error.to_string()).collect();
        assert!(stale.is_empty(), "mend these in verification/faults:\n{}", stale.join("\n"));
    }

    #[test]
    fn the_manual_lists_exactly_these_faults() {
        let row = |fault: &super::Fault| {
            let checks: Vec<_> = fault.caught_by.iter().map(|check| check.name).collect();
            format!("| `{}` | {} | {} |\n", fault.name, fault.summary, checks.join(", "))
        };
        let rows: String = super::all().map(row).collect();
        let page = std::fs::read_to_string(checkout().join("docs/assurance.md")).unwrap();
        assert!(page.contains(&format!("---|\n{rows}\n")), "docs/assurance.md should list\n{rows}");
    }

    #[test]
    fn every_fault_has_a_check_and_every_check_a_fault() {
        assert!(super::all().all(|fault| !fault.caught_by.is_empty()));
        assert!(Check::ALL.iter().all(|it| super::all().any(|fault| fault.caught_by.contains(it))));
    }
}
