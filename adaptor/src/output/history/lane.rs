//! Where the coder works: on the solver's thread, or on one of its own that is handed copies.
//!
//! Either way it gets the same calls in the same order, so the files are the same. A wait for its
//! thread needs no time-out of its own: the coder has one for the disk, and drops no step for being slow.

use super::coder::{Coder, CoderStatus};
use crate::host::Worker;
use crate::output::Setting;
use keystep_store::panics::locked;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// Enough to ride out the end of a chunk, which takes as long as several steps.
const MOST_JOBS: usize = 8;

pub(super) struct Lane {
    /// The solver's thread locks it only while no job waits.
    coder: Arc<Mutex<Coder>>,
    worker: Option<Worker<()>>,
    /// Of the last jobs, the oldest first. Some may be done.
    burdens: VecDeque<Burden>,
    news: Arc<Mutex<News>>,
}

/// The memory that a job needs until it is done.
#[derive(Clone, Copy, Default)]
pub(super) struct Burden {
    /// For the copy of its step.
    pub copy: usize,
    /// For the layout and the description of its mesh, if they are its own.
    pub mesh: usize,
    /// For the coder, which is the same memory for all jobs.
    pub coder: usize,
}

impl Burden {
    pub fn and(self, other: Self) -> Self {
        let coder = self.coder.max(other.coder);
        Self { copy: self.copy + other.copy, mesh: self.mesh + other.mesh, coder }
    }

    fn bytes(self) -> usize {
        self.copy + self.mesh + self.coder
    }
}

struct News {
    /// After the last job that is done.
    status: CoderStatus,
    busy: Duration,
}

impl Lane {
    /// Without a thread, as when none can start, all is done on the solver's.
    pub fn new(coder: Coder, is_in_background: bool, setting: &Setting) -> Self {
        let start = || Worker::start_for_long_jobs("keystep-coder", (), &setting.faults);
        let tell = |error: &_| log::warn!("the history is coded on the solver's thread: {error}");
        Self {
            news: Arc::new(Mutex::new(News { status: coder.status(), busy: Duration::ZERO })),
            coder: Arc::new(Mutex::new(coder)),
            worker: is_in_background.then(start).and_then(|started| started.inspect_err(tell).ok()),
            burdens: VecDeque::new(),
        }
    }

    pub fn has_thread(&self) -> bool {
        self.worker.is_some()
    }

    pub fn status(&self) -> CoderStatus {
        locked(&self.news).status
    }

    pub fn seconds_in_background(&self) -> f64 {
        let news = locked(&self.news);
        news.busy.as_secs_f64() + news.status.seconds_writing
    }

    /// Does a job on this thread, after all that have been posted.
    pub fn call<T>(&mut self, job: impl FnOnce(&mut Coder) -> T) -> T {
        self.wait_for_all_jobs();
        let mut coder = locked(&self.coder);
        let done = job(&mut coder);
        locked(&self.news).status = coder.status();
        done
    }

    /// Leaves a job to the coder's thread, if there is one.
    pub fn post(&mut self, burden: Burden, job: impl FnOnce(&mut Coder) + Send + 'static) {
        let Some(worker) = &self.worker else { return self.call(job) };
        let (coder, news) = (Arc::clone(&self.coder), Arc::clone(&self.news));
        self.burdens.push_back(burden);
        worker.post(move |()| {
            let mut coder = locked(&coder);
            let start = Instant::now();
            job(&mut coder);
            let busy = start.elapsed();
            coder.write_ended_chunk();
            let mut news = locked(&news);
            *news = News { status: coder.status(), busy: news.busy + busy };
        });
    }

    /// Of the jobs that are not done.
    pub fn burden(&mut self) -> Burden {
        self.burdens.drain(..self.burdens.len() - self.backlog());
        self.burdens.iter().copied().fold(Burden::default(), Burden::and)
    }

    /// Waits until one more job fits into so many bytes with the others. False if it never will.
    pub fn wait_for_room(&mut self, burden: Burden, bytes: usize) -> bool {
        if burden.bytes() > bytes {
            return false;
        }
        while self.burden().and(burden).bytes() > bytes || self.burdens.len() >= MOST_JOBS {
            self.wait_until(self.burdens.len() - 1);
        }
        true
    }

    /// False if there is none.
    pub fn wait_for_a_job(&self) -> bool {
        let most_left = self.backlog().checked_sub(1);
        most_left.map(|most_left| self.wait_until(most_left)).is_some()
    }

    pub fn wait_for_all_jobs(&self) {
        self.wait_until(0);
    }

    fn backlog(&self) -> usize {
        self.worker.as_ref().map_or(0, Worker::backlog)
    }

    fn wait_until(&self, most_left: usize) {
        if let Some(worker) = &self.worker {
            worker.wait(Duration::MAX, most_left);
        }
    }
}
