//! From text and data to a model.

use indexmap::IndexMap;

use super::data::{Data, key_of, read_declared, read_undeclared};
use super::{LoadedModel, Parameter, SizedBlock, validate};
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::lang::check::Checker;
use crate::lang::code::{self, Declaration, Expression, Statement, StmtKind};
use crate::lang::context::{Context, EvalError, EvalResult};
use crate::lang::run::{Interpreter, Workspace};
use crate::lang::source::Source;
use crate::lang::syntax::ast::{self, Block, Name};
use crate::lang::syntax::{self, Dialect};
use crate::lang::value::{Shape, Value};
use crate::limits;
use crate::phrase::quoted;
use crate::random::{self, Purpose};
use crate::variables::{Layout, Role, Variable};

#[derive(Clone, Copy)]
pub struct LoadContext<'a> {
    pub data: &'a Data,
    /// Transformed data may draw random numbers.
    pub seed: u64,
    pub interrupt: &'a Interrupt,
}

/// The fields of a `density` target.
pub struct DensityText<'a> {
    pub parameters: &'a IndexMap<String, String>,
    pub log_density: Option<&'a str>,
    pub condition: Option<&'a str>,
}

/// Checked code, before the data are read.
#[derive(Default)]
struct CheckedBlocks {
    blocks: [code::Block; 7],
    condition: Option<Expression>,
    /// The values of a density's data, which are its first slots.
    given: Vec<Value>,
}

impl LoadedModel {
    /// Faults point to `/program` or to `/data/NAME`.
    pub fn of_program(text: &str, context: LoadContext) -> Result<Self> {
        let mut checker = Checker::new(Dialect::Program);
        let program = syntax::program(&checker.add_source("/program", text)?)?;
        checker.functions(&program.functions)?;
        let mut checked = CheckedBlocks::default();
        for (block, statements) in &program.blocks {
            checked.blocks[*block as usize] = checker.block(*block, statements)?;
        }
        let model = Self::assemble(checker, checked, context)?;
        if model.layout.width() == 0 {
            return Err(fault!(
                "The program has no parameters and no generated quantities, so there is nothing to draw."
            )
            .within("program"));
        }
        Ok(model)
    }

    pub fn of_density(text: DensityText, context: LoadContext) -> Result<Self> {
        let (mut checker, mut checked) = (Checker::new(Dialect::Expression), CheckedBlocks::default());
        for (name, json) in context.data {
            let (value, is_integer) = read_undeclared(name, json).within(name).within("data")?;
            checker.input(name, is_integer, value.shape().len());
            checked.given.push(value);
        }
        for (name, of) in text.parameters {
            let pointer = Fault::new("").within(name).within("parameters").pointer.clone();
            let declaration = parameter_declaration(name, &checker.add_source(&pointer, of)?, context.data);
            checker.parameter(&declaration?, &mut checked.blocks[Block::Parameters as usize])?;
        }
        let mut expression = |pointer: &str, text: &str| {
            let tree = syntax::expression(&checker.add_source(pointer, text)?)?;
            checker.scalar_expression(&tree, Block::Model).map(|expression| expression.code)
        };
        let log_density = text.log_density.map(|text| expression("/log_density", text)).transpose()?;
        checked.condition = text.condition.map(|text| expression("/where", text)).transpose()?;
        let statement = |term: Expression| Statement { location: term.location, kind: StmtKind::AddToTarget(term) };
        checked.blocks[Block::Model as usize].statements.extend(log_density.map(statement));
        let model = Self::assemble(checker, checked, context)?;
        if model.layout.width() == 0 {
            return Err(
                fault!("There is nothing to draw. Give a parameter, such as {{\"x\": \"real\"}}.").within("parameters")
            );
        }
        Ok(model)
    }

