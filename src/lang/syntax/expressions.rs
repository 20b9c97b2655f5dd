//! Expressions, by precedence climbing.

use super::Dialect;
use super::ast::{ExprKind, Expression, Index, OPERATORS, Operator};
use super::lexer::TokenKind;
use super::parser::Parser;
use crate::fault::Result;
use crate::lang::source::Location;
use crate::limits;

const COMPARISON_PRECEDENCE: u8 = 4;
const SUM_PRECEDENCE: u8 = 5;
const PREFIX_PRECEDENCE: u8 = 8;
const LARGEST_INT: f64 = (1u64 << 53) as f64;

impl Parser<'_> {
    pub fn expression(&mut self) -> Result<Expression> {
        let condition = self.binary_expression(0)?;
        let location = self.location();
        if !self.eat("?") {
            return Ok(condition);
        }
        let then_branch = self.nested(Self::expression)?;
        self.expect(":")?;
        let else_branch = self.nested(Self::expression)?;
        self.node(ExprKind::Conditional(Box::new([condition, then_branch, else_branch])), location)
    }

    /// An expression that stops before a comparison, as between `<` and `>`.
    pub fn arithmetic(&mut self) -> Result<Expression> {
        self.binary_expression(SUM_PRECEDENCE)
    }

    /// Operands joined by operators whose precedence is at least `min_precedence`.
    fn binary_expression(&mut self, min_precedence: u8) -> Result<Expression> {
        let mut left = self.nested(Self::prefix_expression)?;
        let mut previous = 0;
        while let Some(&(operator, _, precedence)) = OPERATORS.iter().find(|(_, symbol, _)| self.is_at(symbol))
            && precedence >= min_precedence
        {
            let location = self.location();
            if self.dialect == Dialect::Expression
                && precedence == COMPARISON_PRECEDENCE
                && previous == COMPARISON_PRECEDENCE
            {
                return Err(self.fault(location, "Comparisons don't chain. Write `a < x && x < b`."));
            }
            self.advance();
            let right = match operator {
                Operator::Power | Operator::ElementPower => {
                    self.nested(|parser| parser.binary_expression(precedence))?
                }
                _ => self.binary_expression(precedence + 1)?,
            };
            left = self.node(ExprKind::Binary(operator, Box::new([left, right])), location)?;
            previous = precedence;
        }
        Ok(left)
    }

    fn prefix_expression(&mut self) -> Result<Expression> {
        let location = self.location();
        let kind = match self.peek().text {
            "-" => ExprKind::Negate,
            "!" => ExprKind::Not,
            "+" => {
                self.advance();
                return self.binary_expression(PREFIX_PRECEDENCE);
            }
            _ => return self.postfix_expression(),
        };
        self.advance();
        let operand = self.binary_expression(PREFIX_PRECEDENCE)?;
        self.node(kind(Box::new(operand)), location)
    }

    pub fn postfix_expression(&mut self) -> Result<Expression> {
        let mut base = self.primary()?;
        loop {
            let location = base.location;
            let member = self.peek().text.strip_prefix('.').and_then(|digits| digits.parse().ok());
            let kind = if self.eat("'") {
                ExprKind::Transpose(Box::new(base))
            } else if self.eat("[") {
                ExprKind::Index(Box::new(base), self.indices()?)
            } else if let Some(member) = member {
                self.advance();
                ExprKind::Member(Box::new(base), member)
            } else {
                return Ok(base);
            };
            base = self.node(kind, location)?;
        }
    }

    fn indices(&mut self) -> Result<Vec<Index<Expression>>> {
        let indices = self.list("]", |parser| {
            let from = parser.optional_expression()?;
            Ok(match (from, parser.eat(":")) {
                (Some(at), false) => Index::At(at),
                (None, false) => Index::Range(None, None),
                (from, true) => Index::Range(from, parser.optional_expression()?),
            })
        })?;
        Ok(if indices.is_empty() { vec![Index::Range(None, None)] } else { indices })
    }

    pub fn optional_expression(&mut self) -> Result<Option<Expression>> {
        if matches!(self.peek().text, ":" | "," | "]" | ";") { Ok(None) } else { self.expression().map(Some) }
    }

    fn primary(&mut self) -> Result<Expression> {
        let (token, location) = (self.peek(), self.location());
        let is_opening = matches!(token.text, "(" | "[" | "{");
        if !is_opening && matches!(token.kind, TokenKind::Symbol | TokenKind::String | TokenKind::End) {
            return Err(self.unexpected("an expression"));
        }
        self.advance();
        let kind = match (token.kind, token.text) {
            (TokenKind::Int | TokenKind::Real, digits) => match digits.replace('_', "").parse::<f64>() {
                Ok(number) if token.kind == TokenKind::Int && number <= LARGEST_INT => ExprKind::Int(number),
                Ok(number) if number.is_finite() => ExprKind::Real(number),
                _ => return Err(self.fault(location, "This number is too large for a real.")),
            },
            (TokenKind::Identifier, name) if self.eat("(") => ExprKind::Call(name.into(), self.arguments()?),
            (_, "(") => return self.parenthesised(location),
            (_, "[") => ExprKind::Row(self.list("]", Self::expression)?),
            (_, "{") => ExprKind::Array(self.list("}", Self::expression)?),
            _ => ExprKind::Variable(token.content().into()),
        };
        self.node(kind, location)
    }

    fn parenthesised(&mut self, location: Location) -> Result<Expression> {
        let first = self.expression()?;
        if !self.eat(",") {
            self.expect(")")?;
            return Ok(first);
        }
        let members = std::iter::once(first).chain(self.list(")", Self::expression)?).collect();
        self.node(ExprKind::Tuple(members), location)
    }

    /// The arguments of a call, after its `(`. A bar may replace the first comma, as in `normal_lpdf(y | 0, 1)`.
    pub fn arguments(&mut self) -> Result<Vec<Expression>> {
        if self.eat(")") {
            return Ok(Vec::new());
        }
        let mut arguments = vec![self.expression()?];
        if self.eat("|") || (self.lookahead(1).text != ")" && self.eat(",")) {
            arguments.extend(self.list(")", Self::expression)?);
        } else if !self.eat(")") {
            return Err(self.unexpected("`,` or `)`"));
        }
        Ok(arguments)
    }

    fn node(&self, kind: ExprKind, location: Location) -> Result<Expression> {
        let expression = Expression::new(kind, location);
        if expression.height > limits::EXPRESSION_HEIGHT {
            let limit = limits::EXPRESSION_HEIGHT;
            let detail = format!("More than {limit} operations follow one another here. Group them in parentheses.");
            return Err(self.fault(location, detail));
        }
        Ok(expression)
    }
}
