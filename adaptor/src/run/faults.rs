use super::Ranks;
use super::ranks::{on_rank, share};
use crate::Error;
use crate::record::Fault;
use std::sync::{Arc, Mutex, PoisonError};

/// Where any thread of a rank reports faults, until the ranks next share them.
#[derive(Clone, Default)]
pub(super) struct Inbox(Arc<Mutex<Reported>>);

#[derive(Default)]
struct Reported {
    kinds: Vec<String>,
    unshared: Vec<Fault>,
}

impl Inbox {
    /// Only the first of each kind counts, so a lasting fault costs no collective and no log line.
    pub fn report(&self, kind: &str, cycle: i64, message: impl FnOnce() -> String) {
        let mut reported = self.lock();
        if !reported.kinds.iter().any(|known| known == kind) {
            reported.kinds.push(kind.into());
            reported.unshared.push(Fault { kind: kind.into(), cycle, message: message() });
        }
    }

    pub fn has_news(&self) -> bool {
        !self.lock().unshared.is_empty()
    }

    /// Collective. Appends the faults of all ranks whose kind `known` lacks.
    pub fn share(&self, ranks: &dyn Ranks, known: &mut Vec<Fault>) {
        let own = std::mem::take(&mut self.lock().unshared);
        for (rank, faults) in share(ranks, Ok(own)).unwrap_or_default().into_iter().enumerate() {
            for fault in faults {
                if !known.iter().any(|earlier| earlier.kind == fault.kind) {
                    let message = on_rank(rank, ranks.size(), Error(fault.message)).0;
                    known.push(Fault { message, ..fault });
                }
            }
        }
    }

    fn lock(&self) -> std::sync::MutexGuard<'_, Reported> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
