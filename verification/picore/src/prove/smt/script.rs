//! Writes terms as SMT-LIB. A name from the model is never written as it stands.

use std::fmt::Write;

use crate::prove::{FastMap, FastSet};

use super::terms::{Node, Operation, Sort, Term, Terms};

/// Commands, and a record of what earlier ones declared.
#[derive(Default)]
pub struct Script {
    pub text: String,
    /// Whether nonlinear operations are written as functions of which nothing is known. Solvers
    /// are far quicker with those, and what holds of any function holds of the operation.
    is_opaque: bool,
    operations: FastSet<&'static str>,
    sorts: FastSet<Sort>,
    symbols: FastSet<usize>,
}

/// A script that is unsatisfiable only if the facts imply the goal.
pub fn standalone(terms: &mut Terms, facts: &[Term], goal: Term, is_opaque: bool) -> String {
    let mut script = Script::new("", is_opaque);
    let denied = terms.not(goal);
    for formula in facts.iter().chain([&denied]) {
        script.assert(terms, *formula);
    }
    script.text + "(check-sat)\n"
}

impl Script {
    pub fn new(options: &str, is_opaque: bool) -> Self {
        Script { text: format!("{options}(set-logic ALL)\n"), is_opaque, ..Script::default() }
    }

    /// Says whether the formula was written with its exact meaning.
    pub fn assert(&mut self, terms: &Terms, formula: Term) -> bool {
        let mut uses = FastMap::default();
        let mut order = Vec::new();
        count_uses(terms, formula, &|_| true, &mut uses, &mut order);
        order.iter().for_each(|&term| self.declare(terms, term));
        let is_opaque = self.is_opaque && order.iter().any(|&it| nonlinear(terms, it).is_some());
        order.retain(|term| uses[term] > 1 && terms.lowest_free(*term).is_none());
        self.text.push_str("(assert ");
        Printer::new(terms, &mut self.text, is_opaque).sharing(&order, formula, None);
        self.text.push_str(")\n");
        !is_opaque
    }

    /// How a literal or a constant is written.
    pub fn name(terms: &Terms, constant: Term) -> String {
        let mut text = String::new();
        Printer::new(terms, &mut text, false).term(constant, None);
        text
    }

    fn declare(&mut self, terms: &Terms, term: Term) {
        self.declare_sort(terms.sort(term));
        if let Some(name) = nonlinear(terms, term)
            && self.is_opaque
            && self.operations.insert(name)
        {
            let _ = writeln!(self.text, "(declare-fun {name} (Int Int) Int)");
        }
        match terms.node(term) {
            Node::Forall(parts) => parts.iter().for_each(|&it| self.declare_sort(terms.sort(it))),
            Node::Apply(index, _) => {
                let (symbol, name) = (&terms.symbols[*index], symbol_name(terms, *index));
                if self.symbols.insert(*index) {
                    let parameters: Vec<String> = symbol.parameters.iter().map(sort_name).collect();
                    let (parameters, result) = (parameters.join(" "), sort_name(&symbol.result));
                    let _ = writeln!(self.text, "(declare-fun {name} ({parameters}) {result})");
                }
                if let Some((low, high)) = symbol.interval {
                    let (low, high) = (integer(low), integer(high));
                    let _ = writeln!(self.text, "(assert (<= {low} {name} {high}))");
                }
            }
            _ => {}
        }
    }

    fn declare_sort(&mut self, sort: Sort) {
        let _ = match sort {
            Sort::Open(_) if self.sorts.insert(sort) => {
                writeln!(self.text, "(declare-sort {} 0)", sort_name(&sort))
            }
            Sort::Choice(count) if self.sorts.insert(sort) => {
                let values: String = (0..count).map(|it| format!("(c{count}_{it})")).collect();
                writeln!(self.text, "(declare-datatypes (({} 0)) (({values})))", sort_name(&sort))
            }
            _ => Ok(()),
        };
    }
}

/// Counts the uses of each term under `term`, and lists each once, after its operands.
fn count_uses(
    terms: &Terms,
    term: Term,
    enters: &dyn Fn(Term) -> bool,
    uses: &mut FastMap<Term, usize>,
    order: &mut Vec<Term>,
) {
    let count = uses.entry(term).or_default();
    *count += 1;
    if *count == 1 {
        if enters(term) {
            for &child in terms.node(term).children() {
                count_uses(terms, child, enters, uses, order);
            }
        }
        order.push(term);
    }
}

fn symbol_name(terms: &Terms, index: usize) -> String {
    let hint = terms.symbols[index].hint.chars().take(40);
    let hint: String = hint.map(|it| if it.is_ascii_alphanumeric() { it } else { '_' }).collect();
    format!("v{index}_{hint}")
}

