//! What the events of a run come to. It grows with the saves, and not with the steps or series.

use super::{BlocksLaid, Costs, Event, Fault, Saved, StretchEntry};
use crate::config::AxisName;
use keystep_core::fit::Resolution;
use keystep_core::save::{Looseness, Reason};
use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;

#[derive(Default)]
pub struct Ledger {
    /// The key steps, in the order of their numbers.
    pub saved: Vec<Saved>,
    /// The cycles of chosen steps that could not be written, or whose files were taken away.
    pub not_saved: BTreeMap<u64, i64>,
    pub faults: Vec<Fault>,
    /// Whether the last step was saved; nothing if the run has not been finalized.
    pub ended_with_save: Option<bool>,
    /// What each launch has cost, by its number.
    pub costs: BTreeMap<usize, Costs>,
    pub axis: AxisName,
    pub laid: Vec<BlocksLaid>,
    pub stretches: BTreeMap<(u64, u64), StretchEntry>,
    /// Those of `faults` that are damage which no launch has reported yet.
    pub new_damage: Vec<Fault>,
    /// Those of `saved` that no log has, and where each is if it is not published yet.
    pub recovered: Vec<(Saved, Option<PathBuf>)>,
    pub(super) is_damaged: bool,
    /// Saved steps beyond the last that the logs have.
    pub(super) unplaced: Vec<Saved>,
    /// The responses' resolutions, by the step from which they hold.
    resolutions: BTreeMap<u64, Vec<Resolution>>,
    /// The steering's looseness, by the step from which it holds.
    steering: BTreeMap<u64, Option<Looseness>>,
    stand_ins: BTreeSet<u64>,
}

/// Where an event comes from.
#[derive(Clone, Copy)]
pub(super) struct EventSource {
    pub launch: usize,
    /// What the launch says of this step and later ones is superseded.
    pub end: u64,
    /// How many responses it had. Nothing if they are not known to be the run's.
    pub responses: Option<usize>,
}

impl Ledger {
    /// What the detector took for each response's last bit at a step. None in the oldest runs.
    pub fn resolutions_at(&self, step: u64) -> &[Resolution] {
        self.resolutions.range(..=step).next_back().map_or(&[], |(_, resolutions)| resolutions)
    }

    /// What a step was judged with, if it was steered.
    pub fn looseness_at(&self, step: u64) -> Option<Looseness> {
        *self.steering.range(..=step).next_back()?.1
    }

    /// Adds an event to the ledger. False if the event cannot be right.
    pub(super) fn take(&mut self, event: Event, source: EventSource) -> bool {
        let EventSource { launch, end, responses } = source;
        match event {
            Event::Saved(saved) if !saved.is_sound() => return false,
            Event::Saved(saved) if saved.step < end => {
                self.add_saved(saved);
            }
            Event::NotSaved { step, cycle, .. } if step < end => {
                self.not_saved.insert(step, cycle);
            }
            Event::Vanished { steps } => {
                let steps: BTreeSet<u64> = steps.into_iter().collect();
                let gone = self.saved.extract_if(.., |saved| steps.contains(&saved.step));
                self.not_saved.extend(gone.map(|saved| (saved.step, saved.cycle)));
            }
            Event::StandIn { step } if step < end => {
                self.stand_ins.insert(step);
            }
            Event::ByCycle => self.axis = AxisName::Cycle,
            Event::Fault(fault) => self.faults.push(fault),
            Event::Costs(costs) => {
                self.costs.insert(launch, costs);
            }
            Event::End { last_step_saved } => self.ended_with_save = Some(last_step_saved),
            other => {
                return responses.is_none_or(|count| self.take_of_responses(other, end, count));
            }
        }
        true
    }

    fn take_of_responses(&mut self, event: Event, end: u64, responses: usize) -> bool {
        match event {
            Event::Laid(laid) if laid.response >= responses => return false,
            Event::Laid(laid) if laid.step < end => self.laid.push(laid),
            Event::Resolutions(given) if given.responses.len() != responses => return false,
            Event::Resolutions(given) if given.step < end => {
                self.resolutions.insert(given.step, given.list());
            }
            Event::Steering { step, looseness } if step < end => {
                self.steering.insert(step, looseness.map(Looseness::from));
            }
            Event::Stretch(stretch) if stretch.to_step < end => {
                self.stretches.entry((stretch.from_step, stretch.to_step)).or_insert(stretch);
            }
            _ => {}
        }
        true
    }

    /// Returns whether that is news.
    pub(super) fn add_saved(&mut self, saved: Saved) -> bool {
        self.not_saved.remove(&saved.step);
        match self.saved.binary_search_by_key(&saved.step, |other| other.step) {
            Ok(place) if self.saved[place].folder() == saved.folder() => return false,
            Ok(place) => self.saved[place] = saved,
            Err(place) => self.saved.insert(place, saved),
        }
        true
    }

    pub(super) fn add_damage(&mut self, message: String, cycle: i64) {
        /// A run may have had thousands of launches.
        const MOST_TOLD: usize = 20;
        self.is_damaged = true;
        let is_told = self.faults.iter().any(|fault| fault.message.contains(&message));
        if !is_told && self.new_damage.len() < MOST_TOLD {
            self.new_damage.push(Fault { kind: "damaged-record".into(), cycle, message });
        }
    }

    /// Completes the ledger once all logs are read, which have `steps` steps.
    pub(super) fn close(&mut self, steps: u64) {
        self.unplaced =
            self.saved.split_off(self.saved.partition_point(|saved| saved.step < steps));
        self.faults.extend(self.new_damage.iter().cloned());
        for saved in self.saved.iter_mut().filter(|saved| self.stand_ins.contains(&saved.step)) {
            if saved.reason == Reason::Restart.name() {
                saved.reason = Reason::StandIn.name().into();
            }
        }
    }
}
