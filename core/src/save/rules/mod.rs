//! The save rules. Each only says whether the newest step calls for a save.
//!
//! A new one is a module here with a `RULE`, and its entry in [`ALL`]. The config, `tune` and the
//! record know rules only through that list.

pub mod any;
pub mod error;
pub mod pooled;
pub mod quorum;

pub const ALL: &[Rule] = &[any::RULE, quorum::RULE, pooled::RULE, error::RULE];

use super::ResponseSettings;
use super::stretch::{OpenStretch, Row};

/// ```
/// use keystep_core::save::rules::{ALL, quorum};
///
/// let half = quorum::RULE.with_parameter(0.5);
/// assert_eq!(half.parameter.map(|given| (given.key, given.value)), Some(("fraction", 0.5)));
/// assert!(ALL.iter().any(|rule| rule.name == half.name));
/// ```
#[derive(Clone, Copy, Debug)]
pub struct Rule {
    /// In the config.
    pub name: &'static str,
    /// What the record gives as the reason for its saves.
    pub reason: &'static str,
    pub parameter: Option<Parameter>,
    /// It goes by each response's tolerance and not by breakpoints, and so holds just one step.
    pub keeps_tolerance: bool,
    /// One test for all series of a response, which gives other partitions than a test for each.
    pub pools_series: bool,
    /// With one series a response, it is the rule `any`.
    pub compares_series: bool,
    trigger: fn(&ResponseSettings, Option<f64>) -> Box<dyn Trigger>,
}

/// A number that a rule needs, under a key of its own in the config.
#[derive(Clone, Copy, Debug)]
pub struct Parameter {
    pub key: &'static str,
    /// In a rule's `RULE`, the one that tuning tries.
    pub value: f64,
    /// The values that are allowed, in words.
    pub expected: &'static str,
    pub is_valid: fn(&f64) -> bool,
}

/// What the newest step shows of one response.
pub(super) struct Findings<'a> {
    pub broken: &'a [u32],
    pub tolerance: Option<f64>,
    pub stretch: &'a OpenStretch,
    /// The step before the newest, if it is neither in the stretch nor saved yet.
    pub undecided: Option<Row<'a>>,
    pub newest: Row<'a>,
}

/// A rule, applied to one response.
pub(super) trait Trigger: Send {
    /// May be asked again, of a retry of the same step.
    fn fires(&mut self, findings: &Findings<'_>) -> bool;
    /// The step last asked about stands.
    fn commit(&mut self) {}
    /// A step was saved, for whatever reason.
    fn saved(&mut self) {}
}

impl Rule {
    pub const fn with_parameter(mut self, value: f64) -> Self {
        if let Some(parameter) = &mut self.parameter {
            parameter.value = value;
        }
        self
    }

    pub(super) fn trigger(&self, response: &ResponseSettings) -> Box<dyn Trigger> {
        (self.trigger)(response, self.parameter_value())
    }

    /// Whether a save can be put down to one series.
    pub(super) fn names_series(&self) -> bool {
        !self.keeps_tolerance && !self.pools_series
    }

    fn parameter_value(&self) -> Option<f64> {
        self.parameter.map(|parameter| parameter.value)
    }
}

impl PartialEq for Rule {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name && self.parameter_value() == other.parameter_value()
    }
}
