//! The parser's cursor, and the small forms that all others use: names, types and patterns.

use super::lexer::{KEYWORDS, Kind, Token};
use super::tree::{At, Name, Pattern, PatternKind, Type, TypeKind, Typed};
use crate::error::{Place, Result, fail};
use crate::limits::NESTING;

pub struct Parser<'a> {
    source: &'a str,
    tokens: Vec<Token>,
    pub position: usize,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a str, tokens: Vec<Token>) -> Self {
        Parser { source, tokens, position: 0, depth: 0 }
    }

    fn token(&self, ahead: usize) -> &Token {
        &self.tokens[(self.position + ahead).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self, ahead: usize) -> Kind {
        self.token(ahead).kind
    }

    pub fn place(&self) -> Place {
        self.token(0).place
    }

    /// The tokens from `start` to the cursor, on one line and without comments.
    pub fn text_since(&self, start: usize) -> String {
        let mut text = String::new();
        let mut end = self.tokens[start].bytes.start;
        for token in &self.tokens[start..self.position] {
            text.extend((token.bytes.start > end).then_some(' '));
            text.push_str(&self.source[token.bytes.clone()]);
            end = token.bytes.end;
        }
        text
    }

    pub fn sees(&self, word: &'static str) -> bool {
        self.peek(0) == Kind::Fixed(word)
    }

    pub fn eat(&mut self, word: &'static str) -> bool {
        let found = self.sees(word);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, word: &'static str) -> Result<()> {
        if self.eat(word) { Ok(()) } else { self.expected(&format!("`{word}`")) }
    }

    pub fn expected<T>(&self, wanted: &str) -> Result<T> {
        let text = &self.source[self.token(0).bytes.clone()];
        let found = match self.peek(0) {
            Kind::End => "the end of the text".into(),
            Kind::Name if KEYWORDS.contains(&text.to_uppercase().as_str()) => {
                format!("`{text}` (keywords are written in capitals)")
            }
            _ => format!("`{text}`"),
        };
        fail(self.place(), format!("expected {wanted}, found {found}"))
    }

    /// Counts one more level, until the enclosing [`Self::nested`] ends.
    pub fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth > NESTING {
            return fail(self.place(), format!("this nests deeper than the limit of {NESTING}"));
        }
        Ok(())
    }

    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        let depth = self.depth;
        self.deepen()?;
        let parsed = parse(self);
        self.depth = depth;
        parsed
    }

    /// One or more items with `separator` between them.
    pub fn separated<T>(
        &mut self,
        separator: &'static str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(separator) {
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Items separated by commas, up to and including `close`.
    pub fn until<T>(
        &mut self,
        close: &'static str,
        mut item: impl FnMut(&mut Self) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            items.push(item(self)?);
            if !self.eat(",") && !self.sees(close) {
                return self.expected(&format!("`,` or `{close}`"));
            }
        }
        Ok(items)
    }

    /// A list in parentheses, which may be left out altogether.
    pub fn arguments<T>(&mut self, item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        if self.eat("(") { self.until(")", item) } else { Ok(Vec::new()) }
    }

    pub fn name(&mut self) -> Result<Name> {
        if self.peek(0) != Kind::Name {
            return self.expected("a name");
        }
        let name = At { place: self.place(), it: self.source[self.token(0).bytes.clone()].into() };
        self.position += 1;
        Ok(name)
    }

    pub fn number(&mut self) -> Result<i64> {
        let sign = if self.eat("-") { -1 } else { 1 };
        let Kind::Number(number) = self.peek(0) else { return self.expected("a number") };
        self.position += 1;
        Ok(sign * number)
    }

    pub fn typed(&mut self) -> Result<Typed> {
        let name = self.name()?;
        self.expect(":")?;
        Ok((name, self.ty()?))
    }

    pub fn ty(&mut self) -> Result<Type> {
        self.nested(|parser| {
            let key = parser.simple_type()?;
            if !parser.eat("->") {
                return Ok(key);
            }
            Ok(At { place: key.place, it: TypeKind::Map(key.into(), parser.ty()?.into()) })
        })
    }

    fn simple_type(&mut self) -> Result<Type> {
        let place = self.place();
        let it = match self.peek(0) {
            Kind::Fixed("(") => {
                self.position += 1;
                let inner = self.ty()?;
                self.expect(")")?;
                inner.it
            }
            Kind::Number(_) | Kind::Fixed("-") => {
                let low = self.number()?;
                self.expect("..")?;
                TypeKind::Range(low, self.number()?)
            }
            Kind::Name => match self.name()?.it {
                name if name == "option" => {
                    self.expect("<")?;
                    let inner = self.ty()?;
                    self.expect(">")?;
                    TypeKind::Option(inner.into())
                }
                name => TypeKind::Named(name),
            },
            _ => return self.expected("a type"),
        };
        Ok(At { place, it })
    }

    pub fn pattern(&mut self) -> Result<Pattern> {
        let place = self.place();
        let it = match self.peek(0) {
            Kind::Number(_) | Kind::Fixed("-") => PatternKind::Int(self.number()?),
            Kind::Name => {
                let name = self.name()?.it;
                PatternKind::Name(name, self.nested(|parser| parser.arguments(Self::pattern))?)
            }
            _ if self.eat("_") => PatternKind::Any,
            _ if self.eat("true") => PatternKind::Bool(true),
            _ if self.eat("false") => PatternKind::Bool(false),
            _ => return self.expected("a pattern"),
        };
        Ok(At { place, it })
    }
}
