//! The mutants, by where they are planted.

mod builder;
mod cache;
mod dma;
mod events;
mod gicv3;
mod guest_switch;
mod model;
mod port;
mod prover;
mod regions;
mod semantics;
mod shared_channels;
mod stage_2;
mod supervision;
mod switch;
mod time_protection;

use crate::mutant::Mutant;

pub fn all() -> impl Iterator<Item = &'static Mutant> {
    [
        events::MUTANTS,
        model::MUTANTS,
        switch::MUTANTS,
        port::MUTANTS,
        gicv3::MUTANTS,
        builder::MUTANTS,
        regions::MUTANTS,
        stage_2::MUTANTS,
        guest_switch::MUTANTS,
        dma::MUTANTS,
        time_protection::MUTANTS,
        supervision::MUTANTS,
        shared_channels::MUTANTS,
        prover::MUTANTS,
        semantics::MUTANTS,
        cache::MUTANTS,
    ]
    .into_iter()
    .flatten()
}

#[cfg(test)]
mod tests {
    use crate::check::Check;
    use crate::checkout;

    #[test]
    fn every_mutant_still_applies_to_the_sources() {
        let stale = super::all().filter_map(|mutant| mutant.planted_in(checkout()).err());
        let stale: Vec<_> = stale.map(|error| error.to_string()).collect();
        assert!(stale.is_empty(), "mend these in tests/mutants:\n{}", stale.join("\n"));
    }

    #[test]
    fn the_manual_lists_exactly_these_mutants() {
        let row = |mutant: &super::Mutant| {
            let checks: Vec<_> = mutant.caught_by.iter().map(|check| check.name).collect();
            format!("| `{}` | {} | {} |\n", mutant.name, mutant.summary, checks.join(", "))
        };
        let rows: String = super::all().map(row).collect();
        let path = checkout().join("docs/testing.md");
        let page = std::fs::read_to_string(&path).unwrap();
        let heading = "| Mutant | What goes wrong | Caught by |\n|---|---|---|\n";
        let listed = page.split_once(heading).unwrap().1;
        if std::env::var_os("UPDATE_DOCS").is_some() {
            std::fs::write(path, page.replace(listed, &rows)).unwrap();
        } else {
            assert_eq!(listed, rows, "run this test with UPDATE_DOCS=1");
        }
    }

    #[test]
    fn every_mutant_has_a_check_and_every_check_a_mutant() {
        assert!(super::all().all(|mutant| !mutant.caught_by.is_empty()));
        assert!(Check::ALL.iter().all(|it| super::all().any(|mutant| mutant.needs(it))));
    }
}
