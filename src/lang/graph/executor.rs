//! The interface of everything that evaluates a graph. `conformance` holds the tests that each executor must pass.

/// The outcome of a graph's guards and checks at a point.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Valid,
    /// Every guard holds and a check fails: the program rejects the point.
    CheckFailed,
    /// The program takes another control path at this point, so the outputs and the checks mean nothing.
    GuardFailed,
}

impl Status {
    #[inline]
    pub fn new(guards_hold: bool, checks_hold: bool) -> Self {
        match (guards_hold, checks_hold) {
            (true, true) => Self::Valid,
            (true, false) => Self::CheckFailed,
            (false, _) => Self::GuardFailed,
        }
    }

    /// The log density at a point where the graph's output is `output`. `None` if a guard failed.
    #[inline]
    pub fn log_density(self, output: f64) -> Option<f64> {
        match self {
            Self::Valid => Some(output),
            Self::CheckFailed => Some(f64::NEG_INFINITY),
            Self::GuardFailed => None,
        }
    }
}

/// One thread's evaluator of some outputs of a graph. A result depends on the point alone, never on earlier calls.
pub trait Executor {
    /// Sets the integer inputs for every later call.
    fn set_integers(&mut self, integers: &[i64]);

    /// Writes the outputs at these real inputs.
    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status;

    /// The only output, read as a log density: −∞ if a check fails, and `None` if a guard does.
    #[inline]
    fn log_density(&mut self, reals: &[f64]) -> Option<f64> {
        let mut output = [0.0];
        self.evaluate(reals, &mut output).log_density(output[0])
    }
}

/// An executor that differentiates its log density by the real inputs.
pub trait Gradients: Executor {
    /// Returns the same bits as `log_density`. Where that is −∞, the gradient is zero.
    fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> Option<f64>;
}

/// An executor that takes many points at once.
pub trait ManyPoints: Executor {
    /// Writes the log densities of points that lie end to end, or returns `None` if a guard fails at any of them.
    /// They may differ from `log_density` in the last bits, but don't depend on which points come together.
    fn log_densities(&mut self, points: &[f64], log_densities: &mut [f64]) -> Option<()>;
}

/// An executor that updates its log density when a few integer inputs change.
///
/// A change is a list of inputs with their new values. It applies to the base point: the one last evaluated, with
/// the changes committed since.
pub trait IntegerChanges: Executor {
    /// The log density after the change minus that at the base point, or `None` if a guard fails at either.
    /// It is −∞ if the log density after is not finite, and otherwise +∞ if the one before is not.
    fn try_change(&mut self, change: &[(usize, i64)]) -> Option<f64>;

    /// Moves the base point.
    fn commit(&mut self, change: &[(usize, i64)]);
}

/// The executors of several control paths of one program. The first whose guards hold answers.
impl<E: Executor> Executor for [E] {
    fn set_integers(&mut self, integers: &[i64]) {
        self.iter_mut().for_each(|path| path.set_integers(integers));
    }

    #[inline]
    fn evaluate(&mut self, reals: &[f64], outputs: &mut [f64]) -> Status {
        let mut statuses = self.iter_mut().map(|path| path.evaluate(reals, outputs));
        statuses.find(|status| *status != Status::GuardFailed).unwrap_or(Status::GuardFailed)
    }
}

impl<E: Gradients> Gradients for [E] {
    #[inline]
    fn gradient(&mut self, reals: &[f64], gradient: &mut [f64]) -> Option<f64> {
        self.iter_mut().find_map(|path| path.gradient(reals, gradient))
    }
}
