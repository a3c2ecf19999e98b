//! Puts a goal to the SMT solver, with each word as a bit-vector.

use std::fmt::Write;

use bulkhead_a64::Operator;
use picore::prove::{Answer, Options, ask};

use super::Known;
use crate::Set;
use crate::term::{Node, Range, Term, Terms};

pub enum Decision {
    Holds,
    /// With these values of the leaves.
    Fails(Vec<(Term, u64)>),
    Unknown(String),
}

pub fn decide(terms: &Terms, known: &Known, goal: Term, options: &Options) -> Decision {
    // The clock's wide products keep a solver from finding any values at all. Few faults depend on
    // them, and values that make each product zero are values all the same.
    match ask_for_values(write(terms, known, goal, true), options) {
        fails @ Decision::Fails(_) => fails,
        _ => ask_for_values(script(terms, known, goal), options),
    }
}

fn ask_for_values((script, leaves): (String, Vec<Term>), options: &Options) -> Decision {
    let wanted: Vec<_> = leaves.iter().map(|&leaf| name(leaf)).collect();
    match ask(options, &script, &wanted.join(" ")) {
        (Answer::Unsatisfiable, _) => Decision::Holds,
        (Answer::Satisfiable, reply) => {
            let reply = reply.unwrap_or_default();
            let values =
                reply.split([' ', ')']).filter_map(|word| match word.split_at_checked(2)? {
                    ("#x", digits) => u64::from_str_radix(digits, 16).ok(),
                    ("#b", digits) => u64::from_str_radix(digits, 2).ok(),
                    _ => None,
                });
            Decision::Fails(leaves.into_iter().zip(values).collect())
        }
        (Answer::Unknown, _) => Decision::Unknown("the solver could not decide it".into()),
        (Answer::TimedOut, _) => Decision::Unknown("the solver ran out of time".into()),
        (Answer::Failed(reason), _) => Decision::Unknown(format!("the solver {reason}")),
    }
}

/// A script that is unsatisfiable if the goal holds, and the words in it that are leaves.
pub fn script(terms: &Terms, known: &Known, goal: Term) -> (String, Vec<Term>) {
    write(terms, known, goal, false)
}

fn write(terms: &Terms, known: &Known, goal: Term, zeroes_products: bool) -> (String, Vec<Term>) {
    let mut script = Script {
        terms,
        zeroes_products,
        text: "(set-logic QF_BV)\n".into(),
        defined: Set::default(),
        leaves: Vec::new(),
    };
    for &truth in [!goal].iter().chain(known.facts()) {
        script.define(truth);
        let _ = writeln!(script.text, "(assert {})", name(truth));
    }
    for &(word, range) in known.bounds() {
        script.define(word);
        script.bound(word, range);
    }
    (script.text, script.leaves)
}

struct Script<'a> {
    terms: &'a Terms,
    /// It leaves out the values for which a wide product is not zero, so it can only refute.
    zeroes_products: bool,
    text: String,
    defined: Set<Term>,
    leaves: Vec<Term>,
}

fn name(term: Term) -> String {
    if term.is_negated() {
        format!("(not t{})", term.index())
    } else {
        format!("t{}", term.index())
    }
}

fn number(value: u64) -> String {
    format!("#x{value:016x}")
}

impl Script<'_> {
    fn bound(&mut self, word: Term, (least, most): Range) {
        let (word, least, most) = (name(word), number(least), number(most));
        let _ = writeln!(self.text, "(assert (and (bvule {least} {word}) (bvule {word} {most})))");
    }

    fn define(&mut self, term: Term) {
        const WORD: &str = "(_ BitVec 64)";
        let (term, node) = (term.positive(), self.terms.node(term));
        if !self.defined.insert(term) {
            return;
        }
        if !matches!(node, Node::Field(..)) {
            self.terms.children(term).into_iter().for_each(|child| self.define(child));
        }
        let own = name(term);
        let (sort, body) = match node {
            Node::UnknownTruth(_) => return self.text += &format!("(declare-const {own} Bool)\n"),
            Node::Unknown(_) | Node::Field(..) => {
                let (traits, zero) = (self.terms.traits(term), number(0));
                let _ = writeln!(self.text, "(declare-const {own} {WORD})");
                let _ = writeln!(
                    self.text,
                    "(assert (= (bvand {own} {}) {zero}))",
                    number(!traits.possible)
                );
                self.leaves.push(term);
                return self.bound(term, traits.range);
            }
            Node::Sum(sum) => {
                let add = |all, &(atom, factor): &(Term, u64)| {
                    format!("(bvadd {all} (bvmul {} {}))", number(factor), name(atom))
                };
                (WORD, sum.parts.iter().fold(number(sum.constant), add))
            }
            Node::Bits { word, low, width } => (
                WORD,
                format!(
                    "((_ zero_extend {}) ((_ extract {} {low}) {}))",
                    64 - width,
                    low + width - 1,
                    name(word)
                ),
            ),
            Node::Apply(Operator::MultiplyHigh, a, b) if self.zeroes_products => {
                let (a, b, zero) = (name(a), name(b), number(0));
                let _ = writeln!(self.text, "(assert (or (= {a} {zero}) (= {b} {zero})))");
                (WORD, zero)
            }
            Node::Apply(operator, a, b) => (WORD, operation(operator, &name(a), &name(b))),
            Node::Remainder(a, b) => (WORD, format!("(bvurem {} {})", name(a), name(b))),
            Node::Select(condition, a, b) => {
                (WORD, format!("(ite {} {} {})", name(condition), name(a), name(b)))
            }
            Node::True => ("Bool", "true".into()),
            Node::AtMost(a, b) => ("Bool", format!("(bvule {} {})", name(a), name(b))),
            Node::Equal(word, value) => ("Bool", format!("(= {} {})", name(word), number(value))),
            Node::Both(a, b) => ("Bool", format!("(and {} {})", name(a), name(b))),
        };
        let _ = writeln!(self.text, "(declare-const {own} {sort})\n(assert (= {own} {body}))");
    }
}

fn operation(operator: Operator, a: &str, b: &str) -> String {
    let (zero, amount) = (number(0), format!("(bvand {b} {})", number(63)));
    let bit = |position: u64| format!("((_ extract {position} {position}) {a})");
    match operator {
        Operator::Add => format!("(bvadd {a} {b})"),
        Operator::Subtract => format!("(bvsub {a} {b})"),
        Operator::Multiply => format!("(bvmul {a} {b})"),
        Operator::MultiplyHigh => format!(
            "((_ extract 127 64) (bvmul ((_ zero_extend 64) {a}) ((_ zero_extend 64) {b})))"
        ),
        Operator::Divide => format!("(ite (= {b} {zero}) {zero} (bvudiv {a} {b}))"),
        Operator::And => format!("(bvand {a} {b})"),
        Operator::Or => format!("(bvor {a} {b})"),
        Operator::Xor => format!("(bvxor {a} {b})"),
        Operator::ShiftLeft => format!("(bvshl {a} {amount})"),
        Operator::ShiftRight => format!("(bvlshr {a} {amount})"),
        Operator::LeadingZeros => (0..64).fold(number(64), |lower, it| {
            format!("(ite (= {} #b1) {} {lower})", bit(it), number(63 - it))
        }),
        Operator::ReverseBits => {
            (1..64).fold(bit(0), |upper, it| format!("(concat {upper} {})", bit(it)))
        }
    }
}
