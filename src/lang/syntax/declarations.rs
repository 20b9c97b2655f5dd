//! Types and declarations, in Stan's current syntax and in the old one that puts array sizes after the name.

use super::ast::{Bounds, Declaration, Element, Expression, SizedType, TYPE_NAMES, TypeName};
use super::lexer::TokenKind;
use super::parser::Parser;
use crate::fault::{Fault, Result};
use crate::lang::types::{Base, Type};
use crate::limits;
use crate::phrase::{quoted, unknown};

const COMPLEX: [&str; 4] = ["complex", "complex_vector", "complex_row_vector", "complex_matrix"];

impl Parser<'_> {
    /// A declaration is an identifier, optional brackets or bounds, and another identifier. Only statements that start
    /// with a keyword look the same, so type names need not be reserved.
    pub fn is_at_declaration(&self) -> bool {
        let (first, second) = (self.peek(), self.lookahead(1));
        if first.kind != TokenKind::Identifier {
            return false;
        }
        if matches!(first.text, "int" | "real" | "vector" | "row_vector" | "matrix") {
            return true;
        }
        match second.text {
            "<" => matches!(self.lookahead(2).text, "lower" | "upper" | "offset" | "multiplier"),
            "[" => self.identifier_follows_brackets(),
            "(" => first.text == "tuple",
            _ => second.kind == TokenKind::Identifier,
        }
    }

    fn identifier_follows_brackets(&self) -> bool {
        let mut open = 0usize;
        for step in 1.. {
            match self.lookahead(step).text {
                "[" => open += 1,
                "]" if open == 1 => return self.lookahead(step + 1).kind == TokenKind::Identifier,
                "]" => open -= 1,
                "" | ";" => break,
                _ => {}
            }
        }
        false
    }

    pub fn declarations(&mut self) -> Result<Vec<Declaration>> {
        let start = self.at;
        let shared = self.sized_type()?;
        let type_tokens = self.at - start;
        let mut declarations = Vec::new();
        loop {
            let (name, mut sized) = (self.declared_name()?, shared.clone());
            if self.eat("[") {
                sized.arrays.splice(0..0, self.sizes()?);
            }
            let value = if self.eat_assignment() { Some(self.expression()?) } else { None };
            declarations.push(Declaration { sized, name, value });
            if !self.eat(",") {
                self.expect_semicolon()?;
                return Ok(declarations);
            }
            // Each name gets a copy of the type.
            if declarations.len() * type_tokens > limits::NESTING * 10 {
                return Err(self.fault(self.location(), "Too many names share this type. Declare them apart."));
            }
        }
    }

    /// `=`, or the old `<-`.
    pub fn eat_assignment(&mut self) -> bool {
        let is_arrow =
            self.is_at("<") && self.lookahead(1).text == "-" && self.lookahead(1).offset == self.peek().end();
        self.at += 2 * usize::from(is_arrow);
        is_arrow || self.eat("=")
    }

    pub fn sized_type(&mut self) -> Result<SizedType> {
        let location = self.location();
        let mut arrays = Vec::new();
        if self.eat("array") {
            self.expect("[")?;
            arrays = self.sizes()?;
        }
        let element =
            if self.eat("tuple") { Element::Tuple(self.members(Self::sized_type)?) } else { self.numeric_element()? };
        Ok(SizedType { arrays, element, location })
    }

    fn members<T>(&mut self, member: fn(&mut Self) -> Result<T>) -> Result<Vec<T>> {
        self.expect("(")?;
        let mut members = vec![self.nested(member)?];
        self.expect(",")?;
        members.extend(self.list(")", |parser| parser.nested(member))?);
        Ok(members)
    }

    fn numeric_element(&mut self) -> Result<Element> {
        let location = self.location();
        let &(type_name, word, least, most) =
            TYPE_NAMES.iter().find(|(_, word, ..)| self.is_at(word)).ok_or_else(|| self.not_a_type())?;
        self.advance();
        if self.is_at("<") && !type_name.is_plain() {
            return Err(self.fault(self.location(), format!("The type `{word}` takes no bounds.")));
        }
        let bounds = Box::new(if self.eat("<") { self.bounds(type_name)? } else { Bounds::default() });
        let sizes = if self.eat("[") { self.sizes()? } else { Vec::new() };
        if !(least..=most).contains(&sizes.len()) {
            let detail = match most {
                0 => format!("The type `{word}` takes no size. For an array, write `array[N] {word}`."),
                1 => format!("The type `{word}` takes one size, as in `{word}[N]`."),
                _ => format!("The type `{word}` takes two sizes, as in `{word}[N, M]`."),
            };
            return Err(self.fault(location, detail));
        }
        Ok(Element::Numeric { type_name, sizes, bounds })
    }

    fn sizes(&mut self) -> Result<Vec<Expression>> {
        if self.is_at("]") { Err(self.unexpected("a size")) } else { self.list("]", Self::expression) }
    }

    fn bounds(&mut self, type_name: TypeName) -> Result<Bounds<Expression>> {
        let start = self.location();
        let mut bounds = Bounds::default();
        self.list(">", |parser| {
            let (word, location) = (parser.peek().text, parser.location());
            let bound = match word {
                "lower" => &mut bounds.lower,
                "upper" => &mut bounds.upper,
                "offset" if type_name != TypeName::Int => &mut bounds.offset,
                "multiplier" if type_name != TypeName::Int => &mut bounds.multiplier,
                _ if type_name == TypeName::Int => return Err(parser.unexpected("`lower` or `upper`")),
                _ => return Err(parser.unexpected("`lower`, `upper`, `offset` or `multiplier`")),
            };
            parser.advance();
            parser.expect("=")?;
            match bound.replace(parser.arithmetic()?) {
                Some(_) => Err(parser.fault(location, format!("{} is given twice.", quoted(word)))),
                None => Ok(()),
            }
        })?;
        if (bounds.lower.is_some() || bounds.upper.is_some())
            && (bounds.offset.is_some() || bounds.multiplier.is_some())
        {
            return Err(self.fault(start, "A type takes either bounds, or an offset and a multiplier, but not both."));
        }
        Ok(bounds)
    }

    /// The type of a function's argument or result: `array[,] real`, or the old `real[,]`.
    pub fn unsized_type(&mut self) -> Result<Type> {
        let arrays = if self.eat("array") { self.unsized_dimensions()? } else { 0 };
        let element = if self.eat("tuple") {
            Type::of(Base::Tuple(self.members(Self::unsized_type)?.into()))
        } else {
            let found = TYPE_NAMES.iter().find(|(_, word, ..)| self.is_at(word)).ok_or_else(|| self.not_a_type())?;
            let plain = found.0.unsized_type();
            if !found.0.is_plain() || self.lookahead(1).text == "<" {
                return Err(
                    self.fault(self.location(), format!("A function's types have no constraints. Write `{plain}`."))
                );
            }
            self.advance();
            plain
        };
        let old_arrays = if self.is_at("[") { self.unsized_dimensions()? } else { 0 };
        Ok(element.array(arrays + old_arrays))
    }

    fn unsized_dimensions(&mut self) -> Result<usize> {
        self.expect("[")?;
        let mut dimensions = 1;
        while self.eat(",") {
            dimensions += 1;
        }
        if !self.eat("]") {
            return Err(
                self.fault(self.location(), "A function's types have no sizes. Write `vector` or `array[] real`.")
            );
        }
        Ok(dimensions)
    }

    fn not_a_type(&self) -> Fault {
        let token = self.peek();
        match token.kind {
            TokenKind::Identifier if COMPLEX.contains(&token.text) => {
                self.fault(self.location(), "Complex numbers are not supported.")
            }
            TokenKind::Identifier => {
                let words = TYPE_NAMES.iter().map(|(_, word, ..)| *word).chain(["array", "tuple"]);
                self.fault(self.location(), unknown("type", token.text, words))
            }
            _ => self.unexpected("a type"),
        }
    }
}
