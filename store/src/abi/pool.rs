//! Keeps the state of finished reads, so that the next can go on from there.
//!
//! It never waits for its lock, which in a forked process may be held by a thread that is gone.

use crate::Result;
use std::sync::Mutex;

/// It holds no more than were once in use together.
#[derive(Default)]
pub struct Pool<T> {
    /// Each with the step that it read last.
    idle: Mutex<Vec<(u64, T)>>,
}

impl<T: Default> Pool<T> {
    /// Lends the one that is closest before the first step. One that meets an error is dropped,
    /// which frees its memory.
    pub fn lend<R>(
        &self,
        [first, last]: [u64; 2],
        work: impl FnOnce(&mut T) -> Result<R>,
    ) -> Result<R> {
        let mut item = self.take(first).unwrap_or_default();
        let done = work(&mut item)?;
        if let Ok(mut idle) = self.idle.try_lock() {
            idle.push((last, item));
        }
        Ok(done)
    }

    fn take(&self, step: u64) -> Option<T> {
        let mut idle = self.idle.try_lock().ok()?;
        let closest = (0..idle.len()).min_by_key(|&nth| step.wrapping_sub(idle[nth].0))?;
        Some(idle.swap_remove(closest).1)
    }
}
