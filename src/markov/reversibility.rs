//! Kolmogorov's criterion: a chain is reversible if every cycle is as likely forwards as backwards.

use super::extended::ExtendedFloat;
use crate::linalg::Matrix;

/// The relative gap between a cycle's two products that is put down to rounding.
const TOLERANCE: f64 = 1e-9;

/// A cycle inside a communicating class that breaks the criterion. It returns from its last state to its first.
///
/// Only the cycles that one move closes in a spanning tree need a test, since all others are made of those.
pub fn unbalanced_cycle(matrix: &Matrix, class: &[usize]) -> Option<Vec<usize>> {
    let tree = SpanningTree::grow(matrix, class, class[0]);
    let mut masses = vec![ExtendedFloat::ONE; matrix.rows];
    for &state in &tree.order[1..] {
        let parent = tree.parent[state];
        if matrix[(state, parent)] == 0.0 {
            return Some(one_way_cycle(matrix, class, parent, state));
        }
        masses[state] = masses[parent] * matrix[(parent, state)].into() / matrix[(state, parent)].into();
    }
    for (&from, &to) in class.iter().flat_map(|from| class.iter().map(move |to| (from, to))) {
        if matrix[(from, to)] == 0.0 {
            continue;
        }
        if matrix[(to, from)] == 0.0 {
            return Some(one_way_cycle(matrix, class, from, to));
        }
        let flow = |from: usize, to: usize| masses[from] * matrix[(from, to)].into();
        if from < to && ((flow(from, to) / flow(to, from)).to_f64() - 1.0).abs() > TOLERANCE {
            return Some(tree.cycle(from, to));
        }
    }
    None
}

/// The probabilities of going round `cycle` forwards and backwards.
pub fn cycle_products(matrix: &Matrix, cycle: &[usize]) -> (f64, f64) {
    let moves = || cycle.iter().copied().zip(cycle.iter().copied().cycle().skip(1));
    (moves().map(|(from, to)| matrix[(from, to)]).product(), moves().map(|(from, to)| matrix[(to, from)]).product())
}

/// The shortest cycle through a move that has no reverse.
fn one_way_cycle(matrix: &Matrix, class: &[usize], from: usize, to: usize) -> Vec<usize> {
    let mut cycle = SpanningTree::grow(matrix, class, to).path_to(from);
    cycle.rotate_right(1);
    cycle
}

/// Shortest paths from a root to the rest of its class.
struct SpanningTree {
    order: Vec<usize>,
    /// The root is its own parent.
    parent: Vec<usize>,
}

impl SpanningTree {
    fn grow(matrix: &Matrix, class: &[usize], root: usize) -> Self {
        let mut tree = Self { order: vec![root], parent: vec![root; matrix.rows] };
        let mut unreached: Vec<usize> = class.iter().copied().filter(|&state| state != root).collect();
        let mut next = 0;
        while let Some(&from) = tree.order.get(next) {
            for to in unreached.extract_if(.., |to| matrix[(from, *to)] > 0.0) {
                tree.parent[to] = from;
                tree.order.push(to);
            }
            next += 1;
        }
        tree
    }

    fn path_to(&self, state: usize) -> Vec<usize> {
        let parent = |&state: &usize| Some(self.parent[state]).filter(|&parent| parent != state);
        let mut path: Vec<usize> = std::iter::successors(Some(state), parent).collect();
        path.reverse();
        path
    }

    /// Down the tree to `from`, across to `to`, and up again.
    fn cycle(&self, from: usize, to: usize) -> Vec<usize> {
        let (down, up) = (self.path_to(from), self.path_to(to));
        let shared = down.iter().zip(&up).take_while(|(first, second)| first == second).count();
        down[shared - 1..].iter().chain(up[shared..].iter().rev()).copied().collect()
    }
}
