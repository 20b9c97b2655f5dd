use super::*;
use crate::interrupt::Interrupt;
use crate::lang::code::CompilationUnit;
use crate::lang::run::{Interpreter, Workspace};
use crate::linalg::Matrix;
use crate::random::{Purpose, stream, uniform};

/// A type, a shape, and which elements of a value determine the rest.
type Case = (TypeName, &'static [usize], fn(usize, usize) -> bool);

const CASES: [Case; 11] = [
    (TypeName::Ordered, &[4], |_, _| true),
    (TypeName::PositiveOrdered, &[4], |_, _| true),
    (TypeName::Simplex, &[4], |row, _| row < 3),
    (TypeName::SumToZeroVector, &[4], |row, _| row < 3),
    (TypeName::SumToZeroMatrix, &[4, 3], |row, column| row < 3 && column < 2),
    (TypeName::ColumnStochasticMatrix, &[4, 3], |row, _| row < 3),
    (TypeName::RowStochasticMatrix, &[4, 3], |_, column| column < 2),
    (TypeName::CholeskyFactorCorr, &[4, 4], |row, column| column < row),
    (TypeName::CorrMatrix, &[4, 4], |row, column| column < row),
    (TypeName::CholeskyFactorCov, &[4, 3], |row, column| column <= row),
    (TypeName::CovMatrix, &[4, 4], |row, column| column <= row),
];

fn with_interpreter<T>(work: impl FnOnce(&mut Interpreter) -> T) -> T {
    work(&mut Interpreter::new(&CompilationUnit::default(), &mut Workspace::new(&[], &Interrupt::default())))
}

fn bounded_matrices(lower: f64, upper: f64) -> Constraint<'static> {
    let bounds = Bounds { lower: Some(Value::known(lower)), upper: Some(Value::known(upper)), ..Bounds::default() };
    Constraint { bounds, ..Constraint::plain("x", TypeName::Matrix, &[2, 2, 3]) }
}

fn point(constraint: &Constraint, number: usize) -> Vec<f64> {
    let mut rng = stream(1, Purpose::Trial, number);
    (0..constraint.dimension().unwrap()).map(|_| 3.0 * uniform(&mut rng) - 1.5).collect()
}

/// The log Jacobian that the transform reports, less the one that its derivatives give.
fn jacobian_gap(constraint: &Constraint, is_free: fn(usize, usize) -> bool, point: &[f64]) -> f64 {
    with_interpreter(|run| {
        let free: Vec<Real> = point.iter().map(|number| run.graph.input(*number)).collect();
        let value = run.constrain(constraint, &free).unwrap();
        let columns = constraint.split().2;
        let kept = value.elements().iter().enumerate().filter(|(at, _)| is_free(at / columns, at % columns));
        let mut derivatives = Matrix::zeros(point.len(), point.len());
        kept.enumerate().for_each(|(row, (_, element))| run.graph.gradient(*element, derivatives.row_mut(row)));
        let factor = derivatives.times(&derivatives.transposed()).cholesky().unwrap();
        let reported = run.log_jacobian();
        run.graph.value(reported) - (0..point.len()).map(|at| factor[(at, at)].ln()).sum::<f64>()
    })
}

#[test]
fn jacobians_match_the_derivatives_up_to_a_constant() {
    let type_names = CASES.map(|(type_name, shape, is_free)| (Constraint::plain("x", type_name, shape), is_free));
    let bounded = [(-1.0, 3.0), (2.0, f64::INFINITY), (f64::NEG_INFINITY, 2.0)]
        .map(|(lower, upper)| bounded_matrices(lower, upper));
    for (constraint, is_free) in type_names.into_iter().chain(bounded.map(|constraint| (constraint, CASES[0].2))) {
        let gaps: Vec<f64> =
            (0..4).map(|number| jacobian_gap(&constraint, is_free, &point(&constraint, number))).collect();
        assert!(gaps.iter().all(|gap| (gap - gaps[0]).abs() < 1e-7), "{:?}: {gaps:?}", constraint.type_name);
    }
}

#[test]
fn constrained_values_are_valid_and_round_trip() {
    let shapes = CASES.map(|(_, shape, _)| [&[2], shape].concat());
    let arrays = CASES.iter().zip(&shapes).map(|((type_name, ..), shape)| Constraint::plain("x", *type_name, shape));
    for constraint in arrays.chain([bounded_matrices(-1.0, 3.0)]) {
        let point = point(&constraint, 0);
        with_interpreter(|run| {
            let free: Vec<Real> = point.iter().map(|number| Real::from(*number)).collect();
            let mut value = run.constrain(&constraint, &free).unwrap();
            constraint.validate(run, value.elements()).unwrap();
            let back = constraint.unconstrain(run.graph, value.elements());
            assert_eq!(back.len(), point.len());
            assert!(
                back.iter().zip(&point).all(|(back, free)| (back.number() - free).abs() < 1e-9),
                "{:?}",
                constraint.type_name
            );
            value.elements_mut()[1] = Real::from(-50.0);
            assert!(constraint.validate(run, value.elements()).is_err(), "{:?}", constraint.type_name);
        });
    }
}

/// The derivatives are those that Stan's own implementation gives.
#[test]
fn a_matrix_that_sums_to_zero_has_stans_basis() {
    with_interpreter(|run| {
        let free: Vec<Real> = (0..6).map(|_| run.graph.input(0.0)).collect();
        let matrix = run.constrain(&Constraint::plain("m", TypeName::SumToZeroMatrix, &[3, 4]), &free).unwrap();
        let sum = run.graph.linear(0.0, [(1.0, matrix.elements()[0]), (10.0, matrix.elements()[8])]);
        let mut gradient = [0.0; 6];
        run.graph.gradient(sum, &mut gradient);
        let stans = [-4.5, -3.17543, 2.59808, 1.83333, 1.83712, 1.29636];
        assert!(gradient.iter().zip(stans).all(|(ours, stans)| (ours - stans).abs() < 1e-5), "{gradient:?}");
    });
}
