//! Writes a model of integers as a term of `Comparison/Numeric.v`.
//!
//! It goes statement by statement, and knows nothing of how they step. In the terms that it writes,
//! `e` is the event instance, `x` the store, and every expression an integer.

use picore::Model;
use picore::model::{
    Access, Assignment, Binder, Event, Expr, ExprKind, Operator, Root, Statement, StatementKind,
    Type,
};
use picore::semantics::StateMachine;

const SKIP: &str = "(Basic 0%nat (assign []))";

pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", items.into_iter().map(|it| it.to_string()).collect::<Vec<_>>().join("; "))
}

pub fn model(machine: &StateMachine) -> String {
    let model = machine.instance.model;
    let by_event = |default: &str, of: &dyn Fn(&mut Writer) -> String| {
        let cases = model.events.iter().map(|event| of(&mut Writer::new(model, event)));
        format!("nth (name e) {} {default}", list(cases))
    };
    let guard = by_event("false", &|it| format!("truth {}", it.expr(&it.event.guard)));
    let (locals, body) = (
        by_event("None", &|it| it.initial_locals()),
        by_event(SKIP, &|it| it.block(&it.event.body)),
    );
    let (mut sequence, mut set) = ("[]".to_owned(), "[]".to_owned());
    for system in model.systems.iter().rev() {
        let matches = match system.core {
            picore::model::Pattern::Int(core) => format!("Nat.eqb k {core}"),
            _ => "true".into(),
        };
        sequence = format!("if {matches} then {}%nat else {sequence}", list(&system.first));
        set = format!("if {matches} then {}%nat else {set}", list(&system.set));
    }
    format!(
        "(@Build_Model numeric (fun e s => let x : Store := (s, []) in {guard})\n  (fun e => {locals})\n  \
         (fun e => {body})\n  (fun k => {sequence}) (fun k => {set}) (fun _ => True) (fun _ _ => False))"
    )
}

fn bounds(ty: &Type) -> (i64, i64) {
    match *ty {
        Type::Bool => (0, 1),
        Type::Range(low, high) => (low, high),
        _ => panic!("the comparison has no values of the type {ty:?}"),
    }
}

fn within(ty: &Type, value: &str) -> String {
    let (low, high) = bounds(ty);
    format!("within ({low}) ({high}) {value}")
}

struct Writer<'m> {
    model: &'m Model,
    event: &'m Event,
    /// How many program points, and how many bound values, there are so far.
    points: usize,
    bound: usize,
    is_atomic: bool,
}

impl<'m> Writer<'m> {
    fn new(model: &'m Model, event: &'m Event) -> Self {
        Writer { model, event, points: 0, bound: 0, is_atomic: false }
    }

    fn initial_locals(&self) -> String {
        let locals = self.event.locals.iter();
        let (fits, values): (Vec<_>, Vec<_>) = locals
            .map(|it| (&it.ty, self.expr(it.initial.as_ref().unwrap())))
            .map(|(ty, value)| (within(ty, &value) + " && ", list([value])))
            .unzip();
        format!("if {}true then Some {} else None", fits.concat(), list(values))
    }

    fn block(&mut self, block: &[Statement]) -> String {
        let Some((first, rest)) = block.split_first() else { return SKIP.into() };
        let is_step = |it: &Statement| !matches!(it.kind, StatementKind::Assert(_));
        match &first.kind {
            StatementKind::Assert(_) => self.block(rest),
            StatementKind::Let(value) => {
                let name = format!("b{}", self.bound);
                let is_value = format!("chosen {name} =? {}", self.expr(value));
                self.bound += 1;
                let rest = self.block(rest);
                self.bound -= 1;
                format!("(Nondt 0%nat (fun {name} x => {is_value}) (fun {name} => {rest}))")
            }
            _ if !rest.iter().any(is_step) => self.statement(first),
            _ => format!("(Seq {} {})", self.statement(first), self.block(rest)),
        }
    }

