//! What the proof claims, in the words that every report repeats.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Theorem {
    Safety,
    Footprints,
    Time,
    Flow,
    Refinement,
}

impl Theorem {
    pub const ALL: [Self; 5] =
        [Self::Safety, Self::Footprints, Self::Time, Self::Flow, Self::Refinement];

    pub fn name(self) -> &'static str {
        ["safety", "footprints", "time", "flow", "refinement"][self as usize]
    }

    /// What a successful proof shows of every path after boot.
    pub fn statement(self) -> &'static str {
        match self {
            Self::Safety => {
                "No path panics, faults or overflows its stack. Each function returns to its caller, \
                 and the kernel leaves only for EL0 or a confined guest, with a window open."
            }
            Self::Footprints => {
                "Each access lies in an object that the running domain may touch, under its lock and \
                 with its barriers. A partition gets only its own registers, address space and \
                 access to counters. Its interrupts are unmasked only in its windows and for its core, \
                 and a flush that the tables ask for comes between any two windows."
            }
            Self::Flow => {
                "What a domain is given, and what is stored in its view, depends only on that view, as \
                 kernel.pic has it, and on the clock. It changes only what it may influence."
            }
            Self::Time => {
                "A core takes its own windows in order, sleeps until each one's start, and never sets the \
                 timer past its preemption. The instructions from the last look at the clock that \
                 found time left until the core sleeps are bounded, and the margins cover the bounds."
            }
            Self::Refinement => {
                "Each port service, and Get_Time, gives the reply and makes the changes that its event \
                 in kernel.pic does, down to each byte of a message. No other code changes a channel. \
                 A restart has a cause and reaches every virtual CPU, and after a cold start none \
                 starts again until every page is pristine."
            }
        }
    }

    /// What the theorem's name might promise, but the proof does not show.
    pub fn left_out(self) -> &'static [&'static str] {
        match self {
            Self::Safety => &["the code that reports a panic, which is proved unreachable"],
            Self::Footprints => {
                &["that a guest's list of interrupts has no special id, and no id twice"]
            }
            Self::Time => &[
                "how long an instruction takes, and the retries of exclusive stores",
                "when a core changes its schedule or halts",
                "that a partition gets all the time of its window, or runs at all",
            ],
            Self::Flow => &[
                "timing",
                "who halts the module, what it records of that, and whether it has halted",
            ],
            Self::Refinement => &[
                "every other event, apart from those rules for restarts",
                "that a restart is of the kind that was asked for, and that its fault or change of schedule took place",
                "that a virtual CPU which is running on another core stops for a restart, and before the pages are reset",
            ],
        }
    }
}
