//! Accepts and numbers the steps. It goes by their stamps alone, whatever becomes of the detector.

use crate::faults::Inbox;
use keystep_core::save::{Axis, Clock, Stamp, Tick};

pub(crate) struct Intake {
    clock: Clock,
    /// Counts the steps of all launches.
    steps_seen: u64,
    /// How often the solver has handed in the newest step, in this launch.
    tries: u32,
}

#[derive(Clone, Copy)]
pub(super) struct Accepted {
    pub number: u64,
    pub stamp: Stamp,
    /// The step's time or cycle, whichever the run goes by.
    pub position: f64,
    /// A retry replaces the step before, and has its number.
    pub is_retry: bool,
    pub attempt: u32,
    /// The run goes by the cycle from this step on. This is that of its first step.
    pub turns_from_cycle: Option<i64>,
}

impl Intake {
    pub fn new(clock: Clock) -> Self {
        Self { clock, steps_seen: 0, tries: 0 }
    }

    pub fn resume_after(&mut self, steps: u64, last: Stamp) {
        self.steps_seen = steps;
        self.clock.resume_after(last);
    }

    pub fn steps_seen(&self) -> u64 {
        self.steps_seen
    }

    pub fn axis(&self) -> Axis {
        self.clock.axis()
    }

    /// Nothing if the step does not advance.
    pub(super) fn accept(&mut self, stamp: Stamp, faults: &Inbox) -> Option<Accepted> {
        let tick = self.clock.tick(stamp);
        let mut turns_from_cycle = None;
        match tick {
            Tick::Skip => {
                faults.report("skipped-step", stamp.cycle, || self.clock.why_skipped(stamp));
                return None;
            }
            Tick::TurnToCycle(first_cycle) => {
                turns_from_cycle = Some(first_cycle);
                faults.report("axis", stamp.cycle, || {
                    format!(
                        "the time has not risen since the first step, so from cycle {} on Keystep goes by the cycle; \
                         with \"detector\".\"axis\" set to \"cycle\" it would from the start",
                        stamp.cycle
                    )
                });
            }
            Tick::Advance | Tick::Retry => {}
        }
        let is_retry = tick == Tick::Retry;
        if !is_retry {
            self.steps_seen += 1;
            self.tries = 0;
        }
        let attempt = self.tries;
        self.tries = attempt.wrapping_add(1);
        let position = self.axis().position(stamp);
        Some(Accepted {
            number: self.steps_seen - 1,
            stamp,
            position,
            is_retry,
            attempt,
            turns_from_cycle,
        })
    }
}
