//! Appends to this launch's log, on a thread that does nothing else and so never waits for a sync.

use super::entry::Entries;
use crate::directory::disk;
use crate::faults::Inbox;
use crate::host::{Worker, locked};
use crate::logfile::Writer;
use crate::{Error, Result};
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, mpsc};
use std::time::Duration;

/// With more than this waiting for the disk, only small entries are taken.
const MOST_WAITING_BYTES: usize = 64 << 20;

#[derive(Clone)]
pub(crate) struct Recorder {
    thread: Worker<()>,
    shared: Arc<Shared>,
}

struct Shared {
    /// The solver's thread never takes it, as it is held while the disk hangs.
    log: Mutex<Writer>,
    path: PathBuf,
    waiting_bytes: AtomicUsize,
    written_bytes: AtomicU64,
    faults: Inbox,
}

impl Recorder {
    pub fn start(log: Writer, path: PathBuf, faults: &Inbox) -> Result<Self> {
        let shared = Shared {
            log: log.into(),
            path,
            waiting_bytes: 0.into(),
            written_bytes: 0.into(),
            faults: faults.clone(),
        };
        Ok(Self { thread: Worker::start("keystep-record", (), faults)?, shared: shared.into() })
    }

    pub fn append(&self, Entries(batch): Entries) {
        self.shared.waiting_bytes.fetch_add(batch.bytes().len(), SeqCst);
        let shared = Arc::clone(&self.shared);
        self.thread.post(move |()| {
            let mut log = locked(&shared.log);
            log.push(batch);
            let flushed = log.flush(|size| {
                shared.waiting_bytes.fetch_sub(size, SeqCst);
                shared.written_bytes.fetch_add(size as u64, SeqCst);
            });
            shared.report(flushed);
        });
    }

    /// Makes all that was appended so far outlast a power cut. Not for the solver's thread.
    pub fn sync(&self) {
        let (send, receive) = mpsc::channel();
        let shared = Arc::clone(&self.shared);
        self.append(Entries::default());
        self.thread.post(move |()| drop(send.send(locked(&shared.log).file())));
        if let Ok(file) = receive.recv() {
            self.shared.report(disk::sync(&file).map_err(Error::cannot("sync", &self.shared.path)));
        }
    }

    /// Whether values and partitions, which grow with the number of series, may be appended.
    pub fn has_room(&self) -> bool {
        self.shared.waiting_bytes.load(SeqCst) < MOST_WAITING_BYTES
    }

    /// What this launch has appended so far.
    pub fn written_bytes(&self) -> u64 {
        self.shared.written_bytes.load(SeqCst)
    }

    /// The number of appends that the thread has yet to try.
    pub fn backlog(&self) -> usize {
        self.thread.backlog()
    }

    /// False on a time-out.
    pub fn wait(&self, timeout: Duration) -> bool {
        self.thread.wait(timeout, 0)
    }

    pub(super) fn log(&self) -> MutexGuard<'_, Writer> {
        locked(&self.shared.log)
    }
}

impl Shared {
    fn report(&self, result: Result<()>) {
        if let Err(error) = result {
            self.faults.report_now("record", || format!("{error}; Keystep will try again"));
        }
    }
}
