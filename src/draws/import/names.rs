//! What other tools call their columns.

use rustc_hash::FxHashSet;

use crate::table::Table;

/// Stan's flag, then those of PyMC and NumPyro, of Turing, and of BlackJAX.
pub const DIVERGENCES: [&str; 4] = ["divergent__", "diverging", "numerical_error", "is_divergent"];

/// What PyMC, nutpie, NumPyro, BlackJAX and Turing record beside that flag, separated by spaces.
const STATISTICS: &str = "accept accept_prob accept_stat acceptance_rate accepted depth divergences energy \
    energy_error hamiltonian_energy hamiltonian_energy_error index_in_trajectory is_accept is_accepted is_adapt \
    is_turning largest_eigval log_density logdensity logjoint loglikelihood logp logprior lp max_energy_error \
    max_hamiltonian_energy_error maxdepth_reached mean_accept_prob mean_tree_accept mean_tree_accept_sym model_logp \
    n_steps nom_step_size num_integration_steps num_steps num_trajectory_expansions path_length perf_counter_diff \
    perf_counter_start potential_energy process_time_diff reached_max_treedepth scaling smallest_eigval step_size \
    step_size_bar step_size_nom tree_depth tree_size tune tuning";

/// The groups of ArviZ that hold no draws of the posterior's chains.
const OTHER_GROUPS: [&str; 8] = [
    "log_likelihood",
    "log_prior",
    "posterior_predictive",
    "predictions",
    "prior",
    "prior_predictive",
    "sample_stats_prior",
    "unconstrained_posterior",
];

/// Whether a name is one that samplers use. In a table with no divergence flag, it is taken for a model variable.
pub fn is_usual_statistic(name: &str) -> bool {
    DIVERGENCES.contains(&name) || STATISTICS.split(' ').any(|known| known == name)
}

/// A table's column names, translated to our conventions.
pub struct ColumnNames {
    /// Empty for a column that is left out.
    pub names: Vec<String>,
    /// The sampler's columns, if the table says which they are.
    pub statistics: Option<FxHashSet<String>>,
    /// Whether columns of other groups were left out. Those may have rows that the posterior lacks.
    pub has_other_groups: bool,
}

impl ColumnNames {
    pub fn of(table: &Table) -> Self {
        let parts: Vec<Vec<&str>> = table.names().iter().map(|name| tuple(name).unwrap_or_default()).collect();
        let is_grouped = parts.iter().any(|parts| matches!(parts[..], ["posterior", _, ..]));
        let posterior: FxHashSet<&str> =
            parts.iter().filter(|parts| matches!(parts[..], ["posterior", _])).map(|parts| parts[1]).collect();
        let (mut statistics, mut has_other_groups) = (FxHashSet::default(), false);
        let mut name_of = |(given, parts): (&String, &Vec<&str>)| match parts[..] {
            // With `comments="#"`, numpy leaves no space after the mark.
            [] => given.trim_start_matches(['#', ' ']).into(),
            ["posterior", name, ref indices @ ..] => with_indices(name, indices),
            ["sample_stats", name, ref indices @ ..] if is_grouped => {
                let name = with_indices(name, indices) + if posterior.contains(name) { "__" } else { "" };
                statistics.insert(name.clone());
                name
            }
            [group, ..] if is_grouped && (OTHER_GROUPS.contains(&group) || group.starts_with("warmup_")) => {
                has_other_groups = true;
                String::new()
            }
            [_, name, ref indices @ ..] if is_grouped => with_indices(name, indices),
            [name, ref indices @ ..] => with_indices(name, indices),
        };
        let names = table.names().iter().zip(&parts).map(&mut name_of).collect();
        Self { names, statistics: is_grouped.then_some(statistics), has_other_groups }
    }

    /// The first column of this name, or else of this name in another letter case.
    pub fn find(&self, name: &str) -> Option<usize> {
        let position = |is_it: &dyn Fn(&String) -> bool| self.names.iter().position(is_it);
        position(&|own| own == name).or_else(|| position(&|own| own.eq_ignore_ascii_case(name)))
    }
}

/// ArviZ names a column by a tuple of Python: `('posterior', 'theta[0]', 'Choate')`.
fn tuple(name: &str) -> Option<Vec<&str>> {
    let mut rest = name.strip_prefix('(')?.strip_suffix(')').filter(|inside| inside.starts_with(['\'', '"']))?;
    let mut parts = Vec::new();
    while let Some(first) = rest.chars().next() {
        let (part, after) = match first {
            '\'' | '"' => rest[1..].split_once(first)?,
            _ => rest.split_once(',').unwrap_or((rest, "")),
        };
        // Such as `np.int64(0)`.
        let inside = part.strip_prefix("np.").and_then(|call| call.split_once('(')?.1.strip_suffix(')'));
        parts.push(inside.map_or(part, |inside| inside.trim_matches('\'')));
        rest = after.trim_start_matches([',', ' ']);
    }
    Some(parts)
}

pub fn with_indices(name: &str, indices: &[&str]) -> String {
    if indices.is_empty() || name.ends_with(']') { name.into() } else { format!("{name}[{}]", indices.join(",")) }
}

/// CmdStan's `m.1.2`, and the `m.1.2.` that R makes of a name, are `m[1,2]`.
pub fn element_name(name: &str) -> String {
    let indices = |indices: &str| indices.strip_suffix('.').unwrap_or(indices).replace('.', ",");
    match name.split_once('.').map(|(base, rest)| (base, indices(rest))) {
        Some((base, indices)) if !base.is_empty() && indices.split(',').all(is_index) => format!("{base}[{indices}]"),
        _ => name.into(),
    }
}

/// The chain and the variable in the name that R gives a column of an array: `2.mu`, `X2.mu`, `chain:2.mu` or
/// `mu.chain:2`. A matrix of one variable has just `chain:2`.
pub fn chain_and_variable(name: &str) -> Option<(usize, &str)> {
    fn after_word(text: &str) -> Option<&str> {
        let (word, rest) = text.split_at_checked("chain".len())?;
        word.eq_ignore_ascii_case("chain").then(|| rest.trim_start_matches([':', '.', '_', ' ']))
    }
    let number = |text: &str| text.parse().ok().filter(|_| is_index(text));
    let in_front = || {
        let (chain, variable) = after_word(name).or(name.strip_prefix('X')).unwrap_or(name).split_once('.')?;
        Some((number(chain)?, variable)).filter(|_| !variable.is_empty() && !variable.split('.').all(is_index))
    };
    let behind = || {
        let (variable, chain) = name.rsplit_once(".chain")?;
        Some((number(chain.trim_start_matches([':', '.']))?, variable))
    };
    in_front().or_else(behind).or_else(|| Some((number(after_word(name)?)?, "value")))
}

fn is_index(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}
