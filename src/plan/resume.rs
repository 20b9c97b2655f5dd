//! Whether chains that another release saved can go on. It may have computed another density from the same request.

use std::sync::Arc;

use super::Prepared;
use crate::draws::ChainDraws;
use crate::interrupt::Interrupt;
use crate::methods::{IterationLimit, Recheck};
use crate::variables::Role;

/// How many draws are made again where a kernel caches no density.
const REPLAYED_DRAWS: usize = 200;
/// The relative and the absolute tolerance: above rounding and the error of a solver.
const TOLERANCES: (f64, f64) = (1e-4, 1e-6);

/// A chain as a job holds it.
pub struct StoredChain {
    /// From 0.
    pub index: usize,
    pub saved: Arc<[u8]>,
    pub iterations: u64,
    pub draws: ChainDraws,
}

impl Prepared {
    /// Each chain's cached density and last draw must come out as they are stored. If no density is cached, so
    /// must the first draws of the longest chain. The answer means nothing if `interrupt` is raised.
    pub fn can_resume(&self, chains: &[StoredChain], interrupt: &Interrupt) -> bool {
        let mut needs_replay = false;
        for chain in chains {
            match self.recheck(chain, interrupt) {
                Recheck::Same => {}
                Recheck::Changed => return false,
                Recheck::Unknown => needs_replay = true,
            }
        }
        let longest = chains.iter().max_by_key(|chain| chain.iterations);
        longest.filter(|_| needs_replay).is_none_or(|chain| self.replays(chain, interrupt))
    }

    fn recheck(&self, chain: &StoredChain, interrupt: &Interrupt) -> Recheck {
        let Ok((runner, recheck)) = self.restore_with_recheck(&chain.saved, interrupt) else { return Recheck::Changed };
        let is_same = match runner.repeat_last_draw(interrupt) {
            Ok(Some((row, is_random))) => {
                chain.draws.len().checked_sub(1).is_some_and(|last| self.matches(&row, &chain.draws, last, is_random))
            }
            Ok(None) => true,
            Err(_) => false,
        };
        if is_same { recheck } else { Recheck::Changed }
    }

    fn replays(&self, chain: &StoredChain, interrupt: &Interrupt) -> bool {
        let (mut runner, mut limit, mut seen) = (self.start(chain.index), IterationLimit(chain.iterations), 0);
        let wanted = chain.draws.len().min(REPLAYED_DRAWS);
        // A chain with no draw yet is run as far as it had come, and must then be the very same.
        while seen < wanted.max(1) && limit.0 > 0 {
            let slice = runner.advance(wanted.max(1) as u64, &mut limit, interrupt);
            let Some(slice) = slice.filter(|slice| slice.fault.is_none()) else { return false };
            for row in slice.draws.chunks(self.layout().width()) {
                if seen == wanted || !self.matches(row, &chain.draws, seen, false) {
                    return false;
                }
                seen += 1;
            }
            limit.0 = chain.iterations - runner.report().counts.iterations;
        }
        seen == wanted && (wanted > 0 || runner.save() == *chain.saved)
    }

    /// Whether `row` is the stored draw `at`. If it `is_random`, its generated variables took other random numbers.
    fn matches(&self, row: &[f64], draws: &ChainDraws, at: usize, is_random: bool) -> bool {
        let compared = self.layout().iter().filter(|(variable, _)| !is_random || variable.role != Role::Generated);
        compared.flat_map(|(_, columns)| columns).all(|column| {
            let mut stored = [0.0];
            draws.read(column, at, 1, &mut stored);
            is_close(stored[0], row[column])
        })
    }
}

