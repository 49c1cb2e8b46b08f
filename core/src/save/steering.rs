//! Keeps the saves to a [`Pace`], by one factor on every response's delta or tolerance.

use super::demand::{Demand, Outlook};
use super::pace::FloodGuard;
use super::{Pace, Settings};

/// A share is made good over as many steps again as there have been, and at least so many saves.
const LEAST_SAVES_AHEAD: f64 = 20.0;

/// What a step is judged with. It moves in whole levels, so that a record of it stays short.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Looseness {
    /// Eight levels double the factor.
    pub level: i32,
    pub steered: Steered,
    /// Saves are more than `buffer` steps apart, so series can afford to break together.
    pub is_sparse: bool,
}

/// What the factor bears on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Steered {
    Delta2,
    Tolerance,
    /// An automatic delta2 alone, which has flooded.
    Flood,
}

impl Looseness {
    const LEVELS_TO_DOUBLE: f64 = 8.0;
    /// Of a budget that is used up.
    const ENDLESS: i32 = i32::MAX;

    /// On delta or the tolerance. It is infinite once a budget is used up.
    pub fn factor(self) -> f64 {
        (f64::from(self.level) / Self::LEVELS_TO_DOUBLE).exp2()
    }
}

/// What a step shows the steering.
#[derive(Clone, Copy, Default)]
pub(super) struct Progress {
    /// To the run's end.
    pub left: f64,
    /// The saves that the budget still leaves to the rule.
    pub spare: u64,
    /// The step that this one decides about is saved.
    pub is_saved: bool,
    /// The first response that calls for a save, and the first with an automatic delta2.
    pub cause: Option<usize>,
    pub auto_cause: Option<usize>,
    /// The largest share of its range that a response moves in a step, of those that a smaller
    /// factor would make more sensitive.
    pub speed: f64,
}

pub(super) struct Steering {
    pace: Pace,
    steered: Steered,
    buffer: f64,
    guard: FloodGuard,
    demand: Demand,
    looseness: Option<Looseness>,
    saves_per_step: f64,
    left_before: Option<f64>,
    /// Since the steering began.
    steps: f64,
    saves: f64,
}

impl Steering {
    pub fn new(settings: &Settings) -> Self {
        Self {
            pace: settings.pace,
            steered: match settings.pace {
                Pace::Guarded => Steered::Flood,
                _ if settings.rule.keeps_tolerance => Steered::Tolerance,
                _ => Steered::Delta2,
            },
            buffer: settings.buffer as f64,
            guard: FloodGuard::new(),
            demand: Demand::new(settings.responses.len()),
            looseness: None,
            saves_per_step: 0.0,
            left_before: None,
            steps: 0.0,
            saves: 0.0,
        }
    }

    pub fn forget_demand(&mut self, responses: usize) {
        self.demand = Demand::new(responses);
    }

    pub fn pace(&self) -> Pace {
        self.pace
    }

    /// What the newest step is judged with.
    pub fn looseness(&self) -> Option<Looseness> {
        self.looseness
    }

    /// The newest step is judged as an earlier launch did, whatever its pace was.
    pub fn replay(&mut self, looseness: Option<Looseness>) {
        self.looseness = looseness;
        if self.steers_a_flood() {
            self.guard.trip();
        }
    }

    /// Sets what the newest step is judged with. Returns whether a flood is steered from it on.
    pub fn settle(&mut self, spare: u64) -> bool {
        let was_for_flood = self.steers_a_flood();
        let wanted = (Looseness::LEVELS_TO_DOUBLE * self.demand.factor().log2()).round();
        let level = match self.pace {
            Pace::Free => None,
            Pace::Guarded => self.guard.has_flooded().then_some(wanted.max(0.0) as i32),
            Pace::Steps(_) if spare == 0 => Some(Looseness::ENDLESS),
            Pace::Steps(_) | Pace::Share(_) => Some(wanted as i32),
        };
        let is_sparse = self.saves_per_step * self.buffer < 1.0;
        self.looseness = level.map(|level| Looseness { level, steered: self.steered, is_sparse });
        self.steers_a_flood() && !was_for_flood
    }

    fn steers_a_flood(&self) -> bool {
        self.looseness.is_some_and(|looseness| looseness.steered == Steered::Flood)
    }

    /// The newest step stands. `units` has what the factor multiplies in each response.
    pub fn advance(&mut self, mut now: Progress, units: &[f64]) {
        if self.pace == Pace::Guarded {
            // Saves that the user's own settings call for are no flood.
            now.cause = now.auto_cause;
            now.is_saved = now.auto_cause.is_some();
            self.guard.count_step(now.is_saved);
        }
        let left_before = self.left_before.replace(now.left);
        let Some(looseness) = self.looseness else { return };
        self.steps += 1.0;
        self.saves += f64::from(now.is_saved);
        let outlook = match (self.pace, left_before) {
            (Pace::Steps(_), Some(ahead)) if ahead > 0.0 && ahead > now.left => {
                Outlook { spare: now.spare as f64, ahead, step_length: ahead - now.left }
            }
            (Pace::Free | Pace::Steps(_), _) => return,
            (Pace::Share(share), _) => self.outlook_at(share),
            (Pace::Guarded, _) => self.outlook_at(Pace::FLOOD_SHARE),
        };
        self.saves_per_step = outlook.due();
        self.demand.set_units(units, outlook);
        if now.is_saved {
            self.demand.add_save(now.cause.unwrap_or(0), looseness.factor());
        }
        self.demand.add_step(outlook, now.speed);
    }

    fn outlook_at(&self, share: f64) -> Outlook {
        let ahead = self.steps.max(LEAST_SAVES_AHEAD / share);
        let spare = share * (self.steps + ahead) - self.saves;
        Outlook { spare: spare.max(1.0), ahead, step_length: 1.0 }
    }
}
