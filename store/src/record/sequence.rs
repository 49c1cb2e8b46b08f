//! Hands on a run's steps once each and in order, though a log has retries and may have holes.

use super::Step;
use super::merge::{RunItem, Visit};
use super::places::ValuesPlace;
use crate::Result;
use keystep_core::save::Stamp;
use std::collections::BTreeMap;

/// A longer hole is taken for a wrong number.
const MOST_LOST: u64 = 1 << 27;

pub(super) struct StepSequence<'a> {
    /// The stamps of the saved steps, which stand in where the log has lost an entry.
    known_stamps: &'a BTreeMap<u64, Stamp>,
    /// This step and later ones are not handed on.
    end: u64,
    /// The number of the next step to hand on.
    next: u64,
    /// The step with the number `next`, while a retry may still replace it.
    newest: Option<(Step, Option<ValuesPlace>)>,
    previous: Option<Stamp>,
    /// The cycles and the time between the last two steps that were handed on.
    stride: Stamp,
    pub lost_steps: u64,
    pub first_lost_step: u64,
}

impl<'a> StepSequence<'a> {
    pub fn new(known_stamps: &'a BTreeMap<u64, Stamp>, end: u64) -> Self {
        Self {
            known_stamps,
            end,
            next: 0,
            newest: None,
            previous: None,
            stride: Stamp { cycle: 1, time: 1.0 },
            lost_steps: 0,
            first_lost_step: 0,
        }
    }

    pub fn newest_cycle(&self) -> i64 {
        let newest = self.newest.map(|(step, _)| step.stamp);
        newest.or(self.previous).map_or(0, |stamp| stamp.cycle)
    }

    pub fn can_take(&self, number: u64) -> bool {
        number.checked_sub(self.next).is_some_and(|ahead| ahead <= MOST_LOST)
    }

    /// `place` is where the step's values can be read.
    pub fn take(
        &mut self,
        launch: usize,
        number: u64,
        mut step: Step,
        place: Option<ValuesPlace>,
        visit: Visit<'_>,
    ) -> Result<()> {
        if number > self.next {
            self.hand_on_newest(visit)?;
            self.fill_until(number, step.stamp, visit)?;
        }
        let replaced = self.newest.and_then(|(replaced, _)| replaced.source);
        let own_try = replaced.filter(|&(earlier, _)| earlier == launch);
        step.source = Some((launch, own_try.map_or(0, |(_, attempt)| attempt.wrapping_add(1))));
        self.newest = Some((step, place));
        Ok(())
    }

    /// Hands on `least_steps` or more in all, and returns how many.
    pub fn finish(&mut self, least_steps: u64, visit: Visit<'_>) -> Result<u64> {
        self.hand_on_newest(visit)?;
        let within_reach = self.next..self.next + MOST_LOST;
        if let Some((&last, &stamp)) = self.known_stamps.range(within_reach).next_back() {
            self.fill_until(last, stamp, visit)?;
            self.hand_on_lost(stamp, false, visit)?;
        }
        while self.next < least_steps && self.can_take(least_steps) {
            let Stamp { cycle, time } = self.previous.unwrap_or(Stamp { cycle: -1, time: -1.0 });
            let guess = Stamp {
                cycle: cycle.saturating_add(self.stride.cycle),
                time: time + self.stride.time,
            };
            self.hand_on_lost(guess, true, visit)?;
        }
        Ok(self.next.min(self.end))
    }

    fn fill_until(&mut self, number: u64, stamp: Stamp, visit: Visit<'_>) -> Result<()> {
        for (&saved, &known) in self.known_stamps.range(self.next..number) {
            self.guess_until(saved, known, visit)?;
            self.hand_on_lost(known, false, visit)?;
        }
        self.guess_until(number, stamp, visit)
    }

    /// Spreads the steps before `number` evenly, so that they keep their order along either axis.
    fn guess_until(&mut self, number: u64, later: Stamp, visit: Visit<'_>) -> Result<()> {
        while self.next < number {
            let steps_left = (number - self.next) as i64;
            let stamp = match self.previous {
                Some(Stamp { cycle, time }) => Stamp {
                    cycle: cycle
                        .saturating_add(later.cycle.saturating_sub(cycle) / (steps_left + 1)),
                    time: time + (later.time - time) / (steps_left + 1) as f64,
                },
                None => Stamp {
                    cycle: later.cycle.saturating_sub(steps_left),
                    time: later.time - 1e-9 * later.time.abs().max(1.0) * steps_left as f64,
                },
            };
            self.hand_on_lost(stamp, true, visit)?;
        }
        Ok(())
    }

    fn hand_on_lost(&mut self, stamp: Stamp, is_guess: bool, visit: Visit<'_>) -> Result<()> {
        if self.next < self.end {
            if self.lost_steps == 0 {
                self.first_lost_step = self.next;
            }
            self.lost_steps += 1;
        }
        self.newest = Some((
            Step { stamp, bytes: 0, non_finite: false, is_lost: is_guess, source: None },
            None,
        ));
        self.hand_on_newest(visit)
    }

    fn hand_on_newest(&mut self, visit: Visit<'_>) -> Result<()> {
        let Some((step, place)) = self.newest.take() else { return Ok(()) };
        if self.next < self.end {
            visit(RunItem::Step { number: self.next, step, place })?;
        }
        if let Some(Stamp { cycle, time }) = self.previous.replace(step.stamp) {
            self.stride = Stamp {
                cycle: step.stamp.cycle.saturating_sub(cycle),
                time: step.stamp.time - time,
            };
        }
        self.next += 1;
        Ok(())
    }
}
