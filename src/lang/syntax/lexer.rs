//! From text to tokens. Keywords are lexed as identifiers, and the parser recognises them by context.

use super::Dialect;
use crate::fault::{Fault, Result};
use crate::lang::source::Source;
use crate::phrase::quoted;

/// Longest first, so that `<=` wins over `<`.
const SYMBOLS: [&str; 40] = [
    ".*=", "./=", "%/%", "+=", "-=", "*=", "/=", "==", "!=", "<=", ">=", "&&", "||", ".*", "./", ".^", "+", "-", "*",
    "/", "%", "\\", "^", "'", "!", "<", ">", "=", "?", ":", ";", ",", "|", "~", "(", ")", "[", "]", "{", "}",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TokenKind {
    Identifier,
    /// A name in backticks.
    QuotedIdentifier,
    Int,
    Real,
    String,
    Symbol,
    End,
}

#[derive(Clone, Copy, Debug)]
pub struct Token<'a> {
    pub kind: TokenKind,
    pub text: &'a str,
    pub offset: usize,
}

impl Token<'_> {
    pub fn end(&self) -> usize {
        self.offset + self.text.len()
    }

    /// The text without its quotes, if it has any.
    pub fn content(&self) -> &str {
        match self.kind {
            TokenKind::QuotedIdentifier | TokenKind::String => &self.text[1..self.text.len() - 1],
            _ => self.text,
        }
    }
}

/// The last token is always `End`.
pub fn tokens(source: &Source, dialect: Dialect) -> Result<Vec<Token<'_>>> {
    let mut tokens: Vec<Token> = Vec::new();
    let mut offset = 0;
    while offset < source.text.len() {
        let rest = &source.text[offset..];
        let (kind, length) =
            scan(rest, dialect).map_err(|detail| source.locate(Fault::new(detail), source.location(offset)))?;
        tokens.extend(kind.map(|kind| Token { kind, text: &rest[..length], offset }));
        offset += length;
    }
    tokens.push(Token { kind: TokenKind::End, text: "", offset: tokens.last().map_or(0, Token::end) });
    Ok(tokens)
}

/// The kind and length of the token that `rest` starts with. White space and comments have no kind.
fn scan(rest: &str, dialect: Dialect) -> Result<(Option<TokenKind>, usize), String> {
    let mut characters = rest.chars();
    let (first, second) = (characters.next().unwrap_or(' '), characters.next().unwrap_or(' '));
    let line = || rest.find(['\n', '\r']).unwrap_or(rest.len());
    Ok(match (first, second) {
        _ if first.is_whitespace() || first == '\u{feff}' => (None, first.len_utf8()),
        ('#', _) if rest.starts_with("#include") => {
            return Err("`#include` is not supported: the server opens no file. Paste the file's text here.".into());
        }
        ('#', _) if dialect == Dialect::Program => (None, line()),
        ('/', '/') if dialect == Dialect::Expression && !rest.starts_with("// ") => {
            return Err(
                "`//` starts a comment, and in an expression needs a space after it. To divide, use `/` or `%/%`."
                    .into(),
            );
        }
        ('/', '/') => (None, line()),
        ('/', '*') => (None, 4 + rest[2..].find("*/").ok_or("This comment is never closed. End it with `*/`.")?),
        ('"', _) => (Some(TokenKind::String), quoted_length(rest, '"')?),
        ('`', _) if dialect == Dialect::Expression => (Some(TokenKind::QuotedIdentifier), quoted_length(rest, '`')?),
        ('0'..='9', _) | ('.', '0'..='9') => number(rest)?,
        _ if first.is_alphabetic() || first == '_' => (
            Some(TokenKind::Identifier),
            rest.find(|next: char| !next.is_alphanumeric() && next != '_').unwrap_or(rest.len()),
        ),
        ('*', '*') => return Err("There is no operator `**`. Write a power with `^`.".into()),
        _ => {
            let symbol = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol));
            (Some(TokenKind::Symbol), symbol.ok_or_else(|| unexpected_character(first, dialect))?.len())
        }
    })
}

fn quoted_length(rest: &str, quote: char) -> Result<usize, String> {
    match rest[1..].find([quote, '\n']) {
        Some(length) if rest[1 + length..].starts_with(quote) => Ok(length + 2),
        _ => Err(format!("This {quote} is not closed on its line.")),
    }
}

fn number(rest: &str) -> Result<(Option<TokenKind>, usize), String> {
    let byte = |at: usize| rest.as_bytes().get(at).copied().unwrap_or(0);
    let digits = |mut at: usize| {
        while byte(at).is_ascii_digit() || (byte(at) == b'_' && byte(at + 1).is_ascii_digit()) {
            at += 1;
        }
        at
    };
    let whole = digits(0);
    let mut end = if byte(whole) == b'.' { digits(whole + 1) } else { whole };
    let exponent = end + 1 + usize::from(matches!(byte(end + 1), b'+' | b'-'));
    if matches!(byte(end), b'e' | b'E') && byte(exponent).is_ascii_digit() {
        end = digits(exponent);
    }
    if byte(end) == b'i' && !byte(end + 1).is_ascii_alphanumeric() {
        return Err("Complex numbers are not supported.".into());
    }
    Ok((Some(if end == whole { TokenKind::Int } else { TokenKind::Real }), end))
}

fn unexpected_character(character: char, dialect: Dialect) -> String {
    let hint = match character {
        '&' => " Write a logical and as `&&`.",
        '−' | '–' => " Write a minus as `-`.",
        _ if dialect == Dialect::Expression => " If it is part of a name, put the name in backticks.",
        _ => "",
    };
    format!("The character {} has no meaning here.{hint}", quoted(&character.to_string()))
}
