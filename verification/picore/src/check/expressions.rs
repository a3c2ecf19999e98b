//! Checks expressions.

use super::scope::{Checker, Context, Reads};
use super::types::written_size;
use crate::error::{Place, Result, fail};
use crate::limits::{EXPANDED_NESTING, EXPANDED_SIZE};
use crate::model::{Binder, Claim, Expr, ExprKind, Operator, Pattern, Type};
use crate::syntax::tree::{self, ExprKind as Written, Name};

pub type Checked = Result<(ExprKind, Type)>;

/// The work of one term, apart from its type.
const TERM: usize = 2;

/// Whether the expression takes its type from its surroundings, as `none` does.
fn needs_hint(expr: &tree::Expr) -> bool {
    match &expr.it {
        Written::Name(name, parts) => {
            name == "none" || (name == "some" && parts.iter().any(needs_hint))
        }
        Written::Map(_, body) => needs_hint(body),
        _ => false,
    }
}

fn boolean(kind: ExprKind, place: Place) -> Expr {
    Expr { kind, ty: Type::Bool, place }
}

impl Checker {
    pub fn expect(&mut self, expr: &tree::Expr, ty: &Type) -> Result<Expr> {
        let checked = self.infer(expr, Some(ty))?;
        self.joined(ty, &checked.ty, expr.place)?;
        Ok(checked)
    }

    pub fn condition(&mut self, expr: &tree::Expr) -> Result<Expr> {
        self.expect(expr, &Type::Bool)
    }

    pub fn claim(&mut self, claim: &tree::Claim, context: Context) -> Result<Claim> {
        self.context = context;
        let condition = self.condition(&claim.condition)?;
        Ok(Claim { label: claim.label.clone(), place: claim.place, condition })
    }

    pub fn claims(&mut self, claims: &[tree::Claim], context: Context) -> Result<Vec<Claim>> {
        claims.iter().map(|claim| self.claim(claim, context)).collect()
    }

    /// Binds the binders.
    pub fn binders(&mut self, binders: &[tree::Binder]) -> Result<Vec<Binder>> {
        let binder = |binder: &tree::Binder| {
            let (name, ty, bounds) = match binder {
                tree::Binder::Typed(name, ty) => {
                    (name, self.plain_type(ty, "a quantified variable")?, None)
                }
                tree::Binder::Between(name, low, high) => {
                    let bounds = (self.expect(low, &Type::Int)?, self.expect(high, &Type::Int)?);
                    (name, Type::Int, Some(bounds))
                }
            };
            self.bind(&name.it, name.place, ty.clone())?;
            Ok(Binder { name: name.it.clone(), ty, bounds })
        };
        binders.iter().map(binder).collect()
    }

    pub fn grow(&mut self, size: usize, depth: usize, place: Place) -> Result<()> {
        self.usage.size += size;
        self.usage.depth = self.usage.depth.max(self.depth + depth);
        if self.usage.size > EXPANDED_SIZE || self.usage.depth > EXPANDED_NESTING {
            let limits = format!("{EXPANDED_SIZE} terms or {EXPANDED_NESTING} levels");
            return fail(place, format!("written out in full, this passes the limit of {limits}"));
        }
        Ok(())
    }

    pub fn infer(&mut self, expr: &tree::Expr, hint: Option<&Type>) -> Result<Expr> {
        self.depth += 1;
        self.grow(1, 0, expr.place)?;
        let (kind, ty) = self.scoped(|checker| checker.form(expr, hint))?;
        self.depth -= 1;
        self.spend(TERM + written_size(&ty), expr.place)?;
        Ok(Expr { kind, ty, place: expr.place })
    }

    fn form(&mut self, expr: &tree::Expr, hint: Option<&Type>) -> Checked {
        let place = expr.place;
        match &expr.it {
            Written::Bool(value) => Ok((ExprKind::Bool(*value), Type::Bool)),
            Written::Int(value) => Ok((ExprKind::Int(*value), Type::Int)),
            Written::Name(name, arguments) => self.name(name, arguments, hint, place),
            Written::Next(inner) => self.next(inner, hint),
            Written::Not(inner) => Ok((ExprKind::Not(self.condition(inner)?.into()), Type::Bool)),
            Written::And(parts) => self.connective(ExprKind::And, parts),
            Written::Or(parts) => self.connective(ExprKind::Or, parts),
            Written::Binary("??", option, fallback) => self.fallback(option, fallback),
            Written::Binary(operator, left, right) => self.binary(operator, left, right),
            Written::Is(subject, pattern) => self.is(subject, pattern),
            Written::If(condition, then, otherwise) => {
                self.choice(condition, then, otherwise, hint)
            }
            Written::Let(name, value, body) => self.binding(name, value, body, hint),
            Written::Match(subject, arms) => self.arms(subject, arms, hint, place),
            Written::Quantified(quantifier, binders, body) => {
                let binders = self.binders(binders)?;
                let body = self.condition(body)?.into();
                Ok((ExprKind::Quantified(*quantifier, binders, body), Type::Bool))
            }
            Written::Fields(base, fields) => self.fields(base, fields),
            Written::Field(record, name) => {
                let record = self.infer(record, None)?;
                let (index, ty) = self.field_of(&record.ty, name)?;
                Ok((ExprKind::Field(record.into(), index), ty))
            }
            Written::Map(key, body) => self.map(key, body, hint),
            Written::Index(map, key) => self.entry(map, key, None, None),
            Written::WithEntry(map, key, value) => self.entry(map, key, Some(value), hint),
        }
    }

