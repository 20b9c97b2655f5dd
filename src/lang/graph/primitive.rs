//! Scalar functions that the library adds to the built-in operations of a graph.

/// A function of one to three numbers with its derivatives. Declare each as a `static`: its address is its identity.
///
/// ```text
/// static SIN: Primitive = Primitive::unary("sin", f64::sin, |x, _| x.cos()).within(-1.0, 1.0);
/// ```
///
/// It must return NaN, and not panic or hang, outside its domain: it is evaluated before the checks are read.
#[derive(Debug)]
pub struct Primitive {
    pub name: &'static str,
    definition: Definition,
    /// Bounds of every value that is not NaN. They let the compiler prove checks and drop them.
    pub range: (f64, f64),
    /// Roughly the nanoseconds of one value.
    pub cost: u32,
    pub columns: Option<ColumnKernel>,
    /// Whether it changes only by jumps, so that forward derivatives need no nodes for it.
    pub is_stepwise: bool,
}

/// Evaluates a unary primitive on a column: the arguments, the values, and the derivatives if they are wanted.
pub type ColumnKernel = fn(&[f64], &mut [f64], Option<&mut [f64]>);

/// One function for the value, and one for the partial derivatives given the arguments and the value.
#[derive(Debug)]
enum Definition {
    Unary(fn(f64) -> f64, fn(f64, f64) -> f64),
    Binary(fn(f64, f64) -> f64, fn(f64, f64, f64) -> [f64; 2]),
    Ternary(fn(f64, f64, f64) -> f64, fn(f64, f64, f64, f64) -> [f64; 3]),
}

impl Primitive {
    pub const fn unary(name: &'static str, value: fn(f64) -> f64, derivative: fn(f64, f64) -> f64) -> Self {
        Self::new(name, Definition::Unary(value, derivative))
    }

    pub const fn binary(
        name: &'static str,
        value: fn(f64, f64) -> f64,
        derivatives: fn(f64, f64, f64) -> [f64; 2],
    ) -> Self {
        Self::new(name, Definition::Binary(value, derivatives))
    }

    pub const fn ternary(
        name: &'static str,
        value: fn(f64, f64, f64) -> f64,
        derivatives: fn(f64, f64, f64, f64) -> [f64; 3],
    ) -> Self {
        Self::new(name, Definition::Ternary(value, derivatives))
    }

    /// A function of three numbers that is piecewise constant.
    pub const fn stepwise(name: &'static str, value: fn(f64, f64, f64) -> f64) -> Self {
        Self { is_stepwise: true, ..Self::ternary(name, value, |_, _, _, _| [0.0; 3]) }
    }

    const fn new(name: &'static str, definition: Definition) -> Self {
        Self {
            name,
            definition,
            range: (f64::NEG_INFINITY, f64::INFINITY),
            cost: 20,
            columns: None,
            is_stepwise: false,
        }
    }

    pub const fn within(self, lowest: f64, highest: f64) -> Self {
        Self { range: (lowest, highest), ..self }
    }

    pub const fn costing(self, nanoseconds: u32) -> Self {
        Self { cost: nanoseconds, ..self }
    }

    pub const fn with_columns(self, columns: ColumnKernel) -> Self {
        Self { columns: Some(columns), ..self }
    }

    pub const fn arity(&self) -> usize {
        match self.definition {
            Definition::Unary(..) => 1,
            Definition::Binary(..) => 2,
            Definition::Ternary(..) => 3,
        }
    }

    /// Arguments beyond the arity are ignored.
    #[inline]
    pub fn value(&self, [a, b, c]: [f64; 3]) -> f64 {
        match self.definition {
            Definition::Unary(value, _) => value(a),
            Definition::Binary(value, _) => value(a, b),
            Definition::Ternary(value, _) => value(a, b, c),
        }
    }

    #[inline]
    pub fn derivatives(&self, [a, b, c]: [f64; 3], value: f64) -> [f64; 3] {
        match self.definition {
            Definition::Unary(_, derivative) => [derivative(a, value), 0.0, 0.0],
            Definition::Binary(_, derivatives) => {
                let [first, second] = derivatives(a, b, value);
                [first, second, 0.0]
            }
            Definition::Ternary(_, derivatives) => derivatives(a, b, c, value),
        }
    }
}
