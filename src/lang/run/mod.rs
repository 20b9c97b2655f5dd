//! The one interpreter. With known numbers it evaluates, and with a graph's inputs it leaves a trace.

mod branches;
mod calls;
mod elements;
mod expressions;
mod indexing;
mod placeholders;
mod speech;
mod statements;
mod truncation;

pub use calls::Draw;
pub use indexing::shape_text;

use super::code::Unit;
use super::context::{Context, Halt, Outcome};
use super::graph::{Graph, Real};
use super::source::Place;
use super::value::{Value, elements_held};
use crate::fault::{Fault, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::random::Rng;
use branches::Speculation;

/// Data of up to this many elements are copied for each thread, which then shares no reference count with others.
const COPIED_ELEMENTS: usize = 4096;

/// What an interpreter keeps from one run to the next.
pub struct Workspace {
    /// The variables outside functions, then the frames of calls.
    pub slots: Vec<Value>,
    pub graph: Graph,
    pub interrupt: Interrupt,
}

impl Workspace {
    /// `data` are the first slots.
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

/// Terms of a log density.
#[derive(Default)]
pub struct Total {
    known: f64,
    nodes: Vec<Real>,
}

impl Total {
    #[inline]
    pub fn add(&mut self, term: Real) {
        match term.known() {
            Some(number) => self.known += number,
            None => self.nodes.push(term),
        }
    }
}

pub struct Interpreter<'a> {
    pub unit: &'a Unit,
    pub slots: &'a mut Vec<Value>,
    pub graph: &'a mut Graph,
    interrupt: &'a Interrupt,
    pub rng: Option<&'a mut Rng>,
    pub target: Total,
    pub jacobian: Total,
    /// What `print` has said, if anyone listens.
    pub printed: Option<Vec<String>>,
    /// If there is a list, `_rng` functions add to it, and their results are unknown.
    pub deferred: Option<Vec<Draw>>,
    /// If true, a deferred draw is made at any valid arguments in place of the unknown ones.
    pub needs_only_shapes: bool,
    /// If false, the run stops where it would need the value of a node.
    pub may_decide: bool,
    pub has_decided: bool,
    /// If false, only the side taken of any branch is traced, as suits a trace that serves one point.
    pub speculates: bool,
    /// If true, the statement that first makes the log density infinite or NaN rejects the point.
    pub explains: bool,
    /// The first slot of the running function.
    base: usize,
    /// The functions that have not yet returned.
    active: Vec<usize>,
    returned: Value,
    speculation: Option<Speculation>,
    /// Branches of which only the side taken is traced.
    decided_branches: Vec<Place>,
    /// The branch whose speculation is being given up.
    abandoned: Option<Place>,
    steps: usize,
    held_before: isize,
    stack_start: usize,
}

impl<'a> Interpreter<'a> {
    pub fn new(unit: &'a Unit, Workspace { slots, graph, interrupt }: &'a mut Workspace) -> Self {
        slots.resize(unit.slots, Value::known(f64::NAN));
        graph.clear();
        Self {
            unit,
            slots,
            graph,
            interrupt,
            rng: None,
            target: Total::default(),
            jacobian: Total::default(),
            printed: None,
            deferred: None,
            needs_only_shapes: false,
            may_decide: true,
            has_decided: false,
            speculates: true,
            explains: false,
            base: 0,
            active: Vec::new(),
            returned: Value::known(f64::NAN),
            speculation: None,
            decided_branches: Vec::new(),
            abandoned: None,
            steps: 0,
            held_before: elements_held(),
            stack_start: stack_position(),
        }
    }

    /// Runs `trace` on an empty graph, and again each time that a branch turns out to need a decision.
    pub fn trace<T>(&mut self, mut trace: impl FnMut(&mut Self) -> Outcome<T>) -> Outcome<T> {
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
        self.graph.linear(self.jacobian.known, self.jacobian.nodes.iter().map(|term| (1.0, *term)))
    }

    #[cold]
    pub fn locate(&self, halt: Halt, place: Place) -> Halt {
        halt.map(|fault| self.unit.sources.locate(fault, place))
    }

    #[cold]
    fn exhausted(&self) -> Outcome<()> {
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

    fn rng(&mut self) -> Outcome<&mut Rng> {
        self.rng.as_deref_mut().ok_or_else(|| Fault::new("No random numbers can be drawn here.").into())
    }

    fn call(&mut self, function: &Value, arguments: &[Value]) -> Outcome<Value> {
        let Value::Function(function) = function else { return Err(Fault::new("Expected a function.").into()) };
        // The caller may have swapped the graph, in which the condition of a speculation means nothing.
        self.leave_speculation()?;
        // That graph may serve many points, such as the times of an ODE.
        let speculates = std::mem::replace(&mut self.speculates, true);
        let result = self.retrying(|run| run.invoke_with(*function, arguments));
        self.speculates = speculates;
        result
    }

    #[inline]
    fn reserve(&mut self, elements: usize) -> Outcome<()> {
        let held = elements_held().wrapping_sub(self.held_before).max(0) as usize + 2 * self.slots.len();
        if held.saturating_add(elements) > limits::PROGRAM_ELEMENTS {
            return Err(too_many_elements());
        }
        Ok(crate::heap::check_room_for(elements)?)
    }

    #[inline]
    fn spend(&mut self, operations: usize) -> Outcome<()> {
        self.steps = self.steps.saturating_add(operations);
        if self.steps > limits::PROGRAM_STEPS || self.interrupt.is_raised() || self.graph.check_size().is_err() {
            return self.exhausted();
        }
        Ok(())
    }

    #[inline]
    fn decide(&mut self, real: Real) -> Outcome<f64> {
        real.known().map_or_else(|| self.decide_node(real), Ok)
    }

    #[inline]
    fn require(&mut self, holds: Real, why: &dyn Fn() -> String) -> Outcome<()> {
        match holds.known() {
            Some(0.0) => return Err(Halt::Reject(Fault::new(why()))),
            Some(_) => {}
            None => {
                let holds = self.or_elsewhere(holds);
                self.graph.require(holds, 0);
            }
        }
        Ok(())
    }
}

#[cold]
fn too_many_elements() -> Halt {
    fault!("The program would hold more than the limit of {} numbers. Use smaller sizes.", limits::PROGRAM_ELEMENTS)
        .into()
}

#[inline(always)]
fn stack_position() -> usize {
    let marker = 0u8;
    std::ptr::from_ref(&marker).addr()
}
