//! `max_steps`, `min_gap` and `max_gap`.

use super::{Pace, Reason};

/// Bounds on the saves. Gaps count steps seen: consecutive steps are 1 apart.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Limits {
    pub max_steps: Option<u64>,
    pub min_gap: Option<u64>,
    pub max_gap: Option<u64>,
}

/// Spends `max_steps` or the budget, and keeps room for the forced saves that may still come.
pub(super) struct Allowance {
    left: u64,
    last_to_come: bool,
    non_finite_to_come: bool,
    /// A budget is meant to be used up, so a step with NaN gets no room of its own. It can take
    /// that of the last step.
    is_budget: bool,
}

impl Allowance {
    pub fn new(limits: &Limits, pace: Pace) -> Self {
        let cap = limits.max_steps.unwrap_or(u64::MAX);
        let (left, is_budget) = match pace {
            Pace::Steps(budget) if budget < cap => (budget, true),
            _ => (cap, false),
        };
        Self { left, last_to_come: true, non_finite_to_come: true, is_budget }
    }

    /// The saves that are left for the rule.
    pub fn spare(&self) -> u64 {
        let for_non_finite = self.non_finite_to_come && !self.is_budget;
        self.left.saturating_sub(u64::from(self.last_to_come) + u64::from(for_non_finite))
    }

    /// Whether a forced save is still owed for this reason; from now on it is not.
    pub fn claim(&mut self, reason: Reason) -> bool {
        match reason {
            Reason::NonFinite => std::mem::take(&mut self.non_finite_to_come),
            Reason::Last => {
                self.last_to_come = false;
                true
            }
            _ => true,
        }
    }

    /// Takes one save from what is left, if there is one for this reason.
    pub fn spend(&mut self, reason: Reason) -> bool {
        let allowed = match reason {
            Reason::First | Reason::Last | Reason::NonFinite => self.left > 0,
            _ => self.spare() > 0,
        };
        if allowed {
            self.left -= 1;
        }
        allowed
    }

    pub fn count_earlier_save(&mut self) {
        self.left = self.left.saturating_sub(1);
    }
}
