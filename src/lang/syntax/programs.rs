//! Blocks and function definitions.

use super::ast::{BLOCKS, Block, Function, Program};
use super::lexer::TokenKind;
use super::parser::Parser;
use crate::fault::Result;
use crate::lang::types::Type;
use crate::phrase::{listed, unknown};

impl Parser<'_> {
    pub fn program(&mut self) -> Result<Program> {
        let mut program = Program::default();
        let mut previous = None;
        while self.peek().kind != TokenKind::End {
            let location = self.location();
            let block = self.block_name()?;
            if previous.replace(block) >= Some(block) {
                let order = listed(BLOCKS.map(|(_, name)| name));
                let detail = format!(
                    "The `{}` block is out of place. Blocks come once each, in this order: {order}.",
                    block.name()
                );
                return Err(self.fault(location, detail));
            }
            self.expect("{")?;
            if block == Block::Functions {
                while !self.eat("}") {
                    program.functions.push(self.function()?);
                }
            } else {
                program.blocks.push((block, self.statements()?));
            }
        }
        Ok(program)
    }

    fn block_name(&mut self) -> Result<Block> {
        let location = self.location();
        if self.peek().kind != TokenKind::Identifier {
            return Err(self.unexpected("a block, such as `parameters` or `model`"));
        }
        let mut words = self.advance().text.to_string();
        if self.peek().kind == TokenKind::Identifier && self.lookahead(1).text == "{" {
            words = format!("{words} {}", self.advance().text);
        }
        match BLOCKS.iter().find(|(_, name)| *name == words) {
            Some((block, _)) => Ok(*block),
            None => Err(self.fault(location, unknown("block", &words, BLOCKS.map(|(_, name)| name)))),
        }
    }

    fn function(&mut self) -> Result<Function> {
        let result = if self.eat("void") { Type::VOID } else { self.unsized_type()? };
        let name = self.declared_name()?;
        self.expect("(")?;
        let arguments = self.list(")", |parser| {
            // What depends on data alone is found while the program is traced, so the qualifier adds nothing.
            parser.eat("data");
            Ok((parser.unsized_type()?, parser.declared_name()?))
        })?;
        let body = if self.eat(";") { None } else { Some(self.statement()?) };
        Ok(Function { name, arguments, result, body })
    }
}
