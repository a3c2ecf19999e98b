//! From text to a tree whose names are not yet resolved.

mod declarations;
mod expressions;
mod lexer;
mod parser;
mod statements;
pub(crate) mod tree;

use crate::error::Result;

pub(crate) fn parse(source: &str) -> Result<Vec<tree::Declaration>> {
    parser::Parser::new(source, lexer::tokens(source)?).declarations()
}
