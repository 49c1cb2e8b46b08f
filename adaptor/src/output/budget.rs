//! `memory_mb`: one allowance for all that a rank's outputs hold.

use super::Borrowed;
use keystep_core::mesh::check_room;
use keystep_store::config::Config;
use keystep_store::memory::no_memory;
use keystep_store::{ErrorKind, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

pub(crate) struct Budget {
    limit: usize,
    leased: AtomicUsize,
    /// What the way in holds of its own: copies from a GPU, and nodes to forward.
    callers: AtomicUsize,
    peak: AtomicUsize,
}

/// Bytes that count toward a budget for as long as this lives.
pub(crate) struct Lease {
    budget: Arc<Budget>,
    bytes: usize,
}

impl Budget {
    pub fn new(limit: usize) -> Arc<Self> {
        Arc::new(Self { limit, leased: 0.into(), callers: 0.into(), peak: 0.into() })
    }

    pub fn limit(&self) -> usize {
        self.limit
    }

    pub fn leased(&self) -> usize {
        self.leased.load(SeqCst)
    }

    /// What the caller's own bytes leave for leases.
    pub fn leasable(&self) -> usize {
        self.limit.saturating_sub(self.callers.load(SeqCst))
    }

    pub fn set_callers_bytes(&self, bytes: usize) {
        self.callers.store(bytes, SeqCst);
    }

    pub fn peak(&self) -> usize {
        self.peak.load(SeqCst)
    }

    pub fn note_peak(&self) {
        self.peak.fetch_max(self.leased() + self.callers.load(SeqCst), SeqCst);
    }

    /// Fails unless both this budget and the system have `bytes` for the history of a first step.
    pub fn admit_history(&self, bytes: usize, step: Borrowed<'_>, config: &Config) -> Result<()> {
        let megabytes = |bytes: usize| bytes as f64 / f64::from(1 << 20);
        let (needed, allowed) = (megabytes(bytes + step.device_bytes), megabytes(self.limit));
        let fewer = "list fewer in \"history\".\"fields\"";
        if needed > allowed {
            let origin = match config.save.memory_mb {
                Some(_) => "",
                None => " (its default, from the memory that is free and from ulimit)",
            };
            return Err(ErrorKind::Memory.error(format!(
                "the history needs {needed:.3} MB, and \"memory_mb\" allows {allowed:.3}{origin}; \
                 raise \"save\".\"memory_mb\", or {fewer}"
            )));
        }
        check_room(bytes).map_err(|_| {
            no_memory(&format!("the history's {needed:.3} MB; give the job more, or {fewer}"))
        })
    }

    /// A lease of no bytes yet. Whoever holds it sees to it that there is room before it grows.
    pub fn lease(self: &Arc<Self>) -> Lease {
        Lease { budget: Arc::clone(self), bytes: 0 }
    }
}

impl Lease {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// Moves its bytes to a new lease.
    pub fn take(&mut self) -> Self {
        Self { budget: Arc::clone(&self.budget), bytes: std::mem::take(&mut self.bytes) }
    }

    pub fn set(&mut self, bytes: usize) {
        self.budget.leased.fetch_add(bytes, SeqCst);
        self.budget.leased.fetch_sub(self.bytes, SeqCst);
        self.bytes = bytes;
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.set(0);
    }
}
