//! Seeded random programs: tapes against the interpreter, and both against differences.

use super::*;
use crate::random::{Rng, index, uniform};

const REALS: usize = 4;
const INTEGERS: usize = 3;

struct ProgramWriter {
    rng: Rng,
    /// Loops that enclose what is being written.
    loops: usize,
    /// Whether the program may have loops, jumps and recursions whose control path depends on parameters.
    has_dynamic_paths: bool,
}

impl ProgramWriter {
    fn one_of<'a>(&mut self, options: &[&'a str]) -> &'a str {
        options[index(&mut self.rng, options.len())]
    }

    /// Fills each `R`, `C`, `I` and `S` of a pattern with a real, a condition, an index up to 4 and a statement.
    fn fill(&mut self, pattern: &str, depth: usize) -> String {
        let part = |letter: char| match letter {
            'R' => self.real(depth),
            'C' => self.condition(depth),
            'I' => self.index(),
            'S' => self.statement(depth),
            other => other.to_string(),
        };
        pattern.chars().map(part).collect()
    }

    fn index(&mut self) -> String {
        match index(&mut self.rng, 5) {
            0 => format!("k[{}]", 1 + index(&mut self.rng, INTEGERS)),
            1 => "(k[1] + k[2]) % 4 + 1".into(),
            2 | 3 if self.loops > 0 => format!("group[i{}]", index(&mut self.rng, self.loops)),
            _ => (1 + index(&mut self.rng, 4)).to_string(),
        }
    }

    fn real(&mut self, depth: usize) -> String {
        let pattern = match depth {
            0 if self.loops > 0 && index(&mut self.rng, 3) == 0 => return format!("y[i{}]", self.loops - 1),
            0 => self.one_of(&["x[I]", "x[I]", "v[I]", "a", "0.7", "m[I, I]", "(I)"]),
            _ if self.has_dynamic_paths && index(&mut self.rng, 12) == 0 => "shrunk(R)",
            _ => self.one_of(&[
                "(R + R)",
                "(R - R)",
                "(R * R)",
                "(R / (1 + R^2))",
                "sin(R)",
                "inv_logit(R)",
                "log1p_exp(R)",
                "(C ? R : R)",
                "bent(R)",
                "dot_product(m[I], x)",
                "log_sum_exp(v[{I, I}])",
                "-R",
            ]),
        };
        self.fill(pattern, depth.saturating_sub(1))
    }

    fn condition(&mut self, depth: usize) -> String {
        let pattern = self.one_of(&["R > 0.123", "R < 0.456", "I == I", "(R > 0.1 && R < 0.9)", "(I > 2 || R > 0.3)"]);
        self.fill(pattern, depth.min(1))
    }

    fn statement(&mut self, depth: usize) -> String {
        let pattern = match index(&mut self.rng, 8) {
            0 | 1 if depth > 0 && self.loops < 2 => {
                let last = if self.has_dynamic_paths { self.one_of(&["12", "k[2]"]) } else { "12" };
                self.loops += 1;
                let body = self.fill("{ S S }", depth - 1);
                self.loops -= 1;
                return format!("for (i{} in 1:{last}) {body}", self.loops);
            }
            2 | 3 if depth > 0 => {
                self.one_of(&["if (C) { S S }", "if (C) { S } else { S }", "if (C) { S } else if (C) { S }"])
            }
            4 if self.has_dynamic_paths && self.loops > 0 => self.one_of(&["if (C) break;", "if (C) continue;"]),
            _ => self.one_of(&[
                "a = tanh(R);",
                "a += sin(R) / 9;",
                "v[I] = cos(R);",
                "v[I] *= inv_logit(R);",
                "v = tanh(v + x * R);",
                "m[I] = sin(v');",
                "target += R;",
                "R ~ normal(R, 1 + inv_logit(R));",
                "y ~ normal(x[group], 2);",
                "if (R > 2.9) reject(1);",
            ]),
        };
        self.fill(pattern, if pattern.contains('S') { depth - 1 } else { 2 })
    }

    fn program(&mut self) -> String {
        let body = self.fill("S S S S", 3);
        format!(
            "functions {{
                real bent(real z) {{ if (z > 0.51) return log(z); return z^2; }}
                real shrunk(real z) {{ return abs(z) < 0.31 ? z : 0.1 + shrunk(z / 3); }}
            }}
            transformed data {{
                vector[12] y;
                array[12] int group;
                for (n in 1:12) {{ y[n] = sin(n); group[n] = n * n % 7 % 4 + 1; }}
            }}
            parameters {{ vector[{REALS}] x; array[{INTEGERS}] int<lower=1, upper=4> k; }}
            model {{ real a = 0.2; vector[4] v = sin(x); matrix[4, 4] m = y[1:4] * x'; {body} target += a + sum(v) + m[2, 3]; }}"
        )
    }
}

