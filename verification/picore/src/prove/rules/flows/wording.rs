//! What a report says of each information-flow condition.

use crate::Place;
use crate::model::Sight;
use crate::prove::rules::Subject;
use crate::prove::{Premise, Rule};

/// A condition on views is asked of one item at a time.
#[derive(Clone, Copy)]
pub(super) enum Condition<'m> {
    /// OC, in a model with no `OBSERVE`.
    ObservesItsView,
    Oc(&'m Sight),
    EnvironmentUnseen(&'m Sight),
    Lre(&'m Sight),
    /// With the place of the second step, if that is another.
    Sce(&'m Sight, Option<Place>),
    Local(&'m str),
    Test,
    Guard,
    Wait,
    DomainDecided,
    OthersKeepDomain,
    StepKeepsDomain,
    KeepsPace,
}

const OWN_VIEW: &str = "depends only on the view of the event's domain";

impl Condition<'_> {
    /// `sce` is the rule that the parts of step consistency belong to.
    pub fn subject(self, sce: Rule, place: Place) -> Subject {
        let rule = match self {
            _ if sce == Rule::Domain => Rule::Domain,
            Self::ObservesItsView | Self::Oc(_) => Rule::Oc,
            Self::EnvironmentUnseen(_) | Self::Lre(_) => Rule::Lre,
            Self::Guard | Self::Wait => Rule::Enabledness,
            Self::DomainDecided => Rule::Domain,
            _ => sce,
        };
        let mut statement = self.statement();
        if sce == Rule::Domain && !matches!(self, Self::OthersKeepDomain | Self::StepKeepsDomain) {
            statement.insert_str(0, "whichever domain started the event, ");
        }
        let claim = self.item().map(|item| item.place);
        Subject { rule, place, claim, statement, premise: self.premise(sce) }
    }

    fn premise(self, sce: Rule) -> Premise {
        match self {
            Self::ObservesItsView | Self::Oc(_) => Premise::OcView,
            Self::EnvironmentUnseen(_) => Premise::LreEnvironment,
            Self::Lre(_) => Premise::LreStep,
            Self::Sce(..) if sce == Rule::SceAtomic => Premise::SceAtomic,
            Self::Sce(..) => Premise::SceStepwise,
            Self::Local(_) => Premise::SceLocals,
            Self::Test => Premise::SceTest,
            Self::Guard => Premise::EnabledGuard,
            Self::Wait => Premise::EnabledWait,
            Self::DomainDecided => Premise::DomainDecided,
            Self::OthersKeepDomain => Premise::DomainOthers,
            Self::StepKeepsDomain => Premise::DomainStep,
            Self::KeepsPace => Premise::ScePace,
        }
    }

    fn item(&self) -> Option<&Sight> {
        match *self {
            Self::Oc(it) | Self::EnvironmentUnseen(it) | Self::Lre(it) | Self::Sce(it, _) => {
                Some(it)
            }
            _ => None,
        }
    }

    fn statement(self) -> String {
        let words = self.item().into_iter().flat_map(|item| item.text.split_whitespace());
        let item = format!("`{}`", words.collect::<Vec<_>>().join(" "));
        match self {
            Self::ObservesItsView => "each domain observes its view".into(),
            Self::Oc(_) => format!("the observation {item} follows from the observer's view"),
            Self::EnvironmentUnseen(_) => format!("the environment leaves {item} as it is"),
            Self::Lre(_) => {
                format!("the step changes {item} only for domains that the policy lets it influence")
            }
            Self::Sce(_, None) => format!(
                "what the step leaves in {item} depends only on what the acting domain and the \
                 observer see"
            ),
            Self::Sce(_, Some(other)) => {
                format!("the step leaves the same in {item} as the step at {other} does")
            }
            Self::Local(name) => format!("the local `{name}` {OWN_VIEW}"),
            Self::Test => format!("the test {OWN_VIEW}"),
            Self::Guard => format!("the guard {OWN_VIEW}"),
            Self::Wait => format!("whether the step waits {OWN_VIEW}"),
            Self::DomainDecided => "a domain can tell whether the event would run in it, from its \
                                    own view or from that of a domain below it, such as its scheduler"
                .into(),
            Self::OthersKeepDomain => "other cores leave the event's domain as it is".into(),
            Self::StepKeepsDomain => "the step leaves the event's domain as it is".into(),
            Self::KeepsPace => "the event takes the same number of steps on every path, and waits \
                                neither in a branch nor with locals"
                .into(),
        }
    }
}
