//! File system calls that outlast a hiccup, and that take only "not found" to mean that a file is
//! gone.

use crate::{Error, ErrorKind, Result};
use nix::errno::Errno;
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::Duration;

/// Before each further try.
const PAUSES_MS: [u64; 4] = [0, 5, 25, 100];

/// Tries again after a hiccup.
pub fn patiently<T>(mut call: impl FnMut() -> Result<T>) -> Result<T> {
    for pause in PAUSES_MS {
        match call() {
            Err(error) if error.kind == ErrorKind::Hiccup => {
                std::thread::sleep(Duration::from_millis(pause));
            }
            done => return done,
        }
    }
    call()
}

/// The same for one call, whose error gets the words "cannot `action` `path`".
pub fn attempt<T>(action: &str, path: &Path, mut call: impl FnMut() -> io::Result<T>) -> Result<T> {
    patiently(|| call().map_err(Error::cannot(action, path)))
}

pub fn if_found<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind == ErrorKind::NotFound => Ok(None),
        other => other.map(Some),
    }
}

pub fn metadata(path: &Path) -> Result<Option<Metadata>> {
    if_found(attempt("look for", path, || fs::metadata(path)))
}

/// A link that leads nowhere counts too, as it takes the name.
pub fn exists(path: &Path) -> Result<bool> {
    Ok(if_found(attempt("look for", path, || fs::symlink_metadata(path)))?.is_some())
}

/// Whether an open file is the one under a name.
pub fn is_named(file: &File, path: &Path) -> Result<bool> {
    let Some(named) = metadata(path)? else { return Ok(false) };
    // On a network, a file that another node has removed cannot even be asked.
    let open = attempt("look at", path, || file.metadata());
    Ok(open.is_ok_and(|open| (open.dev(), open.ino()) == (named.dev(), named.ino())))
}

/// In order. A listing can be short without an error, so a name that it lacks may still exist.
pub fn list(folder: &Path) -> Result<Vec<String>> {
    let read = || {
        let entries = fs::read_dir(folder)?;
        entries.map(|entry| Ok(entry?.file_name().to_string_lossy().into_owned())).collect()
    };
    let mut names: Vec<String> = if_found(attempt("list", folder, read))?.unwrap_or_default();
    names.sort_unstable();
    Ok(names)
}

pub fn open(path: &Path) -> Result<Option<File>> {
    if_found(attempt("open", path, || File::open(path)))
}

pub fn read(path: &Path) -> Result<Option<Vec<u8>>> {
    read_start(path, u64::MAX)
}

pub fn read_start(path: &Path, most_bytes: u64) -> Result<Option<Vec<u8>>> {
    if_found(attempt("read", path, || {
        let mut bytes = Vec::new();
        File::open(path)?.take(most_bytes).read_to_end(&mut bytes)?;
        Ok(bytes)
    }))
}

/// What an ordinary user may still write to the file system of a path. Nothing if that cannot be
/// asked, or gives no size at all, as some that run in user space do.
pub fn free_bytes(path: &Path) -> Option<u64> {
    let found = nix::sys::statvfs::statvfs(path).ok().filter(|found| found.blocks() > 0)?;
    Some(found.blocks_available().saturating_mul(found.fragment_size()))
}

/// What a power cut leaves of a file that was not synced.
pub fn is_blank(bytes: &[u8]) -> bool {
    bytes.iter().all(|&byte| byte == 0)
}

pub fn create_folder(folder: &Path) -> Result<()> {
    attempt("create", folder, || match fs::create_dir_all(folder) {
        // It also says so of a folder, if its own look at that has failed.
        Err(taken) if taken.kind() == io::ErrorKind::AlreadyExists => {
            if fs::metadata(folder)?.is_dir() { Ok(()) } else { Err(taken) }
        }
        made => made,
    })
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

/// Closes a file and reports what dropping it would hide: network file systems refuse a write
/// that passes the quota only now.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Lets the device begin on a file, so that a later [`sync`] of many files waits for them at once.
pub fn start_syncing(file: &File) {
    // SAFETY: the descriptor is open. A failure only means that the sync has more to do.
    unsafe { nix::libc::sync_file_range(file.as_raw_fd(), 0, 0, nix::libc::SYNC_FILE_RANGE_WRITE) };
}

/// After a failure the system may have dropped the data, so the caller has to write it again.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(cause) if is_unsupported(&cause) => Ok(()),
        synced => synced,
    }
}

/// Makes the names in a folder outlast a power cut. A second try would prove nothing, so after a
/// failure the caller has to make its names again, or tell of it.
pub fn sync_folder(folder: &Path) -> Result<()> {
    let open = attempt("sync", folder, || File::open(folder))?;
    sync(&open).map_err(Error::cannot("sync", folder))
}

fn is_unsupported(cause: &io::Error) -> bool {
    let code = cause.raw_os_error().map(Errno::from_raw);
    matches!(code, Some(Errno::EINVAL | Errno::ENOSYS | Errno::EOPNOTSUPP))
}
