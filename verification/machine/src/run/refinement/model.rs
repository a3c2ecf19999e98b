//! Runs an event of `kernel.pic` on formulas, with the values that the code's loads returned.
//!
//! What this does not understand is [`Value::Opaque`], from which no goal can be proved.

use bulkhead_a64::Values;
use picore::Model;
use picore::model::{Access, Block, Event, Expr, ExprKind, Operator, Root, StatementKind};

use crate::term::{Label, Term, Terms};

/// The bounds of an integer of which nothing is known.
pub const ANY: (i64, i64) = (i64::MIN, i64::MAX);

#[derive(Clone, Debug, PartialEq)]
pub enum Value {
    /// In two's complement, with bounds that show that it has not overflowed.
    Int(Term, (i64, i64)),
    Bool(Term),
    /// The variant's number, and the payload of the one variant in play that has any.
    Variant(Term, Option<(usize, Vec<Value>)>),
    Record(Vec<Value>),
    /// A dividend and a divisor. It can only be a key.
    Remainder(Term, Term),
    /// A map of the model, and the keys given to it so far.
    Entry(String, Vec<Value>),
    /// A whole map, in which this key has this value if the truth holds.
    Changed(String, Term, Box<[Value; 2]>),
    /// The one core, virtual CPU, partition or channel that the call is about.
    The(&'static str),
    Opaque,
}

/// An assignment to a variable of the model, which happens if `guard` holds.
pub struct Effect {
    pub guard: Term,
    pub variable: String,
    pub keys: Vec<Value>,
    pub value: Value,
}

pub trait World {
    /// The entry of a map, or `None` if it needs more keys. `step` is another number in each statement.
    fn read(&mut self, name: &str, keys: &[Value], step: usize) -> Option<Value>;
    /// The truth, or a constant if the path decides it.
    fn settle(&self, truth: Term) -> Term;
}

struct Evaluator<'a, W> {
    terms: &'a Terms,
    model: &'a Model,
    world: &'a mut W,
    parameters: &'a [Value],
    locals: Vec<Value>,
    bound: Vec<Value>,
    step: usize,
    effects: Vec<Effect>,
}

pub fn effects(
    terms: &Terms,
    model: &Model,
    event: &Event,
    parameters: &[Value],
    world: &mut impl World,
) -> Vec<Effect> {
    let (locals, bound, effects) = Default::default();
    let mut evaluator =
        Evaluator { terms, model, world, parameters, locals, bound, step: 0, effects };
    for local in &event.locals {
        let initial = local.initial.as_ref().map_or(Value::Opaque, |it| evaluator.value(it));
        evaluator.locals.push(initial);
    }
    evaluator.run(&event.body, Term::TRUE);
    evaluator.effects
}

pub fn choose(terms: &Terms, condition: Term, yes: Value, no: Value) -> Value {
    let each = |a: Vec<Value>, b: Vec<Value>| {
        a.into_iter().zip(b).map(|(a, b)| choose(terms, condition, a, b)).collect()
    };
    match (yes, no) {
        (yes, no) if condition == Term::TRUE || yes == no => yes,
        (_, no) if condition == Term::FALSE => no,
        (Value::Int(a, one), Value::Int(b, other)) => {
            Value::Int(terms.select(condition, a, b), (one.0.min(other.0), one.1.max(other.1)))
        }
        (Value::Bool(a), Value::Bool(b)) => Value::Bool(terms.choose(condition, a, b)),
        (Value::Changed(map, when, entry), Value::Entry(same, keys))
            if map == same && keys.is_empty() =>
        {
            Value::Changed(map, terms.both(condition, when), entry)
        }
        (Value::Record(a), Value::Record(b)) => Value::Record(each(a, b)),
        (Value::Variant(a, one), Value::Variant(b, other)) => {
            let payload = match (one, other) {
                (Some(one), Some(other)) if one.0 == other.0 => Some((one.0, each(one.1, other.1))),
                (Some(_), Some(_)) => return Value::Opaque,
                (one, other) => one.or(other),
            };
            Value::Variant(terms.select(condition, a, b), payload)
        }
        _ => Value::Opaque,
    }
}

