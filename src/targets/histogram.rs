//! A piecewise constant density.

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use super::{ClosedForm, Continuous, Density, DensitySource, ExactConditionals, Init, Inputs, Target};
use crate::fault::{Result, Within, fault};
use crate::interrupt::Interrupt;
use crate::limits;
use crate::phrase::figure;
use crate::random::{Rng, uniform};
use crate::variables::{Layout, Role, Variable};

/// A piecewise constant density, with each bin's probability in proportion to its count. Its variable is `x`.
/// Give `edges` and `counts`, or `values` and `bins`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct HistogramSpec {
    /// Rising, one more than the counts.
    edges: Option<Vec<f64>>,
    counts: Option<Vec<f64>>,
    /// Observations, which are counted in equal bins from the least to the greatest.
    values: Option<Vec<f64>>,
    /// How many such bins; by default, by Sturges's rule.
    #[schema(minimum = 1)]
    bins: Option<usize>,
}

impl HistogramSpec {
    pub fn load(&self, _: Inputs<'_>) -> Result<Target> {
        let histogram = Arc::new(self.histogram()?);
        let layout = Layout::new([Variable::real("x", &[], Role::Parameter)])?;
        let bytes = 3 * size_of_val(histogram.edges.as_slice());
        let continuous = Continuous {
            has_hard_constraints: true,
            conditionals: Some(histogram.clone()),
            ..Continuous::new(histogram, 1, 20.0)
        };
        Ok(Target { continuous: Some(continuous), ..Target::new(layout, bytes) })
    }

    fn histogram(&self) -> Result<Histogram> {
        match self {
            Self { edges: Some(edges), counts: Some(counts), values: None, bins: None } => {
                Histogram::new(edges.clone(), counts)
            }
            Self { edges: None, counts: None, values: Some(values), bins } => count_values(values, *bins),
            _ => Err(fault!("A histogram takes `edges` and `counts`, or else `values` and `bins`.")),
        }
    }
}

fn count_values(values: &[f64], bins: Option<usize>) -> Result<Histogram> {
    if let Some(at) = values.iter().position(|value| !value.is_finite()) {
        return Err(fault!("Value {} is not finite.", at + 1).within(at).within("values"));
    }
    let (least, greatest) =
        values.iter().fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), &value| (low.min(value), high.max(value)));
    if least >= greatest {
        return Err(
            fault!("The values have no range to make bins of. Give at least two different ones.").within("values")
        );
    }
    let bins = bins.unwrap_or(values.len().next_power_of_two().ilog2() as usize + 1);
    if !(1..=limits::BINS).contains(&bins) {
        return Err(fault!("`bins` must be from 1 to {}.", limits::BINS).within("bins"));
    }
    // Each bin has an edge, a count, a log density and a cumulative count.
    crate::heap::check_room_for(4 * bins)?;
    let edges: Vec<f64> =
        (0..bins).map(|edge| least + (greatest - least) / bins as f64 * edge as f64).chain([greatest]).collect();
    check_edges(&edges).map_err(|_| {
        fault!("The range of the values can't be split into {bins} bins. Use fewer, or rescale.").within("bins")
    })?;
    let mut counts = vec![0.0; bins];
    values.iter().filter_map(|&value| bin_of(&edges, value)).for_each(|bin| counts[bin] += 1.0);
    Histogram::new(edges, &counts)
}

fn check_edges(edges: &[f64]) -> Result<()> {
    match edges.windows(2).position(|pair| !(pair[1] > pair[0] && (pair[1] - pair[0]).is_finite())) {
        Some(at) => Err(fault!(
            "Edges must be finite and rising, and edge {} is {} after {}.",
            at + 2,
            figure(edges[at + 1]),
            figure(edges[at])
        )
        .within(at + 1)),
        None => Ok(()),
    }
}

/// A bin holds its lower edge, and the last one its upper edge too.
fn bin_of(edges: &[f64], value: f64) -> Option<usize> {
    let last = edges.len() - 1;
    (edges[0]..=edges[last]).contains(&value).then(|| edges[1..last].partition_point(|edge| *edge <= value))
}

struct Histogram {
    edges: Vec<f64>,
    log_densities: Vec<f64>,
    /// The cumulative counts, scaled by the largest count so that the sum can't overflow.
    running_totals: Vec<f64>,
}

impl Histogram {
    fn new(edges: Vec<f64>, counts: &[f64]) -> Result<Self> {
        if edges.len() != counts.len() + 1 {
            return Err(fault!(
                "{} counts need {} edges, and there are {}.",
                counts.len(),
                counts.len() + 1,
                edges.len()
            )
            .within("edges"));
        }
        check_edges(&edges).within("edges")?;
        if let Some(at) = counts.iter().position(|count| !(*count >= 0.0 && count.is_finite())) {
            return Err(fault!(
                "The count of bin {} is {}. It must be finite and at least 0.",
                at + 1,
                figure(counts[at])
            )
            .within(at)
            .within("counts"));
        }
        let largest = counts.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return Err(fault!("At least one count must be above 0.").within("counts"));
        }
        let add = |total: &mut f64, count: &f64| {
            *total += count / largest;
            Some(*total)
        };
        Ok(Self {
            log_densities: counts
                .iter()
                .zip(edges.windows(2))
                .map(|(count, pair)| count.ln() - (pair[1] - pair[0]).ln())
                .collect(),
            running_totals: counts.iter().scan(0.0, add).collect(),
            edges,
        })
    }

    fn log_density_at(&self, value: f64) -> f64 {
        bin_of(&self.edges, value).map_or(f64::NEG_INFINITY, |bin| self.log_densities[bin])
    }

    fn draw(&self, rng: &mut Rng) -> f64 {
        let last = self.running_totals.len() - 1;
        let level = uniform(rng) * self.running_totals[last];
        let bin = self.running_totals[..last].partition_point(|total| *total <= level);
        let (low, high) = (self.edges[bin], self.edges[bin + 1]);
        (low + (high - low) * uniform(rng)).min(high.next_down())
    }
}

impl DensitySource for Histogram {
    fn density(self: Arc<Self>, _: &Interrupt) -> Box<dyn Density> {
        Box::new(self)
    }

    fn start(&self, init: &Init, _: f64, rng: &mut Rng) -> Result<Vec<f64>> {
        Ok(init.get("x").map_or_else(|| vec![self.draw(rng)], <[f64]>::to_vec))
    }
}

impl ExactConditionals for Histogram {
    fn draw_conditional(&self, _: usize, _: &[f64], rng: &mut Rng) -> f64 {
        self.draw(rng)
    }
}

impl ClosedForm for Arc<Histogram> {
    fn values(&mut self, points: &[f64], log_densities: &mut [f64]) {
        log_densities.iter_mut().zip(points).for_each(|(log_density, &x)| *log_density = self.log_density_at(x));
    }

    fn value_and_gradient(&mut self, point: &[f64], gradient: &mut [f64]) -> f64 {
        gradient.fill(0.0);
        self.log_density_at(point[0])
    }
}
