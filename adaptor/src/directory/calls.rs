//! The file system calls that only a running job makes. The store's `disk` has the others.

use keystep_store::disk::{attempt, create_folder, exists, metadata, sync};
use keystep_store::{Error, ErrorKind, Result};
use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;

/// Whether an open file is the one under a name.
pub fn is_named(file: &File, path: &Path) -> Result<bool> {
    let Some(named) = metadata(path)? else { return Ok(false) };
    // On a network, a file that another node has removed cannot even be asked.
    let open = attempt("look at", path, || file.metadata());
    Ok(open.is_ok_and(|open| (open.dev(), open.ino()) == (named.dev(), named.ino())))
}

/// What an ordinary user may still write to the file system of a path. Nothing if that cannot be
/// asked, or gives no size at all, as some that run in user space do.
pub fn free_bytes(path: &Path) -> Option<u64> {
    let found = nix::sys::statvfs::statvfs(path).ok().filter(|found| found.blocks() > 0)?;
    Some(found.blocks_available().saturating_mul(found.fragment_size()))
}

/// Never replaces anything.
pub fn move_to(from: &Path, to: &Path) -> Result<()> {
    if let Some(folder) = to.parent() {
        create_folder(folder)?;
    }
    if exists(to)? {
        return Err(ErrorKind::Occupied.cannot("move", from, format!("{} exists", to.display())));
    }
    rename(from, to)
}

pub fn rename(from: &Path, to: &Path) -> Result<()> {
    match attempt("move", from, || fs::rename(from, to)) {
        // On a network, a rename can happen and still report a failure.
        Err(_) if !exists(from)? && exists(to)? => Ok(()),
        moved => moved,
    }
}

/// Lets the device begin on a file, so that a later [`sync`] of many files waits for them at once.
pub fn start_syncing(file: &File) {
    // SAFETY: the descriptor is open. A failure only means that the sync has more to do.
    unsafe { nix::libc::sync_file_range(file.as_raw_fd(), 0, 0, nix::libc::SYNC_FILE_RANGE_WRITE) };
}

/// Makes the names in a folder outlast a power cut. A second try would prove nothing, so after a
/// failure the caller has to make its names again, or tell of it.
pub fn sync_folder(folder: &Path) -> Result<()> {
    let open = attempt("sync", folder, || File::open(folder))?;
    sync(&open).map_err(Error::cannot("sync", folder))
}
