//! Whether another rule would do far better than the setting that was chosen.

use super::search::{Findings, Tried};
use crate::print::number;
use keystep_core::tune::ResponsePrediction;

/// A rule is far better by a measure if one response's is this many times lower,
const FAR_LOWER: f64 = 3.0;
/// and no response's is more than this many times higher.
const SOMEWHAT_HIGHER: f64 = 1.5;
/// Errors below this share of a response's range are rounding, and count as equal.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Copy, PartialEq)]
enum Measure {
    Rss,
    RmsError,
}

impl Measure {
    fn name(self) -> &'static str {
        match self {
            Self::Rss => "RSS",
            Self::RmsError => "RMS error",
        }
    }

    fn of(self, response: &ResponsePrediction) -> f64 {
        match self {
            Self::Rss => response.rss,
            Self::RmsError => response.loss.rms().unwrap_or(0.0),
        }
    }

    /// For each response, how many times lower the rival's is.
    fn gains(self, chosen: &Tried, rival: &Tried, ranges: &[f64]) -> Vec<f64> {
        let pairs = chosen.prediction.responses.iter().zip(&rival.prediction.responses);
        let gains = pairs.zip(ranges).map(|((chosen, rival), range)| {
            let rounding = (ROUNDING * range).powi(if self == Self::Rss { 2 } else { 1 });
            let least = rounding.max(f64::MIN_POSITIVE);
            self.of(chosen).max(least) / self.of(rival).max(least)
        });
        gains.collect()
    }
}

/// For each measure, a note on the best of the rules that are far better by it.
pub fn far_better_rules(findings: &Findings, ranges: &[f64]) -> Vec<String> {
    let measures = [Measure::Rss, Measure::RmsError].into_iter();
    measures.filter_map(|measure| note_on(measure, findings, ranges)).collect()
}

fn note_on(measure: Measure, findings: &Findings, ranges: &[f64]) -> Option<String> {
    let Findings { budget, chosen, rivals, .. } = findings;
    // The error rule fits the pilot's lines whatever it saves, so its RSS says nothing of it.
    let is_measured =
        |tried: &Tried| measure != Measure::Rss || !tried.config.save.rule.keeps_tolerance;
    let is_far_better = |gains: &[f64]| {
        gains.iter().any(|&gain| gain >= FAR_LOWER)
            && gains.iter().all(|&gain| gain * SOMEWHAT_HIGHER >= 1.0)
    };
    let overall = |gains: &[f64]| gains.iter().map(|gain| gain.ln()).sum::<f64>();
    let (rival, gains) = rivals[1..]
        .iter()
        .filter(|rival| is_measured(chosen) && is_measured(rival))
        .map(|rival| (rival, measure.gains(chosen, rival, ranges)))
        .filter(|(_, gains)| is_far_better(gains))
        .max_by(|(_, a), (_, b)| overall(a).total_cmp(&overall(b)))?;

    let most = (0..gains.len()).max_by(|&a, &b| gains[a].total_cmp(&gains[b]))?;
    let [theirs, ours] =
        [rival, chosen].map(|tried| number(measure.of(&tried.prediction.responses[most])));
    let (rule, response) = (rival.config.save.rule.name, &chosen.config.responses[most].name);
    Some(format!(
        "the rule {rule} is far better than the setting below: the {} of {response:?} is {theirs} \
         against {ours}. Tune with --rule {rule} --steps {budget} for its config.",
        measure.name()
    ))
}
