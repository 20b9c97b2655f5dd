//! Real parameters, with any integers beside them, as a space that annealing can search.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Change, Lattice, Position, find_starts};
use crate::fault::{Fault, Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::random::{Purpose, Rng, index, normal, stream, uniform};
use crate::targets::{Continuous, Density, Evaluator, Init, Joint, Offer, Proposal, Space, Target};

/// The factors by which a scale answers an acceptance and a rejection. They balance where a third are accepted.
const GROWTH: f64 = 1.21;
const SHRINKAGE: f64 = 1.0 / 1.1;
const SCALES: (f64, f64) = (1e-300, 1e100);
/// The most numbers in a chain's trail.
const TRAIL_VALUES: usize = 1 << 16;

/// The density is that of the parameters as declared. The Jacobian of the unconstrained moves is their Hastings term.
pub struct Coordinates {
    model: Model,
    lattice: Lattice,
    dimension: usize,
}

enum Model {
    Program(Joint),
    Plain(Continuous),
}

enum Measure {
    Program(Box<dyn Evaluator>),
    Plain(Box<dyn Density>),
}

impl Measure {
    fn given(&mut self, integers: &[i64]) -> &mut dyn Density {
        match self {
            Self::Program(evaluator) => {
                if !integers.is_empty() {
                    evaluator.set_integers(integers);
                }
                &mut **evaluator
            }
            Self::Plain(density) => &mut **density,
        }
    }

    fn height(&mut self, Position { integers, reals }: &Position) -> Height {
        let log_density = self.given(integers).log_density(reals);
        let log_jacobian = match self {
            Self::Program(evaluator) if log_density.is_finite() => evaluator.log_jacobian(reals),
            _ => 0.0,
        };
        Height { log_density: log_density - log_jacobian, log_jacobian }
    }
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Height {
    log_density: f64,
    log_jacobian: f64,
}

#[derive(Clone, Serialize, Deserialize)]
pub struct Site {
    position: Position,
    height: Height,
    /// The step of each coordinate, and last the factor of moves along the trail.
    scales: Vec<f64>,
    /// The largest that each scale has been.
    widest: Vec<f64>,
    /// Recent positions. Their differences point along the valley that the chain is in.
    trail: Arc<Vec<Vec<f64>>>,
    lessons: usize,
}

impl AsRef<Position> for Site {
    fn as_ref(&self) -> &Position {
        &self.position
    }
}

pub struct Buffers {
    measure: Measure,
    /// The scale that the last proposal used, if it was a tuned one.
    used_scale: Option<usize>,
}

impl Coordinates {
    /// `None` unless the target has real parameters.
    pub fn of(target: &Target) -> Option<Self> {
        let (lattice, dimension, model) = match (&target.joint, &target.continuous) {
            (Some(joint), _) => (Lattice::new(&joint.groups), joint.dimension, Model::Program(joint.clone())),
            (None, Some(plain)) => (Lattice::default(), plain.dimension, Model::Plain(plain.clone())),
            (None, None) => return None,
        };
        (dimension > 0).then_some(Self { model, lattice, dimension })
    }

    /// Roughly the nanoseconds of one evaluation.
    pub fn cost(&self) -> f64 {
        match &self.model {
            Model::Program(model) => model.cost,
            Model::Plain(model) => model.cost,
        }
    }

    fn site(&self, position: Position, scratch: &mut Buffers) -> Site {
        let scales = vec![1.0; self.dimension + 1];
        Site {
            height: scratch.measure.height(&position),
            position,
            widest: scales.clone(),
            scales,
            trail: Arc::default(),
            lessons: 0,
        }
    }

    fn trail_length(&self) -> usize {
        (2 * self.dimension + 8).min(TRAIL_VALUES / self.dimension)
    }

    /// Gives the tuned scale that it used.
    fn move_reals(&self, site: &Site, reals: &mut [f64], rng: &mut Rng) -> Option<usize> {
        let (coordinate, chance) = (index(rng, self.dimension), uniform(rng));
        if chance < 0.3 && self.dimension > 1 && site.trail.len() > 1 {
            let [first, second] = [(); 2].map(|()| &site.trail[index(rng, site.trail.len())]);
            let factor = site.scales[self.dimension] * normal(rng);
            reals
                .iter_mut()
                .zip(first.iter().zip(second))
                .for_each(|(real, (first, second))| *real += factor * (first - second));
            return (first != second).then_some(self.dimension);
        }
        let between = |least: f64, most: f64, rng: &mut Rng| least * (most / least).powf(uniform(rng));
        let (scale, used) = match chance {
            ..0.7 => (site.scales[coordinate], Some(coordinate)),
            // These stay long however cold it gets, so a coordinate can still hop to a better valley.
            ..0.9 => (between(0.05, 3.0, rng), None),
            _ => (between(site.scales[coordinate].max(1e-100), site.widest[coordinate], rng), None),
        };
        reals[coordinate] += scale * normal(rng);
        used
    }
}

impl Space for Coordinates {
    type State = Site;
    type Move = (Position, Height);
    type Scratch = Buffers;

    fn scratch(&self, interrupt: &Interrupt) -> Buffers {
        let measure = match &self.model {
            Model::Program(model) => Measure::Program(model.density.evaluator(interrupt)),
            Model::Plain(model) => Measure::Plain(model.density(interrupt)),
        };
        Buffers { measure, used_scale: None }
    }

    fn starts(&self, inits: &[Init], seed: u64, interrupt: &Interrupt) -> Result<Vec<Site>> {
        let mut scratch = self.scratch(interrupt);
        let dispersed = |model: &Continuous, (chain, init): (usize, &Init)| {
            let reals = model.start(init, 2.0, &mut stream(seed, Purpose::Start, chain));
            reals.map(|reals| Position { integers: Vec::new(), reals }).map_err(|fault| fault.under(&init.pointer))
        };
        let positions = match &self.model {
            Model::Program(model) => find_starts(model, inits, seed, interrupt)?,
            Model::Plain(model) => {
                inits.iter().enumerate().map(|init| dispersed(model, init)).collect::<Result<_>>()?
            }
        };
        let checked = |(position, init): (Position, &Init)| {
            let site = Some(self.site(position, &mut scratch)).filter(|site| site.height.log_density.is_finite());
            site.ok_or_else(|| fault!("The density is zero at the start. Give a feasible `init`.").under(&init.pointer))
        };
        positions.into_iter().zip(inits).map(checked).collect()
    }

    fn log_density(&self, site: &Site, _: &mut Buffers) -> f64 {
        site.height.log_density
    }

    fn is_stale(&self, site: &Site, scratch: &mut Buffers) -> bool {
        let (cached, fresh) = (site.height.log_density, scratch.measure.height(&site.position).log_density);
        fresh.is_nan() || (fresh - cached).abs() > 1e-6 * (1.0 + cached.abs())
    }

    fn record(&self, site: &Site, scratch: &mut Buffers, rng: Option<&mut Rng>, row: &mut [f64]) -> Result<()> {
        scratch.measure.given(&site.position.integers).record(&site.position.reals, rng, row).within("target")
    }

    fn apply(&self, site: &mut Site, _: &mut Buffers, (position, height): Self::Move) -> Self::Move {
        (std::mem::replace(&mut site.position, position), std::mem::replace(&mut site.height, height))
    }

    fn sweep(&self) -> usize {
        self.dimension + self.lattice.size()
    }

    fn chain_bytes(&self) -> usize {
        let evaluator = match &self.model {
            Model::Program(model) => model.evaluator_bytes,
            Model::Plain(model) => model.evaluator_bytes,
        };
        evaluator + size_of::<f64>() * (4 * self.sweep() + self.trail_length() * self.dimension)
    }

    fn slots(&self) -> usize {
        0
    }

    fn neighbour(&self, _: &Site, _: &mut Buffers, _: usize) -> Offer<Self> {
        None
    }

    fn propose_mixed(&self, site: &Site, scratch: &mut Buffers, rng: &mut Rng, _: bool) -> Offer<Self> {
        let mut position = site.position.clone();
        let moves_integers = index(rng, self.sweep()) < self.lattice.size();
        scratch.used_scale = None;
        if moves_integers {
            let mut change: Change = self.lattice.any_move(&mut position.integers, rng)?;
            change.exchange(&mut position.integers);
        }
        // The best reals for other integers may lie elsewhere, so the two sometimes move together.
        if !moves_integers || uniform(rng) < 0.3 {
            scratch.used_scale = self.move_reals(site, &mut position.reals, rng).filter(|_| !moves_integers);
        }
        let height = scratch.measure.height(&position);
        (height.log_density.is_finite() && position.reals.iter().all(|real| real.is_finite())).then(|| Proposal {
            change: height.log_density - site.height.log_density,
            hastings: height.log_jacobian - site.height.log_jacobian,
            stays: position == site.position,
            step: (position, height),
        })
    }

    fn learn(&self, site: &mut Site, scratch: &mut Buffers, is_accepted: bool) {
        if let Some(used) = scratch.used_scale.take() {
            site.scales[used] =
                (site.scales[used] * if is_accepted { GROWTH } else { SHRINKAGE }).clamp(SCALES.0, SCALES.1);
            site.widest[used] = site.widest[used].max(site.scales[used]);
        }
        site.lessons += 1;
        if site.lessons.is_multiple_of(8 * self.sweep()) {
            let trail = Arc::make_mut(&mut site.trail);
            trail.insert(0, site.position.reals.clone());
            trail.truncate(self.trail_length());
        }
    }

    fn take_fatal(&self, scratch: &mut Buffers) -> Option<Fault> {
        scratch.measure.given(&[]).take_fatal().map(|fault| fault.within("target"))
    }
}