    fn statement(&mut self, statement: &Statement) -> String {
        let point = self.points;
        self.points += usize::from(!self.is_atomic);
        let test = |this: &Self, condition| format!("(fun x => truth {})", this.expr(condition));
        match &statement.kind {
            StatementKind::Basic(all) => {
                format!(
                    "(Basic {point}%nat (assign {}))",
                    list(all.iter().map(|it| self.target(it)))
                )
            }
            StatementKind::Cond(condition, then, otherwise) => {
                let test = test(self, condition);
                format!("(Cond {point}%nat {test} {} {})", self.block(then), self.block(otherwise))
            }
            StatementKind::While { condition, body, .. } => {
                format!("(While {point}%nat {} {})", test(self, condition), self.block(body))
            }
            StatementKind::Await(condition, body) => {
                format!("(Await {point}%nat {} {})", test(self, condition), self.atomic(body))
            }
            StatementKind::Nondt(binders, condition, body) => {
                let [Binder { ty, bounds: None, .. }] = &binders[..] else {
                    panic!("the comparison chooses one value at a time")
                };
                let name = format!("b{}", self.bound);
                self.bound += 1;
                let fits = within(ty, &format!("(chosen {name})"));
                let allowed = format!("(fun {name} x => {fits} && truth {})", self.expr(condition));
                let body = self.atomic(body);
                self.bound -= 1;
                format!("(Nondt {point}%nat {allowed} (fun {name} => {body}))")
            }
            StatementKind::Let(_) | StatementKind::Assert(_) => unreachable!(),
        }
    }

    fn atomic(&mut self, body: &[Statement]) -> String {
        Writer { is_atomic: true, ..*self }.block(body)
    }

    fn target(&self, Assignment { root, path, value }: &Assignment) -> String {
        let (root, ty) = match *root {
            Root::Variable(it) => (format!("@Var numeric {it}%nat"), &self.model.variables[it].ty),
            Root::Local(it) => (format!("@Loc numeric {it}%nat"), &self.event.locals[it].ty),
        };
        let value = self.expr(value);
        let (fits, cell) = match (ty, &path[..]) {
            (Type::Map(keys, values), [Access::Index(key)]) => {
                let key = self.expr(key);
                let fits = format!("{} && {}", within(keys, &key), within(values, &value));
                (fits, format!("{key} - ({})", bounds(keys).0))
            }
            _ => (within(ty, &value), "0".into()),
        };
        format!("({root}, fun x : Store => if {fits} then Some ({cell}, {value}) else None)")
    }

    fn expr(&self, expr: &Expr) -> String {
        let truth = |it: &Expr| format!("truth {}", self.expr(it));
        let joined = |all: &[Expr], by| all.iter().map(truth).collect::<Vec<_>>().join(by);
        let term = match &expr.kind {
            ExprKind::Bool(value) => format!("bit {value}"),
            ExprKind::Int(value) => value.to_string(),
            ExprKind::Constant(it) => {
                self.expr(&self.model.instance.as_ref().unwrap().constants[*it])
            }
            ExprKind::Variable(it) => format!("cell (fst x) {it} 0"),
            ExprKind::Local(it) => format!("cell (snd x) {it} 0"),
            ExprKind::Parameter(it) => format!("argument e {it}"),
            ExprKind::Core => "Z.of_nat (core e)".into(),
            ExprKind::Bound(it) => format!("chosen b{it}"),
            ExprKind::Not(operand) => format!("bit (negb ({}))", truth(operand)),
            ExprKind::And(all) => format!("bit ({})", joined(all, " && ")),
            ExprKind::Or(all) => format!("bit ({})", joined(all, " || ")),
            ExprKind::If(test, a, b) => {
                format!("if {} then {} else {}", truth(test), self.expr(a), self.expr(b))
            }
            ExprKind::Binary(operator, a, b) => binary(*operator, &self.expr(a), &self.expr(b)),
            ExprKind::Index(map, key) => {
                let (ExprKind::Variable(it), Type::Map(keys, values)) = (&map.kind, &map.ty) else {
                    panic!("the comparison reads only maps that are variables")
                };
                let (key, low, first) = (self.expr(key), bounds(keys).0, bounds(values).0);
                let fits = within(keys, &key);
                format!("if {fits} then cell (fst x) {it} ({key} - ({low})) else {first}")
            }
            other => panic!("the comparison has no term for {other:?}"),
        };
        format!("({term})")
    }
}

fn binary(operator: Operator, a: &str, b: &str) -> String {
    match operator {
        Operator::Equal => format!("bit ({a} =? {b})"),
        Operator::Less => format!("bit ({a} <? {b})"),
        Operator::LessOrEqual => format!("bit ({a} <=? {b})"),
        Operator::Add => format!("{a} + {b}"),
        Operator::Subtract => format!("{a} - {b}"),
        Operator::Multiply => format!("{a} * {b}"),
        Operator::Divide => format!("Z.sgn {b} * ({a} / Z.abs {b})"),
        Operator::Remainder => format!("{a} mod Z.abs {b}"),
    }
}
