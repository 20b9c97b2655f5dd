//! How far apart two cities are.

use std::sync::Arc;

use crate::linalg::Matrix;

/// Up to so many cities, looking a distance up is quicker than working it out.
const TABULATED_CITIES: usize = 1_500;
/// With more coordinates, making the table would take too long.
const TABULATED_AXES: usize = 100;
/// The radius of the Earth in kilometres, as TSPLIB has it.
const EARTH_RADIUS: f64 = 6378.388;

pub enum Distances {
    Table(Matrix),
    /// A row of coordinates for each city.
    Points(Arc<Matrix>, Norm),
}

/// All but the first are TSPLIB's, and give whole numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Norm {
    Euclidean,
    Rounded,
    RoundedUp,
    Manhattan,
    Maximum,
    PseudoEuclidean,
    /// Of latitudes and longitudes in radians.
    Geographical,
}

impl Norm {
    #[inline]
    fn measure(self, from: &[f64], to: &[f64]) -> f64 {
        let gaps = from.iter().zip(to).map(|(from, to)| (from - to).abs());
        let squares = || gaps.clone().map(|gap| gap * gap).sum::<f64>();
        let nearest = |distance: f64| (distance + 0.5).floor();
        match self {
            Self::Euclidean => squares().sqrt(),
            Self::Rounded => nearest(squares().sqrt()),
            Self::RoundedUp => squares().sqrt().ceil(),
            Self::Manhattan => nearest(gaps.sum()),
            Self::Maximum => nearest(gaps.fold(0.0, f64::max)),
            Self::PseudoEuclidean => (squares() / 10.0).sqrt().ceil(),
            Self::Geographical => {
                let (east, north, both) = ((from[1] - to[1]).cos(), (from[0] - to[0]).cos(), (from[0] + to[0]).cos());
                let cosine = 0.5 * ((1.0 + east) * north - (1.0 - east) * both);
                (EARTH_RADIUS * cosine.clamp(-1.0, 1.0).acos() + 1.0).floor()
            }
        }
    }

    /// The least distance of two points that are `gap` apart in one coordinate: the latitude, on a globe.
    pub fn least(self, gap: f64) -> f64 {
        self.measure(&[0.0, 0.0], &[gap, 0.0])
    }
}

impl Distances {
    pub fn cities(&self) -> usize {
        match self {
            Self::Table(matrix) => matrix.rows,
            Self::Points(points, _) => points.rows,
        }
    }

    pub fn points(&self) -> Option<Arc<Matrix>> {
        if let Self::Points(points, _) = self { Some(points.clone()) } else { None }
    }

    pub fn table_bytes(&self) -> usize {
        if let Self::Table(matrix) = self { size_of_val(matrix.values.as_slice()) } else { 0 }
    }

    #[inline(always)]
    pub fn between(&self, from: usize, to: usize) -> f64 {
        match self {
            Self::Table(matrix) => matrix.values[from * matrix.columns + to],
            Self::Points(points, norm) => measure_cities(points, *norm, from, to),
        }
    }

    pub fn is_symmetric(&self) -> bool {
        let Self::Table(matrix) = self else { return true };
        (0..matrix.rows).all(|from| (0..from).all(|to| matrix[(from, to)] == matrix[(to, from)]))
    }

    pub fn tabulated_if_small(self) -> Self {
        match self {
            Self::Points(points, norm) if points.rows <= TABULATED_CITIES && points.columns <= TABULATED_AXES => {
                let measure = |from, to| measure_cities(&points, norm, from, to);
                Self::Table(Matrix::from_fn(points.rows, points.rows, measure))
            }
            _ => self,
        }
    }
}

#[inline(never)]
fn measure_cities(points: &Matrix, norm: Norm, from: usize, to: usize) -> f64 {
    if from == to { 0.0 } else { norm.measure(points.row(from), points.row(to)) }
}
