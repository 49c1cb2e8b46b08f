//! The steps that wait for this rank's writing thread.

use super::held::{HeldStep, HeldSteps};
use super::share::{Share, ShareWriter};
use crate::host::Worker;
use crate::output::{Borrowed, Setting, disk_timed_out};
use keystep_store::{Error, ErrorKind, Result};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::time::{Duration, Instant};

pub(super) const LENGTH: usize = 8;

pub(super) struct WriteQueue {
    thread: Worker<()>,
    writer: Arc<ShareWriter>,
    timeout: Duration,
    /// The backlog at which a wait timed out. Nobody waits again until it has changed.
    stalled_at: Option<usize>,
    send_back: mpsc::Sender<HeldStep>,
    sent_back: mpsc::Receiver<HeldStep>,
    nanoseconds_writing: Arc<AtomicU64>,
}

impl WriteQueue {
    pub fn start(setting: &Setting) -> Result<Self> {
        let (send_back, sent_back) = mpsc::channel();
        Ok(Self {
            thread: Worker::start("keystep-writer", (), &setting.faults)?,
            writer: ShareWriter::new(setting).into(),
            timeout: setting.config.output.timeout(),
            stalled_at: None,
            send_back,
            sent_back,
            nanoseconds_writing: Arc::default(),
        })
    }

    /// Waits for a place in the queue.
    pub fn push(&mut self, share: &Arc<Share>, step: HeldStep, held: &mut HeldSteps) -> Result<()> {
        if let Err(error) = self.wait_until(held, |_, backlog| backlog < LENGTH) {
            held.give_back(step);
            return Err(error);
        }
        let send_back = self.send_back.clone();
        self.post(share, move |writer, share| {
            writer.write_and_sync(share, &step.snapshot);
            let _ = send_back.send(step);
        });
        Ok(())
    }

    /// For a step of which no copy fits: the solver waits while its own arrays are written.
    pub fn write_in_place(
        &mut self,
        share: &Arc<Share>,
        step: Borrowed<'_>,
        held: &mut HeldSteps,
    ) -> Result<()> {
        self.wait_until(held, |_, backlog| backlog < LENGTH)?;
        let written = self.writer.write(share, step);
        self.post(share, move |writer, share| writer.sync_and_conclude(share, written));
        Ok(())
    }

    /// Waits until `is_ready` of the held steps and the backlog, which each written step may
    /// bring about.
    pub fn wait_until(
        &mut self,
        held: &mut HeldSteps,
        is_ready: impl Fn(&mut HeldSteps, usize) -> bool,
    ) -> Result<()> {
        let deadline = Instant::now() + self.timeout;
        loop {
            let backlog = self.thread.backlog();
            self.sent_back.try_iter().for_each(|memory| held.give_back(memory));
            if is_ready(held, backlog) {
                return Ok(());
            }
            if backlog == 0 {
                return Err(ErrorKind::Memory.error("\"memory_mb\" has no room for it"));
            }
            let left = deadline.saturating_duration_since(Instant::now());
            if self.is_stalled() || !self.thread.wait(left, backlog - 1) {
                self.stalled_at = Some(backlog);
                return Err(self.timed_out());
            }
        }
    }

    pub fn is_stalled(&mut self) -> bool {
        self.stalled_at = self.stalled_at.filter(|&backlog| self.thread.backlog() >= backlog);
        self.stalled_at.is_some()
    }

    /// Waits for all steps, for as long as `progress` keeps rising.
    pub fn drain(&self, progress: impl Fn() -> u64) {
        self.thread.drain(self.timeout, progress);
    }

    pub fn timed_out(&self) -> Error {
        disk_timed_out(self.timeout)
    }

    pub fn seconds_writing(&self) -> f64 {
        self.nanoseconds_writing.load(SeqCst) as f64 * 1e-9
    }

    fn post(
        &mut self,
        share: &Arc<Share>,
        job: impl FnOnce(&ShareWriter, &Share) + Send + 'static,
    ) {
        // Counting the new job keeps a writer that has moved from looking stalled.
        if self.is_stalled() {
            self.stalled_at = self.stalled_at.map(|backlog| backlog + 1);
        }
        let writer = Arc::clone(&self.writer);
        let share = Arc::clone(share);
        let nanoseconds = Arc::clone(&self.nanoseconds_writing);
        self.thread.post(move |()| {
            let start = Instant::now();
            job(&writer, &share);
            nanoseconds.fetch_add(start.elapsed().as_nanos() as u64, SeqCst);
        });
    }
}
