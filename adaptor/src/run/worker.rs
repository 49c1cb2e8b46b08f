use super::guard;
use crate::{Error, Result};
use nix::sys::signal::{SigSet, SigmaskHow, Signal};
use std::sync::{Arc, Condvar, Mutex, PoisonError, mpsc};
use std::time::Duration;

type Job<S> = Box<dyn FnOnce(&mut S) + Send>;

/// A thread that does jobs on its own state, in order. All file access during a run happens on
/// one, so that a file system that hangs cannot hang the solver.
pub(super) struct Worker<S> {
    jobs: mpsc::Sender<Job<S>>,
    /// The number of jobs that are not finished.
    backlog: Arc<(Mutex<usize>, Condvar)>,
}

impl<S: Send + 'static> Worker<S> {
    pub fn start(name: &str, mut state: S) -> Result<Self> {
        let (jobs, queue) = mpsc::channel::<Job<S>>();
        let backlog = Arc::new((Mutex::new(0), Condvar::new()));
        let shared = Arc::clone(&backlog);
        let work = move || {
            for job in queue {
                let done = guard(|| {
                    job(&mut state);
                    Ok(())
                });
                done.unwrap_or_else(|error| log::error!("{error}"));
                *shared.0.lock().unwrap_or_else(PoisonError::into_inner) -= 1;
                shared.1.notify_all();
            }
        };
        // The thread inherits the mask. It must not take the solver's signals, nor die of SIGXFSZ.
        let mut blocked = SigSet::all();
        [Signal::SIGSEGV, Signal::SIGBUS].into_iter().for_each(|signal| blocked.remove(signal));
        let before = blocked.thread_swap_mask(SigmaskHow::SIG_BLOCK);
        let thread = std::thread::Builder::new().name(name.into()).spawn(work);
        let _ = before.and_then(|mask| mask.thread_set_mask());
        thread.map_err(|cause| Error(format!("cannot start a thread: {cause}")))?;
        Ok(Self { jobs, backlog })
    }

    pub fn post(&self, job: impl FnOnce(&mut S) + Send + 'static) {
        *self.backlog.0.lock().unwrap_or_else(PoisonError::into_inner) += 1;
        let _ = self.jobs.send(Box::new(job));
    }

    pub fn backlog(&self) -> usize {
        *self.backlog.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits until `is_enough` of the backlog, which it asks after each job. False on a time-out.
    pub fn wait(&self, timeout: Duration, mut is_enough: impl FnMut(usize) -> bool) -> bool {
        let backlog = self.backlog.0.lock().unwrap_or_else(PoisonError::into_inner);
        let waited = self.backlog.1.wait_timeout_while(backlog, timeout, |left| !is_enough(*left));
        !waited.unwrap_or_else(PoisonError::into_inner).1.timed_out()
    }
}
