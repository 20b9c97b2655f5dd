//! Round trips through all cities, with probabilities in proportion to exp(−scale × length).

mod candidates;
mod distances;
mod exact;
mod moves;
mod order;
mod space;
mod tsplib;

use std::sync::Arc;

use serde::Deserialize;
use utoipa::ToSchema;

use self::candidates::CandidateLists;
use self::distances::{Distances, Norm};
use super::fields::read_scale;
use super::{Discrete, Inputs, Target};
use crate::fault::{Result, Within, fault};
use crate::limits;
use crate::phrase::figure;
use crate::table::{Entries, LabelledMatrix, MatrixSource};
use crate::variables::{Layout, Role, Variable};

/// Round trips from city 1, in either direction. Its variables are `order[i]` (the city visited i-th) and `length`.
#[derive(Deserialize, ToSchema)]
#[serde(deny_unknown_fields)]
pub struct TourSpec {
    /// A row of coordinates for each city. Distances are Euclidean, and not rounded.
    points: Option<MatrixSource>,
    /// The distance from the row's city to the column's. The diagonal is not read.
    distances: Option<MatrixSource>,
    /// The text of a TSPLIB file of type TSP or ATSP.
    tsplib: Option<String>,
    /// A tour's probability is in proportion to exp(−scale × length); 1 by default.
    scale: Option<f64>,
}

pub struct Tours {
    distances: Distances,
    candidates: CandidateLists,
    cities: usize,
    is_symmetric: bool,
    scale: f64,
}

impl TourSpec {
    pub fn load(&self, inputs: Inputs<'_>) -> Result<Target> {
        let mut warnings = Vec::new();
        let mut open = |source: &MatrixSource, entries| {
            source.open(entries, inputs.datasets).inspect(|read| warnings.clone_from(&read.warnings))
        };
        let distances = match (&self.points, &self.distances, &self.tsplib) {
            (Some(points), None, None) => open(points, Entries::Numbers).and_then(from_points).within("points"),
            (None, Some(matrix), None) => open(matrix, Entries::Distances).and_then(from_matrix).within("distances"),
            (None, None, Some(text)) => tsplib::read(text).within("tsplib"),
            _ => Err(fault!("Give exactly one of `points`, `distances` and `tsplib`.")),
        }?;
        let (cities, scale) = (distances.cities(), read_scale(self.scale)?);
        let layout = Layout::new([
            Variable::integer("order", &[cities], Role::Parameter),
            Variable::real("length", &[], Role::Transformed),
        ])?;
        let (candidates, is_symmetric) = (CandidateLists::new(&distances, inputs.interrupt)?, distances.is_symmetric());
        let map_points = distances.points();
        let distances = distances.tabulated_if_small();
        let point_bytes = map_points.as_ref().map_or(0, |points| size_of_val(points.values.as_slice()));
        let bytes = distances.table_bytes() + point_bytes + 4 * candidates::COUNT * cities + exact::bytes(cities);
        let space = Discrete::Tours(Arc::new(Tours { distances, candidates, cities, is_symmetric, scale }));
        Ok(Target { discrete: Some(space), map_points, warnings, ..Target::new(layout, bytes) })
    }
}

fn check_cities(cities: usize, most: usize) -> Result<()> {
    if !(1..=most).contains(&cities) {
        return Err(fault!("There are {cities} cities. Give from 1 to {most} in this form."));
    }
    Ok(())
}

fn from_points(points: LabelledMatrix) -> Result<Distances> {
    let matrix = &points.matrix;
    check_cities(matrix.rows, limits::CITIES)?;
    if let Some(at) = matrix.values.iter().position(|value| !(0.0..=limits::AMOUNT).contains(&value.abs())) {
        let (city, found) = (at / matrix.columns, figure(matrix.values[at]));
        let fault = fault!(
            "City {} has the coordinate {found}. Give a finite number, of size at most {:e}.",
            city + 1,
            limits::AMOUNT
        );
        return Err(points.at_entry(city, at % matrix.columns, fault));
    }
    Ok(Distances::Points(Arc::new(points.matrix), Norm::Euclidean))
}

fn from_matrix(mut given: LabelledMatrix) -> Result<Distances> {
    let cities = given.matrix.rows;
    check_cities(cities, limits::MATRIX_STATES)?;
    (0..cities).for_each(|city| given.matrix[(city, city)] = 0.0);
    if let Some(at) = given.matrix.values.iter().position(|value| !(0.0..=limits::AMOUNT).contains(value)) {
        let (from, to, found) = (at / cities, at % cities, figure(given.matrix.values[at]));
        let rule = format!(
            "It must be finite and not negative: give a large one, up to {:e}, to a way that is closed",
            limits::AMOUNT
        );
        let fault = fault!("The distance from city {} to city {} is {found}. {rule}.", from + 1, to + 1);
        return Err(given.at_entry(from, to, fault));
    }
    Ok(Distances::Table(given.matrix))
}
