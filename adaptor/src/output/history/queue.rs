//! What waits for the thread that packs and writes this rank's history.

use super::writer::FileWriter;
use crate::output::Setting;
use crate::output::disk_queue::DiskQueue;
use keystep_core::codec::Knots;
use keystep_store::Result;
use keystep_store::container::chunk::Chunk;
use keystep_store::container::format2::{Events, Stream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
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
}

#[derive(Default)]
struct Shared {
    waiting_bytes: AtomicUsize,
    has_failed: AtomicBool,
    written_bytes: AtomicU64,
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
        self.is_ending = matches!(job, Job::Sync);
        self.shared.waiting_bytes.fetch_add(bytes, SeqCst);
        let shared = Arc::clone(&self.shared);
        self.jobs.post(move |writer| {
            if !writer.take(job) {
                shared.has_failed.store(true, SeqCst);
            }
            shared.written_bytes.store(writer.written_bytes(), SeqCst);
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

    pub fn written_bytes(&self) -> u64 {
        self.shared.written_bytes.load(SeqCst)
    }

    pub fn seconds_in_background(&self) -> f64 {
        self.jobs.seconds_busy()
    }
}
