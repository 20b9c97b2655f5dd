//! Statements.

use super::ast::{
    DistributionStatement, ExprKind, Expression, MessageKind, Name, Operator, Printable, Statement, StmtKind,
};
use super::lexer::TokenKind;
use super::parser::Parser;
use crate::fault::Result;

const COMPOUND_ASSIGNMENTS: [(&str, Operator); 6] = [
    ("+=", Operator::Add),
    ("-=", Operator::Subtract),
    ("*=", Operator::Multiply),
    ("/=", Operator::Divide),
    (".*=", Operator::ElementMultiply),
    ("./=", Operator::ElementDivide),
];

impl Parser<'_> {
    /// The statements after a `{`, up to and including the `}`.
    pub fn statements(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while !self.eat("}") {
            if self.peek().kind == TokenKind::End {
                return Err(self.unexpected("`}`"));
            }
            if !self.eat(";") {
                statements.push(self.statement()?);
            }
        }
        Ok(statements)
    }

    pub fn statement(&mut self) -> Result<Statement> {
        let location = self.location();
        Ok(Statement { kind: self.nested(Self::statement_kind)?, location })
    }

    fn statement_kind(&mut self) -> Result<StmtKind> {
        let is_called = self.lookahead(1).text == "(";
        let parse: fn(&mut Self) -> Result<StmtKind> = match self.peek().text {
            "{" if self.is_at_block() => |parser| Ok(StmtKind::Block(parser.statements()?)),
            ";" => |_| Ok(StmtKind::Block(Vec::new())),
            "if" => Self::if_statement,
            "while" => |parser| Ok(StmtKind::While(parser.condition()?, Box::new(parser.statement()?))),
            "for" => Self::for_loop,
            "profile" if is_called => Self::profile,
            "else" => return Err(self.fault(self.location(), "This `else` has no `if`.")),
            _ if self.is_at_declaration() && !self.is_at("return") => {
                return Ok(StmtKind::Declare(self.declarations()?));
            }
            _ => {
                let kind = self.simple_statement()?;
                self.expect_semicolon()?;
                return Ok(kind);
            }
        };
        self.advance();
        parse(self)
    }

    /// Whether the next `{` opens a block, and not an array as in `{a, b} ~ normal(0, 1)`.
    fn is_at_block(&self) -> bool {
        let stop = (1..).find(|step| matches!(self.lookahead(*step).text, "" | ";" | "{" | "}")).unwrap_or(0);
        !(self.lookahead(stop).text == "}" && self.lookahead(stop + 1).text == "~")
    }

    fn condition(&mut self) -> Result<Expression> {
        self.expect("(")?;
        let condition = self.expression()?;
        self.expect(")")?;
        Ok(condition)
    }

    fn if_statement(&mut self) -> Result<StmtKind> {
        let (condition, then_branch) = (self.condition()?, Box::new(self.statement()?));
        let else_branch = if self.eat("else") { Some(Box::new(self.statement()?)) } else { None };
        Ok(StmtKind::If(condition, then_branch, else_branch))
    }

    fn for_loop(&mut self) -> Result<StmtKind> {
        self.expect("(")?;
        let name = self.declared_name()?;
        self.expect("in")?;
        let first = self.expression()?;
        let last = if self.eat(":") { Some(self.expression()?) } else { None };
        self.expect(")")?;
        let body = Box::new(self.statement()?);
        Ok(match last {
            Some(last) => StmtKind::For(name, Box::new([first, last]), body),
            None => StmtKind::ForEach(name, first, body),
        })
    }

    /// Nothing is timed: the statements run as a block.
    fn profile(&mut self) -> Result<StmtKind> {
        self.expect("(")?;
        if self.peek().kind != TokenKind::String {
            return Err(self.unexpected("the profile's name in double quotes"));
        }
        self.advance();
        self.expect(")")?;
        self.expect("{")?;
        Ok(StmtKind::Block(self.statements()?))
    }

    fn simple_statement(&mut self) -> Result<StmtKind> {
        let location = self.location();
        let message = match (self.peek().text, self.lookahead(1).text) {
            ("print", "(") => MessageKind::Print,
            ("reject", "(") => MessageKind::Reject,
            ("fatal_error", "(") => MessageKind::FatalError,
            ("increment_log_prob", "(") => {
                self.advance();
                let target = Expression::new(ExprKind::Variable("target".into()), location);
                return Ok(StmtKind::Assign(Box::new([target, self.condition()?]), Some(Operator::Add)));
            }
            _ if self.eat("break") => return Ok(StmtKind::Break),
            _ if self.eat("continue") => return Ok(StmtKind::Continue),
            _ if self.eat("return") => return Ok(StmtKind::Return(self.optional_expression()?)),
            _ => return self.expression_statement(),
        };
        self.at += 2;
        let printable = |parser: &mut Self| match parser.peek().kind {
            TokenKind::String => Ok(Printable::Text(parser.advance().content().into())),
            _ => parser.expression().map(Printable::Value),
        };
        Ok(StmtKind::Message(message, self.list(")", printable)?))
    }

    /// An assignment, a distribution statement or a call.
    fn expression_statement(&mut self) -> Result<StmtKind> {
        let start = self.at;
        if self.peek().kind == TokenKind::Identifier || self.is_at("(") {
            let left = self.postfix_expression()?;
            let update =
                COMPOUND_ASSIGNMENTS.iter().find(|(symbol, _)| self.eat(symbol)).map(|(_, operator)| *operator);
            if update.is_some() || self.eat_assignment() {
                return Ok(StmtKind::Assign(Box::new([left, self.expression()?]), update));
            }
            self.at = start;
        }
        let expression = self.expression()?;
        match expression.kind {
            _ if self.eat("~") => self.distribution_statement(expression),
            ExprKind::Call(..) => Ok(StmtKind::Call(expression)),
            _ => Err(self.unexpected("`=` or `~`")),
        }
    }

    fn distribution_statement(&mut self, variate: Expression) -> Result<StmtKind> {
        if self.peek().kind != TokenKind::Identifier {
            return Err(self.unexpected("a distribution"));
        }
        let distribution = Name { location: self.location(), text: self.advance().text.into() };
        self.expect("(")?;
        let arguments = std::iter::once(variate).chain(self.list(")", Self::expression)?).collect();
        let (mut lower, mut upper) = (None, None);
        if self.lookahead(1).text == "[" && self.eat("T") {
            self.advance();
            lower = self.optional_expression()?;
            self.expect(",")?;
            upper = self.optional_expression()?;
            self.expect("]")?;
        }
        Ok(StmtKind::Distribution(Box::new(DistributionStatement { distribution, arguments, lower, upper })))
    }
}