    fn assemble(
        checker: Checker,
        CheckedBlocks { blocks, condition, given }: CheckedBlocks,
        context: LoadContext,
    ) -> Result<Self> {
        let [_, data, transformed_data, parameters, transformed, model, generated] = blocks;
        let mut rng = random::stream(context.seed, Purpose::Data, 0);
        let mut workspace = Workspace::new(&given, context.interrupt);
        let mut run = Interpreter::new(&checker.unit, &mut workspace);
        (run.rng, run.printed) = (Some(&mut rng), Some(Vec::new()));
        data.variables.iter().try_for_each(|declaration| read_variable(&mut run, declaration, context.data))?;
        transform_data(&mut run, &transformed_data).map_err(EvalError::into_fault)?;
        let mut layout = Layout::default();
        let mut sized = |block: code::Block, role: Role| -> Result<SizedBlock> {
            let sized = SizedBlock { shapes: shapes_of(&mut run, &block)?, block };
            for (declaration, shape) in sized.variables() {
                add_variable(&mut layout, declaration, shape, role)
                    .map_err(|fault| checker.unit.sources.locate(fault, declaration.location))?;
            }
            Ok(sized)
        };
        let declared = sized(parameters, Role::Parameter)?;
        let (transformed, generated) = (sized(transformed, Role::Transformed)?, sized(generated, Role::Generated)?);
        let (parameters, dimension, integer_bounds) = Parameter::all(&mut run, &declared, checker.data_slots())?;
        let printed = run.printed.take().unwrap_or_default();
        let data = kept_data(workspace.slots, given.len(), [&data, &transformed_data]);
        let (statements, rejection) = (model.statements, Default::default());
        Ok(Self {
            checker,
            data,
            parameters,
            transformed,
            condition,
            statements,
            generated,
            layout,
            dimension,
            integer_bounds,
            printed,
            rejection,
        })
    }
}

/// The slots up to the last variable of the data, with local variables emptied.
fn kept_data(slots: Vec<Value>, given: usize, blocks: [&code::Block; 2]) -> Vec<Value> {
    let mut kept = slots[..given].to_vec();
    for declaration in blocks.into_iter().flat_map(|block| &block.variables) {
        kept.resize(declaration.slot, Value::known(f64::NAN));
        kept.push(slots[declaration.slot].clone());
    }
    kept
}

fn parameter_declaration(name: &str, source: &Source, data: &Data) -> Result<ast::Declaration> {
    let is_name =
        name.starts_with(char::is_alphabetic) && name.chars().all(|next| next.is_alphanumeric() || next == '_');
    let problem = if !is_name || name.ends_with("__") {
        "can't be a parameter's name. Use letters, digits and `_`, and start with a letter"
    } else if data.contains_key(name) {
        "is both a parameter and data. Rename one"
    } else {
        let name = Name { text: name.into(), location: source.location(0) };
        return Ok(ast::Declaration { sized: syntax::sized_type(source)?, name, value: None });
    };
    Err(fault!("{} {problem}.", quoted(name)).within(name).within("parameters"))
}

fn read_variable(run: &mut Interpreter, declaration: &Declaration, data: &Data) -> Result<()> {
    let in_data = |fault: Fault| fault.within(key_of(declaration)).within("data");
    let shape = run.shape_of(declaration).map_err(EvalError::into_fault)?;
    let mut value = read_declared(data, declaration, &shape).map_err(in_data)?;
    run.reserve(0).map_err(|error| in_data(error.into_fault()))?;
    let accepted =
        run.constraint(declaration, &shape).and_then(|constraint| constraint.accept(run, value.elements_mut()));
    *run.variable(declaration) = value;
    accepted.map_err(|error| match run.locate(error, declaration.location) {
        // The excerpt shows the declaration, but the field at fault is the data's.
        EvalError::Reject(fault) => in_data(Fault::new(fault.detail.clone())),
        EvalError::Fatal(fault) => fault,
    })
}

/// A variable used as a size may have changed since, so each variable is validated in the shape that it has now.
fn transform_data(run: &mut Interpreter, block: &code::Block) -> EvalResult<()> {
    run.run(&block.statements)?;
    block.variables.iter().try_for_each(|declaration| {
        let shape = Shape::new(run.variable(declaration).shape());
        validate(run, declaration, &shape)
    })
}

fn shapes_of(run: &mut Interpreter, block: &code::Block) -> Result<Vec<Shape>> {
    block.variables.iter().map(|declaration| run.shape_of(declaration).map_err(EvalError::into_fault)).collect()
}

fn add_variable(layout: &mut Layout, declaration: &Declaration, shape: &Shape, role: Role) -> Result<()> {
    if layout.width().saturating_add(shape.size()) > limits::VARIABLES {
        let (name, limit) = (quoted(&declaration.name), limits::VARIABLES);
        return Err(fault!(
            "With {name}, a draw has more than the limit of {limit} numbers. Use smaller sizes, or local variables."
        ));
    }
    let is_integer = declaration.type_name.is_discrete();
    layout.push(Variable { is_integer, ..Variable::real(&declaration.name, shape, role) })
}