    fn connective(&mut self, make: fn(Vec<Expr>) -> ExprKind, parts: &[tree::Expr]) -> Checked {
        let parts = parts.iter().map(|part| self.condition(part)).collect::<Result<_>>()?;
        Ok((make(parts), Type::Bool))
    }

    fn next(&mut self, inner: &tree::Expr, hint: Option<&Type>) -> Checked {
        self.read(Reads::TwoStates, "a prime", inner.place)?;
        let outer = self.context;
        self.context = Context { what: "a primed expression", reads: Reads::State, ..outer };
        let inner = self.infer(inner, hint)?;
        self.context = outer;
        let ty = inner.ty.clone();
        Ok((ExprKind::Next(inner.into()), ty))
    }

    /// Two expressions of one type.
    fn alike(
        &mut self,
        left: &tree::Expr,
        right: &tree::Expr,
        hint: Option<&Type>,
    ) -> Result<(Expr, Expr)> {
        if hint.is_none() && needs_hint(left) {
            let right = self.infer(right, None)?;
            return Ok((self.expect(left, &right.ty)?, right));
        }
        let left = self.infer(left, hint)?;
        let right = self.expect(right, &left.ty)?;
        Ok((left, right))
    }

    fn binary(&mut self, operator: &str, left: &tree::Expr, right: &tree::Expr) -> Checked {
        let place = left.place;
        let (left, right) = match operator {
            "=" | "!=" => self.alike(left, right, None)?,
            "==>" | "<=>" => (self.condition(left)?, self.condition(right)?),
            _ => (self.expect(left, &Type::Int)?, self.expect(right, &Type::Int)?),
        };
        let not = |kind: ExprKind| ExprKind::Not(boolean(kind, place).into());
        let apply = |operator, a: Expr, b: Expr| ExprKind::Binary(operator, a.into(), b.into());
        Ok(match operator {
            "=" | "<=>" => (apply(Operator::Equal, left, right), Type::Bool),
            "!=" => (not(apply(Operator::Equal, left, right)), Type::Bool),
            "==>" => (ExprKind::Or(vec![boolean(not(left.kind), place), right]), Type::Bool),
            "<" => (apply(Operator::Less, left, right), Type::Bool),
            ">" => (apply(Operator::Less, right, left), Type::Bool),
            "<=" => (apply(Operator::LessOrEqual, left, right), Type::Bool),
            ">=" => (apply(Operator::LessOrEqual, right, left), Type::Bool),
            "+" => (apply(Operator::Add, left, right), Type::Int),
            "-" => (apply(Operator::Subtract, left, right), Type::Int),
            "*" => (apply(Operator::Multiply, left, right), Type::Int),
            "/" => (apply(Operator::Divide, left, right), Type::Int),
            _ => (apply(Operator::Remainder, left, right), Type::Int),
        })
    }

    fn fallback(&mut self, option: &tree::Expr, fallback: &tree::Expr) -> Checked {
        let option = self.infer(option, None)?;
        let Type::Option(inner) = &option.ty else {
            return self.mismatch("an option", &option.ty, option.place);
        };
        let fallback = self.expect(fallback, inner)?;
        let ty = self.joined(inner, &fallback.ty, fallback.place)?;
        let kind = ExprKind::Bound(self.bound.len());
        let content = Expr { kind, ty: (**inner).clone(), place: option.place };
        let arms =
            vec![(Pattern::Variant(1, vec![Pattern::Bind]), content), (Pattern::Any, fallback)];
        Ok((ExprKind::Match(option.into(), arms), ty))
    }

    fn is(&mut self, subject: &tree::Expr, pattern: &tree::Pattern) -> Checked {
        let subject = self.infer(subject, None)?;
        let height = self.bound.len();
        let checked = self.pattern(pattern, &subject.ty)?;
        if self.bound.len() > height {
            return fail(pattern.place, "`IS` binds no names; write `_`, or use `MATCH`");
        }
        let answer = |value| boolean(ExprKind::Bool(value), pattern.place);
        let arms = vec![(checked, answer(true)), (Pattern::Any, answer(false))];
        Ok((ExprKind::Match(subject.into(), arms), Type::Bool))
    }

