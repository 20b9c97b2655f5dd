//! What a method advises when its chains go wrong. The diagnostics find the problem, and quote the remedy.

/// The default suits a method with no setting that would help.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Remedies {
    /// Sentences for a chain that never moved.
    pub stuck_chain: &'static str,
    /// A clause for a parameter that never moved while others did, if a setting may be the cause.
    pub stuck_parameter: Option<&'static str>,
    /// An acceptance rate, and a clause for chains that mix slowly at a lower one.
    pub low_acceptance: Option<(f64, &'static str)>,
    /// An acceptance rate, and a clause for chains that mix slowly at a higher one.
    pub high_acceptance: Option<(f64, &'static str)>,
    /// Sentences for chains that mix slowly at any other rate, if there is a better cure than more draws.
    pub slow_mixing: Option<&'static str>,
}

impl Default for Remedies {
    fn default() -> Self {
        Self {
            stuck_chain: "Give another `init`, or raise `warmup`.",
            stuck_parameter: None,
            low_acceptance: None,
            high_acceptance: None,
            slow_mixing: None,
        }
    }
}

impl Remedies {
    /// For a method that changes a small part of the state at a time, in iterations that cost little.
    pub(super) fn of_local_updates() -> Self {
        Self {
            stuck_chain: "One state may hold nearly all the probability. If not, raise `thin`, or try another `method`.",
            slow_mixing: Some("The chains mix slowly. Raise `thin` to run them longer without storing more."),
            ..Self::default()
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::methods::MethodSpec;

    #[test]
    fn a_report_with_more_than_settings_still_names_its_method() {
        let remedies = |report| MethodSpec::from_report(&report).map(|method| method.remedies());
        assert_eq!(remedies(json!({"type": "gibbs", "blocks": 3})), Some(Remedies::of_local_updates()));
        assert_eq!(remedies(json!(null)), None);
    }
}
