//! The lexer and a recursive-descent parser: from text to an abstract syntax tree.

pub mod ast;
mod declarations;
mod expressions;
mod lexer;
mod parser;
mod programs;
mod statements;
mod type_names;

use ast::{Expression, Program, SizedType};
use parser::Parser;

use super::source::Source;
use crate::fault::Result;

/// Whether the text is a Stan program or a standalone expression. In a standalone expression `/` always divides reals,
/// and a name may be in backticks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Program,
    Expression,
}

pub fn program(source: &Source) -> Result<Program> {
    Parser::new(source, Dialect::Program)?.program()
}

pub fn expression(source: &Source) -> Result<Expression> {
    let mut parser = Parser::new(source, Dialect::Expression)?;
    let expression = parser.expression()?;
    parser.expect_end("an operator or the end of the expression")?;
    Ok(expression)
}

/// A type with no name after it, such as `vector<lower=0>[3]`.
pub fn sized_type(source: &Source) -> Result<SizedType> {
    let mut parser = Parser::new(source, Dialect::Expression)?;
    let sized = parser.sized_type()?;
    parser.expect_end("the end of the type")?;
    Ok(sized)
}