    fn choice(
        &mut self,
        condition: &tree::Expr,
        then: &tree::Expr,
        otherwise: &tree::Expr,
        hint: Option<&Type>,
    ) -> Checked {
        let condition = self.condition(condition)?;
        let (then, otherwise) = self.alike(then, otherwise, hint)?;
        let ty = self.joined(&then.ty, &otherwise.ty, otherwise.place)?;
        Ok((ExprKind::If(condition.into(), then.into(), otherwise.into()), ty))
    }

    fn binding(
        &mut self,
        name: &Name,
        value: &tree::Expr,
        body: &tree::Expr,
        hint: Option<&Type>,
    ) -> Checked {
        let value = self.infer(value, None)?;
        self.bind(&name.it, name.place, value.ty.clone())?;
        let body = self.infer(body, hint)?;
        let ty = body.ty.clone();
        Ok((ExprKind::Let(value.into(), body.into()), ty))
    }

    fn arms(
        &mut self,
        subject: &tree::Expr,
        arms: &[(tree::Pattern, tree::Expr)],
        hint: Option<&Type>,
        place: Place,
    ) -> Checked {
        let subject = self.infer(subject, None)?;
        let mut result: Option<Type> = None;
        let mut checked = Vec::new();
        for (pattern, body) in arms {
            let (pattern, body) = self.scoped(|checker| {
                let pattern = checker.pattern(pattern, &subject.ty)?;
                Ok((pattern, checker.infer(body, result.as_ref().or(hint))?))
            })?;
            result =
                Some(self.joined(result.as_ref().unwrap_or(&body.ty), &body.ty, body.place)?);
            checked.push((pattern, body));
        }
        let patterns: Vec<&Pattern> = checked.iter().map(|(pattern, _)| pattern).collect();
        match result {
            Some(ty) if self.covers(&patterns, &subject.ty, place)? => {
                Ok((ExprKind::Match(subject.into(), checked), ty))
            }
            _ => fail(place, "this `MATCH` may leave a case out; add it, or end with `| _ => …`"),
        }
    }

    fn fields(&mut self, base: &tree::Expr, fields: &[(Name, tree::Expr)]) -> Checked {
        if let Written::Name(name, arguments) = &base.it
            && let Some(&Type::Record(index)) = self.types.get(name)
            && arguments.is_empty()
        {
            return self.record(index, fields, base.place);
        }
        // Each changed field becomes a level of its own, above the base.
        self.depth += fields.len();
        let mut record = self.infer(base, None)?;
        if !matches!(record.ty, Type::Record(_)) {
            return self.mismatch("a record", &record.ty, base.place);
        }
        for (name, value) in fields {
            let (index, ty) = self.field_of(&record.ty, name)?;
            let (value, ty) = (self.expect(value, &ty)?, record.ty.clone());
            let kind = ExprKind::WithField(record.into(), index, value.into());
            record = Expr { kind, ty, place: base.place };
        }
        self.depth -= fields.len();
        Ok((record.kind, record.ty))
    }

    fn record(&mut self, record: usize, fields: &[(Name, tree::Expr)], place: Place) -> Checked {
        let mut values = vec![None; self.model.records[record].fields.len()];
        for (name, value) in fields {
            let (index, ty) = self.field_of(&Type::Record(record), name)?;
            if values[index].replace(self.expect(value, &ty)?).is_some() {
                return fail(name.place, format!("the field `{}` is given twice", name.it));
            }
        }
        if let Some(missing) = values.iter().position(Option::is_none) {
            let name = &self.model.records[record].fields[missing].name;
            return fail(place, format!("the field `{name}` is missing"));
        }
        Ok((ExprKind::Record(values.into_iter().flatten().collect()), Type::Record(record)))
    }

    fn map(
        &mut self,
        (name, key): &tree::Typed,
        body: &tree::Expr,
        hint: Option<&Type>,
    ) -> Checked {
        let key = self.plain_type(key, "a key")?;
        self.bind(&name.it, name.place, key.clone())?;
        let hint = if let Some(Type::Map(_, value)) = hint { Some(&**value) } else { None };
        let body = self.infer(body, hint)?;
        let ty = Type::Map(key.into(), body.ty.clone().into());
        self.within_limits(&ty, name.place)?;
        Ok((ExprKind::Map(body.into()), ty))
    }

    /// `map[key]`, or `map[key := value]`.
    fn entry(
        &mut self,
        map: &tree::Expr,
        key: &tree::Expr,
        value: Option<&tree::Expr>,
        hint: Option<&Type>,
    ) -> Checked {
        let map = self.infer(map, hint)?;
        let Type::Map(key_type, value_type) = map.ty.clone() else {
            return self.mismatch("a map", &map.ty, map.place);
        };
        let key = self.expect(key, &key_type)?.into();
        let Some(value) = value else { return Ok((ExprKind::Index(map.into(), key), *value_type)) };
        let value = self.expect(value, &value_type)?;
        let ty = Type::Map(key_type, self.joined(&value_type, &value.ty, value.place)?.into());
        Ok((ExprKind::WithEntry(map.into(), key, value.into()), ty))
    }
}
