//! The free room on the run's disk. A thread of its own asks for it, as that call can hang.

use crate::directory::calls;
use crate::faults::Inbox;
use crate::host::Worker;
use keystep_store::Result;
use keystep_store::panics::locked;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Others write to the disk too, so it is asked this often even while the run writes little.
const INTERVAL: Duration = Duration::from_secs(1);
/// The set-up waits this long for the first answer, which the first key step needs.
const FIRST_WAIT: Duration = Duration::from_secs(1);

/// What this launch has asked of the disk so far.
#[derive(Clone, Copy, Default)]
pub(super) struct Spent {
    /// The bytes of the history and the record.
    pub written: u64,
    /// The most that the key steps can take, of those that were not given up.
    pub promised: u64,
}

#[derive(Clone, Copy)]
pub(super) struct Room {
    pub free: f64,
    /// The most that key steps which are under way can take of that.
    pub promised: f64,
    /// The most that has been free in this launch.
    pub most_free: f64,
}

#[derive(Clone, Copy)]
struct Measurement {
    free: u64,
    /// What was surely on the disk before it was asked.
    stored: Spent,
}

pub(super) struct Gauge {
    thread: Worker<PathBuf>,
    /// Nothing while the file system does not tell.
    measurement: Arc<Mutex<Option<Measurement>>>,
    asked_at: Instant,
    most_free: u64,
}

impl Gauge {
    pub fn start(root: &Path, faults: &Inbox) -> Result<Self> {
        let thread = Worker::start("keystep-space", root.to_path_buf(), faults)?;
        let mut gauge =
            Self { thread, measurement: Arc::default(), asked_at: Instant::now(), most_free: 0 };
        gauge.ask(Spent::default());
        gauge.thread.wait(FIRST_WAIT, 0);
        Ok(gauge)
    }

    /// The room by the newest answer, less what the run has spent since. It never waits.
    /// `under_way` is the part of the promised bytes that may not be on the disk yet.
    pub fn room(&mut self, spent: Spent, under_way: u64) -> Option<Room> {
        let measurement = *locked(&self.measurement);
        let room = measurement.map(|Measurement { free, stored }| {
            self.most_free = self.most_free.max(free);
            Room {
                free: free.saturating_sub(spent.written.saturating_sub(stored.written)) as f64,
                promised: spent.promised.saturating_sub(stored.promised) as f64,
                most_free: self.most_free as f64,
            }
        });
        let is_outdated = measurement.zip(room).is_some_and(|(measurement, room)| {
            room.free - room.promised < 0.99 * measurement.free as f64
        });
        if (is_outdated || self.asked_at.elapsed() > INTERVAL) && self.thread.backlog() == 0 {
            self.ask(Spent { promised: spent.promised.saturating_sub(under_way), ..spent });
        }
        room
    }

    fn ask(&mut self, stored: Spent) {
        self.asked_at = Instant::now();
        let measurement = Arc::clone(&self.measurement);
        self.thread.post(move |root| {
            let free = calls::free_bytes(root);
            *locked(&measurement) = free.map(|free| Measurement { free, stored });
        });
    }
}
