//! Packs steps and appends to this launch's log, on a thread that never waits for a sync.

use crate::faults::Inbox;
use crate::host::Worker;
use keystep_store::Result;
use keystep_store::logfile::{Batch, Writer};
use keystep_store::panics::locked;
use keystep_store::record::entry::Entries;
use keystep_store::record::{Packer, Step};
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex, MutexGuard, mpsc};
use std::time::Duration;

/// With more than this waiting for the disk, only small entries are taken.
const MOST_WAITING_BYTES: usize = 64 << 20;
/// More recorded series are not packed, as the end of a group has up to 80 bytes of each.
const MOST_PACKED_SERIES: usize = 1 << 18;

#[derive(Clone)]
pub(crate) struct Recorder {
    /// The first step tells how many series its packer is for.
    thread: Worker<Option<Packer>>,
    shared: Arc<SharedLog>,
}

pub(crate) struct StepToPack {
    number: u64,
    step: Step,
    values: Vec<f64>,
}

impl StepToPack {
    /// Copies the values. Nothing if they are too many, to pack or for the memory.
    pub fn new(number: u64, step: &Step, parts: &[&[f64]]) -> Option<Self> {
        let count = parts.iter().map(|part| part.len()).sum();
        let mut values = Vec::new();
        if count > MOST_PACKED_SERIES || values.try_reserve_exact(count).is_err() {
            return None;
        }
        for part in parts {
            values.extend_from_slice(part);
        }
        Some(Self { number, step: *step, values })
    }

    /// False if there was no memory for the values.
    fn pack_into(&self, entries: &mut Entries, packer: &mut Option<Packer>) -> bool {
        let Self { number, step, values } = self;
        if packer.is_none() {
            *packer = Packer::new(values.len()).ok();
        }
        packer.as_mut().is_some_and(|packer| entries.packed_step(*number, step, values, packer))
            || entries.step(*number, step, &[values])
    }
}

struct SharedLog {
    /// The solver's thread never takes it, as it is held while the disk hangs.
    log: Mutex<Writer>,
    waiting_bytes: AtomicUsize,
    written_bytes: AtomicU64,
    faults: Inbox,
}

impl Recorder {
    pub fn start(log: Writer, faults: &Inbox) -> Result<Self> {
        let shared = SharedLog {
            log: log.into(),
            waiting_bytes: 0.into(),
            written_bytes: 0.into(),
            faults: faults.clone(),
        };
        Ok(Self { thread: Worker::start("keystep-record", None, faults)?, shared: shared.into() })
    }

    pub fn append(&self, Entries(batch): Entries) {
        self.shared.count_as_waiting(batch.bytes().len());
        let shared = Arc::clone(&self.shared);
        self.thread.post(move |_| shared.write([batch]));
    }

    /// Appends a step, and then the entries that follow it.
    pub fn append_step(&self, step: StepToPack, Entries(after): Entries) {
        let unpacked_size = size_of_val(&step.values[..]);
        self.shared.count_as_waiting(unpacked_size + after.bytes().len());
        let shared = Arc::clone(&self.shared);
        self.thread.post(move |packer| {
            let mut packed = Entries::default();
            if !step.pack_into(&mut packed, packer) {
                shared.report_incomplete();
            }
            packed.0.shrink_to_fit();
            shared.count_as_waiting(packed.0.bytes().len());
            shared.waiting_bytes.fetch_sub(unpacked_size, SeqCst);
            shared.write([packed.0, after]);
        });
    }

    /// After the last step, so that damage costs its group no more than any other.
    pub(super) fn end_group(&self) {
        let shared = Arc::clone(&self.shared);
        self.thread.post(move |packer| {
            let mut end = Entries::default();
            if let Some(packer) = packer {
                end.group_end(packer);
            }
            shared.count_as_waiting(end.0.bytes().len());
            shared.write([end.0]);
        });
    }

    pub fn report_incomplete(&self) {
        self.shared.report_incomplete();
    }

    /// Makes all that was appended so far outlast a power cut. Not for the solver's thread.
    pub fn sync(&self) {
        let (send, receive) = mpsc::channel();
        self.append(Entries::default());
        self.thread.post(move |_| send.send(()).unwrap_or_default());
        if receive.recv().is_ok() {
            self.shared.report(Writer::sync_shared(&self.shared.log));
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

    /// Waits until all entries are in the log. False on a time-out.
    pub fn wait(&self, timeout: Duration) -> bool {
        self.thread.wait(timeout, 0)
    }

    pub(super) fn log(&self) -> MutexGuard<'_, Writer> {
        locked(&self.shared.log)
    }
}

impl SharedLog {
    fn count_as_waiting(&self, size: usize) {
        self.waiting_bytes.fetch_add(size, SeqCst);
    }

    /// Appends batches whose bytes are already counted in `waiting_bytes`.
    fn write(&self, batches: impl IntoIterator<Item = Batch>) {
        let mut log = locked(&self.log);
        for batch in batches {
            log.push(batch);
        }
        let flushed = log.flush(|size| {
            self.waiting_bytes.fetch_sub(size, SeqCst);
            self.written_bytes.fetch_add(size as u64, SeqCst);
        });
        self.report(flushed);
    }

    fn report_incomplete(&self) {
        self.faults.report_now("record-incomplete", || {
            "the run record cannot be written, and loses values and partitions until it can".into()
        });
    }

    fn report(&self, result: Result<()>) {
        if let Err(error) = result {
            self.faults.report_now("record", || format!("{error}; Keystep will try again"));
        }
    }
}
