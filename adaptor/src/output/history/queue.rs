//! What waits for the thread that packs and writes this rank's history.

use super::writer::{FileWriter, Written};
use crate::output::Setting;
use crate::output::disk_queue::DiskQueue;
use keystep_core::codec::Knots;
use keystep_store::Result;
use keystep_store::container::chunk::Chunk;
use keystep_store::container::format2::{Events, Stream};
use keystep_store::panics::locked;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Mutex};
use std::time::Instant;

pub(super) enum Job {
    /// Forgets what there is of any chunk that was not ended.
    Begin,
    /// With the stream's number in the chunk.
    Knots(usize, Knots),
    Events(Vec<u8>),
    BlobPiece {
        blob: u64,
        bytes: Vec<u8>,
        size: usize,
        lag: usize,
    },
    End(Box<Ending>),
    Sync,
}

/// A chunk without the offsets and the sizes of its entries.
pub(super) struct Ending {
    pub chunk: Chunk,
    pub streams: Vec<Stream>,
    /// The numbers of those that it names, in order.
    pub blobs: Vec<u64>,
    /// It is dropped if the rank's files would take more with it.
    pub most_bytes: u64,
}

impl Job {
    fn bytes(&self) -> usize {
        match self {
            Self::Knots(_, knots) => knots.bytes(),
            Self::Events(bytes) | Self::BlobPiece { bytes, .. } => bytes.len(),
            Self::Begin | Self::End(_) | Self::Sync => 0,
        }
    }
}

pub(super) struct Queue {
    jobs: DiskQueue<FileWriter>,
    shared: Arc<Shared>,
    part_bytes: usize,
    /// The last two jobs end a chunk and sync it.
    is_ending: bool,
    /// Of all events and exact arrays so far.
    pub sent_exact_bytes: u64,
}

#[derive(Default)]
struct Shared {
    waiting_bytes: AtomicUsize,
    has_failed: AtomicBool,
    written: Arc<Mutex<Written>>,
}

/// So many parts can wait.
pub(super) const PARTS: usize = 4;

impl Queue {
    pub fn start(setting: &Setting) -> Result<Self> {
        Ok(Self {
            jobs: DiskQueue::start("keystep-history", FileWriter::new(setting), setting)?,
            shared: Arc::default(),
            part_bytes: 1,
            is_ending: false,
            sent_exact_bytes: 0,
        })
    }

    pub fn part_bytes(&self) -> usize {
        self.part_bytes
    }

    pub fn set_part_bytes(&mut self, bytes: usize) {
        self.part_bytes = bytes;
    }

    /// Waits for room.
    pub fn send(&mut self, job: Job) -> Result<()> {
        let bytes = job.bytes();
        while bytes > 0
            && let backlog @ 1.. = self.jobs.backlog()
            && self.shared.waiting_bytes.load(SeqCst) + bytes > PARTS * self.part_bytes
        {
            self.jobs.wait_below(backlog, Instant::now())?;
        }
        if !matches!(job, Job::Knots(..)) {
            self.sent_exact_bytes += bytes as u64;
        }
        self.is_ending = matches!(job, Job::Sync);
        self.shared.waiting_bytes.fetch_add(bytes, SeqCst);
        let shared = Arc::clone(&self.shared);
        self.jobs.post(move |writer| {
            if !writer.take(job) {
                shared.has_failed.store(true, SeqCst);
            }
            *locked(&shared.written) = writer.written();
            shared.waiting_bytes.fetch_sub(bytes, SeqCst);
        });
        Ok(())
    }

    pub fn send_events_if_many(&mut self, events: &mut Events) -> Result<()> {
        if events.bytes.len() < self.part_bytes {
            Ok(())
        } else {
            self.send(Job::Events(std::mem::take(&mut events.bytes)))
        }
    }

    /// Comes before each step. It waits until a chunk that has ended is written, though not synced,
    /// so that a kill can take only the chunk that is open.
    pub fn make_ready(&mut self) -> Result<()> {
        self.jobs.fail_if_stalled()?;
        if self.is_ending { self.jobs.wait_until(1) } else { Ok(()) }
    }

    /// Waits for all jobs.
    pub fn drain(&mut self) -> Result<()> {
        self.jobs.wait_until(0)
    }

    /// Whether the thread has given a chunk up since the last call.
    pub fn take_failure(&self) -> bool {
        self.shared.has_failed.swap(false, SeqCst)
    }

    /// The thread keeps it up to date.
    pub fn written(&self) -> Arc<Mutex<Written>> {
        Arc::clone(&self.shared.written)
    }

    /// Waits until all that was sent is written, though not synced.
    pub fn catch_up(&mut self) -> Result<Written> {
        self.jobs.wait_until(self.is_ending.into())?;
        Ok(*locked(&self.shared.written))
    }

    pub fn seconds_in_background(&self) -> f64 {
        self.jobs.seconds_busy()
    }
}
