//! Markdown tables, and putting them into `docs/performance.md`.

use std::{fmt, fs};

use crate::Result;
use crate::rig::checkout;

/// The first row is the heading. Its first cell tells the table from the page's others.
pub struct Table(Vec<Vec<String>>);

impl Table {
    pub fn new(heading: &[&str]) -> Self {
        Self(vec![heading.iter().map(|&cell| cell.into()).collect()])
    }

    pub fn row(&mut self, title: &str, cells: impl IntoIterator<Item = String>) {
        self.0.push([title.into()].into_iter().chain(cells).collect());
    }

    /// The page with this table in place of its old self.
    pub fn replace_in(&self, page: &str) -> Result<String> {
        let title = &self.0[0][0];
        let is_old_self = |paragraph: &&str| {
            paragraph.starts_with('|') && paragraph.split('|').nth(1).map(str::trim) == Some(title)
        };
        let old = page.split("\n\n").find(is_old_self);
        let old = old.ok_or(format!("the page has no table headed \"{title}\""))?;
        Ok(page.replacen(old.trim_end(), self.to_string().trim_end(), 1))
    }
}

impl fmt::Display for Table {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let cells = |column: usize| self.0.iter().map(move |row| row[column].chars().count());
        let widths: Vec<_> = (0..self.0[0].len()).map(|at| cells(at).fold(3, usize::max)).collect();
        for (index, row) in self.0.iter().enumerate() {
            write!(out, "| {:1$} |", row[0], widths[0])?;
            for (cell, width) in row.iter().zip(&widths).skip(1) {
                write!(out, " {cell:>width$} |")?;
            }
            if index == 0 {
                write!(out, "\n|{}|", "-".repeat(widths[0] + 2))?;
                widths[1..]
                    .iter()
                    .try_for_each(|width| write!(out, "{}:|", "-".repeat(width + 1)))?;
            }
            writeln!(out)?;
        }
        Ok(())
    }
}

pub fn update(tables: &[Table]) -> Result {
    let path = checkout().join("docs/performance.md");
    let mut page = fs::read_to_string(&path)?;
    for table in tables {
        page = table.replace_in(&page)?;
    }
    Ok(fs::write(path, page)?)
}

/// With commas between the thousands.
pub fn number(value: u64) -> String {
    match value {
        ..1000 => value.to_string(),
        _ => format!("{},{:03}", number(value / 1000), value % 1000),
    }
}
