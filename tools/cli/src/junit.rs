//! The results of `bulkhead test` as JUnit XML, which CI services read.

use bulkhead_config::printable;

pub struct Case {
    pub name: String,
    /// `None` if it passed. The first line is the summary.
    pub failure: Option<String>,
}

pub fn document(system: &str, cases: &[Case], console: &str) -> String {
    let (system, tests) = (escaped(system), cases.len());
    let failures = cases.iter().filter(|case| case.failure.is_some()).count();
    let counts = format!(r#"tests="{tests}" failures="{failures}" errors="0""#);
    let mut xml = format!(
        "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<testsuites {counts}>\n  \
         <testsuite name=\"{system}\" {counts}>\n"
    );
    for Case { name, failure } in cases {
        xml += &format!(r#"    <testcase classname="{system}" name="{}""#, escaped(name));
        xml += &match failure.as_deref().map(escaped) {
            None => "/>\n".into(),
            Some(text) => {
                let summary = text.lines().next().unwrap_or_default();
                format!(
                    ">\n      <failure message=\"{summary}\">{text}</failure>\n    </testcase>\n"
                )
            }
        };
    }
    xml + &format!(
        "    <system-out>{}</system-out>\n  </testsuite>\n</testsuites>\n",
        escaped(console)
    )
}

fn escaped(text: &str) -> String {
    let escape = |character: char| match character {
        '&' => "&amp;".into(),
        '<' => "&lt;".into(),
        '>' => "&gt;".into(),
        '"' => "&quot;".into(),
        '\n' | '\t' => character.into(),
        // XML has no way to hold these two, or most control characters.
        '\u{fffe}' | '\u{ffff}' => character.escape_unicode().to_string(),
        _ => printable(&character.to_string()),
    };
    text.chars().map(escape).collect()
}
