use bulkhead_config::Source;
use bulkhead_import::{Import, import};

mod conversion;
mod refusals;
mod supervision;
mod xtratum;

const CLASSIC: &str = include_str!("classic.xml");
const XTRATUM: &str = include_str!("xtratum.xml");
const MODERN: &str = include_str!("modern.xml");

fn attempt(source: &Source) -> Result<Import, String> {
    import(source).map_err(|files| files.iter().map(|file| format!("{file}\n")).collect())
}

fn imported(xml: &str) -> Import {
    attempt(&Source::new("module.xml", xml)).unwrap_or_else(|refusal| panic!("{refusal}"))
}

fn refused(xml: &str) -> String {
    attempt(&Source::new("module.xml", xml)).err().expect("it was imported")
}

/// `CLASSIC`, with each `from` replaced.
fn edited(from: &str, to: &str) -> String {
    assert!(CLASSIC.contains(from), "{from}");
    CLASSIC.replace(from, to)
}
