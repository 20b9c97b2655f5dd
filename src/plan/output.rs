//! What is stored of each draw: `derive` and `keep`.

use std::ops::Range;

use super::JobRequest;
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::lang::expression::{RowEvaluator, RowExpression};
use crate::limits;
use crate::random::Rng;
use crate::variables::{Layout, Role, Variable};

/// A whole row holds the target's variables, then `objective` if there is one, then the derived variables.
pub struct Output {
    /// The width of a whole row before the derived variables.
    drawn: usize,
    width: usize,
    derived: Vec<Derived>,
    kept: Vec<Range<usize>>,
    layout: Layout,
}

struct Derived {
    name: String,
    expression: RowExpression,
    columns: Range<usize>,
}

impl Output {
    pub fn new(fields: &JobRequest, target: &Layout, adds_objective: bool) -> Result<Self> {
        let mut whole = target.clone();
        if adds_objective {
            let clash = |_| {
                fault!("An optimisation adds the variable `objective`, and the target has one of that name. Rename it.")
                    .within("target")
            };
            whole.push(Variable::real("objective", &[], Role::Generated)).map_err(clash)?;
        }
        let drawn = whole.width();
        let expressions = fields.derive.iter().flatten();
        if expressions.clone().count() > limits::DERIVED {
            return Err(fault!("`derive` has more expressions than the limit of {}.", limits::DERIVED).within("derive"));
        }
        let derived = expressions
            .map(|(name, text)| Derived::new(name, text, &mut whole).within(name))
            .collect::<Result<_>>()
            .within("derive")?;
        let (layout, kept) = keep(&whole, &chosen_columns(&whole, fields.keep.as_deref()).within("keep")?)?;
        Ok(Self { drawn, width: whole.width(), derived, kept, layout })
    }

    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub fn writer(&self, interrupt: &Interrupt) -> RowWriter {
        let evaluators = self.derived.iter().map(|derived| derived.expression.evaluator(interrupt)).collect();
        RowWriter { evaluators, whole: vec![0.0; self.width], interrupt: interrupt.clone() }
    }
}

impl Derived {
    /// An expression may read the ones before it.
    fn new(name: &str, text: &str, whole: &mut Layout) -> Result<Self> {
        Variable::check_name(name)?;
        let (expression, start) = (RowExpression::compile(text, whole)?, whole.width());
        whole.push(Variable {
            is_integer: expression.is_integer(),
            ..Variable::real(name, expression.shape(), Role::Generated)
        })?;
        if whole.width() > limits::VARIABLES {
            return Err(fault!(
                "With this expression there are {} variables, and the limit is {}.",
                whole.width(),
                limits::VARIABLES
            ));
        }
        Ok(Self { name: name.to_owned(), expression, columns: start..whole.width() })
    }
}

fn chosen_columns(whole: &Layout, names: Option<&[String]>) -> Result<Vec<bool>> {
    let mut chosen = vec![names.is_none(); whole.width()];
    for (at, name) in names.into_iter().flatten().enumerate() {
        whole.columns_of(name).within(at)?.into_iter().for_each(|column| chosen[column] = true);
    }
    if !chosen.contains(&true) {
        return Err(fault!("`keep` names nothing to store. Name a variable, or leave `keep` out."));
    }
    Ok(chosen)
}

/// The stored layout, and the ranges of a whole row's columns that fill it.
/// Single elements of a variable become scalars.
fn keep(whole: &Layout, chosen: &[bool]) -> Result<(Layout, Vec<Range<usize>>)> {
    let (mut layout, mut runs) = (Layout::default(), Vec::<Range<usize>>::new());
    for (variable, columns) in whole.iter() {
        if chosen[columns.clone()].iter().all(|chosen| *chosen) {
            layout.push(variable.clone())?;
            continue;
        }
        for column in columns.filter(|&column| chosen[column]) {
            layout.push(Variable { name: whole.column_name(column), shape: Vec::new(), ..variable.clone() })?;
        }
    }
    for column in (0..chosen.len()).filter(|&column| chosen[column]) {
        match runs.last_mut() {
            Some(run) if run.end == column => run.end += 1,
            _ => runs.push(column..column + 1),
        }
    }
    Ok((layout, runs))
}

/// The buffers that turn one chain's draws into stored rows.
pub struct RowWriter {
    evaluators: Vec<RowEvaluator>,
    whole: Vec<f64>,
    interrupt: Interrupt,
}

impl RowWriter {
    pub fn polls(&self, interrupt: &Interrupt) -> bool {
        self.interrupt.is_same_as(interrupt)
    }

    /// Appends the stored row of what a kernel recorded, the sampler's own columns last.
    #[inline]
    pub fn write(&mut self, output: &Output, recorded: &[f64], rng: &mut Rng, rows: &mut Vec<f64>) -> Result<()> {
        let (drawn, own) = recorded.split_at(output.drawn);
        if !output.derived.is_empty() {
            self.whole[..output.drawn].copy_from_slice(drawn);
        }
        for (derived, evaluator) in output.derived.iter().zip(&mut self.evaluators) {
            let (known, new) = self.whole[..derived.columns.end].split_at_mut(derived.columns.start);
            evaluator.evaluate(known, Some(rng), new).within(&derived.name).within("derive")?;
        }
        let whole = if output.derived.is_empty() { drawn } else { &self.whole };
        output.kept.iter().for_each(|run| rows.extend_from_slice(&whole[run.clone()]));
        rows.extend_from_slice(own);
        Ok(())
    }
}
