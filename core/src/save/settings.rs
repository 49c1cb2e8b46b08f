//! All that a selector is made from.

use super::{Limits, Pace, Rule};
use crate::fit::Delta2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Breakpoint,
    Detection,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ResponseSettings {
    pub series: usize,
    pub alpha: f64,
    pub delta2: Delta2,
    /// The bound of the error rule; a response without one never makes it fire, unless the
    /// run is steered.
    pub tolerance: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// At least 3.
    pub buffer: usize,
    pub rule: Rule,
    pub when: When,
    pub limits: Limits,
    pub pace: Pace,
    /// Whether a response's scale forgets wild values.
    pub forgets: bool,
    pub responses: Vec<ResponseSettings>,
}

impl Settings {
    /// As releases before 0.3 went about it: every value counts toward an automatic delta2 for
    /// good, and only the user's own budget steers.
    pub fn without_adapting(self) -> Self {
        let pace = if self.pace == Pace::Guarded { Pace::Free } else { self.pace };
        Self { pace, forgets: false, ..self }
    }

    /// How many steps back a chosen step lies when it is chosen.
    pub fn lag(&self) -> u64 {
        match self.when {
            When::Detection => 0,
            When::Breakpoint if self.rule.keeps_tolerance => 1,
            When::Breakpoint => self.buffer as u64,
        }
    }

    /// At least what a selector takes: its window, and each series' lines, ranges and votes.
    pub fn selector_bytes(&self) -> usize {
        let series: usize = self.responses.iter().map(|response| response.series).sum();
        series.max(1) * (8 * self.buffer + 216)
    }
}
