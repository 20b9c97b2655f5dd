//! Properties of every overload in the registry.

use super::samples::{flattened, one_of, types, valid_arguments};
use super::*;
use crate::lang::types::Base;
use crate::lang::value::Shape;
use crate::random::{index, normal};

/// Small matrices are written out as scalars, and large ones are operations.
const SIZES: [usize; 2] = [3, 14];

/// Traces a call in which the real arguments marked in `varying` are inputs, each moved by `shift` of its index. Equal
/// numbers share an input, so a symmetric matrix stays symmetric.
/// Zeros and ones are taken as structure, and stay constant.
fn traced(builtin: Builtin, arguments: &[Value], varying: &[bool], shift: impl Fn(usize) -> f64) -> (Graph, Vec<Real>) {
    let (mut context, mut inputs) = (TestContext::new(), rustc_hash::FxHashMap::default());
    let mut arguments = arguments.to_vec();
    for (argument, _) in arguments.iter_mut().zip(varying).filter(|(_, varies)| **varies) {
        for element in argument.elements_mut().iter_mut().filter(|element| !element.is(0.0) && !element.is(1.0)) {
            let next = inputs.len();
            *element = *inputs.entry(*element).or_insert_with(|| context.graph.input(element.number() + shift(next)));
        }
    }
    let result = builtin.call(&mut context, &arguments).unwrap_or_else(|error| panic!("{builtin:?}: {error:?}"));
    (context.graph, flattened(&result))
}

fn check_derivative(what: &str, builtin: Builtin, arguments: &[Value], varying: &[bool], known: &Value, rng: &mut Rng) {
    let (mut graph, results) = traced(builtin, arguments, varying, |_| 0.0);
    assert_eq!(graph.violation(), None, "{what} rejects parameters that it takes as data");
    for (traced, known) in results.iter().zip(flattened(known)) {
        assert_near(what, graph.value(*traced), known.number(), 1e-9);
    }
    let weights: Vec<f64> = results.iter().map(|_| normal(rng)).collect();
    let direction: Vec<f64> = (0..graph.inputs()).map(|_| normal(rng)).collect();
    let moved = |step: f64| {
        let (graph, results) = traced(builtin, arguments, varying, |input| step * direction[input]);
        results.iter().zip(&weights).map(|(result, weight)| weight * graph.value(*result)).sum::<f64>()
    };
    let (total, mut gradient) = (graph.linear(0.0, weights.iter().copied().zip(results)), vec![0.0; direction.len()]);
    graph.gradient(total, &mut gradient);
    let derivative = crate::simd::dot(&gradient, &direction);
    // Sharp curves need a short step, and values with much rounding a long one.
    let differences =
        [1e-6, 1e-5, 1e-7, 1e-4, 1e-8, 1e-9].into_iter().map(|step| (moved(step) - moved(-step)) / (2.0 * step));
    let agrees =
        |difference: f64| (difference - derivative).abs() <= 1e-5 * (1.0 + derivative.abs().min(difference.abs()));
    assert!(differences.clone().any(agrees), "{what}: {derivative} is none of {:?}", differences.collect::<Vec<_>>());
}

#[test]
fn every_derivative_matches_finite_differences_and_every_result_has_its_type() {
    for entry in plain_entries() {
        // Each has its own stream, so that adding a function changes no other's samples.
        let mut rng = TestContext::new().rng;
        let takes_matrix = entry.signature.arguments().any(|(pattern, _)| pattern.contains("matrix"));
        let mut variants: Vec<Vec<Type>> = (0..4).map(|variant| types(entry, variant)).collect();
        variants.dedup();
        for types in variants {
            let result_type =
                entry.signature.result_for(&types).unwrap_or_else(|| panic!("{}({})", entry.name, joined(&types)));
            for size in SIZES.into_iter().take(1 + usize::from(takes_matrix && types.contains(&Type::MATRIX))) {
                let (arguments, result) = valid_arguments(entry, &types, size, &mut rng);
                let what = format!("{}({}) of size {size}", entry.name, joined(&types));
                assert_eq!(result.shape().len(), result_type.rank(), "{what}");
                assert!(
                    result_type.base != Base::Int || result.elements().iter().all(|int| int.number().fract() == 0.0),
                    "{what}"
                );
                if types.is_empty() || entry.name.ends_with("_rng") {
                    continue;
                }
                // All the real arguments at once, and then each alone, as when the others are data.
                for only in [None].into_iter().chain((0..types.len()).filter(|_| types.len() > 1).map(Some)) {
                    let varies = |(at, ty): (usize, &Type)| ty.base != Base::Int && only.is_none_or(|only| only == at);
                    let varying: Vec<bool> = types.iter().enumerate().map(varies).collect();
                    check_derivative(&what, Builtin(entry), &arguments, &varying, &result, &mut rng);
                }
            }
        }
    }
}

