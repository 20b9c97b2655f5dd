use super::*;
use crate::random::{self, Purpose};

/// What `work` gives with each instruction set that this processor has, the portable one first.
pub fn with_each_instruction_set<T>(mut work: impl FnMut() -> T) -> Vec<T> {
    // The limit is the whole process's, so tests take turns to set it.
    static LOCK: parking_lot::Mutex<()> = parking_lot::Mutex::new(());
    let _guard = LOCK.lock();
    let (mut results, mut previous) = (Vec::new(), None);
    for limit in [InstructionSet::Portable, InstructionSet::Avx2, InstructionSet::Avx512] {
        limit_to(limit);
        let backend = Some(std::mem::discriminant(&Backend::best()));
        if std::mem::replace(&mut previous, backend) != backend {
            results.push(work());
        }
    }
    results
}

#[test]
fn the_limit_selects_each_instruction_set_that_the_processor_has() {
    let used = with_each_instruction_set(|| dispatch!(|isa| std::any::type_name_of_val(&isa)));
    let mut available = vec![std::any::type_name::<Portable>()];
    #[cfg(target_arch = "x86_64")]
    {
        available.extend(pulp::x86::V3::try_new().as_ref().map(std::any::type_name_of_val));
        available.extend(pulp::x86::V4::try_new().as_ref().map(std::any::type_name_of_val));
    }
    assert_eq!(used, available);
}

/// Special values, then numbers of every size and both signs.
fn arguments() -> Vec<f64> {
    let mut rng = random::stream(1, Purpose::Moves, 0);
    let mut numbers = vec![0.0, -0.0, 1.0, -1.0, f64::INFINITY, f64::NEG_INFINITY, f64::NAN, f64::MAX, f64::MIN];
    numbers.extend([5e-324, 1e-310, f64::MIN_POSITIVE, 709.78, 709.79, -708.5, -745.1, -745.2, 1.0 - 1e-16, 1e16]);
    for _ in 0..10_000 {
        let sign = random::normal(&mut rng);
        numbers.extend([
            sign,
            300.0 * sign,
            1.0 + 1e-3 * sign,
            sign * (1400.0 * random::uniform(&mut rng) - 700.0).exp(),
        ]);
    }
    numbers
}

fn ulps_apart(a: f64, b: f64) -> u64 {
    if a == b || (a.is_nan() && b.is_nan()) { 0 } else { a.to_bits().abs_diff(b.to_bits()) }
}

fn assert_close(function: impl Fn(&mut [f64]), exact: impl Fn(f64) -> f64, ulps: u64) {
    let results = with_each_instruction_set(|| {
        let mut numbers = arguments();
        function(&mut numbers);
        numbers
    });
    for (at, x) in arguments().into_iter().enumerate() {
        assert!(ulps_apart(results[0][at], exact(x)) <= ulps, "{x:e} gives {:e}, not {:e}", results[0][at], exact(x));
        assert!(results.iter().all(|result| ulps_apart(result[at], results[0][at]) == 0), "{x:e} differs by processor");
    }
}

macro_rules! each {
    (|$x:ident| $lanes:expr) => {
        |numbers: &mut [f64]| {
            for chunk in numbers.chunks_mut(LANES) {
                let block = dispatch!(|isa| {
                    let $x = isa.load_partial(chunk, 0.0);
                    $lanes.block()
                });
                chunk.copy_from_slice(&block[..chunk.len()]);
            }
        }
    };
}

#[test]
fn exp_and_log_are_accurate_and_identical_on_every_instruction_set() {
    assert_close(exp, f64::exp, 1);
    assert_close(each!(|x| x.ln()), f64::ln, 1);
    assert_close(each!(|x| x.ln_1p()), f64::ln_1p, 2);
}

#[test]
fn logistic_functions_are_accurate_in_their_tails() {
    let inv_logit = |x: f64| if x < 0.0 { x.exp() / (1.0 + x.exp()) } else { 1.0 / (1.0 + (-x).exp()) };
    assert_close(each!(|x| x.log1p_exp().0), |x| x.max(0.0) + (-x.abs()).exp().ln_1p(), 4);
    assert_close(each!(|x| x.log1p_exp().1), inv_logit, 4);
    assert_close(each!(|x| x.inv_logit().0), inv_logit, 4);
}

#[test]
fn reductions_are_accurate_and_identical_on_every_instruction_set() {
    let mut rng = random::stream(2, Purpose::Moves, 0);
    for length in 0..100 {
        let [a, b] = [(); 2].map(|()| (0..length).map(|_| random::normal(&mut rng)).collect::<Vec<_>>());
        let results = with_each_instruction_set(|| {
            let mut sums = b.clone();
            axpy(3.0, &a, &mut sums);
            (sum(&a), dot(&a, &b), sums)
        });
        assert!(results.iter().all(|result| *result == results[0]));
        assert!((results[0].0 - a.iter().sum::<f64>()).abs() < 1e-12);
        assert!((results[0].1 - a.iter().zip(&b).map(|(a, b)| a * b).sum::<f64>()).abs() < 1e-12);
        assert!((0..length).all(|at| results[0].2[at] == a[at].mul_add(3.0, b[at])));
    }
}

#[test]
fn aligned_numbers_start_on_a_cache_line() {
    for length in 0..20 {
        let aligned = Aligned::zeros(length).clone();
        assert_eq!((aligned.len(), aligned.as_ptr().addr() % 64), (length, 0));
    }
}

#[test]
fn tanh_keeps_its_relative_accuracy() {
    let arguments: Vec<f64> = (-400..400).flat_map(|step| [1.0, -1.0].map(|sign| sign * 1.05f64.powi(step))).collect();
    let mut values = arguments.clone();
    super::tanh(&mut values);
    arguments.iter().zip(values).for_each(|(x, value)| assert!((value / x.tanh() - 1.0).abs() < 3e-15, "at {x}"));
}