impl<W: World> Evaluator<'_, W> {
    fn run(&mut self, block: &Block, guard: Term) {
        let (terms, depth) = (self.terms, self.bound.len());
        for statement in block {
            self.step += 1;
            match &statement.kind {
                StatementKind::Basic(assignments) => {
                    let evaluate = |it: &picore::model::Assignment| {
                        let key = |access: &Access| match access {
                            Access::Index(key) => self.value(key),
                            Access::Field(_) => Value::Opaque,
                        };
                        let keys: Vec<_> = it.path.iter().map(key).collect();
                        (it.root, keys, self.value(&it.value))
                    };
                    for (root, keys, value) in assignments.iter().map(evaluate).collect::<Vec<_>>()
                    {
                        self.assign(guard, root, keys, value);
                    }
                }
                StatementKind::Cond(condition, yes, no) => {
                    let condition = self.truth(condition).unwrap_or_else(|| {
                        terms.unknown_truth("a condition of the model", Label::PUBLIC)
                    });
                    self.run(yes, terms.both(guard, condition));
                    self.run(no, terms.both(guard, !condition));
                }
                StatementKind::Await(Expr { kind: ExprKind::Bool(true), .. }, body) => {
                    self.run(body, guard)
                }
                StatementKind::Let(value) => {
                    let value = self.value(value);
                    self.bound.push(value);
                }
                StatementKind::Assert(_) => {}
                // The code has nothing that matches this effect.
                _ => self.effects.push(Effect {
                    guard,
                    variable: String::new(),
                    keys: vec![],
                    value: Value::Opaque,
                }),
            }
        }
        self.bound.truncate(depth);
    }

    fn assign(&mut self, guard: Term, root: Root, keys: Vec<Value>, value: Value) {
        match root {
            Root::Local(index) => {
                let value = if keys.is_empty() { value } else { Value::Opaque };
                self.locals[index] = choose(self.terms, guard, value, self.locals[index].clone());
            }
            Root::Variable(index) => {
                let variable = self.model.variables[index].name.clone();
                self.effects.push(Effect { guard, variable, keys, value });
            }
        }
    }

    fn truth(&mut self, expression: &Expr) -> Option<Term> {
        if let Value::Bool(truth) = self.value(expression) {
            Some(self.world.settle(truth))
        } else {
            None
        }
    }

    fn value(&mut self, expression: &Expr) -> Value {
        self.evaluate(expression).unwrap_or(Value::Opaque)
    }

    fn values(&mut self, expressions: &[Expr]) -> Vec<Value> {
        expressions.iter().map(|it| self.value(it)).collect()
    }

    fn evaluate(&mut self, expression: &Expr) -> Option<Value> {
        let (terms, model) = (self.terms, self.model);
        Some(match &expression.kind {
            &ExprKind::Bool(value) => Value::Bool(terms.truth(value)),
            &ExprKind::Int(value) => Value::Int(terms.word(value.cast_unsigned()), (value, value)),
            &ExprKind::Constant(index) => Value::Entry(model.constants[index].name.clone(), vec![]),
            &ExprKind::Variable(index) => {
                let name = &model.variables[index].name;
                // The world has only the values from before the event's own assignments.
                self.effects
                    .iter()
                    .all(|it| it.variable != *name)
                    .then(|| Value::Entry(name.clone(), vec![]))?
            }
            &ExprKind::Parameter(index) => self.parameters[index].clone(),
            &ExprKind::Local(index) => self.locals[index].clone(),
            &ExprKind::Bound(index) => self.bound[index].clone(),
            ExprKind::Core => Value::The("core"),
            ExprKind::Call(index, arguments) => {
                let arguments = self.values(arguments);
                let outer = std::mem::replace(&mut self.bound, arguments);
                let result = self.value(&model.definitions[*index].body);
                self.bound = outer;
                result
            }
            ExprKind::Let(value, body) => {
                let value = self.value(value);
                self.bound.push(value);
                let result = self.value(body);
                self.bound.pop();
                result
            }
            ExprKind::Not(operand) => Value::Bool(!self.truth(operand)?),
            ExprKind::And(all) => Value::Bool(
                terms.all(all.iter().map(|it| self.truth(it)).collect::<Option<Vec<_>>>()?),
            ),
            ExprKind::Or(all) => Value::Bool(
                !terms
                    .all(all.iter().map(|it| Some(!self.truth(it)?)).collect::<Option<Vec<_>>>()?),
            ),
            ExprKind::If(condition, yes, no) => {
                choose(terms, self.truth(condition)?, self.value(yes), self.value(no))
            }
            ExprKind::Binary(operator, a, b) => {
                binary(terms, *operator, self.value(a), self.value(b))?
            }
            ExprKind::Variant(index, payload) => {
                let payload = (!payload.is_empty()).then(|| (*index, self.values(payload)));
                Value::Variant(terms.word(*index as u64), payload)
            }
            ExprKind::Record(fields) => Value::Record(self.values(fields)),
            ExprKind::Field(record, index) => match self.value(record) {
                Value::Record(fields) => fields.into_iter().nth(*index)?,
                _ => return None,
            },
            ExprKind::Index(map, key) => {
                let Value::Entry(name, mut keys) = self.value(map) else { return None };
                keys.push(self.value(key));
                self.world.read(&name, &keys, self.step).unwrap_or(Value::Entry(name, keys))
            }
            ExprKind::WithEntry(map, key, value) => match self.value(map) {
                Value::Entry(map, keys) if keys.is_empty() => {
                    Value::Changed(map, Term::TRUE, [self.value(key), self.value(value)].into())
                }
                _ => return None,
            },
            _ => return None,
        })
    }
}

