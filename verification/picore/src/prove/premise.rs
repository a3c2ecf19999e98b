//! The premises of the calculus. Every obligation is an instance of one.

use std::fmt;

macro_rules! premises {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// Each has the same name in `docs/calculus.md` and in `verification/theory`.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Premise {
            $($(#[$doc])* $variant,)*
        }

        impl Premise {
            pub const ALL: &[Premise] = &[$(Premise::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Premise::$variant => $name,)*
                }
            }
        }
    };
}

premises! {
    ConsistencyAxioms = "Consistency.axioms",
    ConsistencyStart = "Consistency.start",
    ConsistencyPre = "Consistency.pre",

    BasicRange = "Basic.range",
    NondtChoice = "Nondt.choice",
    AssertHolds = "Assert.holds",
    WhileEntry = "While.entry",
    WhileRestored = "While.restored",
    WhileVariant = "While.variant",
    UnrollInvariant = "Unroll.invariant",
    UnrollEnds = "Unroll.ends",

    LastingInduction = "Lasting.induction",
    StableClaim = "Stable.claim",
    StepDomain = "Step.domain",
    StepGuarantee = "Step.guarantee",
    StepInvariant = "Step.invariant",
    StepSystem = "Step.system",
    StepRely = "Step.rely",

    BasicEvtLocals = "BasicEvt.locals",
    ConseqPost = "Conseq.post",
    EvtSeqPre = "EvtSeq.pre",
    EvtSetPre = "EvtSet.pre",

    StartRange = "Start.range",
    StartInvariant = "Start.invariant",
    StartPre = "Start.pre",
    EnvironmentInvariant = "Environment.invariant",
    EnvironmentRely = "Environment.rely",
    ParPost = "Par.post",

    OcView = "OC.view",
    LreStep = "LRE.step",
    LreEnvironment = "LRE.environment",
    SceAtomic = "SCE.atomic",
    SceStepwise = "SCE.stepwise",
    SceLocals = "SCE.locals",
    SceTest = "SCE.test",
    ScePace = "SCE.pace",
    EnabledGuard = "Enabled.guard",
    EnabledWait = "Enabled.wait",
    DomainDecided = "Domain.decided",
    DomainOthers = "Domain.others",
    DomainStep = "Domain.step",

    /// Stands for the obligations of a part that is too large to translate. It is never proved.
    LimitSize = "Limit.size",
}

impl fmt::Display for Premise {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
