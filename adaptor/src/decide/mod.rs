//! Rank 0's part of a step. It alone decides, so the ranks cannot disagree.
//!
//! The [`Leader`] has its `intake` accept and number the step. The `chooser` then follows the series
//! and picks the steps to save. `missing_fields`, `response_faults` and `countdown` report what the
//! user should hear of: a field that is gone, a response without values, a budget's end that is
//! passed. All of it goes into the record through `pending_entries`.

mod chooser;
mod countdown;
mod intake;
mod missing_fields;
mod pending_entries;
mod response_faults;

pub(crate) use chooser::Chooser;
pub(crate) use countdown::check_end;
pub(crate) use intake::Intake;
pub(crate) use pending_entries::PendingEntries;

use crate::faults::Inbox;
use crate::reduction::Planned;
use intake::Accepted;
use keystep_core::reduce::Sums;
use keystep_core::save::Stamp;
use keystep_store::Result;
use keystep_store::panics::guard;
use keystep_store::record::{Costs, Event, Fault, Resolutions, Saved, Step};

/// A step that all ranks could read.
pub(crate) struct Offered<'a> {
    pub stamp: Stamp,
    pub is_last: bool,
    /// The block sums, added over all ranks as `bytes` is.
    pub sums: &'a Sums,
    pub bytes: u64,
    pub planned: &'a Planned,
    /// Some rank has no memory to go on holding steps.
    pub cannot_hold: bool,
}

/// What all ranks learn of a step that counts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Taken {
    pub number: u64,
    pub stamp: Stamp,
    /// How many tries of this step the launch has had before. A retry replaces the try before it.
    pub attempt: u32,
    /// No step before this one will be chosen any more.
    pub held_from: u64,
    pub is_holding: bool,
    pub is_last: bool,
    /// The solver may be about to end, or to die of its NaN, so the saves are waited for.
    pub is_urgent: bool,
}

pub(crate) struct Leader {
    pub intake: Intake,
    pub entries: PendingEntries,
    chooser: Chooser,
    is_holding: bool,
    steps_skipped: u64,
    last_step_saved: bool,
    newest_cycle: i64,
    faults: Inbox,
}

impl Leader {
    pub fn new(intake: Intake, chooser: Chooser, entries: PendingEntries, faults: &Inbox) -> Self {
        Self {
            intake,
            entries,
            chooser,
            is_holding: true,
            steps_skipped: 0,
            last_step_saved: false,
            newest_cycle: 0,
            faults: faults.clone(),
        }
    }

    /// A step that some rank could not read.
    pub fn skip(&mut self) {
        self.steps_skipped += 1;
    }

    /// Also returns the steps that are chosen now. Nothing if the step is skipped.
    pub fn decide(&mut self, offered: &Offered<'_>) -> Option<(Taken, Vec<Saved>)> {
        let is_evicted = self.entries.is_evicted();
        let step = if is_evicted { None } else { self.intake.accept(offered.stamp, &self.faults) };
        let Some(step) = step else {
            self.skip();
            return None;
        };
        self.newest_cycle = step.stamp.cycle;
        if step.turns_from_cycle.is_some() {
            self.entries.event(Event::ByCycle);
        }
        if offered.cannot_hold {
            self.is_holding = false;
            self.chooser.stop_holding();
        }
        let non_finite =
            (0..self.chooser.responses.len()).any(|index| offered.sums.met_non_finite(index));
        let chosen = guard(|| Ok(self.choose(&step, offered, non_finite)));
        let chosen = self.stop_choosing_on_error(chosen);

        let seen = Step::seen(step.stamp, offered.bytes, non_finite);
        self.entries.step(step.number, &seen, &self.chooser.recorded_values());
        self.record_findings(step.number);
        let taken = Taken {
            number: step.number,
            stamp: step.stamp,
            attempt: step.attempt,
            held_from: self.chooser.held_from().unwrap_or(step.number + 1),
            is_holding: self.is_holding,
            is_last: offered.is_last,
            is_urgent: offered.is_last || self.chooser.has_met_non_finite(),
        };
        Some((taken, chosen))
    }

    pub fn choose_last_steps(&mut self) -> Vec<Saved> {
        if self.entries.is_evicted() {
            return Vec::new();
        }
        let chosen = guard(|| {
            let is_saved = self.chooser.finish();
            self.last_step_saved = is_saved == Some(true);
            if is_saved == Some(false) {
                let cycle = self.newest_cycle;
                self.faults.report("last-step", cycle, || {
                    format!("the last step, cycle {cycle}, is not saved: either \"steps\" or \"max_steps\" has left no room, or no steps are held and the caller did not mark it as the last")
                });
            }
            Ok(self.chooser.chosen())
        });
        let chosen = self.stop_choosing_on_error(chosen);
        self.record_findings(u64::MAX);
        chosen
    }

    pub fn record_faults(&mut self, faults: &[Fault]) {
        for fault in faults {
            self.entries.event(Event::Fault(fault.clone()));
        }
    }

    pub fn record_costs(&mut self, costs: Costs) {
        self.entries.event(Event::Costs(Costs { steps_skipped: self.steps_skipped, ..costs }));
    }

    pub fn close(mut self, costs: Costs) {
        if !self.entries.is_evicted() {
            self.entries.event(Event::End { last_step_saved: self.last_step_saved });
        }
        self.record_costs(costs);
        self.entries.close();
    }

    fn choose(&mut self, step: &Accepted, offered: &Offered<'_>, non_finite: bool) -> Vec<Saved> {
        if let Some(resolutions) = self.chooser.measure(step, offered.sums, offered.planned) {
            self.entries.event(Event::Resolutions(Resolutions::new(step.number, resolutions)));
        }
        let before = self.chooser.looseness();
        self.chooser.observe(step, non_finite, offered.is_last);
        if self.chooser.looseness() != before {
            let looseness = self.chooser.looseness().map(Into::into);
            self.entries.event(Event::Steering { step: step.number, looseness });
        }
        self.chooser.chosen()
    }

    fn stop_choosing_on_error(&mut self, chosen: Result<Vec<Saved>>) -> Vec<Saved> {
        chosen.unwrap_or_else(|error| {
            self.chooser.stop();
            self.faults.report_now("detector", || format!("{error}; no more steps will be chosen"));
            Vec::new()
        })
    }

    fn record_findings(&mut self, closed_by: u64) {
        let events = self.chooser.events();
        self.entries.findings(closed_by, events);
        let cycle = self.newest_cycle;
        if events.floods {
            self.faults.report("flood", cycle, || {
                format!(
                    "more than a fifth of the steps were being saved, so from cycle {cycle} on \"delta2\" is steered to \
                     save about one in twenty. Set \"save\".\"share\" (save.share) to the share that you want, or to 1 for no steering"
                )
            });
        }
        if events.over_the_cap > 0 {
            self.faults.report("max_steps", cycle, || {
                format!("\"max_steps\" is used up: from cycle {cycle} on, chosen steps are dropped")
            });
        }
    }
}
