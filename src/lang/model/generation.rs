//! Generated quantities on tapes.
//!
//! The block is traced with the parameters, the transformed parameters and the result of each `_rng` call as inputs.
//! The calls fall into rounds: a tape gives the arguments of a round, and a last tape the quantities. Numbers are
//! drawn in the program's order, so where a guard fails, running the program from the same stream repeats them.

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
const MOST_ROUNDS: usize = 4;
/// A longer block is not traced.
const MOST_STEPS: usize = 5_000_000;

pub struct Generation {
    rounds: Vec<Round>,
    quantities: Arc<Tape>,
    /// The columns of each parameter and transformed parameter, and whether it holds ints.
    parts: Vec<(Range<usize>, bool)>,
    reals: usize,
    integers: usize,
}

struct Round {
    draws: Vec<DeferredDraw>,
    /// Gives the elements of the arguments that are not known.
    arguments: Arc<Tape>,
    width: usize,
}

impl Generation {
    /// None if the block's course depends on the point, or it can't be run at `state`.
    pub fn trace(model: &LoadedModel, state: &[f64], workspace: &mut Workspace) -> Result<Option<Self>> {
        let parts = model.layout.iter().filter(|(variable, _)| variable.role != Role::Generated);
        let parts: Vec<_> = parts.map(|(variable, columns)| (columns, variable.is_integer)).collect();
        let mut rng = random::stream(0, Purpose::Trial, 0);
        let mut run = Interpreter::new(model.unit(), workspace);
        (run.rng, run.may_decide) = (Some(&mut rng), false);
        let traced = run.spend(limits::PROGRAM_STEPS - MOST_STEPS).and_then(|()| {
            run.trace(|run| {
                run.deferred = Some(Vec::new());
                let mut inputs = known(state);
                parts
                    .iter()
                    .for_each(|(columns, is_integer)| run.make_unknown(&mut inputs[columns.clone()], *is_integer));
                model.restore_state(run, &inputs);
                model.generated.run(run).map(|()| model.generated_elements(run))
            })
        });
        let (Ok(quantities), Some(draws), false) = (traced, run.deferred, run.has_decided) else { return Ok(None) };
        let Workspace { graph, interrupt, .. } = workspace;
        let rounds = in_rounds(graph, draws);
        if rounds.len() > MOST_ROUNDS {
            return Ok(None);
        }
        let rounds = rounds.into_iter().map(|draws| Round::new(graph, draws, interrupt)).collect::<Result<_>>()?;
        for check in graph.checks().to_vec() {
            let holds = graph.not_equal(check.holds, 0.0);
            graph.assume(holds);
        }
        let quantities = Arc::new(Tape::outputs(graph, &quantities, interrupt)?);
        Ok(Some(Self { rounds, quantities, parts, reals: graph.inputs(), integers: graph.integers() }))
    }

    pub fn bytes(&self) -> usize {
        let round = |round: &Round| round.arguments.bytes() + 2 * size_of_val(round.draws.as_slice());
        self.quantities.bytes() + self.rounds.iter().map(round).sum::<usize>()
    }
}

/// A round ends before the first draw whose arguments depend on one of its own.
fn in_rounds(graph: &Graph, draws: Vec<DeferredDraw>) -> Vec<Vec<DeferredDraw>> {
    let mut last_input: Vec<Option<usize>> = Vec::with_capacity(graph.len());
    for node in 0..graph.len() {
        let from_sources = graph.sources(node).filter_map(|source| last_input[source]).max();
        last_input.push(if matches!(graph.op(node), Op::Input | Op::Integer) { Some(node) } else { from_sources });
    }
    let mut rounds: Vec<Vec<DeferredDraw>> = Vec::new();
    for draw in draws {
        let nodes = draw.arguments.iter().filter(|argument| !is_known(argument)).flat_map(Value::elements);
        let needs = nodes.filter_map(|element| last_input[element.node()?]).max();
        match rounds.last_mut() {
            Some(round) if needs < Some(round[0].first_node) => round.push(draw),
            _ => rounds.push(vec![draw]),
        }
    }
    rounds
}

fn is_known(value: &Value) -> bool {
    value.elements().iter().all(|element| element.is_known())
}

impl Round {
    fn new(graph: &Graph, draws: Vec<DeferredDraw>, interrupt: &Interrupt) -> Result<Self> {
        let unknown = draws.iter().flat_map(|draw| &draw.arguments).filter(|argument| !is_known(argument));
        let elements: Vec<Real> = unknown.flat_map(Value::elements).copied().collect();
        Ok(Self { arguments: Arc::new(Tape::outputs(graph, &elements, interrupt)?), width: elements.len(), draws })
    }
}

/// One thread's buffers.
pub struct Generator {
    generation: Arc<Generation>,
    rounds: Vec<TapeEvaluator>,
    quantities: TapeEvaluator,
    reals: Vec<f64>,
    integers: Vec<i64>,
    elements: Vec<f64>,
}

impl Generator {
    pub fn new(generation: Arc<Generation>, interrupt: &Interrupt) -> Self {
        Self {
            rounds: generation
                .rounds
                .iter()
                .map(|round| TapeEvaluator::new(round.arguments.clone(), interrupt))
                .collect(),
            quantities: TapeEvaluator::new(generation.quantities.clone(), interrupt),
            reals: vec![0.0; generation.reals],
            integers: vec![0; generation.integers],
            elements: Vec::new(),
            generation,
        }
    }

    /// False if the program must be run instead, and then the stream is as it was.
    pub fn generate(&mut self, run: &mut Interpreter, state: &[f64], row: &mut [f64]) -> bool {
        let before: Option<Rng> = run.rng.as_deref().filter(|_| !self.rounds.is_empty()).cloned();
        self.set_state(state);
        let is_done = self.draw(run).is_ok() && {
            self.quantities.set_integers(&self.integers);
            self.quantities.evaluate(&self.reals, row) == Status::Valid
        };
        if let (false, Some(rng), Some(before)) = (is_done, &mut run.rng, before) {
            **rng = before;
        }
        is_done
    }

    fn set_state(&mut self, state: &[f64]) {
        let (mut reals, mut integers) = (self.reals.iter_mut(), self.integers.iter_mut());
        for (columns, is_integer) in &self.generation.parts {
            let numbers = state[columns.clone()].iter();
            if *is_integer {
                numbers.zip(&mut integers).for_each(|(number, integer)| *integer = *number as i64);
            } else {
                numbers.zip(&mut reals).for_each(|(number, real)| *real = *number);
            }
        }
    }

    fn draw(&mut self, run: &mut Interpreter) -> EvalResult<()> {
        let mut arguments = Vec::new();
        for (round, runner) in self.generation.rounds.iter().zip(&mut self.rounds) {
            self.elements.resize(round.width, 0.0);
            // Its guards may read later draws. The last tape has them all.
            runner.set_integers(&self.integers);
            runner.evaluate(&self.reals, &mut self.elements);
            let mut elements = self.elements.iter();
            for DeferredDraw { builtin, arguments: traced, is_integer, first_input, .. } in &round.draws {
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
