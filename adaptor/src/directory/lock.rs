//! Keeps a second run out of a directory. The system lets go when the process dies, however it dies.
//!
//! `flock` is what every release takes, but GPFS keeps it to one node. A lock on the open file
//! description reaches all nodes there. Where neither does, a run notices the newer launch instead.
//! On SMB the two are one kind of lock, and conflict even on one open file, so a run holds just one.

use crate::host::Process;
use keystep_store::{Error, ErrorKind, Result, disk, names};
use nix::errno::Errno;
use nix::fcntl::{FcntlArg, fcntl};
use nix::libc;
use std::fs::{File, TryLockError};
use std::path::Path;

pub(super) struct Lock {
    file: File,
    taken_by: Process,
}

impl Lock {
    pub fn take(root: &Path) -> Result<Self> {
        let path = root.join(names::LOCK);
        let open = || File::options().append(true).create(true).open(&path);
        let lock = Self { file: disk::attempt("open", &path, open)?, taken_by: Process::this() };
        let kinds = [Self::take_flock, Self::take_range_beside_flock];
        let mut failures = Vec::new();
        for take in kinds {
            match disk::patiently(|| take(&lock, root)) {
                Err(error) if error.kind == ErrorKind::Occupied => return Err(error),
                other => failures.extend(other.err()),
            }
        }
        if failures.len() == kinds.len() {
            log::warn!("{}; a second run there would not be refused", failures[0]);
        }
        Ok(lock)
    }

    fn take_flock(&self, root: &Path) -> Result<()> {
        self.file.try_lock().map_err(|refusal| match refusal {
            TryLockError::WouldBlock => occupied(root),
            TryLockError::Error(cause) => Error::cannot("lock", root)(cause),
        })
    }

    fn take_range_beside_flock(&self, root: &Path) -> Result<()> {
        match self.take_range(root) {
            Err(error) if error.kind == ErrorKind::Occupied => {}
            other => return other,
        }
        // Only without this run's own `flock` does a refusal show that there is another run.
        let _ = self.file.unlock();
        self.take_range(root)?;
        // That succeeds if it was another run after all, which has just ended.
        let _ = self.take_flock(root);
        Ok(())
    }

    fn take_range(&self, root: &Path) -> Result<()> {
        self.set_range(libc::F_WRLCK).map_err(|code| match code {
            Errno::EAGAIN | Errno::EACCES => occupied(root),
            _ => Error::cannot("lock", root)(code.into()),
        })
    }

    fn set_range(&self, kind: libc::c_int) -> nix::Result<()> {
        let whole_file = libc::flock {
            l_type: kind as libc::c_short,
            l_whence: libc::SEEK_SET as libc::c_short,
            l_start: 0,
            l_len: 0,
            l_pid: 0,
        };
        fcntl(&self.file, FcntlArg::F_OFD_SETLK(&whole_file)).map(drop)
    }
}

impl Drop for Lock {
    /// Closing would not do while a forked child lives, and that child must not let go for us.
    fn drop(&mut self) {
        if self.taken_by.is_this() {
            let _ = self.set_range(libc::F_UNLCK);
            let _ = self.file.unlock();
        }
    }
}

pub(super) fn occupied(root: &Path) -> Error {
    ErrorKind::Occupied.error(format!(
        "another run is writing to {} now; stop it, or choose another \"output\".\"directory\"",
        root.display()
    ))
}
