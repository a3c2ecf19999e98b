//! Puts a goal to the SMT solver, with each word as a bit-vector.
//!
//! A solver is slow on all that is known at once. So it gets a few of the truths, and then those that
//! its answer breaks, until it finds a conflict or its answer can be repaired.

use std::fmt::Write;
use std::time::Instant;

use bulkhead_a64::Operator;
use picore::prove::{Answer, Options, ask};

use super::Trial;
use crate::Set;
use crate::term::{Node, Range, Term, Terms};

/// After this many answers, the solver gets every truth.
const MOST_SLICES: usize = 24;
const REPAIRS_OF_AN_ANSWER: u32 = 100;

pub enum Decision {
    Holds,
    /// The trial has the values, and they have been checked.
    Fails,
    Unknown(String),
}

/// Begins with the goal and with `asked`, which are among the trial's truths. The time-out is for all
/// the queries together.
pub fn decide(trial: &mut Trial<'_>, mut asked: Vec<Term>, options: &Options) -> Decision {
    let start = Instant::now();
    asked.push(trial.truths()[0]);
    for count in 0.. {
        let (script, leaves) = script(trial.terms, &asked);
        let wanted: Vec<_> = leaves.iter().map(|&leaf| name(leaf)).collect();
        let timeout = options.timeout.saturating_sub(start.elapsed());
        let reply = match ask(&Options { timeout, ..options.clone() }, &script, &wanted.join(" ")) {
            (Answer::Unsatisfiable, _) => return Decision::Holds,
            (Answer::Satisfiable, reply) => reply.unwrap_or_default(),
            (Answer::Unknown, _) => {
                return Decision::Unknown("the solver could not decide it".into());
            }
            (Answer::TimedOut, _) => return Decision::Unknown("the solver ran out of time".into()),
            (Answer::Failed(reason), _) => {
                return Decision::Unknown(format!("the solver {reason}"));
            }
        };
        leaves.into_iter().zip(values(&reply)).for_each(|(leaf, value)| trial.set(leaf, value));
        let mut broken: Vec<_> = trial.broken().map(|it| trial.truths()[it]).collect();
        if trial.repair(REPAIRS_OF_AN_ANSWER) {
            return Decision::Fails;
        }
        broken.retain(|it| !asked.contains(it));
        match broken.is_empty() {
            true => break,
            false if count < MOST_SLICES => asked.extend(broken),
            false => asked = trial.truths().to_vec(),
        }
    }
    Decision::Unknown("the solver's values do not meet the query".into())
}

fn values(reply: &str) -> impl Iterator<Item = u64> {
    reply.split([' ', ')', '\n']).filter_map(|word| match word.split_at_checked(2)? {
        ("#x", digits) => u64::from_str_radix(digits, 16).ok(),
        ("#b", digits) => u64::from_str_radix(digits, 2).ok(),
        _ => word.parse::<bool>().ok().map(u64::from),
    })
}

/// A script that asserts the truths, and the leaves in it.
fn script(terms: &Terms, truths: &[Term]) -> (String, Vec<Term>) {
    let text = "(set-logic QF_BV)\n".into();
    let mut script = Script { terms, text, defined: Set::default(), leaves: Vec::new() };
    for &truth in truths {
        script.define(truth);
        let _ = writeln!(script.text, "(assert {})", name(truth));
    }
    (script.text, script.leaves)
}

struct Script<'a> {
    terms: &'a Terms,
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
            Node::UnknownTruth(_) => {
                self.leaves.push(term);
                return self.text += &format!("(declare-const {own} Bool)\n");
            }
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
