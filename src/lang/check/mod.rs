//! The type checker: resolves names, types and overloads, and lowers the syntax tree to [`code`].

mod assignments;
mod calls;
mod dataflow;
mod declarations;
mod distributions;
mod expressions;
mod functions;
mod operators;
mod overloads;
mod statements;

use indexmap::IndexMap;

use super::code::{self, CompilationUnit, ExprKind, Expression};
use super::source::{Location, Source};
use super::syntax::Dialect;
use super::syntax::ast::{self, Block, Name};
use super::types::{Signature, Type};
use crate::fault::{Fault, Result};
use crate::limits;
use crate::phrase::quoted;
use dataflow::Dataflow;

/// Whether an array may be used as a vector or a matrix. The JSON lists that a standalone expression reads may.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Coercion {
    Never,
    /// Its last dimension may be a vector, or its last two a matrix.
    ToMatrix,
    /// One row of such a matrix, which may also be used as a row vector.
    ToMatrixRow,
}

/// A checked expression with its type.
#[derive(Clone)]
pub struct Typed {
    pub code: Expression,
    pub ty: Type,
    coercion: Coercion,
}

impl Typed {
    fn new(kind: ExprKind, location: Location, ty: Type) -> Self {
        Self { code: Expression { kind, location }, ty, coercion: Coercion::Never }
    }
}

#[derive(Clone)]
struct Binding {
    slot: usize,
    ty: Type,
    coercion: Coercion,
    /// None for a loop's variable or a function's argument, which can't be assigned.
    owner: Option<Block>,
}

#[derive(Clone)]
pub struct Checker {
    pub unit: CompilationUnit,
    dialect: Dialect,
    /// The variables in scope, outermost first.
    scope: IndexMap<String, Binding>,
    signatures: Vec<Signature>,
    overloads: IndexMap<String, Vec<usize>>,
    block: Block,
    /// The function whose body is being checked.
    function: Option<Signature>,
    data_slots: usize,
    dataflow: Dataflow,
    /// The number of expressions and statements checked so far. A body's weight is the growth of this count.
    node_count: usize,
    /// Whether the current block calls an `_rng` function.
    calls_rng: bool,
    prints: bool,
}

/// A checked standalone expression, with what it depends on.
pub struct CheckedExpression {
    pub code: Expression,
    pub ty: Type,
    /// Whether it calls an `_rng` function, or reads a variable whose value follows from one.
    pub is_random: bool,
    /// The highest slot that it reads.
    pub reach: Option<usize>,
}

impl Checker {
    pub fn new(dialect: Dialect) -> Self {
        Self {
            unit: CompilationUnit::default(),
            dialect,
            scope: IndexMap::new(),
            signatures: Vec::new(),
            overloads: IndexMap::new(),
            block: Block::Data,
            function: None,
            data_slots: 0,
            dataflow: Dataflow::default(),
            node_count: 0,
            calls_rng: false,
            prints: false,
        }
    }

    pub fn add_source(&mut self, pointer: &str, text: &str) -> Result<Source> {
        self.unit.sources.add(pointer, text)
    }

    /// Slots below this hold data.
    pub fn data_slots(&self) -> usize {
        self.data_slots
    }

    /// Whether the program has a `print` outside transformed data.
    pub fn prints(&self) -> bool {
        self.prints
    }

    /// Declares a variable whose value the caller supplies.
    /// If it is an array, it may also be used as a vector or a matrix.
    pub fn input(&mut self, name: &str, is_integer: bool, rank: usize) -> usize {
        let ty = if is_integer { Type::INT } else { Type::REAL }.array(rank);
        let slot = self.new_slot();
        self.data_slots = self.unit.slots;
        self.scope.insert(name.into(), Binding { slot, ty, coercion: Coercion::ToMatrix, owner: Some(Block::Data) });
        slot
    }

