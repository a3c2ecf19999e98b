//! Maps, which are kept as the way in which they were built until they are read.

use std::cell::RefCell;
use std::rc::Rc;

use crate::prove::FastMap;

use super::unknowns::Part;
use super::{Encoder, Scope, Symbolic};
use crate::model::{Expr, Type};
use crate::prove::smt::Term;

pub struct Map<'m> {
    pub keys: &'m Type,
    origin: Origin<'m>,
    /// Without this, each branch of a program would double the cost of a read.
    entries: RefCell<FastMap<Vec<Term>, Symbolic<'m>>>,
}

pub enum Origin<'m> {
    /// With the type of its values.
    Unknown(Part<'m>, &'m Type),
    Constant(Symbolic<'m>),
    Formula(&'m Expr, Scope<'m>),
    Changed {
        map: Rc<Map<'m>>,
        key: Symbolic<'m>,
        value: Symbolic<'m>,
    },
    Choice(Term, Rc<Map<'m>>, Rc<Map<'m>>),
}

impl<'m> Map<'m> {
    pub fn of(keys: &'m Type, origin: Origin<'m>) -> Symbolic<'m> {
        Symbolic::Map(Rc::new(Map { keys, origin, entries: RefCell::default() }))
    }
}

impl<'m> Symbolic<'m> {
    pub fn map(&self) -> &Rc<Map<'m>> {
        if let Symbolic::Map(map) = self { map } else { unreachable!("not a map") }
    }

    /// A key outside the map's range changes only an entry that nothing reads.
    pub fn with_entry(&self, key: Symbolic<'m>, value: Symbolic<'m>) -> Self {
        Map::of(self.map().keys, Origin::Changed { map: self.map().clone(), key, value })
    }
}

impl<'m> Encoder<'m> {
    /// The entry at a key, which means something only if the key is in the map's range.
    pub fn read(&mut self, map: &Map<'m>, key: &Symbolic<'m>) -> Symbolic<'m> {
        let mut scalars = Vec::new();
        self.flatten(map.keys, key, &mut scalars);
        if let Some(known) = map.entries.borrow().get(&scalars) {
            return known.clone();
        }
        self.nesting += 1;
        let goes_on = self.spend(1);
        let entry = match &map.origin {
            Origin::Unknown(part, values) => {
                let mut part = part.clone();
                part.keys.extend(&scalars);
                self.part(part, values)
            }
            Origin::Constant(value) => value.clone(),
            Origin::Formula(body, scope) => self.value(body, &scope.with(key.clone())),
            Origin::Changed { map, key: changed, value } => match self.equal(key, changed) {
                is_changed if is_changed == Term::TRUE || !goes_on => value.clone(),
                is_changed => {
                    let old = self.read(map, key);
                    self.choose(is_changed, value, &old)
                }
            },
            Origin::Choice(test, then, otherwise) => {
                let (then, otherwise) = (self.read(then, key), self.read(otherwise, key));
                self.choose(*test, &then, &otherwise)
            }
        };
        self.nesting -= 1;
        map.entries.borrow_mut().insert(scalars, entry.clone());
        entry
    }
}
