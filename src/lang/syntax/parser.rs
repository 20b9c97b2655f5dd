//! The parser's cursor over the tokens, and its error messages.

use super::Dialect;
use super::ast::Name;
use super::lexer::{Token, TokenKind, tokens};
use crate::fault::{Fault, Result};
use crate::lang::source::{Location, Source};
use crate::limits;
use crate::phrase::quoted;

const RESERVED: [&str; 16] = [
    "for",
    "in",
    "while",
    "if",
    "else",
    "return",
    "break",
    "continue",
    "target",
    "void",
    "int",
    "real",
    "vector",
    "row_vector",
    "matrix",
    "print",
];

pub struct Parser<'a> {
    source: &'a Source,
    tokens: Vec<Token<'a>>,
    pub at: usize,
    pub dialect: Dialect,
    depth: usize,
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a Source, dialect: Dialect) -> Result<Self> {
        Ok(Self { source, tokens: tokens(source, dialect)?, at: 0, dialect, depth: 0 })
    }

    pub fn lookahead(&self, steps: usize) -> Token<'a> {
        self.tokens[(self.at + steps).min(self.tokens.len() - 1)]
    }

    pub fn peek(&self) -> Token<'a> {
        self.lookahead(0)
    }

    pub fn advance(&mut self) -> Token<'a> {
        let token = self.peek();
        self.at += usize::from(token.kind != TokenKind::End);
        token
    }

    pub fn location(&self) -> Location {
        self.source.location(self.peek().offset)
    }

    pub fn is_at(&self, text: &str) -> bool {
        self.peek().text == text
    }

    /// Consumes the next token if it is `text`.
    pub fn eat(&mut self, text: &str) -> bool {
        let is_next = self.is_at(text);
        self.at += usize::from(is_next);
        is_next
    }

    pub fn expect(&mut self, text: &str) -> Result<()> {
        if self.eat(text) { Ok(()) } else { Err(self.unexpected(&quoted(text))) }
    }

    /// A missing `;` is reported where it belongs, which may be lines before the next token.
    pub fn expect_semicolon(&mut self) -> Result<()> {
        if self.eat(";") {
            return Ok(());
        }
        let end = self.tokens[self.at.saturating_sub(1)].end();
        Err(self.fault(self.source.location(end), self.mismatch("`;`")))
    }

    pub fn expect_end(&self, expected: &str) -> Result<()> {
        if self.peek().kind == TokenKind::End { Ok(()) } else { Err(self.unexpected(expected)) }
    }

    /// A name that is being declared.
    pub fn declared_name(&mut self) -> Result<Name> {
        let (token, location) = (self.peek(), self.location());
        if token.kind != TokenKind::Identifier {
            return Err(self.unexpected("a name"));
        }
        if RESERVED.contains(&token.text) || token.text.ends_with("__") {
            return Err(self.fault(location, format!("The name {} is reserved. Choose another.", quoted(token.text))));
        }
        Ok(Name { text: self.advance().text.into(), location })
    }

    /// Items separated by commas, up to and including `close`.
    pub fn list<T>(&mut self, close: &str, mut item: impl FnMut(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        let mut items = Vec::new();
        while !self.eat(close) {
            if !items.is_empty() && !self.eat(",") {
                return Err(self.unexpected(&format!("`,` or `{close}`")));
            }
            items.push(item(self)?);
        }
        Ok(items)
    }

    /// Every recursion of the parser goes through here, so no text can exhaust the stack.
    pub fn nested<T>(&mut self, parse: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.depth >= limits::NESTING {
            let detail = format!("This is nested more than {} levels deep. Flatten it.", limits::NESTING);
            return Err(self.fault(self.location(), detail));
        }
        self.depth += 1;
        let parsed = parse(self);
        self.depth -= 1;
        parsed
    }

    pub fn fault(&self, location: Location, detail: impl Into<String>) -> Fault {
        self.source.locate(Fault::new(detail), location)
    }

    pub fn unexpected(&self, expected: &str) -> Fault {
        self.fault(self.location(), self.mismatch(expected))
    }

    fn mismatch(&self, expected: &str) -> String {
        let token = self.peek();
        let found = if token.kind == TokenKind::End { "the end of the text".into() } else { quoted(token.text) };
        let hint = match token.text {
            "=" if expected != "`;`" => " To compare, write `==`.",
            "and" | "AND" => " Write `&&`.",
            "or" | "OR" | "|" => " Write a logical or as `||`.",
            _ if token.kind == TokenKind::String && self.dialect == Dialect::Expression => {
                " An expression holds numbers only; a name with spaces goes in backticks."
            }
            _ => "",
        };
        format!("Expected {expected}, found {found}.{hint}")
    }
}
