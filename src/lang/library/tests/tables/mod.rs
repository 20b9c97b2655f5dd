//! Values and derivatives at extreme arguments, against tables that the scripts beside them computed with mpmath.
//!
//! A section starts with `= RELATIVE ABSOLUTE CODE`: two tolerances, and an expression or a `~` statement in `x1`,
//! `x2` and so on. Each row has the arguments, a colon, the value, and the derivative by each argument, or `_` where
//! there is none. An argument in plain digits is an int. The value `error` means that no number may come back.

use serde_json::json;

use super::*;

/// With this many copies of a statement, a tape uses its column kernels.
const COPIES: usize = 9;

struct Row<'t> {
    code: &'t str,
    relative: f64,
    absolute: f64,
    arguments: Vec<&'t str>,
    value: Option<f64>,
    derivatives: Vec<Option<f64>>,
}

impl<'t> Row<'t> {
    fn new(heading: &'t str, line: &'t str) -> Self {
        let [relative, absolute, code] = heading.splitn(3, ' ').collect::<Vec<_>>()[..] else { panic!("{heading}") };
        let (arguments, results) = line.split_once(" : ").unwrap();
        let mut results =
            results.split(' ').map(|word| (!matches!(word, "_" | "error")).then(|| word.parse().unwrap()));
        Self {
            code,
            relative: relative.parse().unwrap(),
            absolute: absolute.parse().unwrap(),
            arguments: arguments.split(' ').collect(),
            value: results.next().unwrap(),
            derivatives: results.collect(),
        }
    }

    fn number(&self, at: usize) -> f64 {
        self.arguments[at].parse().unwrap()
    }

    /// The statement, `copies` times, with the arguments `free` as parameters and the others as data.
    fn evaluator(&self, free: &[usize], copies: usize) -> Result<ModelEvaluator> {
        let (mut data, mut declared, mut locals) = (Data::default(), String::new(), String::new());
        for (at, word) in self.arguments.iter().enumerate() {
            let name = format!("x{}", at + 1);
            if let Some(slot) = free.iter().position(|other| *other == at) {
                locals += &format!("real {name} = free[copy, {}]; ", slot + 1);
            } else {
                declared += &format!("{} {name}; ", if word.parse::<i64>().is_ok() { "int" } else { "real" });
                data.insert(name, if self.number(at).is_finite() { json!(self.number(at)) } else { json!(word) });
            }
        }
        let statement = if self.code.contains('~') { self.code.into() } else { format!("target += {}", self.code) };
        let program = format!(
            "data {{ {declared} }} parameters {{ array[{copies}, {}] real free; }}
             model {{ for (copy in 1:{copies}) {{ {locals} {statement}; }} }}
             generated quantities {{ real unused = 0; }}",
            free.len()
        );
        let interrupt = Interrupt::default();
        let model = LoadedModel::of_program(&program, LoadContext { data: &data, seed: 1, interrupt: &interrupt })?;
        Ok(ModelEvaluator::new(Arc::new(CompiledModel::new(Arc::new(model), None, &interrupt)?), &interrupt))
    }

    fn is_near(&self, found: f64, expected: f64, absolute: f64) -> bool {
        let allowed = self.relative * expected.abs() + absolute + 1e-300;
        found == expected || (expected.is_finite() && (found - expected).abs() <= allowed)
    }

    /// The first disagreement of the plain path or the tape with the row.
    fn compare(&self, free: &[usize], copies: usize) -> Option<String> {
        let mut evaluator = match self.evaluator(free, copies) {
            Ok(evaluator) => evaluator,
            Err(fault) => return self.value.map(|_| fault.detail.clone()),
        };
        let point = free.iter().map(|at| self.number(*at)).collect::<Vec<_>>().repeat(copies);
        let mut gradient = vec![0.0; point.len()];
        // A column of logarithms that is only summed is rounded as a product.
        let absolute = if copies > 1 { self.absolute.max(1e-15) } else { self.absolute };
        for (path, evaluate) in [
            ("plain", ModelEvaluator::interpreted_gradient as fn(&mut _, &_, &mut _) -> _),
            ("tape", ModelEvaluator::gradient),
        ] {
            let found = evaluate(&mut evaluator, &point, &mut gradient) / copies as f64;
            if !self.value.map_or(!found.is_finite(), |value| self.is_near(found, value, absolute)) {
                return Some(format!("{path} gives {found:e}"));
            }
            for (&at, &found) in free.iter().cycle().zip(&gradient) {
                // The absolute tolerance is that of the derivative by the argument's logarithm, which may also be lost
                // in the rounding of the value.
                let absolute = self.absolute + 1e-4 * self.relative * self.value.unwrap().abs();
                let size = if self.number(at) == 0.0 { 1.0 } else { self.number(at).abs() };
                if !self.is_near(found, self.derivatives[at].unwrap(), absolute / size) {
                    return Some(format!("{path} gives {found:e} by x{}", at + 1));
                }
            }
        }
        None
    }

    /// Tries the arguments as data, each as the only parameter, and all as parameters.
    fn disagreement(&self) -> Option<String> {
        let all: Vec<usize> = (0..self.derivatives.len()).filter(|at| self.derivatives[*at].is_some()).collect();
        let mut trials = vec![(&all[..0], 1)];
        trials.extend(all.chunks(1).filter(|_| all.len() > 1).map(|one| (one, 1)));
        trials.extend([1, COPIES].into_iter().filter(|_| !all.is_empty()).map(|copies| (&all[..], copies)));
        trials.into_iter().find_map(|(free, copies)| {
            let names: Vec<String> = free.iter().map(|at| format!("x{}", at + 1)).collect();
            self.compare(free, copies).map(|what| format!("{what}, with {copies} × [{}] free", names.join(" ")))
        })
    }
}

fn check(table: &str) {
    let (mut heading, mut rows, mut wrong) = ("", 0, Vec::new());
    for line in table.lines().filter(|line| !line.is_empty() && !line.starts_with('#')) {
        if let Some(next) = line.strip_prefix("= ") {
            heading = next;
        } else {
            let row = Row::new(heading, line);
            wrong.extend(row.disagreement().map(|what| format!("{} at {line}\n    {what}", row.code)));
            rows += 1;
        }
    }
    assert!(rows > 0 && wrong.is_empty(), "{} of {rows} rows are wrong:\n{}", wrong.len(), wrong.join("\n"));
}

#[test]
fn special_functions() {
    check(include_str!("special.txt"));
}

#[test]
fn hypergeometric_functions() {
    check(include_str!("hypergeometric.txt"));
}

#[test]
fn distributions_of_one_number() {
    check(include_str!("univariate.txt"));
}

#[test]
fn truncated_distributions() {
    check(include_str!("truncated.txt"));
}

#[test]
fn other_distributions() {
    check(include_str!("multivariate.txt"));
}
