//! Which steps the history keeps: every Nth by its number, and the last.
//!
//! A run that just calls `finalize` has not said which step was its last, and no longer lends it.
//! So a step that is left out has to be copied, unless the run's end is known to be far off.

use crate::decide::Taken;
use crate::output::{Offer, Setting};
use keystep_core::save::Stamp;
use keystep_store::config::RunEnd;

/// A step may be the last if the run's end is less than so many like it away.
const STEPS_NEAR_THE_END: f64 = 2.0;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Fate {
    Kept,
    /// It is kept if no other step follows.
    MayBeLast,
    LeftOut,
}

/// All ranks tell it of the same steps, so they agree.
pub(super) struct Schedule {
    stride: u64,
    end: Option<RunEnd>,
    has_reached_end: bool,
    next_number: u64,
    /// The newest step, and the one before.
    newest: Option<(Stamp, Fate)>,
    before: Option<Stamp>,
}

impl Schedule {
    pub fn new(Setting { config, first_step, .. }: &Setting) -> Self {
        Self {
            stride: config.history_stride(),
            end: config.run,
            has_reached_end: false,
            next_number: *first_step,
            newest: None,
            before: None,
        }
    }

    pub fn next_number(&self) -> u64 {
        self.next_number
    }

    /// Before the step has its number. It is sure to say so of a step that will be kept only if
    /// this rank's offer is the same as rank 0's.
    pub fn may_keep(&self, offer: Offer) -> bool {
        let may_be_retry =
            |(stamp, fate): (Stamp, Fate)| fate == Fate::Kept && stamp.cycle == offer.stamp.cycle;
        self.asks_for(self.next_number, offer) || self.newest.is_some_and(may_be_retry)
    }

    pub fn keeps(&self, taken: &Taken) -> bool {
        let replaces_kept = taken.attempt > 0 && matches!(self.newest, Some((_, Fate::Kept)));
        replaces_kept
            || self.asks_for(taken.number, Offer { stamp: taken.stamp, is_last: taken.is_last })
    }

    pub fn take(&mut self, taken: &Taken) -> Fate {
        if taken.attempt == 0 {
            self.before = self.newest.map(|(stamp, _)| stamp);
        }
        let left = self.left_after(taken.stamp);
        let pace = self.before.map_or(f64::NAN, |before| self.left_after(before) - left);
        let fate = if self.keeps(taken) {
            Fate::Kept
        } else if pace > 0.0 && left >= STEPS_NEAR_THE_END * pace {
            Fate::LeftOut
        } else {
            Fate::MayBeLast
        };
        self.has_reached_end |= left <= 0.0;
        self.next_number = taken.number + 1;
        self.newest = Some((taken.stamp, fate));
        fate
    }

    fn asks_for(&self, number: u64, Offer { stamp, is_last }: Offer) -> bool {
        let reaches_end = !self.has_reached_end && self.left_after(stamp) <= 0.0;
        number.is_multiple_of(self.stride) || is_last || reaches_end
    }

    /// NaN if that is not known.
    fn left_after(&self, stamp: Stamp) -> f64 {
        self.end.map_or(f64::NAN, |end| end.left_after(stamp))
    }
}
