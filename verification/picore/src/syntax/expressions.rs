//! Parses expressions, by precedence climbing.

use super::lexer::Kind;
use super::parser::Parser;
use super::tree::{At, Binder, Claim, Expr, ExprKind};
use crate::error::{Result, fail};
use crate::model::Quantifier;

const NEGATION: u8 = 5;
const COMPARISON: u8 = 6;
const SUM: u8 = 8;
const PREFIX: u8 = 10;

fn precedence(operator: &str) -> Option<u8> {
    Some(match operator {
        "<=>" => 1,
        "==>" => 2,
        "OR" => 3,
        "AND" => 4,
        "=" | "!=" | "<" | "<=" | ">" | ">=" | "IS" => COMPARISON,
        "??" => 7,
        "+" | "-" => SUM,
        "*" | "/" | "%" => 9,
        _ => return None,
    })
}

impl Parser<'_> {
    pub fn expr(&mut self) -> Result<Expr> {
        self.operators(0)
    }

    /// A condition with an optional `label:` before it.
    pub fn claim(&mut self) -> Result<Claim> {
        let place = self.place();
        let mut label = None;
        if self.peek(0) == Kind::Name && self.peek(1) == Kind::Fixed(":") {
            label = Some(self.name()?.it);
            self.position += 1;
        }
        Ok(Claim { label, place, condition: self.expr()? })
    }

    /// The expression after `keyword`, or `true` if the keyword is not there.
    pub fn condition_after(&mut self, keyword: &'static str) -> Result<Expr> {
        let place = self.place();
        if self.eat(keyword) { self.expr() } else { Ok(At { place, it: ExprKind::Bool(true) }) }
    }

    pub fn binders(&mut self) -> Result<Vec<Binder>> {
        self.separated(",", |parser| {
            let name = parser.name()?;
            if parser.eat("IN") {
                let low = parser.operators(SUM)?;
                parser.expect("..")?;
                return Ok(Binder::Between(name, low.into(), parser.operators(SUM)?.into()));
            }
            parser.expect(":")?;
            Ok(Binder::Typed(name, parser.ty()?))
        })
    }

    /// An expression whose operators bind at least as tightly as `least`.
    fn operators(&mut self, least: u8) -> Result<Expr> {
        self.nested(|parser| {
            let mut left = parser.operand()?;
            let mut compared = false;
            while let Kind::Fixed(operator) = parser.peek(0)
                && let Some(level) = precedence(operator).filter(|level| *level >= least)
            {
                if compared && level == COMPARISON {
                    return fail(parser.place(), "comparisons do not chain; join them with `AND`");
                }
                compared = level == COMPARISON;
                parser.position += 1;
                left = parser.infix(left, operator, level)?;
                parser.deepen()?;
            }
            Ok(left)
        })
    }

    fn infix(&mut self, left: Expr, operator: &'static str, level: u8) -> Result<Expr> {
        let place = left.place;
        let it = match operator {
            "AND" | "OR" => {
                let mut operands = self.separated(operator, |p| p.operators(level + 1))?;
                operands.insert(0, left);
                if operator == "AND" { ExprKind::And(operands) } else { ExprKind::Or(operands) }
            }
            "IS" => ExprKind::Is(left.into(), self.pattern()?),
            "==>" | "??" => ExprKind::Binary(operator, left.into(), self.operators(level)?.into()),
            _ => ExprKind::Binary(operator, left.into(), self.operators(level + 1)?.into()),
        };
        Ok(At { place, it })
    }

    fn operand(&mut self) -> Result<Expr> {
        let place = self.place();
        let it = if self.eat("NOT") {
            ExprKind::Not(self.operators(NEGATION)?.into())
        } else if self.eat("-") {
            let zero = At { place, it: ExprKind::Int(0) };
            ExprKind::Binary("-", zero.into(), self.operators(PREFIX)?.into())
        } else if self.eat("IF") {
            self.conditional()?
        } else if self.eat("LET") {
            self.binding()?
        } else if self.eat("FORALL") {
            self.quantified(Quantifier::Forall)?
        } else if self.eat("EXISTS") {
            self.quantified(Quantifier::Exists)?
        } else {
            return self.postfix();
        };
        Ok(At { place, it })
    }

    fn conditional(&mut self) -> Result<ExprKind> {
        let condition = self.expr()?;
        self.expect("THEN")?;
        let then = self.expr()?;
        self.expect("ELSE")?;
        Ok(ExprKind::If(condition.into(), then.into(), self.expr()?.into()))
    }

    fn binding(&mut self) -> Result<ExprKind> {
        let name = self.name()?;
        self.expect("=")?;
        let value = self.expr()?;
        self.expect("IN")?;
        Ok(ExprKind::Let(name, value.into(), self.expr()?.into()))
    }

    fn quantified(&mut self, quantifier: Quantifier) -> Result<ExprKind> {
        let binders = self.binders()?;
        self.expect("::")?;
        Ok(ExprKind::Quantified(quantifier, binders, self.expr()?.into()))
    }

    pub fn postfix(&mut self) -> Result<Expr> {
        let mut expr = self.primary()?;
        while let Kind::Fixed(symbol @ ("'" | "." | "[" | "{")) = self.peek(0) {
            self.position += 1;
            expr = At { place: expr.place, it: self.suffix(expr.into(), symbol)? };
            self.deepen()?;
        }
        Ok(expr)
    }

    fn suffix(&mut self, base: Box<Expr>, symbol: &str) -> Result<ExprKind> {
        Ok(match symbol {
            "'" => ExprKind::Next(base),
            "." => ExprKind::Field(base, self.name()?),
            "[" => {
                let key = self.expr()?.into();
                let kind = if self.eat(":=") {
                    ExprKind::WithEntry(base, key, self.expr()?.into())
                } else {
                    ExprKind::Index(base, key)
                };
                self.expect("]")?;
                kind
            }
            _ => {
                let field = |parser: &mut Self| {
                    let name = parser.name()?;
                    parser.expect(":=")?;
                    Ok((name, parser.expr()?))
                };
                ExprKind::Fields(base, self.until("}", field)?)
            }
        })
    }

    fn primary(&mut self) -> Result<Expr> {
        let place = self.place();
        let it = match self.peek(0) {
            Kind::Number(_) => ExprKind::Int(self.number()?),
            Kind::Name => ExprKind::Name(self.name()?.it, self.arguments(Self::expr)?),
            _ if self.eat("true") => ExprKind::Bool(true),
            _ if self.eat("false") => ExprKind::Bool(false),
            _ if self.eat("(") => {
                let inner = self.expr()?;
                self.expect(")")?;
                inner.it
            }
            _ if self.eat("[") => self.map()?,
            _ if self.eat("MATCH") => self.arms()?,
            _ => return self.expected("an expression"),
        };
        Ok(At { place, it })
    }

    fn map(&mut self) -> Result<ExprKind> {
        let place = self.place();
        let key = if self.eat("_") { At { place, it: "_".into() } } else { self.name()? };
        self.expect(":")?;
        let ty = self.ty()?;
        self.expect("=>")?;
        let body = self.expr()?;
        self.expect("]")?;
        Ok(ExprKind::Map((key, ty).into(), body.into()))
    }

    fn arms(&mut self) -> Result<ExprKind> {
        let subject = self.expr()?;
        self.expect("WITH")?;
        self.eat("|");
        let arms = self.separated("|", |parser| {
            let pattern = parser.pattern()?;
            parser.expect("=>")?;
            Ok((pattern, parser.expr()?))
        })?;
        self.expect("END")?;
        Ok(ExprKind::Match(subject.into(), arms))
    }
}
