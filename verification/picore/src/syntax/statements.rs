//! Parses programs.

use super::lexer::Kind;
use super::parser::Parser;
use super::tree::{At, ExprKind, Statement, StatementKind};
use crate::error::{Result, fail};

impl Parser<'_> {
    fn block(&mut self) -> Result<Vec<Statement>> {
        let mut block = Vec::new();
        loop {
            block.push(self.nested(Self::statement)?);
            let separated = self.eat(";");
            if matches!(self.peek(0), Kind::Fixed("END" | "ELSE" | "ELSIF")) {
                return Ok(block);
            }
            if !separated {
                return self.expected("`;` or `END`");
            }
        }
    }

    /// `open`, a block, and `END`.
    pub fn body(&mut self, open: &'static str) -> Result<Vec<Statement>> {
        self.expect(open)?;
        let block = self.block()?;
        self.expect("END")?;
        Ok(block)
    }

    fn statement(&mut self) -> Result<Statement> {
        let place = self.place();
        let it = match self.peek(0) {
            Kind::Name => self.assignment()?,
            Kind::Fixed("ATOM") => {
                StatementKind::Await(At { place, it: ExprKind::Bool(true) }, self.body("ATOM")?)
            }
            _ if self.eat("SKIP") => StatementKind::Basic(Vec::new()),
            _ if self.eat("IF") => self.cond()?,
            _ if self.eat("WHILE") => self.repetition()?,
            _ if self.eat("AWAIT") => StatementKind::Await(self.expr()?, self.body("THEN")?),
            _ if self.eat("NONDT") => {
                let binders = self.binders()?;
                StatementKind::Nondt(binders, self.condition_after("WHERE")?, self.body("THEN")?)
            }
            _ if self.eat("ASSERT") => StatementKind::Assert(self.claim()?),
            _ if self.eat("LET") => {
                let name = self.name()?;
                self.expect("=")?;
                StatementKind::Let(name, self.expr()?)
            }
            _ => return self.expected("a statement"),
        };
        Ok(At { place, it })
    }

    fn assignment(&mut self) -> Result<StatementKind> {
        let targets = self.separated(",", |parser| parser.nested(Self::postfix))?;
        let place = self.place();
        self.expect(":=")?;
        let values = self.separated(",", Self::expr)?;
        if targets.len() != values.len() {
            return fail(place, "the two sides of `:=` differ in length");
        }
        Ok(StatementKind::Basic(targets.into_iter().zip(values).collect()))
    }

    fn cond(&mut self) -> Result<StatementKind> {
        let condition = self.expr()?;
        self.expect("THEN")?;
        let then = self.block()?;
        let place = self.place();
        let otherwise = if self.eat("ELSIF") {
            vec![At { place, it: self.nested(Self::cond)? }]
        } else if self.sees("ELSE") {
            self.body("ELSE")?
        } else {
            self.expect("END")?;
            vec![At { place, it: StatementKind::Basic(Vec::new()) }]
        };
        Ok(StatementKind::Cond(condition, then, otherwise))
    }

    fn repetition(&mut self) -> Result<StatementKind> {
        let condition = self.expr()?;
        let mut invariants = Vec::new();
        while self.eat("INVARIANT") {
            invariants.push(self.claim()?);
        }
        let variant = if self.eat("VARIANT") { Some(self.expr()?) } else { None };
        Ok(StatementKind::While(condition, invariants, variant, self.body("DO")?))
    }
}
