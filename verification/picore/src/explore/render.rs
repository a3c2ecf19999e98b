//! A counterexample as text, with a column for each run.

use std::fmt;

use unicode_width::UnicodeWidthStr;

use super::{Counterexample, Fate, Run, Shown, Step};

/// Columns of the terminal that the runs share.
const WIDTH: usize = 88;

/// A margin, and a cell for each run.
type Row = (String, Vec<String>);

impl fmt::Display for Counterexample {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let width = WIDTH / self.runs.len().max(1);
        let wrap_row = |(margin, cells): Row| -> (String, Vec<Vec<String>>) {
            (margin, cells.iter().map(|cell| wrap(cell, width)).collect())
        };
        let rows: Vec<_> = self.rows().into_iter().map(wrap_row).collect();
        let first_column = rows.iter().flat_map(|(_, cells)| cells.first()).flatten();
        let width = first_column.map(|line| line.width()).max().unwrap_or(0);
        for (margin, cells) in &rows {
            for index in 0..cells.iter().map(Vec::len).max().unwrap_or(0) {
                let mut line = format!("{:>8} ", if index == 0 { margin } else { "" });
                for cell in cells {
                    let text = cell.get(index).map_or("", String::as_str);
                    line += &format!("| {text}{} ", " ".repeat(width.saturating_sub(text.width())));
                }
                writeln!(f, "{}", line.trim_end())?;
            }
        }
        Ok(())
    }
}

impl Counterexample {
    fn rows(&self) -> Vec<Row> {
        let row = |margin: &str, cell: &dyn Fn(&Run) -> String| -> Row {
            (margin.into(), self.runs.iter().map(cell).collect())
        };
        let longest = |steps: fn(&Run) -> usize| self.runs.iter().map(steps).max().unwrap_or(0);
        let text = |step: Option<&Step>| step.map(describe).unwrap_or_default();
        let mut rows = vec![row("initial", &|run| list(&run.initial, "="))];
        for index in 0..longest(|run| run.approach.len()) {
            let margin = if index == 0 { "before" } else { "" };
            rows.push(row(margin, &|run| text(run.approach.get(index))));
        }
        for index in 0..longest(|run| run.steps.len()) {
            rows.push(row(&(index + 1).to_string(), &|run| text(run.steps.get(index))));
        }
        if longest(|run| run.observed.len()) > 0 {
            rows.push(row("observes", &|run| match &run.observed[..] {
                [] => "nothing of this".into(),
                observed => list(observed, "="),
            }));
        }
        rows
    }
}

fn describe(step: &Step) -> String {
    let who = match &step.action {
        None => "the environment".into(),
        Some(label) => {
            let domain = label.domain.as_ref().map(|it| format!(" in {it}")).unwrap_or_default();
            let part = match label.statement {
                Some(place) => format!(", line{TIE}{}", place.line),
                None if step.fate == Fate::Taken => " occurs".into(),
                None => String::new(),
            };
            format!("{}@{}{domain}{part}", label.event, label.core)
        }
    };
    match step.fate {
        Fate::Purged => "(purged)".into(),
        Fate::Taken if step.changes.is_empty() => who,
        Fate::Taken => format!("{who}: {}", list(&step.changes, ":=")),
        fate => format!("{who}: {}", fate.name()),
    }
}

/// A line breaks inside `name = value` only where the value itself has a space.
const TIE: char = '\u{a0}';

fn list(items: &[Shown], sign: &str) -> String {
    let items = items.iter().map(|Shown { name, value }| format!("{name}{TIE}{sign}{TIE}{value}"));
    items.collect::<Vec<_>>().join(", ")
}

/// Breaks at spaces, and indents what is carried over.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split(' ').map(|word| word.replace(TIE, " ")) {
        match lines.last_mut() {
            Some(line) if line.width() + 1 + word.width() <= width => *line += &format!(" {word}"),
            Some(_) => lines.push(format!("  {word}")),
            None => lines.push(word),
        }
    }
    lines
}
