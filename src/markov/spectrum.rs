//! The spectral gap.

use super::classes::StateClass;
use super::reversibility::unbalanced_cycle;
use crate::fault::{Result, fault};
use crate::interrupt::Interrupt;
use crate::linalg::Matrix;

/// Whether 1 is not the only eigenvalue of modulus 1, which makes the gap exactly 0.
pub fn never_mixes(classes: &[StateClass]) -> bool {
    let mut recurrent = classes.iter().filter(|class| class.is_recurrent);
    recurrent.next().is_some_and(|class| class.period != Some(1)) || recurrent.next().is_some()
}

/// One minus the second largest modulus of an eigenvalue.
///
/// The matrix is block triangular in its classes. Taking the blocks one by one is faster, and far more accurate.
pub fn spectral_gap(matrix: &Matrix, classes: &[StateClass], interrupt: &Interrupt) -> Result<f64> {
    if never_mixes(classes) {
        return Ok(0.0);
    }
    let mut second = 0.0_f64;
    for class in classes {
        interrupt.check()?;
        crate::heap::check_room_for(4 * class.states.len().pow(2))?;
        let mut moduli = moduli(matrix, &class.states)
            .ok_or_else(|| fault!("The eigenvalues could not be found. Set `spectrum` to false.").within("spectrum"))?;
        moduli.sort_by(|first, second| second.total_cmp(first));
        second = second.max(moduli.get(usize::from(class.is_recurrent)).copied().unwrap_or(0.0));
    }
    Ok((1.0 - second).max(0.0))
}

fn moduli(matrix: &Matrix, class: &[usize]) -> Option<Vec<f64>> {
    let (size, entry) = (class.len(), |from: usize, to: usize| matrix[(class[from], class[to])]);
    if size == 1 {
        return Some(vec![entry(0, 0)]);
    }
    if unbalanced_cycle(matrix, class).is_some() {
        let eigenvalues = Matrix::from_fn(size, size, entry).eigenvalues()?;
        return Some(eigenvalues.iter().map(|(real, imaginary)| real.hypot(*imaginary)).collect());
    }
    // A reversible block is similar to this symmetric one. The eigenvalues of a long queue can be found no other way.
    let symmetric = Matrix::from_fn(size, size, |from, to| entry(from, to).sqrt() * entry(to, from).sqrt());
    Some(symmetric.symmetric_eigen()?.0.iter().map(|value| value.abs()).collect())
}
