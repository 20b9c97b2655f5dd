//! A chain's evaluator, and what kernels on reals do with it.

use std::ops::{Deref, DerefMut};

use crate::fault::{Result, Within};
use crate::random::Rng;
use crate::targets::{Density, RecentredDensity};

/// The density in the coordinates where a chain moves. Its draws and their `lp__` are in the model's own.
pub enum ChainDensity {
    Own(Box<dyn Density>),
    Recentred(Box<RecentredDensity>),
}

impl ChainDensity {
    /// Like [`record`], and takes the transform's Jacobian out of `lp__`.
    pub fn record_draw(&mut self, position: &[f64], columns: &[f64], rng: &mut Rng, row: &mut [f64]) -> Result<()> {
        record(&mut **self, position, columns, rng, row)?;
        if let Self::Recentred(density) = self {
            row[row.len() - columns.len()] -= density.log_jacobian(position);
        }
        Ok(())
    }
}

impl Deref for ChainDensity {
    type Target = dyn Density;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Own(density) => &**density,
            Self::Recentred(density) => &**density,
        }
    }
}

impl DerefMut for ChainDensity {
    #[inline]
    fn deref_mut(&mut self) -> &mut Self::Target {
        match self {
            Self::Own(density) => &mut **density,
            Self::Recentred(density) => &mut **density,
        }
    }
}

/// Writes the target's variables at `position`, then the sampler's own `columns`, of which the first is `lp__`.
pub fn record(
    density: &mut dyn Density,
    position: &[f64],
    columns: &[f64],
    rng: &mut Rng,
    row: &mut [f64],
) -> Result<()> {
    let (variables, own) = row.split_at_mut(row.len() - columns.len());
    own.copy_from_slice(columns);
    density.record(position, Some(rng), variables).within("target")
}

/// Fails the chain if the density met an error that is no mere rejection.
#[inline]
pub fn check_fatal(density: &mut dyn Density) -> Result<()> {
    density.take_fatal().map_or(Ok(()), |fault| Err(fault.within("target")))
}
