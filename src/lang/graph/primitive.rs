//! The two ways to add a function to graphs: a scalar `Primitive`, and an `Operation` on many numbers.

use std::fmt;

use crate::interrupt::Interrupt;

/// A function of one to three numbers with its derivatives. Declare each as a `static`: its address is its identity.
///
/// ```text
/// static SIN: Primitive = Primitive::unary("sin", f64::sin, |x, _| x.cos()).within(-1.0, 1.0);
/// ```
///
/// It must answer NaN, and not panic or hang, outside its domain: it is evaluated before the checks are read.
#[derive(Debug)]
pub struct Primitive {
    pub name: &'static str,
    rule: Rule,
    /// Bounds of every value that is not NaN. They let checks be proved, and so dropped.
    pub range: (f64, f64),
    /// Roughly the nanoseconds of one value.
    pub cost: u32,
    pub columns: Option<Columns>,
}

/// Evaluates a unary primitive on a column: the arguments, the values, and the derivatives if they are wanted.
pub type Columns = fn(&[f64], &mut [f64], Option<&mut [f64]>);

/// The value, then the partial derivatives from the arguments and the value.
#[derive(Debug)]
enum Rule {
    Unary(fn(f64) -> f64, fn(f64, f64) -> f64),
    Binary(fn(f64, f64) -> f64, fn(f64, f64, f64) -> [f64; 2]),
    Ternary(fn(f64, f64, f64) -> f64, fn(f64, f64, f64, f64) -> [f64; 3]),
}

impl Primitive {
    pub const fn unary(name: &'static str, value: fn(f64) -> f64, derivative: fn(f64, f64) -> f64) -> Self {
        Self::new(name, Rule::Unary(value, derivative))
    }

    pub const fn binary(
        name: &'static str,
        value: fn(f64, f64) -> f64,
        derivatives: fn(f64, f64, f64) -> [f64; 2],
    ) -> Self {
        Self::new(name, Rule::Binary(value, derivatives))
    }

    pub const fn ternary(
        name: &'static str,
        value: fn(f64, f64, f64) -> f64,
        derivatives: fn(f64, f64, f64, f64) -> [f64; 3],
    ) -> Self {
        Self::new(name, Rule::Ternary(value, derivatives))
    }

    const fn new(name: &'static str, rule: Rule) -> Self {
        Self { name, rule, range: (f64::NEG_INFINITY, f64::INFINITY), cost: 20, columns: None }
    }

    pub const fn within(self, lowest: f64, highest: f64) -> Self {
        Self { range: (lowest, highest), ..self }
    }

    pub const fn costing(self, nanoseconds: u32) -> Self {
        Self { cost: nanoseconds, ..self }
    }

    pub const fn with_columns(self, columns: Columns) -> Self {
        Self { columns: Some(columns), ..self }
    }

    pub const fn arity(&self) -> usize {
        match self.rule {
            Rule::Unary(..) => 1,
            Rule::Binary(..) => 2,
            Rule::Ternary(..) => 3,
        }
    }

    /// Arguments beyond the arity are ignored.
    #[inline]
    pub fn value(&self, [a, b, c]: [f64; 3]) -> f64 {
        match self.rule {
            Rule::Unary(value, _) => value(a),
            Rule::Binary(value, _) => value(a, b),
            Rule::Ternary(value, _) => value(a, b, c),
        }
    }

    #[inline]
    pub fn derivatives(&self, [a, b, c]: [f64; 3], value: f64) -> [f64; 3] {
        match self.rule {
            Rule::Unary(_, derivative) => [derivative(a, value), 0.0, 0.0],
            Rule::Binary(_, derivatives) => {
                let [first, second] = derivatives(a, b, value);
                [first, second, 0.0]
            }
            Rule::Ternary(_, derivatives) => derivatives(a, b, c, value),
        }
    }
}

/// A function from many numbers to many, with its own derivative: a factorisation, a solve, an ODE's solution.
/// It is shared between threads. Where it fails, it writes NaN to every output.
pub trait Operation: Send + Sync {
    fn name(&self) -> &'static str;

    fn outputs(&self) -> usize;

    /// Roughly the nanoseconds of one `forward`.
    fn cost(&self) -> usize;

    /// Allocates all the scratch space that one use of the operation needs.
    fn instantiate(&self, interrupt: &Interrupt) -> Box<dyn OperationInstance>;
}

impl fmt::Debug for dyn Operation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.name())
    }
}

/// Its results depend on the inputs alone, never on earlier calls.
pub trait OperationInstance: Send {
    /// `reverse` may follow only if `differentiate` is set, and may then follow more than once.
    fn forward(&mut self, inputs: &[f64], outputs: &mut [f64], differentiate: bool);

    /// Adds to `input_adjoints`, which start at zero. Those of known inputs are ignored.
    fn reverse(&mut self, inputs: &[f64], outputs: &[f64], output_adjoints: &[f64], input_adjoints: &mut [f64]);
}
