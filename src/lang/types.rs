//! The static types of the language. Sizes are known only when a program runs.

use std::fmt;
use std::sync::Arc;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Base {
    Int,
    Real,
    Vector,
    RowVector,
    Matrix,
    Tuple(Arc<[Type]>),
    /// A user's function, as an argument of `reduce_sum` or an ODE solver.
    Function(Arc<Signature>),
    Void,
}

/// `array[,] vector` is `Type { base: Vector, arrays: 2 }`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Type {
    pub base: Base,
    pub arrays: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Signature {
    pub name: String,
    pub arguments: Vec<Type>,
    pub result: Type,
}

impl Type {
    pub const INT: Self = Self::of(Base::Int);
    pub const REAL: Self = Self::of(Base::Real);
    pub const VECTOR: Self = Self::of(Base::Vector);
    pub const ROW_VECTOR: Self = Self::of(Base::RowVector);
    pub const MATRIX: Self = Self::of(Base::Matrix);
    pub const VOID: Self = Self::of(Base::Void);

    pub const fn of(base: Base) -> Self {
        Self { base, arrays: 0 }
    }

    /// This type inside `arrays` more array dimensions.
    pub fn array(&self, arrays: usize) -> Self {
        Self { base: self.base.clone(), arrays: self.arrays + arrays }
    }

    pub fn is_scalar(&self) -> bool {
        self.arrays == 0 && matches!(self.base, Base::Int | Base::Real)
    }

    /// Whether a value of this type is a number or a container of numbers.
    pub fn is_numeric(&self) -> bool {
        !matches!(self.base, Base::Tuple(_) | Base::Function(_) | Base::Void)
    }

    /// How many indices lead to a scalar, which is the length of a value's shape.
    pub fn rank(&self) -> usize {
        self.arrays
            + match self.base {
                Base::Vector | Base::RowVector => 1,
                Base::Matrix => 2,
                _ => 0,
            }
    }

    /// The same type with reals in place of ints.
    pub fn promoted(&self) -> Self {
        let base = match &self.base {
            Base::Int => Base::Real,
            Base::Tuple(members) => Base::Tuple(members.iter().map(Self::promoted).collect()),
            other => other.clone(),
        };
        Self { base, arrays: self.arrays }
    }

    /// The number of int-to-real promotions that convert this type to `wanted`, or `None` if it can't be converted.
    /// Overload resolution takes the fewest.
    pub fn promotions_to(&self, wanted: &Self) -> Option<usize> {
        match (&self.base, &wanted.base) {
            _ if self.arrays != wanted.arrays => None,
            (Base::Int, Base::Real) => Some(1),
            (Base::Tuple(given), Base::Tuple(wanted)) if given.len() == wanted.len() => {
                given.iter().zip(wanted.iter()).map(|(given, wanted)| given.promotions_to(wanted)).sum()
            }
            (given, wanted) => (given == wanted).then_some(0),
        }
    }

    pub fn fits(&self, wanted: &Self) -> bool {
        self.promotions_to(wanted).is_some()
    }
}

impl fmt::Display for Type {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.arrays > 0 {
            write!(formatter, "array[{}] ", ",".repeat(self.arrays - 1))?;
        }
        match &self.base {
            Base::Int => formatter.write_str("int"),
            Base::Real => formatter.write_str("real"),
            Base::Vector => formatter.write_str("vector"),
            Base::RowVector => formatter.write_str("row_vector"),
            Base::Matrix => formatter.write_str("matrix"),
            Base::Tuple(members) => write!(formatter, "tuple({})", joined(members)),
            Base::Function(signature) => {
                write!(formatter, "({}) => {}", joined(&signature.arguments), signature.result)
            }
            Base::Void => formatter.write_str("void"),
        }
    }
}

/// "real, vector", as in a signature.
pub fn joined(types: &[Type]) -> String {
    types.iter().map(Type::to_string).collect::<Vec<_>>().join(", ")
}
