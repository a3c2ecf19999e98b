//! Reads a counterexample out of a solver's model.

use std::rc::Rc;

use crate::prove::{FastMap, FastSet};

use super::encode::{Encoder, Named, Symbolic, Universe, Values};
use super::rules::Query;
use super::smt::{Interval, Literal, Sort, Term};
use super::{Binding, Counterexample, Group, Value};
use crate::model::{Event, Type};

/// The keys at which a map is shown, and the least that a map inside maps gets.
const KEYS: usize = 32;
const INNER_KEYS: usize = 4;
/// The integers that a counterexample keeps to, if it can.
const SMALL: Interval = (-1, 9);

/// A value whose scalars are still terms.
enum Sketch<'m> {
    Scalar(&'m Type, Term),
    Record(usize, Vec<Sketch<'m>>),
    Variant(&'m Type, Term, Vec<Vec<Sketch<'m>>>),
    /// Each entry says whether its key exists.
    Map {
        entries: Vec<(Term, Sketch<'m>, Sketch<'m>)>,
        complete: bool,
    },
    /// A sort, and whether each of its elements exists.
    Set(usize, Vec<(Term, usize)>),
}

/// The values that a counterexample will show, in a universe without open sorts.
pub struct Explanation<'e, 'm> {
    encoder: &'e mut Encoder<'m>,
    /// Integers at which a map with many keys is worth showing.
    samples: Vec<Term>,
    /// Each scalar, with the constant through which its value is read.
    asked: Vec<(Term, Term)>,
    positions: FastMap<Term, usize>,
    sketches: Vec<(Group, &'m str, bool, Sketch<'m>)>,
}

impl<'e, 'm> Explanation<'e, 'm> {
    pub fn of(encoder: &'e mut Encoder<'m>, event: Option<&'m Event>, query: &Query<'m>) -> Self {
        let named = shown(encoder, event, query);
        let is_integer = |it: &&(Group, Named)| matches!(it.1.ty, Type::Int | Type::Range(..));
        let mut samples: Vec<Term> =
            named.iter().filter(is_integer).map(|it| it.1.value.term()).collect();
        samples.truncate(KEYS / 2);
        samples.extend([0, 1].map(|it| encoder.terms.int(it)));
        let read = encoder.terms.symbols_of([query.goal]);
        let (asked, positions, sketches) = Default::default();
        let mut this = Explanation { encoder, samples, asked, positions, sketches };
        this.sorts();
        for (group, it) in named {
            let sketch = this.sketch(it.ty, &it.value, KEYS);
            let matters = this.matters(group, &it.value, &read);
            this.sketches.push((group, it.name, matters, sketch));
        }
        this
    }

    /// The scalars of a value, with each map read at one key. They use all the value's symbols.
    fn probe(&mut self, value: &Symbolic<'m>, scalars: &mut Vec<Term>) {
        match value {
            Symbolic::Scalar(term) => scalars.push(*term),
            Symbolic::Record(fields) => fields.iter().for_each(|it| self.probe(it, scalars)),
            Symbolic::Variant(tag, payloads) => {
                scalars.push(*tag);
                let parts = payloads.iter().flatten().flat_map(|payload| payload.iter());
                parts.for_each(|it| self.probe(it, scalars));
            }
            Symbolic::Map(map) => {
                let key = self.encoder.first(map.keys);
                let entry = self.encoder.read(map, &key);
                self.probe(&entry, scalars);
            }
        }
    }

    fn matters(&mut self, group: Group, value: &Symbolic<'m>, read: &FastSet<usize>) -> bool {
        if !matches!(group, Group::Constant | Group::Before | Group::OtherBefore) {
            return true;
        }
        let mut scalars = Vec::new();
        self.probe(value, &mut scalars);
        !self.encoder.terms.symbols_of(scalars).is_disjoint(read)
    }

    fn sorts(&mut self) {
        for (index, sort) in self.encoder.model.sorts.iter().enumerate() {
            let size = self.encoder.size(index).unwrap_or(0).min(KEYS);
            let element = |position| {
                let element = self.encoder.element(&Type::Sort(index), position);
                let present = self.encoder.is_present(index, element);
                (self.ask(present), position)
            };
            let elements = (0..size).map(element).collect();
            self.sketches.push((Group::Sort, &sort.name, true, Sketch::Set(index, elements)));
        }
    }

    fn ask(&mut self, term: Term) -> Term {
        if self.encoder.terms.literal(term).is_none() && !self.positions.contains_key(&term) {
            self.positions.insert(term, self.asked.len());
            self.asked.push((term, self.encoder.copy_of(self.asked.len(), term)));
        }
        term
    }

    fn sketch(&mut self, ty: &'m Type, value: &Symbolic<'m>, keys: usize) -> Sketch<'m> {
        let parts = self.encoder.model.parts(ty);
        match (ty, value) {
            (Type::Record(index), _) => {
                let fields = parts.into_iter().zip(value.fields().iter());
                Sketch::Record(*index, fields.map(|(ty, it)| self.sketch(ty, it, keys)).collect())
            }
            (_, Symbolic::Variant(tag, payloads)) => {
                let variants = self.encoder.payloads(ty).into_iter().zip(payloads.iter());
                let payloads = variants.map(|(types, payload)| {
                    let typed = types.iter().zip(payload.iter().flat_map(|it| it.iter()));
                    typed.map(|(ty, it)| self.sketch(ty, it, keys)).collect()
                });
                let payloads = payloads.collect();
                Sketch::Variant(ty, self.ask(*tag), payloads)
            }
            (_, Symbolic::Map(map)) => {
                let (mut all, mut complete) = self.keys(parts[0]);
                complete &= all.len() <= keys;
                all.truncate(keys);
                let inner = (keys / all.len().max(1)).max(INNER_KEYS.min(keys / 2));
                let entry = |(exists, key): (Term, Symbolic<'m>)| {
                    let entry = self.encoder.read(map, &key);
                    let (exists, key) = (self.ask(exists), self.sketch(parts[0], &key, 0));
                    (exists, key, self.sketch(parts[1], &entry, inner))
                };
                Sketch::Map { entries: all.into_iter().map(entry).collect(), complete }
            }
            _ => Sketch::Scalar(ty, self.ask(value.term())),
        }
    }

    /// Some values of a type, each with whether it exists, and whether they are all.
    fn keys(&mut self, ty: &'m Type) -> (Vec<(Term, Symbolic<'m>)>, bool) {
        let always = |term| (Term::TRUE, Symbolic::Scalar(term));
        match ty {
            Type::Bool => (vec![always(Term::FALSE), always(Term::TRUE)], true),
            Type::Range(low, high) if high.abs_diff(*low) < KEYS as u64 => {
                ((*low..=*high).map(|it| always(self.encoder.terms.int(it))).collect(), true)
            }
            Type::Sort(sort) => {
                let size = self.encoder.size(*sort).unwrap_or(0);
                let key = |index| {
                    let element = self.encoder.element(ty, index);
                    (self.encoder.is_present(*sort, element), Symbolic::Scalar(element))
                };
                ((0..size.min(KEYS)).map(key).collect(), size <= KEYS)
            }
            Type::Record(_) => {
                self.tuples(self.encoder.model.parts(ty), &|_, it| Symbolic::Record(it))
            }
            Type::Enumeration(_) | Type::Option(_) => {
                let (payloads, mut all, mut complete) =
                    (self.encoder.payloads(ty), Vec::new(), true);
                for (index, types) in payloads.iter().enumerate() {
                    let make =
                        |it: &mut Encoder<'m>, parts| it.variant(payloads.len(), index, parts);
                    let (more, whole) = self.tuples(types.iter().collect(), &make);
                    all.extend(more);
                    complete &= whole;
                }
                (all, complete)
            }
            _ => {
                let keys = self.samples.iter().map(|&it| Symbolic::Scalar(it));
                (keys.map(|key| (self.encoder.contains(ty, &key), key)).collect(), false)
            }
        }
    }

    fn tuples(
        &mut self,
        types: Vec<&'m Type>,
        make: &dyn Fn(&mut Encoder<'m>, Values<'m>) -> Symbolic<'m>,
    ) -> (Vec<(Term, Symbolic<'m>)>, bool) {
        let (mut tuples, mut complete) = (vec![(Term::TRUE, Vec::new())], true);
        for ty in types {
            let (values, whole) = self.keys(ty);
            complete &= whole && tuples.len() * values.len() <= KEYS;
            let pairs = tuples.iter().flat_map(|tuple| values.iter().map(move |it| (tuple, it)));
            let longer = pairs.take(KEYS).map(|((exists, parts), (also, part))| {
                let parts = parts.iter().chain([part]).cloned().collect();
                (self.encoder.terms.and(&[*exists, *also]), parts)
            });
            tuples = longer.collect();
        }
        let value = |(exists, parts)| (exists, make(self.encoder, Rc::new(parts)));
        (tuples.into_iter().map(value).collect(), complete)
    }

    /// A formula that ties a constant to each scalar, and those constants.
    pub fn questions(&mut self) -> (Term, Vec<Term>) {
        let ties = self.asked.iter().map(|&(term, copy)| self.encoder.terms.equal(term, copy));
        let ties: Vec<Term> = ties.collect();
        (self.encoder.terms.and(&ties), self.asked.iter().map(|it| it.1).collect())
    }

    /// Says that each integer that is asked for is easy to read.
    pub fn all_small(&mut self) -> Term {
        let terms = &mut self.encoder.terms;
        let (low, high) = (terms.int(SMALL.0), terms.int(SMALL.1));
        let mut parts = Vec::new();
        for &(term, copy) in &self.asked {
            if terms.sort(term) == Sort::Int && terms.interval(term).is_none() {
                parts.push(terms.between(low, copy, high));
            }
        }
        terms.and(&parts)
    }

    pub fn encoder(&self) -> &Encoder<'m> {
        self.encoder
    }

    /// `answers` has a value for each constant of [`Self::questions`].
    pub fn counterexample(&self, answers: &[Literal]) -> Counterexample {
        let mut all = Counterexample::default();
        for (group, name, matters, sketch) in &self.sketches {
            let value = self.value(sketch, answers);
            let earlier = match group {
                Group::After => all.get(Group::Before, name),
                Group::OtherAfter => all.get(Group::OtherBefore, name),
                _ => None,
            };
            let matters = *matters && earlier != Some(&value);
            all.bindings.push(Binding { group: *group, name: name.to_string(), value, matters });
        }
        all
    }

    fn value(&self, sketch: &Sketch<'m>, answers: &[Literal]) -> Value {
        let model = self.encoder.model;
        let answer = |term: &Term| {
            self.encoder.terms.literal(*term).unwrap_or_else(|| answers[self.positions[term]])
        };
        let index = |term: &Term| match answer(term) {
            Literal::Choice(index) => index,
            Literal::Int(_) => 0,
        };
        let all = |parts: &[Sketch<'m>]| {
            parts.iter().map(|it| self.value(it, answers)).collect::<Vec<_>>()
        };
        match sketch {
            Sketch::Scalar(ty, term) => match (ty, answer(term)) {
                (_, Literal::Int(value)) => Value::Int(value),
                (Type::Sort(sort), Literal::Choice(index)) => self.element(*sort, index),
                (_, Literal::Choice(index)) => Value::Bool(index == 1),
            },
            Sketch::Record(record, fields) => {
                let record = &model.records[*record];
                let names = record.fields.iter().map(|field| field.name.clone());
                Value::Record(record.name.clone(), names.zip(all(fields)).collect())
            }
            Sketch::Variant(ty, tag, payloads) => {
                let index = index(tag).min(payloads.len() - 1);
                Value::Variant(model.variants(ty).swap_remove(index).name, all(&payloads[index]))
            }
            Sketch::Map { entries: sketches, complete } => {
                let mut entries: Vec<(Value, Value)> = Vec::new();
                for (_, key, value) in sketches.iter().filter(|it| index(&it.0) == 1) {
                    let key = self.value(key, answers);
                    if entries.iter().all(|entry| entry.0 != key) {
                        entries.push((key, self.value(value, answers)));
                    }
                }
                entries.sort_by_key(|(key, _)| if let Value::Int(key) = key { *key } else { 0 });
                Value::Map { entries, complete: *complete }
            }
            Sketch::Set(sort, elements) => {
                let present = elements.iter().filter(|it| index(&it.0) == 1);
                Value::Set(present.map(|it| self.element(*sort, it.1)).collect())
            }
        }
    }

    fn element(&self, sort: usize, index: usize) -> Value {
        let model = self.encoder.model;
        let instance =
            model.instance.as_ref().filter(|_| self.encoder.universe == Universe::Instance);
        let named = instance.and_then(|instance| instance.sorts[sort].get(index).cloned());
        Value::Element(named.unwrap_or_else(|| format!("{}#{index}", model.sorts[sort].name)))
    }
}

