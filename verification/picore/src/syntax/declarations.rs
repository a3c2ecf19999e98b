//! Parses declarations.

use super::lexer::Kind;
use super::parser::Parser;
use super::tree::{
    At, Choice, CommonGuarantee, Declaration, DeclarationKind as Declared, Event, Expr, Pattern,
    PatternKind, Selection, Sight, Specification,
};
use crate::error::{Result, fail};

impl Parser<'_> {
    pub fn declarations(&mut self) -> Result<Vec<Declaration>> {
        let mut declarations = Vec::new();
        while self.peek(0) != Kind::End {
            declarations.push(At { place: self.place(), it: self.declaration()? });
        }
        Ok(declarations)
    }

    fn declaration(&mut self) -> Result<Declared> {
        let keyword = if let Kind::Fixed(keyword) = self.peek(0) { keyword } else { "" };
        self.position += 1;
        Ok(match keyword {
            "SORT" => Declared::Sorts(self.separated(",", Self::name)?),
            "ENUM" => {
                let name = self.name()?;
                self.expect("=")?;
                self.eat("|");
                let variants = self.separated("|", |p| Ok((p.name()?, p.arguments(Self::ty)?)))?;
                Declared::Enumeration(name, variants)
            }
            "RECORD" => {
                let name = self.name()?;
                self.expect("{")?;
                Declared::Record(name, self.until("}", Self::typed)?)
            }
            "TYPE" => {
                let name = self.name()?;
                self.expect("=")?;
                Declared::Alias(name, self.ty()?)
            }
            "CONST" => Declared::Constant(self.typed()?, self.value_after("=")?),
            "DEF" => {
                let (name, parameters) = (self.name()?, self.arguments(Self::typed)?);
                self.expect(":")?;
                let result = self.ty()?;
                self.expect("=")?;
                Declared::Definition(name, parameters, result, self.expr()?)
            }
            "AXIOM" => Declared::Axiom(self.claim()?),
            "VAR" => Declared::Variable(self.typed()?, self.value_after(":=")?),
            "INVARIANT" => Declared::Invariant(self.claim()?),
            "CORES" => Declared::Cores(self.ty()?),
            "RELY" => Declared::Rely(self.cores()?, self.claim()?),
            "EVENT" => Declared::Event(self.event()?.into()),
            "GUARANTEE" => Declared::Guarantee(self.common_guarantee()?),
            "SYSTEM" => self.system()?,
            "SPEC" => {
                let mut specification = Specification::default();
                while self.clause(&mut specification)? {}
                self.expect("END")?;
                Declared::Specification(specification)
            }
            "DOMAINS" => Declared::Domains(self.ty()?),
            "POLICY" => Declared::Policy(self.separated(",", |parser| {
                let from = parser.pattern()?;
                parser.expect("~>")?;
                Ok((from, parser.pattern()?, parser.condition_after("WHERE")?))
            })?),
            "VIEW" => Declared::View(self.pattern()?, self.sights(":")?),
            "OBSERVE" => Declared::Observe(self.pattern()?, self.sights(":")?),
            "INSTANCE" => self.instance()?,
            _ => {
                self.position -= 1;
                return self.expected("a declaration such as `VAR` or `EVENT`");
            }
        })
    }

    fn value_after(&mut self, symbol: &'static str) -> Result<Option<Expr>> {
        if self.eat(symbol) { self.expr().map(Some) } else { Ok(None) }
    }

    /// `@ pattern:`, or nothing for every core.
    fn cores(&mut self) -> Result<Pattern> {
        if !self.eat("@") {
            return Ok(At { place: self.place(), it: PatternKind::Any });
        }
        let pattern = self.pattern()?;
        self.expect(":")?;
        Ok(pattern)
    }

    /// Adds one clause to a specification, if one comes next.
    fn clause(&mut self, specification: &mut Specification) -> Result<bool> {
        let claims = match self.peek(0) {
            Kind::Fixed("PRE") => &mut specification.pre,
            Kind::Fixed("RELY") => &mut specification.rely,
            Kind::Fixed("GUARANTEE") => &mut specification.guarantee,
            Kind::Fixed("POST") => &mut specification.post,
            _ => return Ok(false),
        };
        self.position += 1;
        claims.push(self.claim()?);
        Ok(true)
    }

    fn event(&mut self) -> Result<Event> {
        let (name, parameters) = (self.name()?, self.arguments(Self::typed)?);
        let core = if self.eat("@") { Some(self.name()?) } else { None };
        let (mut locals, mut domain, mut guard) = (Vec::new(), None, None);
        let mut specification = Specification::default();
        loop {
            let place = self.place();
            if self.eat("LOCAL") {
                let local = self.typed()?;
                self.expect(":=")?;
                locals.push((local, self.expr()?));
            } else if let Kind::Fixed(keyword @ ("DOMAIN" | "WHERE")) = self.peek(0) {
                self.position += 1;
                let slot = if keyword == "DOMAIN" { &mut domain } else { &mut guard };
                if slot.replace(self.expr()?).is_some() {
                    return fail(place, format!("this event already has a `{keyword}`"));
                }
            } else if !self.clause(&mut specification)? {
                break;
            }
        }
        let guard = guard.map_or_else(|| self.condition_after("WHERE"), Ok)?;
        let body = self.body("THEN")?;
        Ok(Event { name, parameters, core, locals, domain, specification, guard, body })
    }

    fn common_guarantee(&mut self) -> Result<CommonGuarantee> {
        let core = if self.eat("@") { Some(self.name()?) } else { None };
        let is_negated = self.peek(1) == Kind::Fixed("IN") && self.eat("NOT");
        let has_list = self.eat("IN");
        let mut names = Vec::new();
        if has_list {
            self.expect("{")?;
            names = self.until("}", Self::name)?;
        }
        if has_list || core.is_some() {
            self.expect(":")?;
        }
        let events =
            if has_list && !is_negated { Selection::Only(names) } else { Selection::AllBut(names) };
        Ok(CommonGuarantee { core, events, claim: self.claim()? })
    }

    fn system(&mut self) -> Result<Declared> {
        let core = self.cores()?;
        let mut first = Vec::new();
        while !self.eat("{") {
            first.push(self.name()?);
            if !self.eat(";") {
                return Ok(Declared::System(core, first, Vec::new()));
            }
        }
        Ok(Declared::System(core, first, self.until("}", Self::name)?))
    }

    fn sights(&mut self, open: &'static str) -> Result<Vec<Sight>> {
        self.expect(open)?;
        self.separated(",", |parser| parser.nested(Self::sight))
    }

    fn sight(&mut self) -> Result<Sight> {
        let (binders, condition) = if self.eat("FORALL") {
            (self.binders()?, self.condition_after("WHERE")?)
        } else if self.sees("WHERE") {
            (Vec::new(), self.condition_after("WHERE")?)
        } else {
            let start = self.position;
            return Ok(Sight::Value(self.expr()?, self.text_since(start)));
        };
        self.expect("::")?;
        let inner = if self.eat("{") {
            self.until("}", |parser| parser.nested(Self::sight))?
        } else {
            vec![self.nested(Self::sight)?]
        };
        Ok(Sight::Each(binders, condition, inner))
    }

    fn instance(&mut self) -> Result<Declared> {
        let mut choices = Vec::new();
        while !self.eat("END") {
            let is_sort = self.eat("SORT");
            if !is_sort && !self.eat("CONST") {
                return self.expected("`SORT`, `CONST` or `END`");
            }
            let name = self.name()?;
            self.expect("=")?;
            choices.push(if !is_sort {
                Choice::Value(name, self.expr()?)
            } else if self.eat("{") {
                Choice::Elements(name, self.until("}", Self::name)?)
            } else {
                Choice::Size(name, self.number()?)
            });
        }
        Ok(Declared::Instance(choices))
    }
}
