//! What the solver's thread finds out about a step before it is coded: its mesh, its fields' ranges
//! and so their bounds, and which of the listed fields it lacks.

use super::described::Described;
use super::footings::Footings;
use super::ranges::{Ranges, StepBounds};
use crate::decide::Taken;
use crate::faults::Inbox;
use crate::output::key_steps::bytes_to_hold;
use crate::output::{Borrowed, Setting};
use keystep_core::mesh::{FieldWatch, Presence};
use keystep_store::config::Config;
use keystep_store::container::chunk::Chunk;
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result};
use std::sync::Arc;

pub(super) struct Survey {
    config: Arc<Config>,
    memory_limit: usize,
    faults: Inbox,
    footings: Footings,
    /// Of the step that was last looked at, or why that cannot be kept.
    described: Result<Arc<Described>>,
    is_mesh_new: bool,
    pub ranges: Ranges,
    /// The step at hand was looked at before its round, so its ranges have been shared.
    is_offered: bool,
    newest_step: Option<u64>,
    /// On rank 0, one for each listed field.
    watches: Vec<(String, FieldWatch)>,
}

fn not_described() -> Result<Arc<Described>> {
    Err(ErrorKind::Internal.error("their mesh could not be described"))
}

impl Survey {
    /// `resumed` is the chunk that rank 0 goes on from.
    pub fn new(setting: &Setting, resumed: Option<&Chunk>) -> Self {
        let Setting { config, budget, faults, .. } = setting;
        let mut ranges = Ranges::new(setting);
        if let Some(chunk) = resumed {
            ranges.resume_with(chunk);
        }
        let watched = config.history_names().filter(|_| setting.rank == 0);
        Self {
            config: Arc::clone(config),
            memory_limit: budget.limit(),
            faults: faults.clone(),
            footings: Footings::default(),
            described: not_described(),
            is_mesh_new: false,
            ranges,
            is_offered: false,
            newest_step: None,
            watches: watched.map(|name| (name.clone(), FieldWatch::default())).collect(),
        }
    }

    pub fn described(&self) -> std::result::Result<&Arc<Described>, &Error> {
        self.described.as_ref()
    }

    /// What the description takes, if that is new since the last call.
    pub fn take_bytes_of_new_mesh(&mut self) -> usize {
        match (std::mem::take(&mut self.is_mesh_new), &self.described) {
            (true, Ok(described)) => described.own_bytes(),
            _ => 0,
        }
    }

    pub fn forget_offer(&mut self) {
        self.is_offered = false;
        self.ranges.forget_offer();
    }

    /// Comes before the step's round.
    pub fn offer(&mut self, step: Borrowed<'_>) {
        self.is_offered = true;
        self.described = guard(|| self.look_at(step));
    }

    /// Also returns the listed fields that some piece has lost.
    pub fn take_step(&mut self, step: Borrowed<'_>, taken: &Taken) -> (StepBounds, Vec<String>) {
        // The first try of a step may have been left out, and then there is nothing to replace.
        let is_retry = self.newest_step.replace(taken.number) == Some(taken.number);
        if self.is_offered {
            self.ranges.take_step(is_retry, &self.faults);
        } else {
            self.described = guard(|| self.look_at(step));
            self.ranges.take_step_alone(is_retry);
        }
        (self.ranges.bounds(), self.vanished_fields(step))
    }

    /// At the run's end.
    pub fn report_absent_fields(&self) {
        for (name, _) in self.watches.iter().filter(|(_, watch)| !watch.has_been_there()) {
            if self.config.history_ids().is_some() && !self.config.awaits_field(name) {
                self.faults.report_now(&format!("history-field:{name}"), || {
                    format!("\"history\".\"fields\" names {name:?}, but no step has had that field")
                });
            }
        }
    }

    fn look_at(&mut self, step: Borrowed<'_>) -> Result<Arc<Described>> {
        let described = match std::mem::replace(&mut self.described, not_described()) {
            Ok(known) if known.holds_for(step) => known,
            _ => {
                self.ranges.forget_mesh();
                self.is_mesh_new = true;
                let mut new = Described::new(step, &self.config, &mut self.footings)?;
                let others = step.device_bytes + bytes_to_hold(step, &self.config);
                new.make_room_for_curves(
                    self.memory_limit.saturating_sub(new.bytes_needed() + others),
                );
                new.into()
            }
        };
        let needed = described.bytes_needed() + step.device_bytes;
        if needed > self.memory_limit {
            let [needed, allowed] =
                [needed, self.memory_limit].map(|bytes| bytes as f64 / f64::from(1 << 20));
            return Err(ErrorKind::Memory
                .error(format!("it needs {needed:.3} MB, and \"memory_mb\" allows {allowed:.3}")));
        }
        self.ranges.measure(&described, step)?;
        Ok(described)
    }

    fn vanished_fields(&mut self, step: Borrowed<'_>) -> Vec<String> {
        let mut vanished = Vec::new();
        for (demand, (name, watch)) in (self.config.first_history_demand()..).zip(&mut self.watches)
        {
            if watch.update(step.layout, demand, false) == Presence::Lost {
                self.faults.report_now(&format!("history-field:{name}"), || {
                    format!("the field {name:?} has vanished, so the history lists its steps as missing until that is back")
                });
                vanished.push(name.clone());
            }
        }
        vanished
    }
}
