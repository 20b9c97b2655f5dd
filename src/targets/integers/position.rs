//! Values of a program's parameters, and their check against its declarations.

use serde::{Deserialize, Serialize};

use super::IntegerSupport;
use crate::fault::{Result, fault};
use crate::phrase::quoted;
use crate::targets::{Domain, Init, IntegerGroup};

/// Values of all the parameters, the reals unconstrained. Fits and saved chains store it, so it is frozen.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Position {
    pub integers: Vec<i64>,
    pub reals: Vec<f64>,
}

impl Position {
    /// Whether the declarations allow its integers, and it has `dimension` reals.
    pub fn is_within(&self, support: &IntegerSupport, dimension: usize) -> bool {
        let is_allowed =
            |group: &IntegerGroup| check_given(support, group, &self.integers[group.slots.clone()]).is_ok();
        (self.integers.len(), self.reals.len()) == (support.size(), dimension)
            && support.groups().iter().all(is_allowed)
    }
}

impl AsRef<Position> for Position {
    fn as_ref(&self) -> &Position {
        self
    }
}

/// The integers that `init` fixes. Faults point into the init's object.
pub fn given_integers(support: &IntegerSupport, init: &Init) -> Result<Vec<Option<i64>>> {
    let mut given = vec![None; support.size()];
    for groups in support.groups().chunk_by(|first, second| first.name == second.name) {
        let IntegerGroup { name, slots, .. } = &groups[0];
        let Some(values) = init.get(name) else { continue };
        let values: Vec<i64> = values.iter().map(|&value| value as i64).collect();
        for group in groups {
            let values = &values[group.slots.start - slots.start..][..group.slots.len()];
            check_given(support, group, values).map_err(|fault| fault.within(name))?;
        }
        given[slots.start..].iter_mut().zip(values).for_each(|(slot, value)| *slot = Some(value));
    }
    Ok(given)
}

fn check_given(support: &IntegerSupport, group: &IntegerGroup, values: &[i64]) -> Result<()> {
    let (name, range) = (quoted(&group.name), support.range(group.slots.start));
    if let Some(value) = values.iter().find(|value| !range.contains(value)) {
        return Err(fault!("{name} can't start at {value}: its values run from {} to {}.", range.start(), range.end()));
    }
    match group.domain {
        Domain::Allocation { total } if values.iter().sum::<i64>() != total => {
            Err(fault!("{name} must sum to {total}, and this start sums to {}.", values.iter().sum::<i64>()))
        }
        Domain::Permutation => {
            let mut is_seen = vec![false; values.len()];
            let repeated = values.iter().find(|&&value| std::mem::replace(&mut is_seen[value as usize - 1], true));
            repeated.map_or(Ok(()), |value| Err(fault!("{name} is a permutation, so it can't hold {value} twice.")))
        }
        _ => Ok(()),
    }
}