fn binary(terms: &Terms, operator: Operator, a: Value, b: Value) -> Option<Value> {
    let (a, left, b, right) = match (a, b) {
        (Value::Int(a, left), Value::Int(b, right)) => (a, left, b, right),
        _ if operator != Operator::Equal => return None,
        (Value::Bool(a), Value::Bool(b)) => return Some(Value::Bool(terms.choose(a, b, !b))),
        // One of them has no payload, so the numbers decide.
        (Value::Variant(a, None), Value::Variant(b, _))
        | (Value::Variant(a, _), Value::Variant(b, None)) => {
            return Some(Value::Bool(terms.equal(a, b)));
        }
        _ => return None,
    };
    let is_negative = |word, (least, _)| {
        if least < 0 { terms.at_most(terms.word(1 << 63), word) } else { Term::FALSE }
    };
    let at_most = |(a, left), (b, right)| {
        let (signs, in_order) =
            ([is_negative(a, left), is_negative(b, right)], terms.at_most(a, b));
        terms.choose(signs[0], terms.either(!signs[1], in_order), terms.both(!signs[1], in_order))
    };
    Some(match operator {
        Operator::Equal => Value::Bool(terms.equal(a, b)),
        Operator::LessOrEqual => Value::Bool(at_most((a, left), (b, right))),
        Operator::Less => Value::Bool(!at_most((b, right), (a, left))),
        Operator::Add => Value::Int(
            terms.add(a, b),
            (left.0.checked_add(right.0)?, left.1.checked_add(right.1)?),
        ),
        Operator::Subtract => Value::Int(
            terms.subtract(a, b),
            (left.0.checked_sub(right.1)?, left.1.checked_sub(right.0)?),
        ),
        Operator::Remainder if right.0 > 0 => Value::Remainder(a, b),
        _ => return None,
    })
}
