//! The jobs that an output has given to a thread that writes, and the solver's waits for them.
//!
//! A disk that hangs costs the solver one time-out. The queue is then *stalled*: every wait fails at
//! once, until the thread finishes a job.

use super::Setting;
use crate::host::Worker;
use keystep_store::{Error, ErrorKind, Result};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::time::{Duration, Instant};

pub(super) struct DiskQueue<S> {
    thread: Worker<S>,
    timeout: Duration,
    posted_jobs: usize,
    /// How many jobs were finished when a wait last timed out.
    stalled_after: Option<usize>,
    busy_nanoseconds: Arc<AtomicU64>,
}

impl<S: Send + 'static> DiskQueue<S> {
    pub fn start(name: &str, state: S, setting: &Setting) -> Result<Self> {
        Ok(Self {
            thread: Worker::start_for_long_jobs(name, state, &setting.faults)?,
            timeout: setting.config.output.timeout(),
            posted_jobs: 0,
            stalled_after: None,
            busy_nanoseconds: Arc::default(),
        })
    }

    pub fn post(&mut self, job: impl FnOnce(&mut S) + Send + 'static) {
        self.posted_jobs += 1;
        let busy = Arc::clone(&self.busy_nanoseconds);
        self.thread.post(move |state| {
            let start = Instant::now();
            job(state);
            busy.fetch_add(start.elapsed().as_nanos() as u64, SeqCst);
        });
    }

    /// The number of jobs that are not finished.
    pub fn backlog(&self) -> usize {
        self.thread.backlog()
    }

    pub fn fail_if_stalled(&self) -> Result<()> {
        let is_stalled = self.stalled_after == Some(self.posted_jobs - self.backlog());
        if is_stalled { Err(self.timed_out()) } else { Ok(()) }
    }

    /// Waits until the backlog is less than `backlog`. The time-out counts from `since`.
    pub fn wait_below(&mut self, backlog: usize, since: Instant) -> Result<()> {
        self.fail_if_stalled()?;
        if self.thread.wait(self.timeout.saturating_sub(since.elapsed()), backlog - 1) {
            return Ok(());
        }
        self.stalled_after = Some(self.posted_jobs - backlog);
        Err(self.timed_out())
    }

    /// Waits until at most so many jobs are left. Each job has the whole time-out.
    pub fn wait_until(&mut self, most_left: usize) -> Result<()> {
        loop {
            let backlog = self.backlog();
            if backlog <= most_left {
                return Ok(());
            }
            self.wait_below(backlog, Instant::now())?;
        }
    }

    /// Waits for all jobs, stalled or not, while a job ends or `progress` changes within each
    /// time-out. Returns whether all are done.
    pub fn drain(&self, progress: impl Fn() -> u64) -> bool {
        loop {
            let before = (self.backlog(), progress());
            if self.thread.wait(self.timeout, 0) {
                return true;
            }
            if (self.backlog(), progress()) == before {
                return false;
            }
        }
    }

    pub fn timed_out(&self) -> Error {
        let seconds = self.timeout.as_secs_f64();
        ErrorKind::TimeOut.error(format!("the disk did not keep up for {seconds} s"))
    }

    pub fn seconds_busy(&self) -> f64 {
        self.busy_nanoseconds.load(SeqCst) as f64 * 1e-9
    }
}