/// A program with a point, and an evaluator that holds the point's integers.
fn cases() -> impl Iterator<Item = (String, Arc<CompiledModel>, Vec<f64>, ModelEvaluator)> {
    (0..150).flat_map(|seed| {
        let mut writer =
            ProgramWriter { rng: stream(seed, Purpose::Trial, 0), loops: 0, has_dynamic_paths: seed % 3 == 0 };
        let text = writer.program();
        let compiled = program(&text, &json!({})).unwrap_or_else(|fault| panic!("{fault}\n{text}"));
        assert!(writer.has_dynamic_paths || compiled.paths.len() <= 1, "{text}");
        (0..3).map(move |_| {
            let mut evaluator = evaluator(&compiled);
            evaluator.integers_mut().fill_with(|| 1 + index(&mut writer.rng, 4) as i64);
            (
                text.clone(),
                compiled.clone(),
                (0..REALS).map(|_| 2.0 * uniform(&mut writer.rng) - 1.0).collect(),
                evaluator,
            )
        })
    })
}

fn is_close(found: f64, expected: f64, tolerance: f64) -> bool {
    found == expected || (found - expected).abs() <= tolerance * (1.0 + expected.abs())
}

#[test]
fn tapes_agree_with_the_interpreter_and_that_with_differences() {
    let (mut finite, mut smooth) = (0, 0);
    for (text, _, reals, mut evaluator) in cases() {
        let (mut taped, mut interpreted) = ([0.0; REALS], [0.0; REALS]);
        let value = evaluator.interpreted_gradient(&reals, &mut interpreted);
        assert!(is_close(evaluator.gradient(&reals, &mut taped), value, 1e-9), "{text}");
        assert!(is_close(evaluator.log_density(&reals), value, 1e-9), "{text}");
        assert!(
            taped.iter().zip(interpreted).all(|(taped, interpreted)| is_close(*taped, interpreted, 1e-7)),
            "{taped:?} {interpreted:?} {text}"
        );
        assert_eq!(evaluator.take_fatal(), None);
        let mut at =
            |step: f64| evaluator.interpreted_log_density(&reals.iter().map(|real| real + step).collect::<Vec<_>>());
        finite += usize::from(value.is_finite());
        smooth += usize::from(is_close((at(1e-6) - at(-1e-6)) / 2e-6, interpreted.iter().sum(), 1e-4));
    }
    // A difference can straddle a branch.
    assert!(finite > 300 && smooth + 5 >= finite, "{finite} {smooth}");
}

#[test]
fn changes_of_integers_equal_full_evaluations_whatever_came_before() {
    for (text, compiled, reals, mut walker) in cases() {
        let mut rng = stream(1, Purpose::Moves, 0);
        if !walker.set_base_point(&reals).is_finite() {
            continue;
        }
        for _ in 0..4 {
            let change = [(index(&mut rng, INTEGERS), 1 + index(&mut rng, 4) as i64)];
            let mut fresh = evaluator(&compiled);
            fresh.integers_mut().copy_from_slice(&walker.interpreter.integers);
            let before = fresh.set_base_point(&reals);
            let difference = walker.try_change(&change);
            assert_eq!(difference.to_bits(), fresh.try_change(&change).to_bits(), "{text}");
            fresh.integers_mut()[change[0].0] = change[0].1;
            assert!(is_close(before + difference, fresh.interpreted_log_density(&reals), 1e-8), "{text}");
            if difference.is_finite() {
                walker.commit(&change);
            }
        }
    }
}
