use bulkhead_config::Source;
use bulkhead_import::{Import, import};

mod conversion;
mod refusals;

const CLASSIC: &str = include_str!("classic.xml");
const MODERN: &str = include_str!("modern.xml");

fn imported(xml: &str) -> Import {
    import(&Source::new("module.xml", xml)).unwrap_or_else(|rejection| panic!("{rejection}"))
}

fn refused(xml: &str) -> String {
    import(&Source::new("module.xml", xml)).err().expect("it was imported").to_string()
}

/// `CLASSIC`, with each `from` replaced.
fn edited(from: &str, to: &str) -> String {
    assert!(CLASSIC.contains(from), "{from}");
    CLASSIC.replace(from, to)
}