    /// Checks an expression as if it stood at the end of `block`.
    pub fn standalone_expression(&mut self, expression: &ast::Expression, block: Block) -> Result<CheckedExpression> {
        (self.dialect, self.block) = (Dialect::Expression, block);
        self.dataflow.take_reads();
        let Typed { code, ty, .. } = self.expression(expression)?;
        if !ty.is_numeric() {
            return Err(
                self.fault(expression.location, format!("An expression must give numbers, and this one gives {ty}."))
            );
        }
        let (is_random, reach) = (self.dataflow.depends_on_rng(), self.dataflow.last_slot_read());
        Ok(CheckedExpression { code, ty, is_random, reach })
    }

    pub fn scalar_expression(&mut self, expression: &ast::Expression, block: Block) -> Result<CheckedExpression> {
        let checked = self.standalone_expression(expression, block)?;
        if !checked.ty.is_scalar() {
            let detail =
                format!("This must give one number, not {}. Did you mean its `sum`?", with_article(&checked.ty));
            return Err(self.fault(expression.location, detail));
        }
        Ok(checked)
    }

    /// Blocks must be checked in their order.
    pub fn block(&mut self, block: Block, statements: &[ast::Statement]) -> Result<code::Block> {
        (self.block, self.calls_rng) = (block, false);
        let mut checked = code::Block::default();
        if block == Block::Model {
            checked.statements = self.scoped(|checker, code| checker.statements(statements, code))?;
            return Ok(checked);
        }
        for statement in statements {
            self.top_statement(statement, &mut checked)?;
        }
        Ok(code::Block { draws: self.calls_rng, ..checked })
    }

    fn top_statement(&mut self, statement: &ast::Statement, checked: &mut code::Block) -> Result<()> {
        match &statement.kind {
            ast::StmtKind::Declare(declarations) => {
                declarations.iter().try_for_each(|declaration| self.top_declaration(declaration, checked))?;
            }
            _ if matches!(self.block, Block::Data | Block::Parameters) => {
                let block = self.block.name();
                let detail =
                    format!("The `{block}` block holds only declarations. Move this to `transformed {block}`.");
                return Err(self.fault(statement.location, detail));
            }
            _ => self.statement(statement, &mut checked.statements)?,
        }
        if self.block <= Block::TransformedData {
            self.data_slots = self.unit.slots;
            self.dataflow.forget_rng();
        }
        Ok(())
    }

    /// Slots are never reused, so each stands for one variable.
    fn new_slot(&mut self) -> usize {
        self.unit.slots += 1;
        self.unit.slots - 1
    }

    fn bind(&mut self, name: &Name, ty: Type, owner: Option<Block>) -> Result<usize> {
        if self.scope.contains_key(&name.text) {
            return Err(
                self.fault(name.location, format!("{} is already declared. Choose another name.", quoted(&name.text)))
            );
        }
        self.check_rank(&ty, name.location)?;
        let slot = self.new_slot();
        self.scope.insert(name.text.clone(), Binding { slot, ty, coercion: Coercion::Never, owner });
        Ok(slot)
    }

    /// Runs `check` in a new scope, and returns the code that it emits.
    fn scoped(
        &mut self,
        check: impl FnOnce(&mut Self, &mut Vec<code::Statement>) -> Result<()>,
    ) -> Result<Vec<code::Statement>> {
        let (visible, mut code) = (self.scope.len(), Vec::new());
        check(self, &mut code)?;
        self.scope.truncate(visible);
        Ok(code)
    }

    fn check_rank(&self, ty: &Type, location: Location) -> Result<()> {
        if deepest_rank(ty) > limits::RANK {
            return Err(self.fault(location, format!("A value may have at most {} dimensions.", limits::RANK)));
        }
        Ok(())
    }

    fn fault(&self, location: Location, detail: impl Into<String>) -> Fault {
        self.unit.sources.locate(Fault::new(detail), location)
    }
}

fn deepest_rank(ty: &Type) -> usize {
    match &ty.base {
        super::types::Base::Tuple(members) => ty.arrays + members.iter().map(deepest_rank).max().unwrap_or(0),
        _ => ty.rank(),
    }
}

/// "an int", "a vector".
fn with_article(ty: &Type) -> String {
    let name = ty.to_string();
    format!("{} {name}", if name.starts_with(['a', 'i']) { "an" } else { "a" })
}
