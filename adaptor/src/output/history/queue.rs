//! What waits for the thread that packs and writes this rank's history.

use super::writer::FileWriter;
use crate::host::Worker;
use crate::output::{Setting, disk_timed_out};
use keystep_core::codec::Knots;
use keystep_store::Result;
use keystep_store::container::entries::Chunk;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

pub(super) enum Job {
    /// Forgets what there is of any chunk that was not ended. With the new one's first step.
    Begin(u64),
    /// With the stream's number in the chunk.
    Knots(usize, Knots),
    Events(Vec<u8>),
    BlobPiece {
        content: u64,
        bytes: Vec<u8>,
        size: usize,
        lag: usize,
    },
    /// Without its offsets and sizes, and with the numbers of the blobs that it names.
    End(Chunk, Vec<u64>),
    Sync,
}

impl Job {
    fn bytes(&self) -> usize {
        match self {
            Self::Knots(_, knots) => knots.bytes(),
            Self::Events(bytes) | Self::BlobPiece { bytes, .. } => bytes.len(),
            Self::Begin(_) | Self::End(..) | Self::Sync => 0,
        }
    }
}

pub(super) struct Queue {
    thread: Worker<FileWriter>,
    shared: Arc<Shared>,
    timeout: Duration,
    part_bytes: usize,
    /// A wait has timed out, and nobody waits again until the thread has caught up.
    is_stalled: bool,
    /// The last two jobs end a chunk and sync it.
    is_ending: bool,
}

#[derive(Default)]
struct Shared {
    waiting_bytes: AtomicUsize,
    has_failed: AtomicBool,
    nanoseconds: AtomicU64,
    written_bytes: AtomicU64,
}

/// So many parts can wait.
pub(super) const PARTS: usize = 4;

impl Queue {
    pub fn start(setting: &Setting) -> Result<Self> {
        Ok(Self {
            thread: Worker::start("keystep-history", FileWriter::new(setting), &setting.faults)?,
            shared: Arc::default(),
            timeout: setting.config.output.timeout(),
            part_bytes: 1,
            is_stalled: false,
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
        loop {
            let backlog = self.thread.backlog();
            if bytes == 0
                || backlog == 0
                || self.shared.waiting_bytes.load(SeqCst) + bytes <= PARTS * self.part_bytes
            {
                break;
            }
            self.wait_until(backlog - 1)?;
        }
        self.is_ending = matches!(job, Job::Sync);
        self.shared.waiting_bytes.fetch_add(bytes, SeqCst);
        let shared = Arc::clone(&self.shared);
        self.thread.post(move |writer| {
            let start = Instant::now();
            if !writer.take(job) {
                shared.has_failed.store(true, SeqCst);
            }
            shared.written_bytes.store(writer.written_bytes(), SeqCst);
            shared.waiting_bytes.fetch_sub(bytes, SeqCst);
            shared.nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, SeqCst);
        });
        Ok(())
    }

    pub fn send_events_if_many(&mut self, events: &mut Vec<u8>) -> Result<()> {
        if events.len() < self.part_bytes {
            Ok(())
        } else {
            self.send(Job::Events(std::mem::take(events)))
        }
    }

    /// Comes before each step. It waits until a chunk that has ended is written, though not synced,
    /// so that a kill can take only the chunk that is open.
    pub fn make_ready(&mut self) -> Result<()> {
        self.is_stalled &= self.thread.backlog() > 0;
        if self.is_stalled {
            return Err(self.timed_out());
        }
        while self.is_ending
            && let backlog @ 2.. = self.thread.backlog()
        {
            self.wait_until(backlog - 1)?;
        }
        Ok(())
    }

    /// Waits for all jobs.
    pub fn drain(&mut self) -> Result<()> {
        self.make_ready()?;
        while let backlog @ 1.. = self.thread.backlog() {
            self.wait_until(backlog - 1)?;
        }
        Ok(())
    }

    /// Whether the thread has given a chunk up since the last call.
    pub fn take_failure(&self) -> bool {
        self.shared.has_failed.swap(false, SeqCst)
    }

    pub fn written_bytes(&self) -> u64 {
        self.shared.written_bytes.load(SeqCst)
    }

    pub fn seconds_in_background(&self) -> f64 {
        self.shared.nanoseconds.load(SeqCst) as f64 * 1e-9
    }

    fn wait_until(&mut self, most_left: usize) -> Result<()> {
        self.is_stalled = self.is_stalled || !self.thread.wait(self.timeout, most_left);
        if self.is_stalled { Err(self.timed_out()) } else { Ok(()) }
    }

    fn timed_out(&self) -> keystep_store::Error {
        disk_timed_out(self.timeout)
    }
}
