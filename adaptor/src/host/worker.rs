//! A thread that does jobs on its own state, in order.
//!
//! All file access during a run happens on one, so that a file system that hangs cannot hang the
//! solver.

use super::signals::Blocked;
use crate::faults::Inbox;
use keystep_store::panics::{guard, locked};
use keystep_store::{ErrorKind, Result};
use nix::libc;
use std::sync::{Arc, Condvar, Mutex, PoisonError, mpsc};
use std::time::Duration;

type Job<S> = Box<dyn FnOnce(&mut S) + Send>;

/// The thread ends after its last job, once every clone of this is gone.
pub struct Worker<S> {
    jobs: mpsc::Sender<Job<S>>,
    backlog: Arc<Backlog>,
}

#[derive(Default)]
struct Backlog {
    unfinished: Mutex<usize>,
    has_shrunk: Condvar,
}

impl<S> Clone for Worker<S> {
    fn clone(&self) -> Self {
        Self { jobs: self.jobs.clone(), backlog: Arc::clone(&self.backlog) }
    }
}

impl<S: Send + 'static> Worker<S> {
    pub fn start(name: &str, state: S, faults: &Inbox) -> Result<Self> {
        Self::spawn(name, state, faults, || ())
    }

    /// For jobs that keep a core busy. Linux often wakes a thread on the core of the one that has
    /// posted the job, and this one then waits for its turn or for another core.
    pub fn start_for_long_jobs(name: &str, state: S, faults: &Inbox) -> Result<Self> {
        Self::spawn(name, state, faults, || {
            let no_priority = libc::sched_param { sched_priority: 0 };
            // SAFETY: the parameter outlives the call, which changes only this thread. It may fail.
            unsafe { libc::sched_setscheduler(0, libc::SCHED_BATCH, &no_priority) };
        })
    }

    fn spawn(name: &str, mut state: S, faults: &Inbox, prepare: fn()) -> Result<Self> {
        let (jobs, queue) = mpsc::channel::<Job<S>>();
        let worker = Self { jobs, backlog: Arc::default() };
        let backlog = Arc::clone(&worker.backlog);
        let faults = faults.clone();
        let work = move || {
            prepare();
            for job in queue {
                let done = guard(|| {
                    job(&mut state);
                    Ok(())
                });
                if let Err(error) = done {
                    faults.report_now("internal", || error.message);
                }
                *locked(&backlog.unfinished) -= 1;
                backlog.has_shrunk.notify_all();
            }
        };
        let _inherited = Blocked::all();
        match std::thread::Builder::new().name(name.into()).spawn(work) {
            Ok(_) => Ok(worker),
            Err(cause) => Err(ErrorKind::Memory.error(format!("cannot start a thread: {cause}"))),
        }
    }

    pub fn post(&self, job: impl FnOnce(&mut S) + Send + 'static) {
        *locked(&self.backlog.unfinished) += 1;
        let _ = self.jobs.send(Box::new(job));
    }

    /// The number of jobs that are not finished.
    pub fn backlog(&self) -> usize {
        *locked(&self.backlog.unfinished)
    }

    /// Waits until at most so many jobs are left. False on a time-out.
    pub fn wait(&self, timeout: Duration, most_left: usize) -> bool {
        let unfinished = locked(&self.backlog.unfinished);
        let is_too_many = |left: &mut usize| *left > most_left;
        let waited = self.backlog.has_shrunk.wait_timeout_while(unfinished, timeout, is_too_many);
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}
