//! A set of states of one core, and the union of two such sets.

use bulkhead_a64::Values;
use bulkhead_a64::system::{self, SystemRegister};

use super::ghost::GHOSTS;
pub use super::ghost::Ghost;
use super::refinement::Seen;
use super::time::{Elapsed, Reading};
use crate::decide::Known;
use crate::objects::Kind;
use crate::term::{Label, Term, Terms, Traits};

/// The name of a reading of the counter.
pub const CLOCK: &str = "the clock";

/// The system registers that the kernel may write and read back, or that an exception writes.
pub const SYSTEM: [SystemRegister; 15] = {
    use system::*;
    [
        SP_EL0,
        ELR_EL1,
        TPIDR_EL0,
        FPCR,
        FPSR,
        SPSR_EL1,
        TPIDRRO_EL0,
        TTBR0_EL1,
        PMUSERENR_EL0,
        CNTKCTL_EL1,
        CNTP_CVAL_EL0,
        CNTP_CTL_EL0,
        SCTLR_EL1,
        ESR_EL1,
        FAR_EL1,
    ]
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Location {
    /// 31 is the stack pointer.
    General(u8),
    /// These hold truths.
    Flag(u8),
    Vector(u8),
    /// A position in [`SYSTEM`].
    System(u8),
    Ghost(Ghost),
    /// An aligned word of the stack, or of the object of this kind whose lock is held.
    Word(Kind, u64),
}

pub const SP: Location = Location::General(31);
const CELLS: usize = 100 + SYSTEM.len() + GHOSTS.len();

impl Location {
    pub fn system(register: SystemRegister) -> Option<Self> {
        SYSTEM.iter().position(|&it| it == register).map(|it| Self::System(it as u8))
    }

    fn cells() -> impl Iterator<Item = Self> {
        let registers = (0..32)
            .map(Self::General)
            .chain((0..4).map(Self::Flag))
            .chain((0..64).map(Self::Vector));
        registers
            .chain((0..SYSTEM.len() as u8).map(Self::System))
            .chain(GHOSTS.iter().map(|&it| Self::Ghost(it)))
    }

    fn cell(self) -> Result<usize, (Kind, u64)> {
        Ok(match self {
            Self::General(number) => number.into(),
            Self::Flag(number) => 32 + usize::from(number),
            Self::Vector(number) => 36 + usize::from(number),
            Self::System(number) => 100 + usize::from(number),
            Self::Ghost(ghost) => 100 + SYSTEM.len() + ghost as usize,
            Self::Word(kind, offset) => return Err((kind, offset)),
        })
    }

    /// What it holds if nothing is recorded.
    pub fn blank(self) -> Content {
        match self {
            Self::Word(kind, _) if kind < Kind::Stack => Content::Own,
            _ => Content::Stale,
        }
    }

    pub fn unknown(self, terms: &Terms, traits: Traits) -> Term {
        #[rustfmt::skip]
        const GENERAL: [&str; 32] = [
            "x0", "x1", "x2", "x3", "x4", "x5", "x6", "x7", "x8", "x9", "x10", "x11", "x12", "x13",
            "x14", "x15", "x16", "x17", "x18", "x19", "x20", "x21", "x22", "x23", "x24", "x25", "x26",
            "x27", "x28", "x29", "x30", "sp",
        ];
        let name = match self {
            Self::Flag(_) => return terms.unknown_truth("a flag", traits.label),
            Self::General(number) => GENERAL[usize::from(number)],
            Self::Vector(_) => "a SIMD register",
            Self::System(_) | Self::Ghost(_) | Self::Word(Kind::Switch, _) => "a system register",
            Self::Word(Kind::Stack, _) => "a word of the stack",
            Self::Word(..) => "a locked word",
        };
        terms.unknown(name, traits)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Content {
    /// Anything, from anywhere.
    Stale,
    /// Anything in the open window's view.
    Own,
    Value(Term),
}

/// States are only ever joined if they agree on this.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Mode {
    /// The record of the open window. A window is open while its context's lock is held.
    pub window: Option<Term>,
    /// The objects whose locks are held, of which no two have one kind.
    pub locks: Vec<(Kind, Term)>,
    pub takes_bus_errors: bool,
    /// This core has begun to halt or reset the module, which everyone can tell.
    pub has_ended: bool,
    /// It has left the loop that opens windows, and no secret decided that.
    pub is_halting: bool,
    /// What a port service has done so far, while it is being compared with its event.
    pub trace: Option<Vec<Seen>>,
}

/// A call's number, and a node of its function at which paths that a secret parted meet again.
pub type Meeting = (usize, usize);
pub const NEVER: Meeting = (usize::MAX, 0);

/// The last exclusive load.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Monitor {
    pub address: Term,
    pub value: Term,
    pub acquired: bool,
}

#[derive(Clone, Debug)]
pub struct State {
    cells: Box<[Content; CELLS]>,
    /// In order.
    words: Vec<((Kind, u64), Content)>,
    pub known: Known,
    pub mode: Mode,
    pub monitor: Option<Monitor>,
    /// Until it has passed all of these, being on this path is a secret.
    pub secret_until: Vec<Meeting>,
    /// The address of a branch that made it so.
    pub secret_branch: Option<u64>,
    pub elapsed: Elapsed,
}

impl Default for State {
    fn default() -> Self {
        let (words, known, mode, monitor, secret_until, secret_branch, elapsed) =
            Default::default();
        Self {
            cells: Box::new([Content::Stale; CELLS]),
            words,
            known,
            mode,
            monitor,
            secret_until,
            secret_branch,
            elapsed,
        }
    }
}

impl State {
    pub fn locations(&self) -> impl Iterator<Item = Location> {
        Location::cells()
            .chain(self.words.iter().map(|&((kind, offset), _)| Location::Word(kind, offset)))
    }

    #[inline]
    pub fn content(&self, location: Location) -> Content {
        match location.cell().map_err(|key| self.words.binary_search_by_key(&key, |it| it.0)) {
            Ok(cell) => self.cells[cell],
            Err(Ok(at)) => self.words[at].1,
            Err(Err(_)) => location.blank(),
        }
    }

    pub fn put(&mut self, location: Location, content: Content) {
        match location.cell() {
            Ok(cell) => self.cells[cell] = content,
            Err(key) => match self.words.binary_search_by_key(&key, |it| it.0) {
                Ok(at) if content == location.blank() => _ = self.words.remove(at),
                Ok(at) => self.words[at].1 = content,
                Err(_) if content == location.blank() => {}
                Err(at) => self.words.insert(at, (key, content)),
            },
        }
    }

    pub fn set(&mut self, location: Location, value: Term) {
        self.put(location, Content::Value(value));
    }

    pub fn get(&mut self, terms: &Terms, location: Location) -> Term {
        self.get_with(terms, location, Traits::ANY)
    }

    /// `traits` hold of the location whatever it contains.
    pub fn get_with(&mut self, terms: &Terms, location: Location, traits: Traits) -> Term {
        let value = match self.content(location) {
            Content::Value(value) if matches!(location, Location::Flag(_)) => return value,
            Content::Value(value) => return self.known.resolve(terms, value),
            Content::Own => location.unknown(terms, traits.labelled(Label::OWN)),
            Content::Stale => location.unknown(terms, traits.labelled(Label::STALE)),
        };
        self.set(location, value);
        value
    }

    /// Forgets the words of an object that have a byte at one of these offsets.
    pub fn forget(&mut self, kind: Kind, offsets: std::ops::Range<u64>) {
        self.words
            .retain(|&((own, at), _)| own != kind || at + 8 <= offsets.start || at >= offsets.end);
    }

    /// Drops the facts about new unknowns that no location holds, which would only slow the search.
    pub fn forget_facts_since(&mut self, terms: &Terms, age: u32) {
        if self.mode.trace.is_some() {
            return;
        }
        let mut live = crate::Set::default();
        for content in self.cells.iter().chain(self.words.iter().map(|it| &it.1)) {
            if let Content::Value(value) = *content
                && terms.is_since(value, age)
            {
                live.extend(terms.leaves(value).iter());
            }
        }
        self.known.forget_since(terms, age, &live);
    }

    /// The sources that the running domain must not learn of.
    pub fn secrets(&self) -> Label {
        let others = Label::STALE | Label::FOREIGN;
        match self.mode {
            Mode { window: Some(_), .. } => others,
            Mode { has_ended: true, .. } => Label::PUBLIC,
            _ => others | Label::OWN,
        }
    }

    pub fn is_on_secret_path(&self) -> bool {
        !self.secret_until.is_empty()
    }

    pub fn keep_secret_until(&mut self, meeting: Meeting) {
        if !self.secret_until.contains(&meeting) {
            self.secret_until.push(meeting);
        }
    }

    /// Whether a word is the last reading of the clock.
    fn is_now(&self, terms: &Terms, word: Term) -> bool {
        matches!(self.elapsed.reading, Reading::Taken(now, _) if self.known.resolve(terms, now) == word)
            && terms.is_named(word, CLOCK)
    }

    /// Both have the same [`Mode`].
    pub fn join(mut self, mut other: Self, terms: &Terms) -> Self {
        let is_secret = self.is_on_secret_path() || other.is_on_secret_path();
        let label = if is_secret { Label::FOREIGN } else { Label::PUBLIC };
        // The facts that the partition decided may have been forgotten.
        let unseen = if self.mode.window.is_some() { Label::OWN } else { Label::PUBLIC };
        let (mut known, guard) = self.known.join(terms, &other.known, label, unseen);
        let only_theirs =
            other.locations().skip(CELLS).filter(|&it| self.content(it) == it.blank());
        let differ = |&it: &Location| self.content(it) != other.content(it);
        for location in self.locations().chain(only_theirs).filter(differ).collect::<Vec<_>>() {
            if location.blank() == Content::Own
                && [&self, &other].iter().any(|it| it.content(location) == Content::Own)
            {
                self.put(location, Content::Own);
                continue;
            }
            let (mine, theirs) = (self.get(terms, location), other.get(terms, location));
            let value = match location {
                Location::Flag(_) => terms.choose(guard, mine, theirs),
                // Time is an input, whichever path read it. A choice of an earlier reading is not.
                _ if is_secret && self.is_now(terms, mine) && other.is_now(terms, theirs) => {
                    terms.unknown(CLOCK, Traits::ANY)
                }
                _ => {
                    let value = terms.select(guard, mine, theirs);
                    let (a, b) = (self.known.range(terms, mine), other.known.range(terms, theirs));
                    known.narrow(terms, value, (a.0.min(b.0), a.1.max(b.1)));
                    value
                }
            };
            self.set(location, value);
        }
        self.elapsed = self.elapsed.join(terms, guard, other.elapsed);
        if !self.is_on_secret_path() {
            self.secret_branch = other.secret_branch;
        }
        other.secret_until.into_iter().for_each(|it| self.keep_secret_until(it));
        Self { known, monitor: self.monitor.filter(|&it| other.monitor == Some(it)), ..self }
    }
}
