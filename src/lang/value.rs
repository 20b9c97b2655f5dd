//! What an expression evaluates to.
//!
//! A value does not know its type: the checker does. An int is a whole `Real`, so promotion costs nothing and an
//! int may depend on parameters. Every container, arrays of vectors and matrices included, is one flat list.

use std::cell::Cell;
use std::ops::Deref;
use std::sync::Arc;

use super::graph::Real;
use crate::limits;

/// What an int holds before it is assigned, as in Stan.
pub const UNSET_INT: f64 = i32::MIN as f64;

#[derive(Clone, Debug)]
pub enum Value {
    Scalar(Real),
    Container(Arc<Container>),
    /// An array of tuples is held as a tuple of arrays.
    Tuple(Arc<Vec<Value>>),
    /// A user's function, to give to `Context::call`.
    Function(usize),
}

/// The last index runs fastest, so a matrix is stored row by row. A vector and a row vector both have the shape `[n]`.
#[derive(Clone, Debug)]
pub struct Container {
    pub shape: Shape,
    pub elements: Vec<Real>,
    _count: ElementCount,
}

thread_local! {
    static HELD: Cell<isize> = const { Cell::new(0) };
}

/// The number of elements that this thread has allocated minus those that it has freed. A run stays on one thread, so
/// the change during a run is exactly what it holds, temporaries and recursive frames included.
pub fn elements_held() -> isize {
    HELD.get()
}

/// Counts a container's elements in [`elements_held`] for as long as it lives.
#[derive(Debug)]
struct ElementCount(isize);

impl ElementCount {
    fn new(elements: isize) -> Self {
        HELD.set(HELD.get().wrapping_add(elements));
        Self(elements)
    }
}

impl Clone for ElementCount {
    fn clone(&self) -> Self {
        Self::new(self.0)
    }
}

impl Drop for ElementCount {
    fn drop(&mut self) {
        HELD.set(HELD.get().wrapping_sub(self.0));
    }
}

/// The sizes of all dimensions, arrays first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Shape {
    rank: usize,
    extents: [usize; limits::RANK],
}

impl Shape {
    /// The checker refuses types of a rank above the limit, so no extent is lost.
    pub fn new(extents: &[usize]) -> Self {
        Self::default().followed_by(extents)
    }

    pub fn followed_by(mut self, extents: &[usize]) -> Self {
        for (free, extent) in self.extents[self.rank..].iter_mut().zip(extents) {
            *free = *extent;
            self.rank += 1;
        }
        self
    }

    /// The number of elements, saturating.
    pub fn size(&self) -> usize {
        self.iter().fold(1, |size, extent| size.saturating_mul(*extent))
    }
}

impl Deref for Shape {
    type Target = [usize];

    #[inline]
    fn deref(&self) -> &[usize] {
        &self.extents[..self.rank]
    }
}

impl Value {
    #[inline]
    pub fn known(number: f64) -> Self {
        Self::Scalar(Real::from(number))
    }

    /// A scalar if `shape` is empty, else a container.
    pub fn shaped(shape: &[usize], elements: Vec<Real>) -> Self {
        debug_assert_eq!(shape.iter().product::<usize>(), elements.len());
        match (shape, elements.as_slice()) {
            ([], [scalar]) => Self::Scalar(*scalar),
            _ => {
                let _count = ElementCount::new(elements.len() as isize);
                Self::Container(Arc::new(Container { shape: Shape::new(shape), elements, _count }))
            }
        }
    }

    /// A vector, a row vector or a one-dimensional array.
    pub fn list(elements: Vec<Real>) -> Self {
        Self::shaped(&[elements.len()], elements)
    }

    pub fn tuple(members: Vec<Self>) -> Self {
        Self::Tuple(Arc::new(members))
    }

    /// Empty for a scalar or a tuple. For the shape of an array of tuples, ask one of its members.
    #[inline]
    pub fn shape(&self) -> &[usize] {
        match self {
            Self::Container(container) => &container.shape,
            _ => &[],
        }
    }

    /// One element for a scalar, and none for a tuple or a function.
    #[inline]
    pub fn elements(&self) -> &[Real] {
        match self {
            Self::Scalar(scalar) => std::slice::from_ref(scalar),
            Self::Container(container) => &container.elements,
            Self::Tuple(_) | Self::Function(_) => &[],
        }
    }

    /// Copies the elements first if another value shares them.
    #[inline(always)]
    pub fn elements_mut(&mut self) -> &mut [Real] {
        match self {
            Self::Scalar(scalar) => std::slice::from_mut(scalar),
            Self::Container(container) => &mut Arc::make_mut(container).elements,
            Self::Tuple(_) | Self::Function(_) => &mut [],
        }
    }

    /// The number in a value that the checker knows to be a scalar; NaN otherwise.
    #[inline]
    pub fn scalar(&self) -> Real {
        match self {
            Self::Scalar(scalar) => *scalar,
            _ => Real::from(f64::NAN),
        }
    }

    pub fn members(&self) -> &[Self] {
        match self {
            Self::Tuple(members) => members,
            _ => &[],
        }
    }

    /// The nested tuple member at `path`, which is created if it does not exist yet.
    pub fn member_mut(&mut self, path: &[usize]) -> &mut Self {
        let Some((&first, rest)) = path.split_first() else { return self };
        if !matches!(self, Self::Tuple(_)) {
            *self = Self::tuple(Vec::new());
        }
        let Self::Tuple(members) = self else { return self };
        let members = Arc::make_mut(members);
        members.resize(members.len().max(first + 1), Self::known(f64::NAN));
        members[first].member_mut(rest)
    }
}

impl From<Real> for Value {
    #[inline]
    fn from(scalar: Real) -> Self {
        Self::Scalar(scalar)
    }
}

/// "3" or "2 × 3".
pub fn shape_text(shape: &[usize]) -> String {
    shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" × ")
}
