//! How the objective of a state is evaluated.

use std::sync::Arc;

use crate::fault::{Fault, Result, fault};
use crate::interrupt::Interrupt;
use crate::lang::expression::RowExpression;
use crate::methods::Setup;
use crate::random::Rng;
use crate::targets::integers::Position;
use crate::targets::{MakeObserver, Space, Totals};

pub type ObjectiveFn<S> =
    Box<dyn FnMut(&S, &<S as Space>::State, &mut <S as Space>::Scratch, &mut Rng) -> Result<f64> + Send>;
type MakeObjectiveFn<S> = Arc<dyn Fn(&Interrupt) -> ObjectiveFn<S> + Send + Sync>;

pub struct ObjectiveSource<S: Space> {
    pub make: MakeObjectiveFn<S>,
    /// Reads a state's parameters directly. Without it, they are read from a recorded row.
    pub position: Option<fn(&S::State) -> &Position>,
    pub is_noisy: bool,
    pub change_source: ChangeSource,
}

/// Where a move's change in the objective comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ChangeSource {
    /// The objective is evaluated at the new state.
    Evaluation,
    /// The objective is the log density, whose change a proposal carries.
    LogDensity,
    /// The objective is this one of the space's totals.
    Total(usize),
}

impl<S: Space> ObjectiveSource<S> {
    /// The log density, or an expression of the target's variables.
    pub fn of_variables(space: &S, setup: &Setup) -> Result<Self> {
        let Some(goal) = &setup.objective else {
            let make = |_: &Interrupt| -> ObjectiveFn<S> {
                Box::new(|space, state, scratch, _| Ok(space.log_density(state, scratch)))
            };
            return Ok(Self {
                make: Arc::new(make),
                position: None,
                is_noisy: false,
                change_source: ChangeSource::LogDensity,
            });
        };
        let expression = RowExpression::compile(&goal.expression, setup.target.layout())
            .map_err(|fault| fault.within(goal.field()))?;
        if !expression.shape().is_empty() {
            return Err(
                fault!("The objective must be one number. Pick an element, or take a `sum`.").within(goal.field())
            );
        }
        let total = space
            .totals()
            .and_then(|totals| totals.named_totals().iter().position(|total| total.name == goal.expression.trim()));
        let (is_noisy, width, field) = (expression.is_random(), setup.target.layout().width(), goal.field());
        let make = move |interrupt: &Interrupt| -> ObjectiveFn<S> {
            let (mut evaluator, mut row) = (expression.evaluator(interrupt), vec![0.0; width]);
            Box::new(move |space, state, scratch, rng| {
                let mut value = [0.0];
                space.record(state, scratch, None, &mut row)?;
                evaluator.evaluate(&row, Some(rng), &mut value).map_err(|fault| fault.within(field))?;
                Ok(value[0])
            })
        };
        Ok(Self {
            make: Arc::new(make),
            position: None,
            is_noisy,
            change_source: total.map_or(ChangeSource::Evaluation, ChangeSource::Total),
        })
    }

    /// The objective that a program compiled from the expression in `field`.
    pub fn of_program(observer: MakeObserver, is_noisy: bool, change_source: ChangeSource, field: &'static str) -> Self
    where
        S::State: AsRef<Position>,
    {
        let place = move |fault: Fault| {
            let field = if fault.pointer.is_empty() { field } else { "target" };
            fault.within(field)
        };
        let make = move |interrupt: &Interrupt| -> ObjectiveFn<S> {
            let mut observer = observer(interrupt);
            Box::new(move |_, state, _, rng| {
                observer.observe(&state.as_ref().reals, &state.as_ref().integers, rng).map_err(place)
            })
        };
        Self { make: Arc::new(make), position: Some(<S::State>::as_ref), is_noisy, change_source }
    }
}