fn sort_name(sort: &Sort) -> String {
    match sort {
        Sort::Bool => "Bool".into(),
        Sort::Int => "Int".into(),
        Sort::Open(index) => format!("Sort{index}"),
        Sort::Choice(count) => format!("Choice{count}"),
    }
}

fn integer(value: i128) -> String {
    if value < 0 { format!("(- {})", value.unsigned_abs()) } else { value.to_string() }
}

struct Printer<'a> {
    terms: &'a Terms,
    text: &'a mut String,
    /// For each term that a `let` names, the name's number and the quantifier it belongs to.
    names: FastMap<(Term, Option<Term>), usize>,
    count: usize,
    is_opaque: bool,
}

impl<'a> Printer<'a> {
    fn new(terms: &'a Terms, text: &'a mut String, is_opaque: bool) -> Self {
        Printer { terms, text, names: FastMap::default(), count: 0, is_opaque }
    }

    /// A term with free variables is named only directly inside a quantifier, since a quantifier
    /// further in can bind the same level again.
    fn sharing(&mut self, shared: &[Term], body: Term, quantifier: Option<Term>) {
        let terms = self.terms;
        let shared = || shared.iter().filter(|&&term| !terms.node(term).children().is_empty());
        for &term in shared() {
            self.count += 1;
            let name = self.count;
            let _ = write!(self.text, "(let ((t{name} ");
            self.term(term, quantifier);
            self.text.push_str(")) ");
            self.names.insert((term, quantifier), name);
        }
        self.term(body, quantifier);
        for &term in shared() {
            self.names.remove(&(term, quantifier));
            self.text.push(')');
        }
    }

    fn term(&mut self, term: Term, quantifier: Option<Term>) {
        let terms = self.terms;
        let scope = terms.lowest_free(term).and(quantifier);
        let _ = match (self.names.get(&(term, scope)), terms.node(term)) {
            (Some(name), _) => write!(self.text, "t{name}"),
            (_, Node::Bool(value)) => write!(self.text, "{value}"),
            (_, Node::Int(value)) => self.text.write_str(&integer(*value)),
            (_, Node::Choice { count, index }) => write!(self.text, "c{count}_{index}"),
            (_, Node::Bound { level, .. }) => write!(self.text, "x{level}"),
            (_, Node::Apply(index, parts)) => {
                return self.application(&symbol_name(terms, *index), parts, quantifier);
            }
            (_, Node::Operation(operation, parts)) => {
                let opaque = nonlinear(terms, term).filter(|_| self.is_opaque);
                return self.application(
                    opaque.unwrap_or(operation_name(*operation)),
                    parts,
                    quantifier,
                );
            }
            (_, Node::Forall(parts)) => return self.forall(term, parts),
        };
    }

    fn application(&mut self, name: &str, parts: &[Term], quantifier: Option<Term>) {
        if parts.is_empty() {
            return self.text.push_str(name);
        }
        self.text.push('(');
        self.text.push_str(name);
        for &part in parts {
            self.text.push(' ');
            self.term(part, quantifier);
        }
        self.text.push(')');
    }

    fn forall(&mut self, quantifier: Term, parts: &[Term]) {
        let terms = self.terms;
        let (variables, body) = (&parts[..parts.len() - 1], parts[parts.len() - 1]);
        self.text.push_str("(forall (");
        for &variable in variables {
            self.text.push('(');
            self.term(variable, Some(quantifier));
            let _ = write!(self.text, " {})", sort_name(&terms.sort(variable)));
        }
        self.text.push_str(") ");
        let is_open = |term: Term| terms.lowest_free(term).is_some();
        let enters = |term: Term| is_open(term) && !matches!(terms.node(term), Node::Forall(_));
        let (mut uses, mut order) = (FastMap::default(), Vec::new());
        count_uses(terms, body, &enters, &mut uses, &mut order);
        order.retain(|&term| uses[&term] > 1 && is_open(term));
        self.sharing(&order, body, Some(quantifier));
        self.text.push(')');
    }
}

/// The function that can stand in for a term's operation, if that is not linear.
fn nonlinear(terms: &Terms, term: Term) -> Option<&'static str> {
    let Node::Operation(operation, parts) = terms.node(term) else { return None };
    match (operation, &parts[..]) {
        (_, &[_, right]) if terms.is_literal(right) => None,
        (Operation::Multiply, &[left, _]) if !terms.is_literal(left) => Some("product"),
        (Operation::Divide, _) => Some("quotient"),
        (Operation::Remainder, _) => Some("residue"),
        _ => None,
    }
}

fn operation_name(operation: Operation) -> &'static str {
    match operation {
        Operation::Not => "not",
        Operation::And => "and",
        Operation::Or => "or",
        Operation::If => "ite",
        Operation::Equal => "=",
        Operation::AtMost => "<=",
        Operation::Add => "+",
        Operation::Subtract => "-",
        Operation::Multiply => "*",
        Operation::Divide => "div",
        Operation::Remainder => "mod",
    }
}
