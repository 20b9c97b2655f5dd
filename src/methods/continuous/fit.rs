//! The part of a fit that every method on reals has: the target's transform, and the chains' starts.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::ContinuousProblem;
use crate::fault::Result;
use crate::methods::{Fitted, check_fit_size, misfit};
use crate::targets::{EffectCurvature, Recentred};

/// It is stored, and so frozen: see [`crate::methods::FitData`].
#[derive(Serialize, Deserialize)]
pub struct ContinuousFit<K> {
    transform: Transform,
    /// One per chain, in the transformed coordinates.
    starts: Vec<Vec<f64>>,
    /// What the method itself has fitted.
    pub kernel: K,
}

/// A change of the coordinates in which the chains move. Variants are only appended.
#[derive(Serialize, Deserialize)]
enum Transform {
    Identity,
    /// Each effect's coordinate, with its curvature.
    Recentred(Vec<(usize, EffectCurvature)>),
}

impl ContinuousProblem {
    pub fn into_fit<K>(self, Fitted { data: kernel, mut clauses }: Fitted<K>) -> Fitted<ContinuousFit<K>> {
        let transform = self.recentred.map_or(Transform::Identity, |target| {
            let coordinates = target.hierarchy.effects.iter().map(|effect| effect.coordinate);
            clauses.push(match target.curvatures.len() {
                1 => "1 hierarchical effect was recentred to remove its funnel".to_owned(),
                count => format!("{count} hierarchical effects were recentred to remove their funnel"),
            });
            Transform::Recentred(coordinates.zip(target.curvatures.iter().copied()).collect())
        });
        Fitted { data: ContinuousFit { transform, starts: self.starts, kernel }, clauses }
    }

    /// This problem as [`Self::into_fit`] left it, and the method's own part of the fit.
    pub fn with_fit<K>(&self, ContinuousFit { transform, starts, kernel }: ContinuousFit<K>) -> Result<(Self, K)> {
        check_fit_size("starts", starts.len(), self.starts.len())?;
        starts.iter().try_for_each(|start| check_fit_size("coordinates", start.len(), self.dimension()))?;
        let problem = match transform {
            Transform::Identity => Self { target: self.target.clone(), recentred: None, starts, ..*self },
            Transform::Recentred(effects) => self.with_recentred(self.recentred_by(effects)?, starts),
        };
        Ok((problem, kernel))
    }

    fn recentred_by(&self, effects: Vec<(usize, EffectCurvature)>) -> Result<Arc<Recentred>> {
        let (coordinates, curvatures): (Vec<usize>, _) = effects.into_iter().unzip();
        let hierarchy = self
            .hierarchy()
            .filter(|hierarchy| hierarchy.effects.iter().map(|effect| effect.coordinate).eq(coordinates))
            .ok_or_else(|| misfit("it recentres other effects than the model has"))?;
        Ok(Arc::new(Recentred { original: self.target.clone(), hierarchy, curvatures }))
    }
}
