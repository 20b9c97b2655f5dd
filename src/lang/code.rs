//! A program once it is checked: names have become slots, and each call knows its overload.

use std::sync::Arc;

use super::constraints::TransformFunction;
use super::graph::{Binary, Real};
use super::library::Builtin;
use super::source::{Location, Sources};
use super::syntax::ast::{Bounds, Index, MessageKind, Printable, TypeName};

/// What every piece of code refers to.
#[derive(Clone, Default)]
pub struct CompilationUnit {
    pub sources: Sources,
    pub functions: Vec<Function>,
    /// The slots of the variables outside functions.
    pub slots: usize,
}

#[derive(Clone, Default)]
pub struct Function {
    /// The arguments take the first ones.
    pub slots: usize,
    pub body: Body,
    pub is_void: bool,
}

#[derive(Clone, Default)]
pub struct Body {
    pub statements: Vec<Statement>,
    /// What one pass counts against the limit on steps.
    pub weight: usize,
}

#[derive(Clone)]
pub struct Expression {
    pub kind: ExprKind,
    pub location: Location,
}

#[derive(Clone)]
pub enum ExprKind {
    Number(Real),
    Variable(usize),
    /// One number of a variable.
    Element(usize, Box<[Expression]>),
    Arithmetic(Binary, Box<[Expression; 2]>),
    Quotient(Box<[Expression; 2]>),
    Remainder(Box<[Expression; 2]>),
    And(Box<[Expression; 2]>),
    Or(Box<[Expression; 2]>),
    Conditional(Box<[Expression; 3]>),
    Call(Box<Call>),
    Index(Box<Expression>, Box<[Index<Expression>]>),
    /// `{a, b}` or `[a, b]`: values of one shape along a new first dimension.
    Stack(Box<[Expression]>),
    Tuple(Box<[Expression]>),
    /// Counted from 0.
    Member(Box<Expression>, usize),
    Function(usize),
    /// The log density so far.
    Target,
}

impl Expression {
    /// The slots of the variables that it names, with repeats.
    pub fn slots_read(&self) -> Vec<usize> {
        let (mut slots, mut pending) = (Vec::new(), vec![self]);
        while let Some(expression) = pending.pop() {
            match &expression.kind {
                ExprKind::Number(_) | ExprKind::Function(_) | ExprKind::Target => {}
                ExprKind::Variable(slot) => slots.push(*slot),
                ExprKind::Element(slot, indices) => {
                    slots.push(*slot);
                    pending.extend(indices);
                }
                ExprKind::Arithmetic(_, pair)
                | ExprKind::Quotient(pair)
                | ExprKind::Remainder(pair)
                | ExprKind::And(pair)
                | ExprKind::Or(pair) => {
                    pending.extend(pair.iter());
                }
                ExprKind::Conditional(parts) => pending.extend(parts.iter()),
                ExprKind::Call(call) => pending.extend(&call.arguments),
                ExprKind::Index(base, indices) => {
                    pending.extend(indices.iter().flat_map(Index::expressions).chain([&**base]))
                }
                ExprKind::Stack(items) | ExprKind::Tuple(items) => pending.extend(items),
                ExprKind::Member(tuple, _) => pending.push(tuple),
            }
        }
        slots
    }
}

#[derive(Clone)]
pub struct Call {
    pub callee: Callee,
    pub arguments: Vec<Expression>,
    /// Whether the arguments and the result are all scalars.
    pub is_scalar: bool,
}

#[derive(Clone)]
pub enum Callee {
    Builtin(Builtin),
    /// A built-in `_rng` function, and whether it gives ints.
    Random(Builtin, bool),
    Transform(TransformFunction),
    Function(usize),
}

/// A variable, or one member of a tuple with all the array dimensions around it.
#[derive(Clone)]
pub struct Declaration {
    pub name: String,
    pub slot: usize,
    pub members: Vec<usize>,
    /// How many array dimensions come before each of `members`.
    pub member_depths: Vec<usize>,
    /// The members of a tuple share them.
    pub arrays: Vec<Arc<Expression>>,
    pub type_name: TypeName,
    pub sizes: Vec<Expression>,
    pub bounds: Bounds<Expression>,
    pub location: Location,
}

#[derive(Clone)]
pub struct Statement {
    pub kind: StmtKind,
    pub location: Location,
}

#[derive(Clone)]
pub enum StmtKind {
    /// Makes a variable and gives it its value, if there is one.
    Declare(Box<Declaration>, Option<Expression>),
    /// Fills a slot with any value, whatever it held.
    Bind(usize, Expression),
    /// Assigns to a scalar or to one number of a variable, combined with the old one if there is an operation.
    Set {
        slot: usize,
        indices: Box<[Expression]>,
        update: Option<Binary>,
        value: Expression,
    },
    Assign(Box<Destination>, Expression),
    AddToTarget(Expression),
    AddToJacobian(Expression),
    Truncate(Box<Truncation>),
    Discard(Expression),
    /// Slots from `first_local` on belong to the branches.
    If {
        condition: Expression,
        branches: Box<[Vec<Statement>; 2]>,
        first_local: usize,
    },
    While(Expression, Body),
    For {
        slot: usize,
        range: Box<[Expression; 2]>,
        body: Body,
    },
    /// A matrix is visited column by column, and anything else along its first dimension.
    ForEach {
        slot: usize,
        container: Expression,
        is_matrix: bool,
        body: Body,
    },
    Message(MessageKind, Vec<Printable<Expression>>),
    Return(Option<Expression>),
    Break,
    Continue,
}

#[derive(Clone)]
pub struct Destination {
    pub slot: usize,
    pub members: Vec<usize>,
    pub indices: Vec<Index<Expression>>,
}

/// A distribution statement with `T[lower, upper]`.
#[derive(Clone)]
pub struct Truncation {
    /// Its first argument is the variate.
    pub density: Call,
    pub lower: Option<Expression>,
    pub upper: Option<Expression>,
    pub method: Truncating,
}

#[derive(Clone)]
pub enum Truncating {
    /// A built-in density's truncated form.
    Builtin(Callee),
    /// A difference of log cdfs or of their complements, of which the program defines at least one.
    Tails { lcdf: Option<Callee>, lccdf: Option<Callee>, log_diff_exp: Callee, is_discrete: bool },
}

/// One of a program's blocks.
#[derive(Clone, Default)]
pub struct Block {
    pub variables: Vec<Declaration>,
    pub statements: Vec<Statement>,
    /// Whether it calls an `_rng` function.
    pub draws: bool,
}
