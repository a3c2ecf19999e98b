//! Formulas as text.

use super::{Node, Term, Terms, signed};

impl Terms {
    /// What lies deeper than `depth` is shown by its number.
    pub fn show(&self, term: Term, depth: u32) -> String {
        let of = |inner| self.show(inner, depth - 1);
        match self.node(term) {
            _ if term.is_negated() => format!("!{}", self.show(!term, depth)),
            Node::Sum(sum) if sum.parts.is_empty() => signed(sum.constant).to_string(),
            Node::Unknown(number) | Node::UnknownTruth(number) => {
                format!("<{} {number}>", self.name(number))
            }
            Node::Field(field, record) => {
                format!("<{:?} #{} +{}>", field.record, record.index(), field.offset)
            }
            Node::True => "true".into(),
            _ if depth == 0 => format!("#{}", term.index()),
            Node::Sum(sum) => {
                let parts =
                    sum.parts.iter().map(|part| format!(" {:+} {}", signed(part.1), of(part.0)));
                format!("({}{})", signed(sum.constant), parts.collect::<String>())
            }
            Node::Bits { word, low, width } => format!("{}[{low}..{}]", of(word), low + width),
            Node::Apply(operator, a, b) => format!("{operator:?}({}, {})", of(a), of(b)),
            Node::Remainder(a, b) => format!("({} % {})", of(a), of(b)),
            Node::Select(condition, a, b) => format!("({} ? {} : {})", of(condition), of(a), of(b)),
            Node::AtMost(a, b) => format!("({} <= {})", of(a), of(b)),
            Node::Equal(word, value) => format!("({} = {})", of(word), signed(value)),
            Node::Both(a, b) => format!("({} & {})", of(a), of(b)),
        }
    }
}
