//! The tracing interpreter. On known numbers it evaluates a program, and on a graph's inputs it records the operations
//! in that graph.

mod branches;
mod calls;
mod declarations;
mod elements;
mod expressions;
mod indexing;
mod placeholders;
mod print;
mod statements;
mod truncation;

pub use calls::DeferredDraw;

use super::code::CompilationUnit;
use super::context::{Context, EvalError, EvalResult};
use super::graph::{Graph, Real};
use super::source::Location;
use super::term_sum::TermSum;
use super::value::{Value, elements_held};
use crate::fault::{Fault, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::Rng;
use branches::Predication;

/// Data of up to this many elements are copied for each thread,
/// so that threads don't contend for their reference counts.
const COPIED_ELEMENTS: usize = 4096;

/// What an interpreter keeps from one run to the next.
pub struct Workspace {
    /// The variables outside functions, then the frames of calls.
    pub slots: Vec<Value>,
    pub graph: Graph,
    pub interrupt: Interrupt,
}

impl Workspace {
    /// `data` become the first slots.
    pub fn new(data: &[Value], interrupt: &Interrupt) -> Self {
        let own = |value: &Value| {
            let mut value = value.clone();
            if value.elements().len() <= COPIED_ELEMENTS {
                value.elements_mut();
            }
            value
        };
        Self { slots: data.iter().map(own).collect(), graph: Graph::new(interrupt), interrupt: interrupt.clone() }
    }
}

pub struct Interpreter<'a> {
    pub unit: &'a CompilationUnit,
    pub slots: &'a mut Vec<Value>,
    pub graph: &'a mut Graph,
    interrupt: &'a Interrupt,
    pub rng: Option<&'a mut Rng>,
    pub target: TermSum,
    pub jacobian: TermSum,
    /// The lines that `print` has written. They are collected only if this is `Some`.
    pub printed: Option<Vec<String>>,
    /// If this is `Some`, calls of `_rng` functions are recorded here, and their results become inputs of the graph.
    pub deferred: Option<Vec<DeferredDraw>>,
    /// If true, only the shape of a deferred draw matters, so valid placeholders may replace its unknown arguments.
    pub needs_only_shapes: bool,
    /// If false, the run is rejected where it would need the value of a node, and no guard is added.
    pub may_decide: bool,
    /// Whether the run has needed the value of a node.
    pub has_decided: bool,
    /// Whether branches on parameters are if-converted.
    /// If false, only the side taken is traced, as suits a trace for one point.
    pub if_converts: bool,
    /// If true, the statement that first makes the log density infinite or NaN rejects the point.
    pub explains: bool,
    /// The first slot of the running function.
    base: usize,
    /// The user's functions that have not yet returned.
    call_stack: Vec<usize>,
    return_value: Value,
    predication: Option<Predication>,
    /// Branches that can't be if-converted: only the side taken is traced, under a guard.
    guarded_branches: Vec<Location>,
    /// The branch whose if-conversion has just failed, so that the run must restart.
    abandoned: Option<Location>,
    steps: usize,
    held_before: isize,
    stack_start: usize,
}

impl<'a> Interpreter<'a> {
    pub fn new(unit: &'a CompilationUnit, Workspace { slots, graph, interrupt }: &'a mut Workspace) -> Self {
        slots.resize(unit.slots, Value::known(f64::NAN));
        graph.clear();
        Self {
            unit,
            slots,
            graph,
            interrupt,
            rng: None,
            target: TermSum::default(),
            jacobian: TermSum::default(),
            printed: None,
            deferred: None,
            needs_only_shapes: false,
            may_decide: true,
            has_decided: false,
            if_converts: true,
            explains: false,
            base: 0,
            call_stack: Vec::new(),
            return_value: Value::known(f64::NAN),
            predication: None,
            guarded_branches: Vec::new(),
            abandoned: None,
            steps: 0,
            held_before: elements_held(),
            stack_start: stack_position(),
        }
    }

    /// Runs `trace` on an empty graph, and again each time that a branch turns out not to be if-convertible.
    pub fn trace<T>(&mut self, mut trace: impl FnMut(&mut Self) -> EvalResult<T>) -> EvalResult<T> {
        self.retrying(|run| {
            run.graph.clear();
            (run.target, run.jacobian) = Default::default();
            let traced = trace(run)?;
            run.spend(0).map(|()| traced)
        })
    }

    pub fn steps(&self) -> usize {
        self.steps
    }

    /// The log density so far, with the Jacobian.
    pub fn log_density(&mut self) -> Real {
        let terms = self.target.nodes.iter().chain(&self.jacobian.nodes).map(|term| (1.0, *term));
        self.graph.linear(self.target.known + self.jacobian.known, terms)
    }

    pub fn log_jacobian(&mut self) -> Real {
        self.jacobian.total(self.graph)
    }

    #[cold]
    pub fn locate(&self, error: EvalError, location: Location) -> EvalError {
        error.map(|fault| self.unit.sources.locate(fault, location))
    }

    #[cold]
    fn limit_error(&self) -> EvalResult<()> {
        self.interrupt.check()?;
        self.graph.check_size()?;
        let limit = limits::PROGRAM_STEPS;
        Err(fault!("One run of the program took more than the limit of {limit} steps. Is this loop endless?").into())
    }
}

impl Context for Interpreter<'_> {
    fn graph(&mut self) -> &mut Graph {
        self.graph
    }

    fn rng(&mut self) -> EvalResult<&mut Rng> {
        self.rng.as_deref_mut().ok_or_else(|| Fault::new("No random numbers can be drawn here.").into())
    }

    fn call(&mut self, function: &Value, arguments: &[Value]) -> EvalResult<Value> {
        let Value::Function(function) = function else { return Err(Fault::new("Expected a function.").into()) };
        // The caller may have swapped the graph, and the current predicate is no node of the new one.
        self.forbid_predication()?;
        // That graph may be evaluated at many points, such as the times of an ODE, so its branches are if-converted.
        let if_converts = std::mem::replace(&mut self.if_converts, true);
        let result = self.retrying(|run| run.call_function_with(*function, arguments));
        self.if_converts = if_converts;
        result
    }

    #[inline]
    fn reserve(&mut self, elements: usize) -> EvalResult<()> {
        let held = elements_held().wrapping_sub(self.held_before).max(0) as usize + 2 * self.slots.len();
        if held.saturating_add(elements) > limits::PROGRAM_ELEMENTS {
            return Err(too_many_elements());
        }
        Ok(crate::heap::check_room_for(elements)?)
    }

    #[inline]
    fn spend(&mut self, operations: usize) -> EvalResult<()> {
        self.steps = self.steps.saturating_add(operations);
        if self.steps > limits::PROGRAM_STEPS || self.interrupt.is_raised() || self.graph.check_size().is_err() {
            return self.limit_error();
        }
        Ok(())
    }

    #[inline]
    fn decide(&mut self, real: Real) -> EvalResult<f64> {
        real.known().map_or_else(|| self.decide_node(real), Ok)
    }

    #[inline]
    fn require(&mut self, holds: Real, why: &dyn Fn() -> String) -> EvalResult<()> {
        match holds.known() {
            Some(0.0) => return Err(EvalError::Reject(Fault::new(why()))),
            Some(_) => {}
            None => {
                let holds = self.or_inactive(holds);
                self.graph.require(holds, 0);
            }
        }
        Ok(())
    }
}

#[cold]
fn too_many_elements() -> EvalError {
    fault!("The program would hold more than the limit of {} numbers. Use smaller sizes.", limits::PROGRAM_ELEMENTS)
        .into()
}

#[inline(always)]
fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker).addr()
}
