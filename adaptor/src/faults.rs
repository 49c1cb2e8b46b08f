//! Where any thread of a rank reports faults, until the ranks next share them.

use keystep_store::panics::locked;
use keystep_store::record::Fault;
use std::sync::atomic::{AtomicI64, Ordering::SeqCst};
use std::sync::{Arc, Mutex};

#[derive(Clone, Default)]
pub(crate) struct Inbox {
    reported: Arc<Mutex<Reported>>,
    newest_cycle: Arc<AtomicI64>,
}

#[derive(Default)]
struct Reported {
    kinds: Vec<String>,
    unshared: Vec<Fault>,
}

impl Inbox {
    /// Only the first of each kind counts, so a lasting fault costs no collective and no log line.
    pub fn report(&self, kind: &str, cycle: i64, message: impl FnOnce() -> String) {
        let mut reported = locked(&self.reported);
        if !reported.kinds.iter().any(|known| known == kind) {
            reported.kinds.push(kind.into());
            reported.unshared.push(Fault { kind: kind.into(), cycle, message: message() });
        }
    }

    /// For a fault that belongs to no step: it gets the cycle of the newest one.
    pub fn report_now(&self, kind: &str, message: impl FnOnce() -> String) {
        self.report(kind, self.cycle(), message);
    }

    /// The same inbox, for a thread that is at another step than the solver.
    pub fn with_own_cycle(&self) -> Self {
        Self { reported: Arc::clone(&self.reported), newest_cycle: Arc::new(self.cycle().into()) }
    }

    pub fn cycle(&self) -> i64 {
        self.newest_cycle.load(SeqCst)
    }

    pub fn set_cycle(&self, cycle: i64) {
        self.newest_cycle.store(cycle, SeqCst);
    }

    pub fn has_news(&self) -> bool {
        !locked(&self.reported).unshared.is_empty()
    }

    pub fn take_news(&self) -> Vec<Fault> {
        std::mem::take(&mut locked(&self.reported).unshared)
    }
}
