//! Compiles the generated quantities block to tapes.
//!
//! The block is traced with the parameters, the transformed parameters and the result of each `_rng` call as inputs.
//! The calls fall into batches. One tape gives the arguments of each batch, and a last one the quantities. Numbers are
//! drawn in the program's order, so where a guard fails, the interpreter draws the same ones from the same stream.

use std::ops::Range;
use std::sync::Arc;

use super::LoadedModel;
use super::parameters::{known, write};
use crate::fault::Result;
use crate::interrupt::Interrupt;
use crate::lang::context::{Context, EvalResult};
use crate::lang::graph::{Executor, Graph, Op, Real, Status};
use crate::lang::run::{DeferredDraw, Interpreter, Workspace};
use crate::lang::tape::{Tape, TapeEvaluator};
use crate::lang::value::Value;
use crate::limits;
use crate::random::{self, Purpose, Rng};
use crate::variables::Role;

/// A simulation in which each draw feeds the next gains nothing from tapes.
const MOST_BATCHES: usize = 4;
/// A longer block is not traced.
const MOST_STEPS: usize = 5_000_000;

pub struct GeneratedTapes {
    batches: Vec<RngBatch>,
    quantities: Arc<Tape>,
    /// The columns of each parameter and transformed parameter, and whether it holds ints.
    parts: Vec<(Range<usize>, bool)>,
    /// The numbers of inputs of each tape.
    reals: usize,
    integers: usize,
}

/// Consecutive `_rng` calls, none of which depends on the result of another.
struct RngBatch {
    draws: Vec<DeferredDraw>,
    /// Gives the elements of the arguments that are not known.
    arguments: Arc<Tape>,
    width: usize,
}

impl GeneratedTapes {
    /// `None` if the block's control path depends on the point, or it can't be run at these constrained values.
    pub fn trace(model: &LoadedModel, constrained: &[f64], workspace: &mut Workspace) -> Result<Option<Self>> {
        let parts = model.layout.iter().filter(|(variable, _)| variable.role != Role::Generated);
        let parts: Vec<_> = parts.map(|(variable, columns)| (columns, variable.is_integer)).collect();
        let mut rng = random::stream(0, Purpose::Trial, 0);
        let mut run = Interpreter::new(model.unit(), workspace);
        (run.rng, run.may_decide) = (Some(&mut rng), false);
        let traced = run.spend(limits::PROGRAM_STEPS - MOST_STEPS).and_then(|()| {
            run.trace(|run| {
                run.deferred = Some(Vec::new());
                let mut inputs = known(constrained);
                parts
                    .iter()
                    .for_each(|(columns, is_integer)| run.make_unknown(&mut inputs[columns.clone()], *is_integer));
                model.restore_constrained(run, &inputs);
                model.generated.run(run).map(|()| model.generated_elements(run))
            })
        });
        let (Ok(quantities), Some(draws), false) = (traced, run.deferred, run.has_decided) else { return Ok(None) };
        let Workspace { graph, interrupt, .. } = workspace;
        let batches = in_batches(graph, draws);
        if batches.len() > MOST_BATCHES {
            return Ok(None);
        }
        let batches = batches.into_iter().map(|draws| RngBatch::new(graph, draws, interrupt)).collect::<Result<_>>()?;
        // A failed check sends the draw to the interpreter, which reports the reason.
        for check in graph.checks().to_vec() {
            let holds = graph.not_equal(check.holds, 0.0);
            graph.assume(holds);
        }
        let quantities = Arc::new(Tape::outputs(graph, &quantities, interrupt)?);
        Ok(Some(Self { batches, quantities, parts, reals: graph.inputs(), integers: graph.integers() }))
    }

    pub fn bytes(&self) -> usize {
        let batch = |batch: &RngBatch| batch.arguments.bytes() + 2 * size_of_val(batch.draws.as_slice());
        self.quantities.bytes() + self.batches.iter().map(batch).sum::<usize>()
    }
}

