//! Where the time inside Keystep's calls goes.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

#[derive(Clone, Copy)]
pub(crate) enum Phase {
    /// What comes before a step: opening the run, and describing and checking the mesh.
    Read,
    /// Noticing that the mesh has changed, and planning for the new one.
    Mesh,
    Reduce,
    Communicate,
    Detect,
    Record,
    Hold,
    History,
    /// Waiting for room in the write queue, and for the last files.
    Wait,
}

const NAMES: [&str; 9] =
    ["read", "mesh", "reduce", "communicate", "detect", "record", "hold", "history", "wait"];

/// Splits the time inside Keystep's calls among the phases.
pub(crate) struct Stopwatch {
    since: Instant,
    spent: [Duration; NAMES.len()],
}

impl Stopwatch {
    pub fn new() -> Self {
        Self { since: Instant::now(), spent: Default::default() }
    }

    pub fn resume(&mut self) {
        self.since = Instant::now();
    }

    /// Books the time since the last lap.
    pub fn lap(&mut self, phase: Phase) {
        let now = Instant::now();
        self.spent[phase as usize] += now - self.since;
        self.since = now;
    }

    pub fn add(&mut self, phase: Phase, time: Duration) {
        self.spent[phase as usize] += time;
    }

    pub fn seconds(&self) -> BTreeMap<String, f64> {
        NAMES
            .iter()
            .zip(self.spent)
            .map(|(name, spent)| (name.to_string(), spent.as_secs_f64()))
            .collect()
    }
}
