//! A number that is either known or computed from parameters.

use std::fmt;

/// A known number, or a node of a `Graph`, whose index is stored in the payload of a NaN.
///
/// Equality compares bits: the same node, or the same number.
#[derive(Clone, Copy)]
pub struct Real(pub(super) f64);

/// The high half of a quiet NaN that no arithmetic produces.
const NODE_TAG: u64 = 0x7FFD_5EED;

impl Real {
    pub const ZERO: Self = Self(0.0);
    pub const ONE: Self = Self(1.0);
    pub const NAN: Self = Self(f64::NAN);

    #[inline]
    pub fn known(self) -> Option<f64> {
        self.is_known().then_some(self.0)
    }

    #[inline]
    pub fn is_known(self) -> bool {
        self.0.to_bits() >> 32 != NODE_TAG
    }

    /// Whether it is known to be `number`.
    #[inline]
    pub fn is(self, number: f64) -> bool {
        self.0 == number
    }

    #[inline]
    pub fn node(self) -> Option<usize> {
        (!self.is_known()).then_some(self.0.to_bits() as u32 as usize)
    }

    #[inline]
    pub fn of_node(node: usize) -> Self {
        Self(f64::from_bits(NODE_TAG << 32 | node as u64))
    }

    #[inline]
    pub fn bits(self) -> u64 {
        self.0.to_bits()
    }

    /// The known number, or NaN for a node.
    #[inline]
    pub fn number(self) -> f64 {
        self.known().unwrap_or(f64::NAN)
    }

    /// The known number, or the node's entry in `values`.
    #[inline]
    pub fn value_in(self, values: &[f64]) -> f64 {
        self.node().map_or(self.0, |node| values[node])
    }
}

impl Default for Real {
    fn default() -> Self {
        Self::ZERO
    }
}

impl From<f64> for Real {
    #[inline]
    fn from(number: f64) -> Self {
        if number.is_nan() { Self::NAN } else { Self(number) }
    }
}

impl From<bool> for Real {
    #[inline]
    fn from(truth: bool) -> Self {
        Self(f64::from(truth))
    }
}

impl PartialEq for Real {
    #[inline]
    fn eq(&self, other: &Self) -> bool {
        self.bits() == other.bits()
    }
}

impl Eq for Real {}

impl std::hash::Hash for Real {
    #[inline]
    fn hash<H: std::hash::Hasher>(&self, state: &mut H) {
        // Round numbers differ only in their high bits.
        state.write_u64(self.bits() ^ self.bits() >> 32);
    }
}

impl fmt::Debug for Real {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.node() {
            Some(node) => write!(formatter, "#{node}"),
            None => self.0.fmt(formatter),
        }
    }
}
