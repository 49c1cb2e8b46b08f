//! Copies of the steps that may still be chosen, in memory that is used again and again.

use super::Snapshot;
use super::snapshot::Sizes;
use crate::output::budget::Lease;
use crate::output::{Borrowed, Budget};
use keystep_store::Result;
use keystep_store::config::Config;
use std::collections::BTreeMap;
use std::sync::Arc;

/// Memory that is kept for later copies.
const MOST_SPARE: usize = 4;

pub(super) struct HeldStep {
    pub snapshot: Snapshot,
    lease: Lease,
}

pub(super) struct HeldSteps {
    budget: Arc<Budget>,
    /// What other outputs have reserved of the budget.
    pub reserved_bytes: usize,
    by_number: BTreeMap<u64, HeldStep>,
    spare: Vec<HeldStep>,
}

impl HeldSteps {
    pub fn new(budget: &Arc<Budget>) -> Self {
        Self {
            budget: Arc::clone(budget),
            reserved_bytes: 0,
            by_number: BTreeMap::new(),
            spare: Vec::new(),
        }
    }

    pub fn hold(&mut self, number: u64, step: HeldStep) {
        self.by_number.insert(number, step);
    }

    pub fn take(&mut self, number: u64) -> Option<HeldStep> {
        self.by_number.remove(&number)
    }

    /// Keeps only the steps with these numbers.
    pub fn release_all_but(&mut self, numbers: std::ops::Range<u64>) {
        let (kept, released): (BTreeMap<_, _>, _) = std::mem::take(&mut self.by_number)
            .into_iter()
            .partition(|(number, _)| numbers.contains(number));
        self.by_number = kept;
        self.spare.extend(released.into_values());
    }

    pub fn give_back(&mut self, memory: HeldStep) {
        self.spare.push(memory);
    }

    /// Whether a copy of so many bytes fits beside the steps that are held or being written.
    pub fn has_room_for(&mut self, bytes: usize) -> bool {
        let spare: usize = self.spare.iter().map(|memory| memory.lease.bytes()).sum();
        let most_leased = self.limit_for(bytes) - bytes + spare;
        if self.budget.leased() > most_leased {
            for memory in self.by_number.values_mut() {
                memory.snapshot.give_back_slack();
                memory.lease.set(memory.snapshot.capacity());
            }
        }
        self.budget.leased() <= most_leased
    }

    /// Copies a step, for which [`Self::has_room_for`] must hold.
    pub fn copy(&mut self, step: Borrowed<'_>, sizes: Sizes, config: &Config) -> Result<HeldStep> {
        let bytes = sizes.held();
        let unused = || HeldStep { snapshot: Snapshot::default(), lease: self.budget.lease() };
        let mut memory = self.spare.pop().unwrap_or_else(unused);
        memory.lease.set(0);
        let limit = self.limit_for(bytes);
        self.spare.truncate(MOST_SPARE);
        while self.budget.leased() + bytes > limit && self.spare.pop().is_some() {}

        // Slack spares a mesh that changes a little from moving its copies, if memory is ample.
        let is_ample = self.budget.leased() + 2 * bytes <= limit / 2;
        let slack = if is_ample { bytes / 4 } else { 0 };
        memory.snapshot.resize(sizes, slack)?;
        memory.lease.set(memory.snapshot.capacity());
        self.budget.note_peak();
        memory.snapshot.fill(step.mesh, step.layout, config)?;
        Ok(memory)
    }

    /// The caller's own bytes never leave less than one step.
    fn limit_for(&self, bytes: usize) -> usize {
        self.budget.leasable().max(bytes + self.reserved_bytes)
    }
}