/// A batch ends before the first draw whose arguments depend on a draw of that batch.
fn in_batches(graph: &Graph, draws: Vec<DeferredDraw>) -> Vec<Vec<DeferredDraw>> {
    let mut last_input: Vec<Option<usize>> = Vec::with_capacity(graph.len());
    for node in 0..graph.len() {
        let from_sources = graph.sources(node).filter_map(|source| last_input[source]).max();
        last_input.push(if matches!(graph.op(node), Op::Input | Op::Integer) { Some(node) } else { from_sources });
    }
    let mut batches: Vec<Vec<DeferredDraw>> = Vec::new();
    for draw in draws {
        let nodes = draw.arguments.iter().filter(|argument| !is_known(argument)).flat_map(Value::elements);
        let needs = nodes.filter_map(|element| last_input[element.node()?]).max();
        match batches.last_mut() {
            Some(batch) if needs < Some(batch[0].first_node) => batch.push(draw),
            _ => batches.push(vec![draw]),
        }
    }
    batches
}

fn is_known(value: &Value) -> bool {
    value.elements().iter().all(|element| element.is_known())
}

impl RngBatch {
    fn new(graph: &Graph, draws: Vec<DeferredDraw>, interrupt: &Interrupt) -> Result<Self> {
        let unknown = draws.iter().flat_map(|draw| &draw.arguments).filter(|argument| !is_known(argument));
        let elements: Vec<Real> = unknown.flat_map(Value::elements).copied().collect();
        Ok(Self { arguments: Arc::new(Tape::outputs(graph, &elements, interrupt)?), width: elements.len(), draws })
    }
}

/// One thread's memory for the tapes of generated quantities.
pub struct GeneratedEvaluator {
    tapes: Arc<GeneratedTapes>,
    batches: Vec<TapeEvaluator>,
    quantities: TapeEvaluator,
    reals: Vec<f64>,
    integers: Vec<i64>,
    elements: Vec<f64>,
}

impl GeneratedEvaluator {
    pub fn new(tapes: Arc<GeneratedTapes>, interrupt: &Interrupt) -> Self {
        Self {
            batches: tapes.batches.iter().map(|batch| TapeEvaluator::new(batch.arguments.clone(), interrupt)).collect(),
            quantities: TapeEvaluator::new(tapes.quantities.clone(), interrupt),
            reals: vec![0.0; tapes.reals],
            integers: vec![0; tapes.integers],
            elements: Vec::new(),
            tapes,
        }
    }

    /// Returns false if the interpreter must run the block instead, and then leaves the random stream as it was.
    pub fn generate(&mut self, run: &mut Interpreter, constrained: &[f64], row: &mut [f64]) -> bool {
        let before: Option<Rng> = run.rng.as_deref().filter(|_| !self.batches.is_empty()).cloned();
        self.set_constrained(constrained);
        let is_done = self.draw(run).is_ok() && {
            self.quantities.set_integers(&self.integers);
            self.quantities.evaluate(&self.reals, row) == Status::Valid
        };
        if let (false, Some(rng), Some(before)) = (is_done, &mut run.rng, before) {
            **rng = before;
        }
        is_done
    }

    fn set_constrained(&mut self, constrained: &[f64]) {
        let (mut reals, mut integers) = (self.reals.iter_mut(), self.integers.iter_mut());
        for (columns, is_integer) in &self.tapes.parts {
            let numbers = constrained[columns.clone()].iter();
            if *is_integer {
                numbers.zip(&mut integers).for_each(|(number, integer)| *integer = *number as i64);
            } else {
                numbers.zip(&mut reals).for_each(|(number, real)| *real = *number);
            }
        }
    }

    fn draw(&mut self, run: &mut Interpreter) -> EvalResult<()> {
        let mut arguments = Vec::new();
        for (batch, evaluator) in self.tapes.batches.iter().zip(&mut self.batches) {
            self.elements.resize(batch.width, 0.0);
            // This tape's guards may read later draws, so its status is ignored. The last tape tests them all.
            evaluator.set_integers(&self.integers);
            evaluator.evaluate(&self.reals, &mut self.elements);
            let mut elements = self.elements.iter();
            for DeferredDraw { builtin, arguments: traced, is_integer, first_input, .. } in &batch.draws {
                arguments.clone_from(traced);
                for argument in arguments.iter_mut().filter(|argument| !is_known(argument)) {
                    argument
                        .elements_mut()
                        .iter_mut()
                        .zip(&mut elements)
                        .for_each(|(element, number)| *element = (*number).into());
                }
                let drawn = builtin.call(run, &arguments)?;
                if *is_integer {
                    let pairs = self.integers[*first_input..].iter_mut().zip(drawn.elements());
                    pairs.for_each(|(integer, element)| *integer = element.number() as i64);
                } else {
                    write(drawn.elements(), &mut self.reals[*first_input..]);
                }
            }
        }
        Ok(())
    }
}
