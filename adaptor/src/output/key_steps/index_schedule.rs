//! When the index is written anew. It is replaced whole, so the longer it is, the less often: all
//! its versions together then take about fifty times the last, and not the square of the saves.

use std::time::{Duration, Instant};

/// The index may lack one saved step in so many.
const STEPS_AN_UNLISTED: usize = 50;
/// The index may be out of date for this long, times the number of saved steps.
const DELAY_A_STEP: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct IndexSchedule {
    unlisted: usize,
    /// Nothing while the index is up to date.
    stale_since: Option<Instant>,
    lists_too_much: bool,
}

impl IndexSchedule {
    pub fn note_saved(&mut self) {
        self.unlisted += 1;
        self.stale_since.get_or_insert_with(Instant::now);
    }

    pub fn note_vanished(&mut self) {
        self.lists_too_much = true;
    }

    pub fn note_written(&mut self) {
        *self = Self::default();
    }

    pub fn is_due(&self, saved_steps: usize, is_urgent: bool) -> bool {
        let has_waited = |since: Instant| {
            is_urgent
                || self.unlisted >= saved_steps / STEPS_AN_UNLISTED
                || since.elapsed() >= DELAY_A_STEP * saved_steps as u32
        };
        self.lists_too_much || self.stale_since.is_some_and(has_waited)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ten_thousand_saves_cost_some_fifty_indexes_and_few_are_ever_missing() {
        let mut schedule = IndexSchedule::default();
        let mut listed = 0;
        let mut entries_written = 0;
        for saved in 1..=10_000 {
            schedule.note_saved();
            assert!(schedule.is_due(saved, true));
            if schedule.is_due(saved, false) {
                schedule.note_written();
                listed = saved;
                entries_written += saved;
            }
            assert!(listed == saved || (saved >= 100 && saved - listed < saved / 50));
        }
        assert!(entries_written < 55 * 10_000);
    }
}
