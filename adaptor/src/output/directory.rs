use super::index::INDEX_NAMES;
use crate::record::Saved;
use crate::{Error, Result};
use std::collections::HashSet;
use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub const RECORD: &str = "record";
const STEPS: &str = "steps";
/// Where files are until they are whole.
const PARTIAL: &str = ".partial";
const ASIDE: &str = "set-aside";
const LOCK: &str = ".keystep.lock";

/// The name of a saved step's folder. Its number keeps it apart where cycles repeat.
pub fn step_folder(step: u64, cycle: i64) -> String {
    format!("{step:07}-cycle-{cycle}")
}

/// Whether Keystep has been started in a directory.
pub fn is_claimed(directory: &Path) -> bool {
    directory.join(LOCK).is_file()
}

/// Closes a file and reports what dropping it would hide: network file systems refuse a write
/// that passes the quota only now.
pub(super) fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// Writes a file that appears whole or not at all.
pub fn write_whole(path: &Path, write: impl FnOnce(&mut File) -> io::Result<()>) -> Result<()> {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let temporary = path.with_file_name(format!(".{name}.tmp"));
    let written = File::create(&temporary).and_then(|mut file| {
        write(&mut file)?;
        close(file)?;
        fs::rename(&temporary, path)
    });
    if written.is_err() {
        let _ = fs::remove_file(&temporary);
    }
    written.map_err(Error::cannot("write", path))
}

/// An output directory that this run has to itself.
pub struct Directory {
    pub path: PathBuf,
    /// The system lets go of the lock when the process dies, however it dies.
    _lock: File,
}

impl Directory {
    pub fn claim(path: &Path) -> Result<Self> {
        let refuse = || Error::cannot("write to the output directory", path);
        let path = std::path::absolute(path).map_err(refuse())?;
        fs::create_dir_all(&path).map_err(refuse())?;
        let lock =
            File::options().append(true).create(true).open(path.join(LOCK)).map_err(refuse())?;
        match lock.try_lock() {
            Ok(()) => {}
            Err(TryLockError::WouldBlock) => {
                return Err(Error(format!(
                    "another run is writing to {} now; stop it, or choose another \"output\".\"directory\"",
                    path.display()
                )));
            }
            Err(TryLockError::Error(cause)) => {
                log::warn!(
                    "cannot lock {}, so a second run there would go unnoticed: {cause}",
                    path.display()
                );
            }
        }
        let probe = path.join(".keystep.probe");
        write_whole(&probe, |file| file.write_all(b"\n"))
            .map_err(|cause| refuse()(io::Error::other(cause)))?;
        let _ = fs::remove_file(probe);
        Ok(Self { path, _lock: lock })
    }

    /// Where the ranks write a step before it is published.
    pub fn staging(root: &Path, folder: &str) -> PathBuf {
        root.join(PARTIAL).join(folder)
    }

    /// Moves a step that has all its files into place, and returns its path in the directory.
    pub fn publish(&self, folder: &str, files: usize) -> Result<String> {
        let (from, to) = (Self::staging(&self.path, folder), self.path.join(STEPS).join(folder));
        let found = fs::read_dir(&from).map_err(Error::cannot("read", &from))?.count();
        if found != files {
            return Err(Error::cannot("publish", &from)(format!(
                "it has {found} of its {files} files"
            )));
        }
        move_to(&from, &to)?;
        Ok(format!("{STEPS}/{folder}"))
    }

    /// Leaves no empty staging folder behind.
    pub fn tidy(&self) {
        let _ = fs::remove_dir(self.path.join(PARTIAL));
    }

    /// Makes room for a rerun. The index goes first, so that it never names what has gone.
    pub fn set_everything_aside(&self) -> Result<()> {
        self.set_aside(INDEX_NAMES.iter().chain(&[RECORD, STEPS, PARTIAL]).map(PathBuf::from))
    }

    /// Makes room for a resumed run: only the steps in `kept` stay.
    pub fn set_other_steps_aside(&self, kept: &[Saved]) -> Result<()> {
        let kept: HashSet<&Path> =
            kept.iter().filter_map(|saved| Path::new(&saved.file).parent()).collect();
        let present = fs::read_dir(self.path.join(STEPS)).into_iter().flatten().flatten();
        let others = present.map(|entry| Path::new(STEPS).join(entry.file_name()));
        self.set_aside(others.filter(|step| !kept.contains(step.as_path())).chain([PARTIAL.into()]))
    }

    fn set_aside(&self, entries: impl Iterator<Item = PathBuf>) -> Result<()> {
        self.tidy();
        let exists = |path: &Path| self.path.join(path).symlink_metadata().is_ok();
        let entries: Vec<_> = entries.filter(|entry| exists(entry)).collect();
        let mut folders = (1..).map(|number| Path::new(ASIDE).join(format!("{number:04}")));
        let aside = self.path.join(folders.find(|folder| !exists(folder)).unwrap_or_default());
        if !entries.is_empty() {
            log::warn!("moving earlier output that this run replaces to {}", aside.display());
        }
        entries.iter().try_for_each(|entry| move_to(&self.path.join(entry), &aside.join(entry)))
    }
}

fn move_to(from: &Path, to: &Path) -> Result<()> {
    let made = to.parent().map_or(Ok(()), fs::create_dir_all);
    made.and_then(|()| fs::rename(from, to)).map_err(Error::cannot("move", from))
}
