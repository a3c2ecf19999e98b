//! Whose information a value may hold.

use std::ops::BitOr;

use bulkhead_a64::Values;

use super::{Node, Term, Terms};

/// A set of sources. A term's label is the union of its leaves'.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Label(u8);

impl Label {
    /// The tables, the scheduler's state and the devices that the kernel drives.
    pub const PUBLIC: Self = Self(0);
    /// The view of the partition whose window is open.
    pub const OWN: Self = Self(1);
    /// Whatever an earlier window, or boot, left in a register or on the stack.
    pub const STALE: Self = Self(2);
    /// The console's view, or another partition's.
    pub const FOREIGN: Self = Self(4);

    pub const fn and(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn meets(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }
}

impl BitOr for Label {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        self.and(other)
    }
}

impl Terms {
    /// The condition under which the value of `term` depends on one of `sources`.
    pub fn depends_when(&self, term: Term, sources: Label) -> Term {
        let term = term.positive();
        if !self.label(term).meets(sources) {
            return Term::FALSE;
        }
        if let Some(&condition) = self.secrecy.borrow().get(&(term, sources)) {
            return condition;
        }
        let when = |child| self.depends_when(child, sources);
        let condition = match self.node(term) {
            Node::Unknown(_) | Node::UnknownTruth(_) => Term::TRUE,
            Node::Select(condition, yes, no) => match when(condition) {
                Term::TRUE => Term::TRUE,
                itself => self.either(itself, self.choose(condition, when(yes), when(no))),
            },
            Node::Both(a, b) => {
                let is_settled_by = |it: Term| self.both(!when(it), !it);
                let is_settled = self.either(is_settled_by(a), is_settled_by(b));
                self.both(self.either(when(a), when(b)), !is_settled)
            }
            _ => !self.all(self.children(term).into_iter().map(|child| !when(child))),
        };
        self.secrecy.borrow_mut().insert((term, sources), condition);
        condition
    }
}