/// Everything but the sorts, in the order of its groups.
fn shown<'m>(
    encoder: &Encoder<'m>,
    event: Option<&'m Event>,
    query: &Query<'m>,
) -> Vec<(Group, Named<'m>)> {
    let model = encoder.model;
    let mut all = query.scene.values.clone();
    let mut add = |group, name: &'m str, ty: &'m Type, value: &Symbolic<'m>| {
        all.push((group, Named { name, ty, value: value.clone() }));
    };
    for (constant, value) in model.constants.iter().zip(&encoder.constants) {
        add(Group::Constant, &constant.name, &constant.ty, value);
    }
    for (group, scope) in &query.scene.states {
        let locals = event.iter().flat_map(|it| &it.locals).zip(scope.locals.iter());
        for (variable, value) in model.variables.iter().zip(scope.state.iter()).chain(locals) {
            add(*group, &variable.name, &variable.ty, value);
        }
    }
    if let Some((_, scope)) = query.scene.states.first() {
        let is_taken = event.is_some_and(|it| it.parameters.iter().any(|it| it.name == "core"));
        let name = if is_taken { "@core" } else { "core" };
        scope.core.iter().for_each(|core| add(Group::Event, name, &model.cores, core));
        for (it, value) in event.iter().flat_map(|it| &it.parameters).zip(scope.arguments.iter()) {
            add(Group::Event, &it.name, &it.ty, value);
        }
    }
    all.sort_by_key(|(group, _)| *group);
    all
}
