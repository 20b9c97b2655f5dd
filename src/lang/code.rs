//! The typed tree that the checker emits and the interpreter runs. Names are resolved to slots, and calls to overloads.

use std::sync::Arc;

use super::constraints::TransformFunction;
use super::graph::{Binary, Real};
use super::library::Builtin;
use super::source::{Location, Sources};
use super::syntax::ast::{Bounds, Index, MessageKind, Printable, TypeName};

/// What all the code of one program shares: its source text, its functions and its global slots.
#[derive(Clone, Default)]
pub struct CompilationUnit {
    pub sources: Sources,
    pub functions: Vec<Function>,
    /// The number of slots for variables outside functions.
    pub slots: usize,
}

#[derive(Clone, Default)]
pub struct Function {
    /// The number of slots in its frame. The arguments take the first ones.
    pub slots: usize,
    pub body: Body,
    pub is_void: bool,
}

#[derive(Clone, Default)]
pub struct Body {
    pub statements: Vec<Statement>,
    /// The steps that one execution of the body counts against the step limit.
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
    /// One element of a variable, by its slot and its indices.
    Element(usize, Box<[Expression]>),
    Arithmetic(Binary, Box<[Expression; 2]>),
    /// Integer division, rounded towards zero.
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
    /// A member of a tuple, counted from 0.
    Member(Box<Expression>, usize),
    /// A user's function, by its index in the compilation unit.
    Function(usize),
    /// The log density so far.
    Target,
}

impl Expression {
    /// The slots of the variables that the expression reads, with repeats.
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
    /// The array dimensions, which the members of a tuple share.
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
    /// Allocates a container, and assigns its initial value if there is one.
    Declare(Box<Declaration>, Option<Expression>),
    /// Overwrites a slot, with no check of sizes.
    Bind(usize, Expression),
    /// Assigns to a scalar or to one element. `update` is the operator of a compound assignment such as `+=`.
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
    /// Slots from `first_local` on are local to the branches.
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

/// The left side of an assignment to a container, a slice or a member of a tuple.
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
    pub method: TruncationMethod,
}

/// How the density is normalised over the interval.
#[derive(Clone)]
pub enum TruncationMethod {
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
    /// Whether the block calls an `_rng` function.
    pub draws: bool,
}
