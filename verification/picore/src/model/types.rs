//! Types.

use super::Model;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    Int,
    /// The integers between two bounds, both included. Expressions compute with all integers;
    /// the bounds are checked where a value is stored.
    Range(i64, i64),
    Sort(usize),
    Enumeration(usize),
    Record(usize),
    /// Has the variants `none` (0) and `some` (1).
    Option(Box<Type>),
    /// A total function. Its keys hold no map.
    Map(Box<Type>, Box<Type>),
}

impl Default for Type {
    fn default() -> Self {
        Type::Range(0, 0)
    }
}

/// An opaque type: not empty, and otherwise unknown.
#[derive(Clone, Debug)]
pub struct Sort {
    pub name: String,
}

#[derive(Clone, Debug)]
pub struct Enumeration {
    pub name: String,
    pub variants: Vec<Variant>,
}

#[derive(Clone, Debug)]
pub struct Variant {
    pub name: String,
    pub payload: Vec<Type>,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub name: String,
    pub fields: Vec<Field>,
}

/// A name with a type: a record's field, a parameter or an open constant.
#[derive(Clone, Debug)]
pub struct Field {
    pub name: String,
    pub ty: Type,
}

impl Model {
    /// The variants of an enumeration or an option; other types have none.
    pub fn variants(&self, ty: &Type) -> Vec<Variant> {
        match ty {
            Type::Enumeration(index) => self.enumerations[*index].variants.clone(),
            Type::Option(inner) => vec![
                Variant { name: "none".into(), payload: Vec::new() },
                Variant { name: "some".into(), payload: vec![(**inner).clone()] },
            ],
            _ => Vec::new(),
        }
    }

    /// The types that `ty` is directly made of.
    pub fn parts<'a>(&'a self, ty: &'a Type) -> Vec<&'a Type> {
        match ty {
            Type::Bool | Type::Int | Type::Range(..) | Type::Sort(_) => Vec::new(),
            Type::Enumeration(index) => {
                self.enumerations[*index].variants.iter().flat_map(|v| &v.payload).collect()
            }
            Type::Record(index) => self.records[*index].fields.iter().map(|f| &f.ty).collect(),
            Type::Option(inner) => vec![inner],
            Type::Map(key, value) => vec![key, value],
        }
    }

    pub fn holds_map(&self, ty: &Type) -> bool {
        matches!(ty, Type::Map(..)) || self.parts(ty).into_iter().any(|part| self.holds_map(part))
    }

    /// A type as it is written.
    pub fn type_name(&self, ty: &Type) -> String {
        match ty {
            Type::Bool => "bool".into(),
            Type::Int => "int".into(),
            Type::Range(low, high) => format!("{low}..{high}"),
            Type::Sort(index) => self.sorts[*index].name.clone(),
            Type::Enumeration(index) => self.enumerations[*index].name.clone(),
            Type::Record(index) => self.records[*index].name.clone(),
            Type::Option(inner) => format!("option<{}>", self.type_name(inner)),
            Type::Map(key, value) => {
                format!("{} -> {}", self.type_name(key), self.type_name(value))
            }
        }
    }
}
