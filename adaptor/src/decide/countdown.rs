//! How far each step is from the end over which a budget of steps or of bytes is spread.

use crate::faults::Inbox;
use keystep_core::save::Stamp;
use keystep_store::config::Config;
use keystep_store::{ErrorKind, Result};
use std::sync::Arc;

/// A solver's last step may overshoot its end time.
const MOST_STEPS_PAST: u32 = 1;
const MOST_STEPS_STILL: u32 = 16;

pub(super) struct Countdown {
    config: Arc<Config>,
    left: f64,
    steps_past: u32,
    steps_still: u32,
}

/// Refuses a launch whose first step cannot be held against the budget's end.
pub(crate) fn check_end(config: &Config, first: Stamp) -> Result<()> {
    if config.end_of_budgets().is_none_or(|end| end.left_after(first).is_finite()) {
        return Ok(());
    }
    Err(ErrorKind::Config.error(format!(
        "\"run\" has an \"end_time\", and the first step's time is {}; set the time, or give \"last_cycle\"",
        first.time
    )))
}

impl Countdown {
    pub fn new(config: &Arc<Config>) -> Self {
        Self { config: Arc::clone(config), left: f64::INFINITY, steps_past: 0, steps_still: 0 }
    }

    /// The cycles or the time from a step to the budget's end.
    pub fn left_after(&self, stamp: Stamp) -> f64 {
        self.config.left_of_budget(stamp)
    }

    /// As [`Self::left_after`], and reports a fault if the end is passed, or comes no nearer.
    pub fn count(&mut self, stamp: Stamp, faults: &Inbox) -> f64 {
        let Some(end) = self.config.end_of_budgets() else { return 0.0 };
        let (left, cycle) = (end.left_after(stamp), stamp.cycle);
        let key = match self.config.save.steps {
            Some(_) => r#""save"."steps""#,
            None => r#""history"."budget_mb""#,
        };
        self.steps_past = if left < 0.0 { self.steps_past.saturating_add(1) } else { 0 };
        self.steps_still = if left < self.left { 0 } else { self.steps_still.saturating_add(1) };
        self.left = left;
        if self.steps_past > MOST_STEPS_PAST {
            faults.report("run-end", cycle, || {
                format!(
                    "cycle {cycle} is past the end in \"run\", over which {key} was spread, so \
                     few or no steps are left to save; resume with a later end and a larger budget"
                )
            });
        } else if self.steps_still > MOST_STEPS_STILL {
            faults.report("run-end", cycle, || {
                format!(
                    "up to cycle {cycle}, {MOST_STEPS_STILL} steps have come no nearer to the end in \"run\", so \
                     {key} cannot be spread; give it as the cycle or the time, whichever advances"
                )
            });
        }
        self.left_after(stamp)
    }
}
