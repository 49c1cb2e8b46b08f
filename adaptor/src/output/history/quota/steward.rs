//! Rank 0's part: how loose the bounds are to be, when to measure, and when to stop.

use super::Orders;
use super::loosener::{Loosener, Outlook};
use super::meter::Reading;
use crate::decide::Taken;
use crate::faults::Inbox;
use crate::horizon::Horizon;
use crate::output::Setting;
use keystep_core::codec::Bytes;

/// The ranks count once they guess at this share of the room, or at as much as they have counted.
const MOST_GUESSED: f64 = 1.0 / 4.0;
/// A count cuts the parts short, which costs bytes. So less than either of these is not worth one.
const LEAST_GUESSED: f64 = 1.0 / 128.0;
const LEAST_GUESSED_BYTES: f64 = 4096.0;
/// The history stops when about this share of the budget is left.
const LEAST_ROOM: f64 = 1.0 / 256.0;
/// A trial costs as much time as a chunk's end. A run has so many, and one whenever its factor doubles.
const TRIALS: f64 = 16.0;
const LEAST_STEPS_BETWEEN_TRIALS: f64 = 4.0;
/// After a chunk has overrun the budget, the next tries at least so much looser bounds.
const LEAST_LEAP: f64 = 32.0;
const MOST_LEAPS: u32 = 4;

pub(super) struct Steward {
    /// What earlier launches have left of the budget.
    bytes: f64,
    loosener: Loosener,
    horizon: Horizon,
    /// All steps here are counted in strides: they are those that the history keeps.
    stride: u64,
    first_step: u64,
    before: Reading,
    /// Its step and its factor.
    last_trial: Option<(u64, f64)>,
    leaps: u32,
    state: State,
    faults: Inbox,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Keeping,
    /// The room has run out, and the open chunks were told to end.
    Ending,
    Stopped,
}

impl Steward {
    pub fn new(setting: &Setting, bytes: f64, factor: f64) -> Self {
        let Setting { config, first_step, faults, .. } = setting;
        Self {
            bytes,
            loosener: Loosener::new(factor),
            horizon: Horizon::new(config.run),
            stride: config.history_stride(),
            first_step: first_step.div_ceil(config.history_stride()),
            before: Reading::default(),
            last_trial: None,
            leaps: 0,
            state: State::Keeping,
            faults: faults.clone(),
        }
    }

    /// `all` is the sum of the ranks' readings before the step.
    pub fn decide(&mut self, taken: &Taken, all: &Reading, ranks: usize) -> Orders {
        let before = std::mem::replace(&mut self.before, *all);
        let last_step = all.steps - before.steps;
        let room = self.bytes - all.ended - all.claim;
        let number = taken.number.div_ceil(self.stride);
        let step = number.saturating_sub(self.first_step);
        let likely_steps = self.horizon.likely_steps(step, taken.stamp, number + 1);
        let steps_ahead = likely_steps.unwrap_or(0.0);
        let steps_in_all = (number + 1) as f64 + steps_ahead;

        self.state = match all.dropped_chunks > before.dropped_chunks {
            true => self.state_after_drop(&before),
            false => self.next_state(room, all.closing, last_step),
        };
        if self.state == State::Keeping && likely_steps.is_some() {
            let (room, seams_ahead) = ((room + all.closing).max(1.0), all.seams_ahead);
            self.loosener.steer(
                last_step,
                Outlook { room, steps_ahead, steps_in_all, seams_ahead, owed: all.owed },
            );
        }
        self.report_faults(taken.stamp.cycle);

        // The room goes in thirds: where the bytes have gone lately, where the values are, and evenly.
        let third = room.max(0.0) / 3.0;
        Orders {
            factor: self.loosener.factor_in_force(),
            tasks: self.tasks(step, steps_in_all, room, all),
            steps_ahead,
            spare_steps: self.loosener.spare_steps(steps_in_all),
            per_claim: (self.bytes - all.ended - 2.0 * third) / all.claim.max(1.0),
            per_value: if all.claim > 0.0 { third } else { 2.0 * third } / all.values.max(1.0),
            per_rank: third / ranks as f64,
        }
    }

    fn tasks(&mut self, step: u64, steps_in_all: f64, room: f64, all: &Reading) -> u64 {
        if self.state != State::Keeping {
            return Orders::LEAVE;
        }
        let mut tasks = 0;
        let counted = all.ended + all.claim - all.closing - all.uncounted;
        let least = (LEAST_GUESSED * self.bytes).max(LEAST_GUESSED_BYTES);
        if step == 0 || all.uncounted > counted.min(MOST_GUESSED * room).max(least) {
            tasks |= Orders::COUNT;
        }
        let factor = self.loosener.factor_in_force();
        let interval = (steps_in_all / TRIALS).max(LEAST_STEPS_BETWEEN_TRIALS) as u64;
        let is_fresh = |(tried_step, tried_factor): (u64, f64)| {
            step < tried_step.saturating_add(interval)
                && (0.5..2.0).contains(&(factor / tried_factor))
        };
        if !self.last_trial.is_some_and(is_fresh) {
            self.last_trial = Some((step, factor));
            tasks |= Orders::TRY;
        }
        tasks
    }

    /// Looser bounds make the open chunks' ends cheaper, so `closing` is room as long as they help.
    fn next_state(&self, room: f64, closing: f64, last_step: Bytes) -> State {
        let room = if self.loosener.can_help { room + closing } else { room };
        match self.state {
            State::Keeping if room > 2.0 * last_step.exact + LEAST_ROOM * self.bytes.abs() => {
                State::Keeping
            }
            State::Keeping => State::Ending,
            State::Ending | State::Stopped => State::Stopped,
        }
    }

    /// Twice the bound saves a bit a value at each end of a chunk. The leap is to make the chunk
    /// that was dropped fit a quarter of the room.
    fn state_after_drop(&mut self, before: &Reading) -> State {
        if self.state == State::Stopped || self.leaps == MOST_LEAPS {
            return State::Stopped;
        }
        let excess = before.claim - (self.bytes - before.ended) / 4.0;
        let bits_a_value = 8.0 * excess / (2.0 * before.values.max(1.0));
        self.leaps += 1;
        self.loosener.leap(bits_a_value.exp2().max(LEAST_LEAP));
        State::Keeping
    }

    fn report_faults(&self, cycle: i64) {
        if self.state != State::Keeping {
            self.faults.report("history-budget-spent", cycle, || {
                format!(
                    "the history has no room in \"budget_mb\" for cycle {cycle}; unless looser bounds can \
                     make it fit, it stops, and the rest of the run is listed as missing. Its mesh and its \
                     exact arrays cannot be loosened; resume with a larger budget, or keep fewer fields"
                )
            });
        } else if self.loosener.factor_in_force() > 1.0 {
            self.faults.report("history-budget", cycle, || {
                format!(
                    "from cycle {cycle} on, the history's bounds are loosened to fit \"budget_mb\"; each \
                     step states its own, and keystep show plots them"
                )
            });
        }
    }
}
