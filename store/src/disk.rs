//! File system calls that outlast a hiccup, and that take only "not found" to mean that a file is
//! gone.

use crate::{Error, ErrorKind, Result};
use std::fs::{self, File, Metadata};
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

/// The pause before each further try.
const PAUSES_MS: [u64; 4] = [0, 5, 25, 100];

/// Undoes Python's `os.fsencode`, which gives UTF-8 on Windows.
pub(crate) fn path_of_bytes(bytes: &[u8]) -> PathBuf {
    #[cfg(unix)]
    return <std::ffi::OsStr as std::os::unix::ffi::OsStrExt>::from_bytes(bytes).into();
    #[cfg(windows)]
    return String::from_utf8_lossy(bytes).into_owned().into();
}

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

/// [`patiently`] makes one call, whose error gets the words "cannot `action` `path`".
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

pub fn is_folder(path: &Path) -> Result<bool> {
    Ok(metadata(path)?.is_some_and(|found| found.is_dir()))
}

/// A link that leads nowhere counts too, as it takes the name.
pub fn exists(path: &Path) -> Result<bool> {
    Ok(if_found(attempt("look for", path, || fs::symlink_metadata(path)))?.is_some())
}

/// The names in a folder, sorted. A listing can be short without an error, so a name that it lacks
/// may still exist.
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

/// A file that is not there counts as removed.
pub fn remove(path: &Path) -> Result<()> {
    if_found(attempt("remove", path, || fs::remove_file(path))).map(drop)
}

/// Closes a file and reports what dropping it would hide: network file systems refuse a write
/// that passes the quota only now.
pub fn close(file: File) -> io::Result<()> {
    #[cfg(unix)]
    nix::unistd::close(file)?;
    #[cfg(not(unix))]
    drop(file);
    Ok(())
}

/// After a failure the system may have dropped the data, so the caller has to write it again.
pub fn sync(file: &File) -> io::Result<()> {
    match file.sync_all() {
        Err(cause) if is_unsupported(&cause) => Ok(()),
        synced => synced,
    }
}

fn is_unsupported(cause: &io::Error) -> bool {
    matches!(cause.kind(), io::ErrorKind::InvalidInput | io::ErrorKind::Unsupported)
}

/// Threads may share the file. On Windows this moves its cursor, so do not mix it with `Read`.
pub fn read_exact_at(file: &File, mut buffer: &mut [u8], mut offset: u64) -> io::Result<()> {
    while !buffer.is_empty() {
        #[cfg(unix)]
        let read = std::os::unix::fs::FileExt::read_at(file, buffer, offset);
        #[cfg(windows)]
        let read = std::os::windows::fs::FileExt::seek_read(file, buffer, offset);
        match read {
            Ok(0) => return Err(io::ErrorKind::UnexpectedEof.into()),
            Ok(size) => {
                buffer = &mut buffer[size..];
                offset += size as u64;
            }
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            Err(cause) => return Err(cause),
        }
    }
    Ok(())
}

/// Writes one byte or more, and returns how many. On Windows this moves the file's cursor.
pub(crate) fn write_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<usize> {
    loop {
        #[cfg(unix)]
        let written = std::os::unix::fs::FileExt::write_at(file, bytes, offset);
        #[cfg(windows)]
        let written = std::os::windows::fs::FileExt::seek_write(file, bytes, offset);
        match written {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Err(cause) if cause.kind() == io::ErrorKind::Interrupted => {}
            other => return other,
        }
    }
}

pub(crate) fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    let mut written = 0;
    while written < bytes.len() {
        written += write_at(file, &bytes[written..], offset + written as u64)?;
    }
    Ok(())
}
