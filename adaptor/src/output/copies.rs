//! Copies of steps, which the outputs share, in memory that is used again and again.

use super::budget::Lease;
use super::snapshot::{Sizes, Snapshot};
use super::{Borrowed, Budget};
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::panics::locked;
use std::sync::{Arc, Mutex};

/// Memory that is kept for later copies: as much as a full queue takes.
const MOST_SPARE: usize = 8;
/// The pages of a smaller copy take too little time to matter.
const LEAST_PREPARED_BYTES: usize = 8 << 20;

#[derive(Clone)]
pub(crate) struct Copies {
    budget: Arc<Budget>,
    spare: Arc<Mutex<Vec<Memory>>>,
    /// A copy of the step at hand that has all that any output wants, on its way to the next.
    passed_on: Arc<Mutex<Option<Arc<StepCopy>>>>,
}

struct Memory {
    snapshot: Snapshot,
    lease: Lease,
}

/// Its memory is spare again once all have let go of it, on whichever thread.
pub(super) struct StepCopy {
    memory: Memory,
    goes_back_to: Arc<Mutex<Vec<Memory>>>,
}

impl Copies {
    pub fn new(budget: &Arc<Budget>) -> Self {
        Self { budget: Arc::clone(budget), spare: Arc::default(), passed_on: Arc::default() }
    }

    /// Whether a copy of so many bytes would keep all leases within `limit`.
    pub(super) fn has_room_for(&self, bytes: usize, limit: usize) -> bool {
        let spare: usize = locked(&self.spare).iter().map(|memory| memory.lease.bytes()).sum();
        self.budget.leased() + bytes <= limit + spare
    }

    /// Copies a step, for which [`Self::has_room_for`] must hold.
    pub(super) fn make(
        &self,
        step: Borrowed<'_>,
        sizes: Sizes,
        limit: usize,
        config: &Config,
    ) -> Result<Arc<StepCopy>> {
        let bytes = sizes.held();
        let mut spare = locked(&self.spare);
        let mut memory = spare.pop().unwrap_or_else(|| Memory::unused(&self.budget));
        memory.lease.set(0);
        spare.truncate(MOST_SPARE);
        while self.budget.leased() + bytes > limit && spare.pop().is_some() {}
        drop(spare);

        // Slack spares a mesh that changes a little from moving its copies, if memory is ample.
        let is_ample = self.budget.leased() + 2 * bytes <= limit / 2;
        let slack = if is_ample { bytes / 4 } else { 0 };
        memory.snapshot.resize(sizes, slack)?;
        memory.lease.set(memory.snapshot.capacity());
        self.budget.note_peak();
        memory.snapshot.fill(step.mesh, step.layout, config, sizes)?;
        Ok(Arc::new(StepCopy { memory, goes_back_to: Arc::clone(&self.spare) }))
    }

    /// Makes memory spare for so many copies like this one, as far as there is room. The first copy
    /// into any memory takes several times as long as a later one, as the system has to find its pages.
    pub(super) fn prepare(
        &self,
        count: usize,
        step: Borrowed<'_>,
        sizes: Sizes,
        limit: usize,
        config: &Config,
    ) {
        let mut made = Vec::new();
        while sizes.held() >= LEAST_PREPARED_BYTES
            && made.len() < count.min(MOST_SPARE)
            && self.has_room_for(sizes.held(), limit)
            && let Ok(copy) = self.make(step, sizes, limit, config)
        {
            made.push(copy);
        }
    }

    /// Frees spare memory until all leases are within `limit`, if that is enough.
    pub(super) fn trim_to(&self, limit: usize) {
        let mut spare = locked(&self.spare);
        while self.budget.leased() > limit && spare.pop().is_some() {}
    }

    pub(super) fn pass_on(&self, copy: &Arc<StepCopy>) {
        *locked(&self.passed_on) = Some(Arc::clone(copy));
    }

    /// The last output takes it at every step.
    pub(super) fn take_passed_on(&self) -> Option<Arc<StepCopy>> {
        locked(&self.passed_on).take()
    }
}

impl Memory {
    fn unused(budget: &Arc<Budget>) -> Self {
        Self { snapshot: Snapshot::default(), lease: budget.lease() }
    }
}

impl StepCopy {
    pub fn snapshot(&self) -> &Snapshot {
        &self.memory.snapshot
    }

    pub fn bytes(&self) -> usize {
        self.memory.lease.bytes()
    }

    pub fn give_back_slack(&mut self) {
        self.memory.snapshot.give_back_slack();
        self.memory.lease.set(self.memory.snapshot.capacity());
    }
}

impl Drop for StepCopy {
    fn drop(&mut self) {
        let snapshot = std::mem::take(&mut self.memory.snapshot);
        locked(&self.goes_back_to).push(Memory { snapshot, lease: self.memory.lease.take() });
    }
}
