//! The abstract syntax tree: a program as it was written, before names and types are resolved.

pub use super::type_names::{Bounds, TYPE_NAMES, TypeName};
use crate::lang::source::Location;
use crate::lang::types::Type;

#[derive(Clone, Debug)]
pub struct Name {
    pub text: String,
    pub location: Location,
}

#[derive(Clone, Debug)]
pub struct Expression {
    pub kind: ExprKind,
    pub location: Location,
    /// The height of this subtree. It is limited, so that no recursion over the tree overflows the stack.
    pub height: usize,
}

#[derive(Clone, Debug)]
pub enum ExprKind {
    Int(f64),
    Real(f64),
    Variable(String),
    Negate(Box<Expression>),
    Not(Box<Expression>),
    Transpose(Box<Expression>),
    Binary(Operator, Box<[Expression; 2]>),
    Conditional(Box<[Expression; 3]>),
    Call(String, Vec<Expression>),
    Index(Box<Expression>, Vec<Index<Expression>>),
    /// `pair.1`, counted from 1.
    Member(Box<Expression>, usize),
    Array(Vec<Expression>),
    Row(Vec<Expression>),
    Tuple(Vec<Expression>),
}

#[derive(Clone, Debug)]
pub enum Index<E> {
    /// An int, or an array of them.
    At(E),
    Range(Option<E>, Option<E>),
}

impl<E> Index<E> {
    pub fn expressions(&self) -> impl Iterator<Item = &E> {
        let ends = match self {
            Self::At(at) => [Some(at), None],
            Self::Range(from, to) => [from.as_ref(), to.as_ref()],
        };
        ends.into_iter().flatten()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Or,
    And,
    Equal,
    NotEqual,
    Less,
    LessEqual,
    Greater,
    GreaterEqual,
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    ElementMultiply,
    ElementDivide,
    LeftDivide,
    IntegerDivide,
    Power,
    ElementPower,
}

/// Each operator with its symbol and its precedence. A higher one binds more tightly.
pub const OPERATORS: [(Operator, &str, u8); 19] = [
    (Operator::Or, "||", 1),
    (Operator::And, "&&", 2),
    (Operator::Equal, "==", 3),
    (Operator::NotEqual, "!=", 3),
    (Operator::Less, "<", 4),
    (Operator::LessEqual, "<=", 4),
    (Operator::Greater, ">", 4),
    (Operator::GreaterEqual, ">=", 4),
    (Operator::Add, "+", 5),
    (Operator::Subtract, "-", 5),
    (Operator::Multiply, "*", 6),
    (Operator::Divide, "/", 6),
    (Operator::Remainder, "%", 6),
    (Operator::ElementMultiply, ".*", 6),
    (Operator::ElementDivide, "./", 6),
    (Operator::LeftDivide, "\\", 7),
    (Operator::IntegerDivide, "%/%", 7),
    (Operator::Power, "^", 9),
    (Operator::ElementPower, ".^", 9),
];

impl Operator {
    pub fn symbol(self) -> &'static str {
        OPERATORS.iter().find(|(operator, ..)| *operator == self).map_or("", |(_, symbol, _)| symbol)
    }
}

impl Expression {
    pub fn new(kind: ExprKind, location: Location) -> Self {
        let height = 1 + kind.children().iter().map(|child| child.height).max().unwrap_or(0);
        Self { kind, location, height }
    }

    pub fn binary(operator: Operator, left: Self, right: Self, location: Location) -> Self {
        Self::new(ExprKind::Binary(operator, Box::new([left, right])), location)
    }
}

impl ExprKind {
    pub fn children(&self) -> Vec<&Expression> {
        match self {
            Self::Int(_) | Self::Real(_) | Self::Variable(_) => Vec::new(),
            Self::Negate(inner) | Self::Not(inner) | Self::Transpose(inner) | Self::Member(inner, _) => vec![inner],
            Self::Binary(_, operands) => operands.iter().collect(),
            Self::Conditional(parts) => parts.iter().collect(),
            Self::Call(_, items) | Self::Array(items) | Self::Row(items) | Self::Tuple(items) => items.iter().collect(),
            Self::Index(base, indices) => {
                [&**base].into_iter().chain(indices.iter().flat_map(Index::expressions)).collect()
            }
        }
    }
}

#[derive(Clone, Debug)]
pub struct SizedType {
    pub arrays: Vec<Expression>,
    pub element: Element,
    pub location: Location,
}

#[derive(Clone, Debug)]
pub enum Element {
    Numeric { type_name: TypeName, sizes: Vec<Expression>, bounds: Box<Bounds<Expression>> },
    Tuple(Vec<SizedType>),
}

#[derive(Clone, Debug)]
pub struct Declaration {
    pub sized: SizedType,
    pub name: Name,
    pub value: Option<Expression>,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub kind: StmtKind,
    pub location: Location,
}

impl Statement {
    /// The statements of a block, or this one alone.
    pub fn flattened(&self) -> Vec<&Self> {
        match &self.kind {
            StmtKind::Block(statements) => statements.iter().collect(),
            _ => vec![self],
        }
    }
}

#[derive(Clone, Debug)]
pub enum StmtKind {
    Declare(Vec<Declaration>),
    Assign(Box<[Expression; 2]>, Option<Operator>),
    Distribution(Box<DistributionStatement>),
    Call(Expression),
    If(Expression, Box<Statement>, Option<Box<Statement>>),
    While(Expression, Box<Statement>),
    For(Name, Box<[Expression; 2]>, Box<Statement>),
    ForEach(Name, Expression, Box<Statement>),
    Block(Vec<Statement>),
    Message(MessageKind, Vec<Printable<Expression>>),
    Return(Option<Expression>),
    Break,
    Continue,
}

/// `y ~ normal(mu, sigma) T[lower, upper]`.
#[derive(Clone, Debug)]
pub struct DistributionStatement {
    pub distribution: Name,
    /// The variate comes first.
    pub arguments: Vec<Expression>,
    pub lower: Option<Expression>,
    pub upper: Option<Expression>,
}

/// The statements that format a message: `print`, `reject` and `fatal_error`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MessageKind {
    Print,
    Reject,
    FatalError,
}

/// An argument of `print`, `reject` or `fatal_error`.
#[derive(Clone, Debug)]
pub enum Printable<E> {
    Text(String),
    Value(E),
}

#[derive(Clone, Debug)]
pub struct Function {
    pub name: Name,
    pub arguments: Vec<(Type, Name)>,
    pub result: Type,
    /// None in a forward declaration.
    pub body: Option<Statement>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Block {
    Functions,
    Data,
    TransformedData,
    Parameters,
    TransformedParameters,
    Model,
    GeneratedQuantities,
}

pub const BLOCKS: [(Block, &str); 7] = [
    (Block::Functions, "functions"),
    (Block::Data, "data"),
    (Block::TransformedData, "transformed data"),
    (Block::Parameters, "parameters"),
    (Block::TransformedParameters, "transformed parameters"),
    (Block::Model, "model"),
    (Block::GeneratedQuantities, "generated quantities"),
];

impl Block {
    pub fn name(self) -> &'static str {
        BLOCKS[self as usize].1
    }
}

#[derive(Clone, Debug, Default)]
pub struct Program {
    pub functions: Vec<Function>,
    pub blocks: Vec<(Block, Vec<Statement>)>,
}
