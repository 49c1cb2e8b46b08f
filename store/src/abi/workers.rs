//! The threads that work on an answer.
//!
//! None outlives its answer. A process that Python forks has only the thread that forked it, so
//! work that it gave to a lasting pool, such as rayon's own, would never be done.

use crate::{ErrorKind, Result};
use keystep_core::mesh::check_room;
use rayon::ThreadPoolBuilder;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// More would take longer to start than a step takes to read.
const MOST_THREADS: usize = 16;
/// Its stack, and room for the small allocations that cannot fail in good order.
const BYTES_A_THREAD: usize = 4 << 20;

pub struct Workers {
    cores: usize,
    /// The answers that are under way. They share the cores.
    busy: AtomicUsize,
}

impl Workers {
    pub fn new() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self { cores, busy: AtomicUsize::new(0) }
    }

    /// `work` must not panic.
    pub fn run<T: Send>(&self, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
        let busy = self.busy.fetch_add(1, Relaxed) + 1;
        let done = on_new_threads((self.cores / busy).clamp(1, MOST_THREADS), work);
        self.busy.fetch_sub(1, Relaxed);
        done
    }
}

fn on_new_threads<T: Send>(count: usize, work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    check_room(count * BYTES_A_THREAD)?;
    let threads = ThreadPoolBuilder::new().num_threads(count);
    threads.build_scoped(|thread| thread.run(), |pool| pool.install(work)).map_err(|cause| {
        let limits = "the limit on memory or on processes may be too low";
        ErrorKind::Memory.error(format!("cannot start {count} threads ({cause}); {limits}"))
    })?
}
