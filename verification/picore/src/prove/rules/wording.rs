//! What a report says of each rely-guarantee obligation.

use super::Subject;
use crate::Place;
use crate::limits::UNROLLING;
use crate::model::{Claim, Event};
use crate::prove::{Premise, Rule};

/// One premise, for one claim, variable or event. A [`Rule`] is the heading that it is listed under.
#[derive(Clone, Copy)]
pub enum Need<'m> {
    AxiomsMet,
    StartMet,
    PreMet(&'m Event),
    StoredInRange(&'m str),
    Choice,
    Assertion(&'m Claim),
    LoopEntry(&'m Claim),
    LoopRestored(&'m Claim),
    Variant,
    UnrolledInvariant(&'m Claim),
    UnrolledEnds,
    Lasting(&'m Claim),
    Stable(&'m Claim),
    DomainInRange,
    /// With the rule of the statement that takes the step.
    Guarantee(Rule, &'m Claim),
    InvariantKept(&'m Claim),
    SystemGuarantee(&'m Claim),
    /// The rely is an event's, or else a core's.
    Rely(Option<&'m Event>, &'m Claim),
    LocalInRange(&'m str),
    Post(&'m Claim),
    NextInSequence(&'m Event, &'m Claim),
    NextInSet(&'m Event, &'m Claim),
    InitialInRange(&'m str),
    InitialInvariant(&'m Claim),
    FirstPre(&'m Event, &'m Claim),
    EnvironmentInvariant(&'m Claim),
    EnvironmentRely(Option<&'m Event>, &'m Claim),
    SystemPost(&'m Claim),
    Translation(Rule),
}

impl<'m> Need<'m> {
    pub fn at(self, place: Place) -> Subject {
        let ((rule, premise), claim) = (self.names(), self.claim().map(|it| it.place));
        Subject { rule, place, claim, statement: self.statement(), premise }
    }

    fn names(self) -> (Rule, Premise) {
        match self {
            Self::AxiomsMet => (Rule::Consistency, Premise::ConsistencyAxioms),
            Self::StartMet => (Rule::Consistency, Premise::ConsistencyStart),
            Self::PreMet(_) => (Rule::Consistency, Premise::ConsistencyPre),
            Self::StoredInRange(_) => (Rule::Basic, Premise::BasicRange),
            Self::Choice => (Rule::Nondt, Premise::NondtChoice),
            Self::Assertion(_) => (Rule::Seq, Premise::AssertHolds),
            Self::LoopEntry(_) => (Rule::While, Premise::WhileEntry),
            Self::LoopRestored(_) => (Rule::While, Premise::WhileRestored),
            Self::Variant => (Rule::While, Premise::WhileVariant),
            Self::UnrolledInvariant(_) => (Rule::While, Premise::UnrollInvariant),
            Self::UnrolledEnds => (Rule::While, Premise::UnrollEnds),
            Self::Lasting(_) => (Rule::Stability, Premise::LastingInduction),
            Self::Stable(_) => (Rule::Stability, Premise::StableClaim),
            Self::DomainInRange => (Rule::BasicEvt, Premise::StepDomain),
            Self::Guarantee(rule, _) => (rule, Premise::StepGuarantee),
            Self::InvariantKept(_) => (Rule::Invariant, Premise::StepInvariant),
            Self::SystemGuarantee(_) => (Rule::Par, Premise::StepSystem),
            Self::Rely(..) => (Rule::Par, Premise::StepRely),
            Self::LocalInRange(_) => (Rule::BasicEvt, Premise::BasicEvtLocals),
            Self::Post(_) => (Rule::Conseq, Premise::ConseqPost),
            Self::NextInSequence(..) => (Rule::EvtSeq, Premise::EvtSeqPre),
            Self::NextInSet(..) => (Rule::EvtSet, Premise::EvtSetPre),
            Self::InitialInRange(_) => (Rule::Basic, Premise::StartRange),
            Self::InitialInvariant(_) => (Rule::Invariant, Premise::StartInvariant),
            Self::FirstPre(..) => (Rule::Par, Premise::StartPre),
            Self::EnvironmentInvariant(_) => (Rule::Invariant, Premise::EnvironmentInvariant),
            Self::EnvironmentRely(..) => (Rule::Par, Premise::EnvironmentRely),
            Self::SystemPost(_) => (Rule::Par, Premise::ParPost),
            Self::Translation(rule) => (rule, Premise::LimitSize),
        }
    }

    fn claim(self) -> Option<&'m Claim> {
        match self {
            Self::Assertion(it)
            | Self::LoopEntry(it)
            | Self::LoopRestored(it)
            | Self::UnrolledInvariant(it)
            | Self::Lasting(it)
            | Self::Stable(it)
            | Self::Guarantee(_, it)
            | Self::InvariantKept(it)
            | Self::SystemGuarantee(it)
            | Self::Rely(_, it)
            | Self::Post(it)
            | Self::NextInSequence(_, it)
            | Self::NextInSet(_, it)
            | Self::InitialInvariant(it)
            | Self::FirstPre(_, it)
            | Self::EnvironmentInvariant(it)
            | Self::EnvironmentRely(_, it)
            | Self::SystemPost(it) => Some(it),
            _ => None,
        }
    }

    fn statement(self) -> String {
        let claim = self.claim().map_or(String::new(), |claim| match &claim.label {
            Some(label) => format!("`{label}`"),
            None => format!("at line {}", claim.place.line),
        });
        let owner = |event: Option<&Event>| {
            event.map_or("each core".into(), |event| format!("`{}`", event.name))
        };
        match self {
            Self::AxiomsMet => "some configuration meets all the axioms".into(),
            Self::StartMet => "some initial state meets the precondition".into(),
            Self::PreMet(event) => format!("some state meets the precondition of `{}`", event.name),
            Self::StoredInRange(name) => format!("what is stored in `{name}` is in range"),
            Self::Choice => "some values meet the condition".into(),
            Self::Assertion(_) => format!("the assertion {claim} holds on arrival"),
            Self::LoopEntry(_) => format!("the loop invariant {claim} holds on entry"),
            Self::LoopRestored(_) => format!("the body restores the loop invariant {claim}"),
            Self::Variant => "each turn starts with the variant at 0 or more, and lowers it".into(),
            Self::UnrolledInvariant(_) => format!("the loop invariant {claim} holds at each test"),
            Self::UnrolledEnds => format!("a loop with no `VARIANT` ends within {UNROLLING} turns"),
            Self::Lasting(_) => format!("the rely {claim} holds across any number of steps"),
            Self::Stable(_) => {
                format!("the condition {claim} survives each step that the rely allows")
            }
            Self::DomainInRange => "the event's domain is in range".into(),
            Self::Guarantee(Rule::BasicEvt, _) => {
                format!("the occurrence, which changes nothing, meets the guarantee {claim}")
            }
            Self::Guarantee(..) => format!("the step meets the guarantee {claim}"),
            Self::InvariantKept(_) => format!("the step keeps the invariant {claim}"),
            Self::SystemGuarantee(_) => format!("the step meets the system's guarantee {claim}"),
            Self::Rely(event, _) => {
                format!("the step meets the rely {claim} of {} elsewhere", owner(event))
            }
            Self::LocalInRange(name) | Self::InitialInRange(name) => {
                format!("the initial value of `{name}` is in range")
            }
            Self::Post(_) => format!("the event ends in the postcondition {claim}"),
            Self::NextInSequence(next, _) | Self::NextInSet(next, _) => {
                format!("the precondition {claim} of `{}` holds when the event ends", next.name)
            }
            Self::InitialInvariant(_) => format!("the invariant {claim} holds at the start"),
            Self::FirstPre(first, _) => {
                format!("the precondition {claim} of `{}` holds at the start", first.name)
            }
            Self::EnvironmentInvariant(_) => format!("the environment keeps the invariant {claim}"),
            Self::EnvironmentRely(event, _) => {
                format!("the environment meets the rely {claim} of {}", owner(event))
            }
            Self::SystemPost(_) => {
                format!("the cores' postconditions imply the system's postcondition {claim}")
            }
            Self::Translation(_) => "the obligations can be translated".into(),
        }
    }
}
