//! Statements.

use super::ast::{
    DistributionStatement, ExprKind, Expression, MessageKind, Name, Operator, Printable, Statement, StmtKind,
};
use super::lexer::Class;
use super::parser::Parser;
use crate::fault::Result;

const UPDATES: [(&str, Operator); 6] = [
    ("+=", Operator::Add),
    ("-=", Operator::Subtract),
    ("*=", Operator::Multiply),
    ("/=", Operator::Divide),
    (".*=", Operator::ElementMultiply),
    ("./=", Operator::ElementDivide),
];

impl Parser<'_> {
    /// What follows `{`, up to and including `}`.
    pub fn statements(&mut self) -> Result<Vec<Statement>> {
        let mut statements = Vec::new();
        while !self.take("}") {
            if self.peek().class == Class::End {
                return Err(self.unexpected("`}`"));
            }
            if !self.take(";") {
                statements.push(self.statement()?);
            }
        }
        Ok(statements)
    }

    pub fn statement(&mut self) -> Result<Statement> {
        let location = self.location();
        Ok(Statement { kind: self.nested(Self::kind)?, location })
    }

    fn kind(&mut self) -> Result<StmtKind> {
        let is_called = self.ahead(1).text == "(";
        let parse: fn(&mut Self) -> Result<StmtKind> = match self.peek().text {
            "{" if self.sees_block() => |parser| Ok(StmtKind::Block(parser.statements()?)),
            ";" => |_| Ok(StmtKind::Block(Vec::new())),
            "if" => Self::branch,
            "while" => |parser| Ok(StmtKind::While(parser.condition()?, Box::new(parser.statement()?))),
            "for" => Self::for_loop,
            "profile" if is_called => Self::profile,
            "else" => return Err(self.fault(self.location(), "This `else` has no `if`.")),
            _ if self.sees_declaration() && !self.sees("return") => return Ok(StmtKind::Declare(self.declarations()?)),
            _ => {
                let kind = self.simple_action()?;
                self.expect_semicolon()?;
                return Ok(kind);
            }
        };
        self.advance();
        parse(self)
    }

    /// False for the brace of `{a, b} ~ normal(0, 1)`.
    fn sees_block(&self) -> bool {
        let stop = (1..).find(|step| matches!(self.ahead(*step).text, "" | ";" | "{" | "}")).unwrap_or(0);
        !(self.ahead(stop).text == "}" && self.ahead(stop + 1).text == "~")
    }

    fn condition(&mut self) -> Result<Expression> {
        self.expect("(")?;
        let condition = self.expression()?;
        self.expect(")")?;
        Ok(condition)
    }

    fn branch(&mut self) -> Result<StmtKind> {
        let (condition, chosen) = (self.condition()?, Box::new(self.statement()?));
        let otherwise = if self.take("else") { Some(Box::new(self.statement()?)) } else { None };
        Ok(StmtKind::If(condition, chosen, otherwise))
    }

    fn for_loop(&mut self) -> Result<StmtKind> {
        self.expect("(")?;
        let name = self.new_name()?;
        self.expect("in")?;
        let first = self.expression()?;
        let last = if self.take(":") { Some(self.expression()?) } else { None };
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
        if self.peek().class != Class::Text {
            return Err(self.unexpected("the profile's name in double quotes"));
        }
        self.advance();
        self.expect(")")?;
        self.expect("{")?;
        Ok(StmtKind::Block(self.statements()?))
    }

    fn simple_action(&mut self) -> Result<StmtKind> {
        let location = self.location();
        let message = match (self.peek().text, self.ahead(1).text) {
            ("print", "(") => MessageKind::Print,
            ("reject", "(") => MessageKind::Reject,
            ("fatal_error", "(") => MessageKind::FatalError,
            ("increment_log_prob", "(") => {
                self.advance();
                let target = Expression::new(ExprKind::Variable("target".into()), location);
                return Ok(StmtKind::Assign(Box::new([target, self.condition()?]), Some(Operator::Add)));
            }
            _ if self.take("break") => return Ok(StmtKind::Break),
            _ if self.take("continue") => return Ok(StmtKind::Continue),
            _ if self.take("return") => return Ok(StmtKind::Return(self.optional_expression()?)),
            _ => return self.expression_action(),
        };
        self.at += 2;
        let printable = |parser: &mut Self| match parser.peek().class {
            Class::Text => Ok(Printable::Text(parser.advance().content().into())),
            _ => parser.expression().map(Printable::Value),
        };
        Ok(StmtKind::Message(message, self.list(")", printable)?))
    }

    /// An assignment, a distribution statement or a call.
    fn expression_action(&mut self) -> Result<StmtKind> {
        let start = self.at;
        if self.peek().class == Class::Word || self.sees("(") {
            let left = self.postfixed()?;
            let update = UPDATES.iter().find(|(symbol, _)| self.take(symbol)).map(|(_, operator)| *operator);
            if update.is_some() || self.take_assignment() {
                return Ok(StmtKind::Assign(Box::new([left, self.expression()?]), update));
            }
            self.at = start;
        }
        let expression = self.expression()?;
        match expression.kind {
            _ if self.take("~") => self.tilde(expression),
            ExprKind::Call(..) => Ok(StmtKind::Call(expression)),
            _ => Err(self.unexpected("`=` or `~`")),
        }
    }

    fn tilde(&mut self, variate: Expression) -> Result<StmtKind> {
        if self.peek().class != Class::Word {
            return Err(self.unexpected("a distribution"));
        }
        let distribution = Name { location: self.location(), text: self.advance().text.into() };
        self.expect("(")?;
        let arguments = std::iter::once(variate).chain(self.list(")", Self::expression)?).collect();
        let (mut lower, mut upper) = (None, None);
        if self.ahead(1).text == "[" && self.take("T") {
            self.advance();
            lower = self.optional_expression()?;
            self.expect(",")?;
            upper = self.optional_expression()?;
            self.expect("]")?;
        }
        Ok(StmtKind::Distribution(Box::new(DistributionStatement { distribution, arguments, lower, upper })))
    }
}