#[test]
fn an_int_that_is_a_parameter_gives_what_the_same_datum_does() {
    let mut rng = TestContext::new().rng;
    for entry in plain_entries().filter(|entry| !entry.name.ends_with("_rng")) {
        for types in
            (0..3).map(|variant| types(entry, variant)).filter(|types| types.iter().any(|ty| ty.base == Base::Int))
        {
            let (mut arguments, known) = valid_arguments(entry, &types, 3, &mut rng);
            let mut context = TestContext::new();
            for (argument, _) in arguments.iter_mut().zip(&types).filter(|(_, ty)| ty.base == Base::Int) {
                argument.elements_mut().iter_mut().for_each(|int| *int = context.graph.integer(int.number() as i64));
            }
            let traced = flattened(&Builtin(entry).call(&mut context, &arguments).unwrap());
            assert_eq!(context.graph.violation(), None, "{}", entry.name);
            traced.iter().zip(flattened(&known)).for_each(|(traced, known)| {
                assert_near(&entry.name, context.graph.value(*traced), known.number(), 1e-10)
            });
        }
    }
}

/// Sizes that may be zero or disagree, and numbers from the edges of what their types hold.
fn edge_case(rng: &mut Rng, ty: &Type, usual: &Value) -> Value {
    let resized = |extent: &usize| if index(rng, 3) == 0 { index(rng, 5) } else { *extent };
    let shape = Shape::new(&usual.shape().iter().map(resized).collect::<Vec<_>>());
    let edges: &[f64] = match ty.base {
        Base::Int => &[-2147483648.0, -1.0, 0.0, 1.0, 4.0, 2147483647.0],
        _ => &[f64::NAN, f64::INFINITY, f64::NEG_INFINITY, 0.0, -1.0, 1.0, 1e-300, 1e300, 1e12],
    };
    let is_extreme = index(rng, 3) == 0;
    let element = |at: usize| match usual.elements().get(at) {
        Some(element) if !is_extreme => *element,
        _ => Real::from(one_of(rng, edges)),
    };
    Value::shaped(&shape, (0..shape.size()).map(element).collect())
}

#[test]
fn no_argument_makes_a_function_panic_or_hang() {
    let mut rng = TestContext::new().rng;
    for entry in plain_entries() {
        for types in (0..3).map(|variant| types(entry, variant)) {
            let (usual, _) = valid_arguments(entry, &types, 3, &mut rng);
            for round in 0..20 {
                let mut context = TestContext::new();
                let mut arguments: Vec<Value> =
                    types.iter().zip(&usual).map(|(ty, usual)| edge_case(&mut rng, ty, usual)).collect();
                if round % 2 == 1 && !entry.name.ends_with("_rng") {
                    arguments
                        .iter_mut()
                        .flat_map(Value::elements_mut)
                        .for_each(|real| *real = context.graph.input(real.number()));
                }
                let call = std::panic::AssertUnwindSafe(|| {
                    let Ok(result) = Builtin(entry).call(&mut context, &arguments) else { return };
                    assert_eq!(
                        result.elements().len(),
                        if result.members().is_empty() { result.shape().iter().product() } else { 0 }
                    );
                    let total = context.graph.sum(&flattened(&result));
                    context.graph.gradient(total, &mut vec![0.0; context.graph.inputs()]);
                });
                assert!(std::panic::catch_unwind(call).is_ok(), "{}{arguments:?}", entry.name);
            }
        }
    }
}
