//! Keeps the saves to a [`Pace`], by one factor on every response's delta or tolerance.
//!
//! A line stays within delta of a smooth curve for a time that goes with the root of delta. So a
//! save that was made at the factor `f` stands for `sqrt(f)` saves at the factor 1. Their sum over
//! the recent past is the run's *demand*, and the factor is the one at which that demand would have
//! given as many saves as the pace allows.

use super::pace::FloodGuard;
use super::{Pace, Settings};

/// The past counts for this many saves, times the root of those that are left.
const MEMORY: f64 = 1.5;
/// A run starts as if it had made one save while this share of one fell due. That is loose, so
/// that its first steps, whose range is still tiny, do not use up a small budget.
const FIRST_DUE: f64 = 0.2;
/// Nothing happens where no series would move by this share of its range between two saves.
const LEAST_MOVEMENT: f64 = 1e-3;
/// While nothing happens, the factor tightens until so many saves have fallen due, and then waits.
const MOST_IDLE_DUE: f64 = 4.0;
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

/// The part of the demand that one response has caused.
#[derive(Clone, Copy, Default)]
struct Demand {
    /// At the factor 1 on `unit`.
    saves: f64,
    /// The same, had the unit never changed.
    most_saves: f64,
    /// What the factor multiplies.
    unit: f64,
}

impl Demand {
    /// Where the unit grows with the response's range, the past saves stand for fewer, so that delta
    /// itself stays. A run that is ahead of its pace cannot afford that.
    fn change_unit(&mut self, unit: f64, is_ahead: bool) {
        let times = (self.unit / unit).sqrt();
        if times.is_finite() && !(is_ahead && times < 1.0) {
            self.saves = (self.saves * times).min(self.most_saves);
        }
        self.unit = unit;
    }
}

pub(super) struct Steering {
    pace: Pace,
    steered: Steered,
    buffer: f64,
    guard: FloodGuard,
    looseness: Option<Looseness>,
    /// What the next step is to be judged with.
    root_of_factor: f64,
    saves_per_step: f64,
    demands: Vec<Demand>,
    /// The weight that [`FIRST_DUE`] and its save still have.
    start_weight: f64,
    /// Over which the demand has come about, in the unit of [`Progress::left`] or in steps.
    span: f64,
    /// Those within that span.
    recent_saves: f64,
    /// Since the last save.
    idle_due: f64,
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
            looseness: None,
            root_of_factor: 1.0 / FIRST_DUE,
            saves_per_step: 0.0,
            demands: vec![Demand::default(); settings.responses.len()],
            start_weight: 1.0,
            span: 0.0,
            recent_saves: 0.0,
            idle_due: 0.0,
            left_before: None,
            steps: 0.0,
            saves: 0.0,
        }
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
        let wanted = (2.0 * Looseness::LEVELS_TO_DOUBLE * self.root_of_factor.log2()).round();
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
        let (spare, ahead, passed) = match (self.pace, left_before) {
            (Pace::Steps(_), Some(before)) if before > 0.0 && before > now.left => {
                (now.spare as f64, before, before - now.left)
            }
            (Pace::Free | Pace::Steps(_), _) => return,
            (Pace::Share(share), _) => self.ahead_at(share),
            (Pace::Guarded, _) => self.ahead_at(Pace::FLOOD_SHARE),
        };
        let rate = spare / ahead;
        self.saves_per_step = rate * passed;
        let is_ahead = self.recent_saves > rate * self.span + 1.0;
        for (demand, &unit) in self.demands.iter_mut().zip(units) {
            demand.change_unit(unit, is_ahead);
        }
        if now.is_saved {
            self.count_save(looseness, now.cause.unwrap_or(0));
        }
        if now.speed <= LEAST_MOVEMENT * self.saves_per_step {
            self.idle_due += self.saves_per_step;
            if self.idle_due > MOST_IDLE_DUE {
                return;
            }
        }
        self.span += passed;
        self.fade((-self.saves_per_step / (MEMORY * spare.max(1.0).sqrt())).exp());
        let demand: f64 = self.demands.iter().map(|demand| demand.saves).sum();
        let root =
            (demand + self.start_weight) / (rate * self.span + FIRST_DUE * self.start_weight);
        // Beyond these, a factor changes nothing but the time that it takes to come back.
        self.root_of_factor = root.clamp(1e-12, 1e12);
    }

    /// For a share of the steps: the saves to make, the steps to make them in, and this one step.
    fn ahead_at(&self, share: f64) -> (f64, f64, f64) {
        let ahead = self.steps.max(LEAST_SAVES_AHEAD / share);
        let spare = share * (self.steps + ahead) - self.saves;
        (spare.max(1.0), ahead, 1.0)
    }

    fn count_save(&mut self, looseness: Looseness, response: usize) {
        self.recent_saves += 1.0;
        self.idle_due = 0.0;
        let root = looseness.factor().sqrt();
        if root.is_finite() {
            self.demands[response].saves += root;
            self.demands[response].most_saves += root;
        }
    }

    fn fade(&mut self, kept: f64) {
        self.span *= kept;
        self.recent_saves *= kept;
        self.start_weight *= kept;
        for demand in &mut self.demands {
            demand.saves *= kept;
            demand.most_saves *= kept;
        }
    }
}
