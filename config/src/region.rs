//! Memory that partitions share, and that no restart clears.

use std::fs::{self, File};
use std::io::Read;
use std::path::PathBuf;

use crate::units::Size;
use crate::{ChannelPart, Diagnostic, Flow, Place, System};

#[derive(Clone, Debug)]
pub struct SharedRegion {
    pub place: Place,
    /// `None` for one that no `[[region]]` declares, and that programs cannot look up.
    pub name: Option<String>,
    /// `Some` for each of those.
    pub carries: Option<ChannelPart>,
    /// In bytes, as declared. It takes whole pages.
    pub size: u64,
    /// The file that it begins with, and the place that names the file. Zeros follow.
    pub contents: Option<(PathBuf, Place)>,
    /// The partitions that can read and write it.
    pub writers: Vec<usize>,
    /// Those that can only read it.
    pub readers: Vec<usize>,
}

/// A shared region, as one partition has it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct RegionGrant {
    /// An index in [`System::regions`].
    pub region: usize,
    pub writable: bool,
}

impl System {
    /// A partition's regions, in the order in which it has them mapped. Named ones come first, by
    /// name, so that the order says nothing about the regions of other partitions.
    pub fn regions_of(&self, partition: usize) -> Vec<RegionGrant> {
        let all = self.regions.iter().enumerate();
        let mut own: Vec<_> = all.filter(|(_, it)| it.members().any(|p| p == partition)).collect();
        own.sort_by_key(|&(_, region)| (region.name.is_none(), &region.name));
        let grant = |(region, it): (_, &SharedRegion)| RegionGrant {
            region,
            writable: it.writers.contains(&partition),
        };
        own.into_iter().map(grant).collect()
    }
}

impl SharedRegion {
    /// The writers, and then the readers.
    pub fn members(&self) -> impl Iterator<Item = usize> + Clone {
        self.writers.iter().chain(&self.readers).copied()
    }

    /// From each writer to every other member.
    pub fn flows(&self) -> impl Iterator<Item = Flow> {
        self.writers.iter().flat_map(move |&from| {
            let others = self.members().filter(move |&to| to != from);
            others.map(move |to| Flow { place: self.place, from, to })
        })
    }

    /// What messages call it, such as ``the region `frames` ``.
    pub fn title(&self) -> String {
        let Place { line, column } = self.place;
        match (&self.name, self.carries) {
            (Some(name), _) => format!("the region `{name}`"),
            (None, Some(ChannelPart::Received(_))) => {
                format!("the receiver's count of the shared channel at {line}:{column}")
            }
            (None, _) => format!("the shared channel at {line}:{column}"),
        }
    }

    /// The bytes of its file, or none.
    pub fn read_contents(&self) -> Result<Vec<u8>, Box<Diagnostic>> {
        let Some((path, place)) = &self.contents else { return Ok(Vec::new()) };
        let refuse = |problem: String, hint: &str| {
            let message =
                format!("{}, the contents of {}, {problem}", path.display(), self.title());
            Box::new(Diagnostic::error(message).at(*place).with_hint(hint))
        };
        let name_a_file = "name a file, relative to the folder of the system";
        let unreadable = |error| refuse(format!("cannot be read: {error}"), name_a_file);
        // Asked before opening, since opening a pipe waits for a writer.
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if !metadata.is_file() {
            return Err(refuse("is not an ordinary file".into(), name_a_file));
        }
        let mut bytes = Vec::new();
        if metadata.len() <= self.size {
            let file = File::open(path).map_err(unreadable)?;
            file.take(self.size + 1).read_to_end(&mut bytes).map_err(unreadable)?;
        }
        match metadata.len().max(bytes.len() as u64) {
            length if length > self.size => {
                let problem =
                    format!("has {}, and the region only {}", Size(length), Size(self.size));
                Err(refuse(problem, "make `size` larger, or the file smaller"))
            }
            _ => Ok(bytes),
        }
    }
}
