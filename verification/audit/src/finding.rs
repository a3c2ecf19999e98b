//! What an image must satisfy, and how it fails to.

use std::collections::BTreeMap;
use std::fmt;

/// One broken table can break a rule a million times over.
const SHOWN_FOR_EACH_RULE: usize = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rule {
    Format,
    PrivateMemory,
    Regions,
    HiddenKernel,
    KernelMap,
    WriteOrExecute,
    Devices,
    Dma,
    Asids,
    Guests,
    PartitionMap,
    Zones,
    State,
    Partitions,
    Ports,
    Windows,
    Colours,
}

impl Rule {
    pub const ALL: [Self; 17] = [
        Self::Format,
        Self::PrivateMemory,
        Self::Regions,
        Self::HiddenKernel,
        Self::KernelMap,
        Self::WriteOrExecute,
        Self::Devices,
        Self::Dma,
        Self::Asids,
        Self::Guests,
        Self::PartitionMap,
        Self::Zones,
        Self::State,
        Self::Partitions,
        Self::Ports,
        Self::Windows,
        Self::Colours,
    ];

    /// Its name, and what holds of an image that keeps it.
    fn wording(self) -> (&'static str, &'static str) {
        match self {
            Self::Format => ("format", "the boot tables and page tables are whole and well formed"),
            Self::PrivateMemory => {
                ("private-memory", "partitions share no page outside their regions")
            }
            Self::Regions => ("regions", "each region has the system's writers and readers"),
            Self::HiddenKernel => {
                ("hidden-kernel", "nothing of the kernel's is reachable from EL0")
            }
            Self::KernelMap => ("kernel-map", "the kernel can write only its data and its state"),
            Self::WriteOrExecute => ("write-or-execute", "nothing is both writable and executable"),
            Self::Devices => ("devices", "devices are execute-never, and only their owner's"),
            Self::Dma => ("dma", "a PCIe device reaches only the regions granted to it"),
            Self::Asids => ("asids", "ASIDs differ, and partitions' pages are non-global"),
            Self::Guests => {
                ("guests", "VMIDs differ, and a guest reaches only what its partition has")
            }
            Self::PartitionMap => {
                ("partition-map", "a cold start resets all of a partition's own memory")
            }
            Self::Zones => ("zones", "the kernel's buffer checks match the mappings"),
            Self::State => ("state", "the kernel's objects are in bounds and disjoint"),
            Self::Partitions => ("partitions", "the partitions and their rights are the system's"),
            Self::Ports => ("ports", "the ports and channels are the system's"),
            Self::Windows => ("windows", "the schedules and windows are the system's"),
            Self::Colours => ("colours", "each page of a partition has one of its cache colours"),
        }
    }

    pub fn name(self) -> &'static str {
        self.wording().0
    }

    pub fn claim(self) -> &'static str {
        self.wording().1
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Finding {
    pub rule: Rule,
    pub message: String,
}

impl Finding {
    pub(crate) fn new(rule: Rule, message: impl fmt::Display) -> Self {
        Self { rule, message: message.to_string() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Findings {
    shown: Vec<Finding>,
    counts: BTreeMap<Rule, usize>,
    is_cut_short: bool,
}

impl Findings {
    pub(crate) fn add(&mut self, rule: Rule, message: fmt::Arguments<'_>) {
        let count = self.counts.entry(rule).or_default();
        *count += 1;
        if *count <= SHOWN_FOR_EACH_RULE {
            self.shown.push(Finding::new(rule, message));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.shown.is_empty()
    }

    /// The first few.
    pub fn of(&self, rule: Rule) -> impl Iterator<Item = &str> {
        let broken = self.shown.iter().filter(move |finding| finding.rule == rule);
        broken.map(|finding| finding.message.as_str())
    }

    pub fn count(&self, rule: Rule) -> usize {
        self.counts.get(&rule).copied().unwrap_or(0)
    }

    /// The image could not be read to the end, so a rule without findings was not checked.
    pub fn is_cut_short(&self) -> bool {
        self.is_cut_short
    }
}

/// One that ends the audit.
impl From<Finding> for Findings {
    fn from(finding: Finding) -> Self {
        Self { counts: [(finding.rule, 1)].into(), shown: vec![finding], is_cut_short: true }
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "the image fails its audit")?;
        for (&rule, &count) in &self.counts {
            self.of(rule).try_for_each(|message| write!(out, "\n  {}: {message}", rule.name()))?;
            if count > SHOWN_FOR_EACH_RULE {
                write!(out, "\n  {}: and {} more", rule.name(), count - SHOWN_FOR_EACH_RULE)?;
            }
        }
        Ok(())
    }
}

impl std::error::Error for Findings {}
