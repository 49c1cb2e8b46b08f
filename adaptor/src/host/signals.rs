//! Keeps the solver's signals from Keystep's threads, and Keystep's from the solver.

use nix::libc;
use nix::sys::signal::{SigSet, SigmaskHow, Signal};

/// Blocks signals on this thread for as long as it lives.
pub struct Blocked {
    before: Option<SigSet>,
    /// The signals that are thrown away when the block ends, if they have come.
    discarded: &'static [Signal],
}

impl Blocked {
    /// For starting threads, which inherit the mask. A fault still reaches the solver's handler.
    pub fn all() -> Self {
        let mut signals = SigSet::all();
        signals.remove(Signal::SIGSEGV);
        signals.remove(Signal::SIGBUS);
        Self { before: signals.thread_swap_mask(SigmaskHow::SIG_BLOCK).ok(), discarded: &[] }
    }

    /// For the solver's own thread. A write past `ulimit -f`, or to a closed pipe, then just fails.
    pub fn from_writing() -> Self {
        let discarded = &[Signal::SIGXFSZ, Signal::SIGPIPE];
        let signals: SigSet = discarded.iter().copied().collect();
        Self { before: signals.thread_swap_mask(SigmaskHow::SIG_BLOCK).ok(), discarded }
    }
}

impl Drop for Blocked {
    fn drop(&mut self) {
        let Some(before) = self.before else { return };
        // One that the solver has blocked itself may be waiting for it.
        let ours: SigSet =
            self.discarded.iter().copied().filter(|&one| !before.contains(one)).collect();
        let at_once = libc::timespec { tv_sec: 0, tv_nsec: 0 };
        // SAFETY: the set and the time outlive the call, which may be given no place for details.
        while unsafe { libc::sigtimedwait(ours.as_ref(), std::ptr::null_mut(), &at_once) } > 0 {}
        let _ = before.thread_set_mask();
    }
}
