//! A text file that a user wrote, with the means to turn an offset into a line and column.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

use crate::encoding::decode;
use crate::{Diagnostic, Place, Rejection, units};

/// The most that [`Source::read`] takes in.
pub const MAX_FILE_SIZE: u64 = 16 << 20;

/// Characters are counted once for each block of this many bytes, so that finding a column stays
/// cheap in a file that is one long line.
const BLOCK: usize = 256;

#[derive(Clone, Debug)]
pub struct Source {
    path: PathBuf,
    text: String,
    line_starts: Vec<usize>,
    characters_before_block: Vec<usize>,
    code_page_guessed: bool,
}

impl Source {
    /// Text that is already in memory. A byte-order mark goes, and every line ending becomes `\n`.
    pub fn new(path: impl Into<PathBuf>, text: &str) -> Self {
        let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
        let line_ends = text.match_indices('\n').map(|(offset, _)| offset + 1);
        let mut characters_before_block = vec![0];
        let mut total = 0;
        for block in text.as_bytes().chunks(BLOCK) {
            total += count_characters(block);
            characters_before_block.push(total);
        }
        Self {
            path: path.into(),
            line_starts: [0].into_iter().chain(line_ends).collect(),
            characters_before_block,
            text,
            code_page_guessed: false,
        }
    }

    /// Reads a file of at most [`MAX_FILE_SIZE`], however it was saved.
    pub fn read(path: &Path) -> Result<Self, Rejection> {
        Self::read_at_most(path, MAX_FILE_SIZE)
    }

    pub fn read_at_most(path: &Path, limit: u64) -> Result<Self, Rejection> {
        let bytes = read_bytes(path, limit).map_err(|why| Rejection::of_file(path, *why))?;
        Self::from_bytes(path, &bytes)
    }

    /// Decodes UTF-8, UTF-16, UTF-32 or a Windows code page.
    pub fn from_bytes(path: &Path, bytes: &[u8]) -> Result<Self, Rejection> {
        let decoded = decode(bytes).map_err(|why| {
            Rejection::of_file(path, Diagnostic::error(why).with_hint("save it as UTF-8 text"))
        })?;
        Ok(Self { code_page_guessed: decoded.guessed, ..Self::new(path, &decoded.text) })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn text(&self) -> &str {
        &self.text
    }

    /// The file was not Unicode and named no encoding, so it was read as Windows-1252.
    pub fn code_page_guessed(&self) -> bool {
        self.code_page_guessed
    }

    /// The line and column of a byte offset in [`Self::text`]. Columns count characters.
    pub fn place(&self, offset: usize) -> Place {
        let offset = offset.min(self.text.len());
        let line = self.line_starts.partition_point(|&start| start <= offset);
        let line_start = self.characters_before(self.line_starts[line - 1]);
        Place { line, column: self.characters_before(offset) - line_start + 1 }
    }

    /// A line, counted from 1, without its ending.
    pub fn line(&self, number: usize) -> Option<&str> {
        let start = *self.line_starts.get(number.checked_sub(1)?)?;
        let end = self.line_starts.get(number).map_or(self.text.len(), |next| next - 1);
        Some(&self.text[start..end])
    }

    fn characters_before(&self, offset: usize) -> usize {
        let block = offset / BLOCK;
        self.characters_before_block[block]
            + count_characters(&self.text.as_bytes()[block * BLOCK..offset])
    }
}

fn count_characters(utf8: &[u8]) -> usize {
    utf8.iter().filter(|&&byte| byte & 0xC0 != 0x80).count()
}

fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>, Box<Diagnostic>> {
    let unreadable = |error| Diagnostic::error(format!("cannot read the file: {error}"));
    // Asked before opening, since opening a pipe waits for a writer.
    let metadata = fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        let kind = if metadata.is_dir() { "a folder" } else { "a device or a pipe" };
        return Err(Diagnostic::error(format!("this is {kind}, not a file")).into());
    }
    let mut bytes = Vec::new();
    if metadata.len() <= limit {
        let file = File::open(path).map_err(unreadable)?;
        file.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if metadata.len().max(bytes.len() as u64) > limit {
        let limit = units::Size(limit);
        return Err(Diagnostic::error(format!("the file is over the limit of {limit}")).into());
    }
    Ok(bytes)
}
