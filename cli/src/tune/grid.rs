//! The settings of `alpha` and `delta2` to try, and the configs that have them.

use keystep_core::fit::Delta2;
use keystep_core::save::{Rule, rules};
use keystep_core::tune::{ALPHAS, DELTA2_SHARES, scaled_delta2};
use keystep_store::config::{Config, Delta2Config, RuleConfig, WhenName};

pub struct Grid {
    pub alphas: Vec<f64>,
    /// For each column, each response's.
    pub delta2s: Vec<Vec<Delta2Config>>,
}

impl Grid {
    pub fn scaled(alphas: &[f64], shares: &[f64], ranges: &[f64]) -> Self {
        let column = |&share: &f64| {
            let of = |&range| Delta2Config(Delta2::Fixed(scaled_delta2(share, range)));
            ranges.iter().map(of).collect()
        };
        Self { alphas: alphas.into(), delta2s: shares.iter().map(column).collect() }
    }

    /// An empty list stands for the usual one.
    pub fn new(alphas: &[f64], delta2s: &[Delta2], ranges: &[f64]) -> Self {
        let alphas = if alphas.is_empty() { &ALPHAS } else { alphas };
        if delta2s.is_empty() {
            return Self::scaled(alphas, &DELTA2_SHARES, ranges);
        }
        let columns = delta2s.iter().map(|&delta2| vec![Delta2Config(delta2); ranges.len()]);
        Self { alphas: alphas.into(), delta2s: columns.collect() }
    }

    /// The first response, and each whose `delta2` is not in all columns that of an earlier one.
    pub fn responses_that_differ(&self) -> Vec<usize> {
        let differ = |a: usize, b: usize| self.delta2s.iter().any(|column| column[a] != column[b]);
        let responses = 0..self.delta2s[0].len();
        responses.filter(|&one| (0..one).all(|earlier| differ(earlier, one))).collect()
    }

    /// Row by row.
    pub fn configs(&self, base: &Config) -> Vec<Config> {
        let with = |alpha: f64, delta2s: &[Delta2Config]| {
            let mut config = base.clone();
            (config.detector.alpha, config.detector.delta2) = (alpha, delta2s[0]);
            for (response, &own) in config.responses.iter_mut().zip(delta2s) {
                (response.alpha, response.delta2) = (None, (own != delta2s[0]).then_some(own));
            }
            config
        };
        let row = |&alpha: &f64| self.delta2s.iter().map(move |delta2s| with(alpha, delta2s));
        self.alphas.iter().flat_map(row).collect()
    }
}

/// The config under another rule, less the keys that this one refuses, and less any budget, which
/// would steer away from the setting that is tried. The error rule's tolerances are left to the caller.
pub fn under_rule(base: &Config, rule: Rule) -> Config {
    let mut config = base.clone();
    let save = &mut config.save;
    if save.pace().is_budget() {
        (save.steps, save.share) = (None, None);
    }
    if save.rule.name != rule.name {
        save.rule = RuleConfig(rule);
    }
    if rule.keeps_tolerance {
        save.when = WhenName::Breakpoint;
    } else {
        save.tolerance = None;
        config.responses.iter_mut().for_each(|response| response.tolerance = None);
    }
    config
}

/// The rule whose breakpoints a run under this one has.
pub fn breakpoint_rule(rule: Rule) -> Rule {
    if rule.keeps_tolerance { rules::any::RULE } else { rule }
}

/// Whether all responses are in the same units, so that their RSS can be added.
pub fn has_one_quantity(config: &Config) -> bool {
    let quantities = config.responses.iter().map(|r| (&r.quantity, &r.correlate_with));
    quantities.clone().zip(quantities.skip(1)).all(|(one, next)| one == next)
}
