//! The save rules. Each only says whether the newest step calls for a save.

mod any;
mod error;
mod quorum;

use super::stretch::{OpenStretch, Row};
use super::{Reason, ResponseSettings, Rule};

/// What the newest step shows of one response.
pub(super) struct Findings<'a> {
    pub broken: &'a [u32],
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
    pub(super) fn trigger(self, response: &ResponseSettings) -> Box<dyn Trigger> {
        match self {
            // The pooled rule differs in its test, which makes all series break at once.
            Self::Any | Self::Pooled => Box::new(any::Any),
            Self::Quorum { fraction } => Box::new(quorum::Quorum::new(response.series, fraction)),
            Self::Error => Box::new(error::ErrorBound { tolerance: response.tolerance }),
        }
    }

    pub(super) fn reason(self, holding: bool) -> Reason {
        match self {
            Self::Error => Reason::Error,
            _ if !holding => Reason::Detection,
            Self::Any => Reason::Breakpoint,
            Self::Quorum { .. } => Reason::Quorum,
            Self::Pooled => Reason::Pooled,
        }
    }
}