fn is_close(stored: f64, fresh: f64) -> bool {
    let tolerance = TOLERANCES.0 * stored.abs().min(fresh.abs()) + TOLERANCES.1;
    stored == fresh || (stored.is_nan() && fresh.is_nan()) || (stored - fresh).abs() < tolerance
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::draws::Chunk;
    use crate::testing::{plan, prepared};

    /// Whether chains that ran `iterations` with `C` as 1.5 go on with `C` as `later`. It stands for a corrected function.
    fn resumes(request: &Value, iterations: u64, later: &str) -> bool {
        let interrupt = Interrupt::default();
        let prepare = |constant: &str| {
            let request = serde_json::from_str(&request.to_string().replace('C', constant)).unwrap();
            prepared(&plan(&request).unwrap())
        };
        let before = prepare("1.5");
        let stored = |index| {
            let (mut runner, mut draws) = (before.start(index), ChainDraws::default());
            let slice = runner.advance(u64::MAX, &mut IterationLimit(iterations), &interrupt).unwrap();
            draws.push(Chunk::from_rows(&slice.draws, before.layout().width()));
            StoredChain { index, saved: runner.save().into(), iterations, draws }
        };
        prepare(later).can_resume(&[0, 1].map(stored), &interrupt)
    }

    #[track_caller]
    fn notices_a_change(mut request: Value, lengths: &[u64]) {
        (request["warmup"], request["thin"], request["seed"]) = (json!(100), json!(2), json!(3));
        for &iterations in lengths {
            assert!(resumes(&request, iterations, "1.5"), "{iterations} {request}");
            assert!(!resumes(&request, iterations, "0.25"), "{iterations} {request}");
        }
        assert!(resumes(&request, 400, "1.500000000000001"), "rounding: {request}");
    }

    fn density(parameters: Value, log_density: &str) -> Value {
        json!({"type": "density", "parameters": parameters, "log_density": log_density})
    }

    /// In warm-up, at a draw, and between two.
    const ANYWHERE: [u64; 3] = [90, 400, 401];

    #[test]
    fn a_changed_density_is_noticed_by_every_sampler() {
        let (real, integer) = ("real", "int<lower=0, upper=9>");
        let reals = density(json!({"x": real}), "-square(x - C) / 2");
        let integers = density(json!({"k": integer}), "poisson_lpmf(k | 3 * C)");
        let both = density(json!({"k": integer, "x": real}), "poisson_lpmf(k | 3 * C) - square(x - C) / 2");
        for (target, method) in [
            (&reals, json!({"type": "nuts"})),
            (&reals, json!({"type": "random_walk"})),
            (&reals, json!({"type": "gradient"})),
            (&reals, json!({"type": "gibbs"})),
            (&reals, json!({"type": "independent"})),
            (&reals, json!({"type": "independent", "mean": [0], "covariance": [[9]], "df": 5})),
            (&integers, json!(null)),
            (&integers, json!({"type": "metropolis"})),
            (&both, json!(null)),
            (&both, json!({"type": "gibbs", "scan": "random"})),
            (&reals, json!({"type": "annealing", "start": 1, "end": 0.1})),
        ] {
            notices_a_change(json!({"target": target, "method": method}), &ANYWHERE);
        }
    }

    #[test]
    fn a_changed_objective_is_noticed() {
        let target = density(json!({"k": "int<lower=0, upper=9>"}), "0");
        notices_a_change(json!({"target": target, "minimize": "square(k - 4.1 * C)"}), &ANYWHERE[1..]);
        let noisy = json!({"target": target, "minimize": "normal_rng(square(k - 4.1 * C), 1)", "method": {"type": "comparison"}});
        notices_a_change(noisy, &ANYWHERE);
    }

    #[test]
    fn a_changed_quantity_beside_the_density_is_noticed() {
        let stan = |rest: &str| json!({"target": {"type": "stan", "program": rest}, "method": {"type": "gibbs"}});
        let (parameter, model) = ("parameters { real x; }", "model { x ~ std_normal(); }");
        let random = "generated quantities { real z = normal_rng(x, 1); }";
        for request in [
            stan(&format!("{parameter} {model} generated quantities {{ real y = C * x; }}")),
            stan(&format!("{parameter} transformed parameters {{ real y = C * x; }} {model} {random}")),
            stan("generated quantities { real y = normal_rng(C, 1); }"),
        ] {
            notices_a_change(request, &[400]);
        }
    }
}
