//! The output directory: the only code in the job that makes, publishes, moves or lists files.
//!
//! Rank 0 claims a [`Directory`], and alone changes what a reader sees. Every rank has a
//! [`LaunchSite`], where it writes into a [`StagedStep`] that rank 0 later publishes by one rename.
//! `lock` keeps a second run out, and `aside` moves earlier output away.

mod aside;
pub mod calls;
mod lock;
mod site;
mod staged;

pub use site::{LaunchSite, Ownership};
pub use staged::StagedStep;

use keystep_store::{Error, ErrorKind, Result};
use keystep_store::{disk, names};
use lock::Lock;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Whether Keystep has been started in a directory.
pub fn is_claimed(root: &Path) -> Result<bool> {
    disk::exists(&root.join(names::LOCK))
}

/// An output directory that this run has to itself. Its methods take paths relative to it.
pub struct Directory {
    root: PathBuf,
    temporary: PathBuf,
    _lock: Lock,
}

impl Directory {
    pub fn claim(path: &Path) -> Result<Self> {
        let explain = |error: Error| match error.kind {
            ErrorKind::Occupied if path.is_dir() => error,
            kind => kind.cannot("write to the output directory", path, error),
        };
        Self::lock_and_try(path).map_err(explain)
    }

    fn lock_and_try(path: &Path) -> Result<Self> {
        let root = std::path::absolute(path).map_err(Error::cannot("find", path))?;
        disk::create_folder(&root)?;
        let lock = Lock::take(&root)?;
        let temporary = root.join(names::temporary_file(&names::new_id()));
        let tried = disk::attempt("write", &temporary, || fs::write(&temporary, "\n"));
        let _ = fs::remove_file(&temporary);
        tried?;
        let directory = Self { root, temporary, _lock: lock };
        directory.finish_setting_aside()?;
        Ok(directory)
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    /// Takes a launch's number. Where locks do not reach across nodes, only one run can.
    pub fn create_log(&self, launch: usize) -> Result<File> {
        let path = self.root.join(names::log_file(launch));
        disk::create_folder(&self.root.join(names::RECORD))?;
        match disk::attempt("create", &path, || File::create_new(&path)) {
            Err(error) if error.kind == ErrorKind::Occupied => Err(lock::occupied(&self.root)),
            created => created,
        }
    }

    pub fn reopen_log(&self, launch: usize) -> Result<File> {
        let path = self.root.join(names::log_file(launch));
        disk::attempt("open", &path, || File::options().read(true).write(true).open(&path))
    }

    /// Writes a file that appears whole or not at all, after a power cut too. The caller has made
    /// sure that any file of that name is the run's own.
    pub fn write_whole(
        &self,
        name: &Path,
        mut write: impl FnMut(&mut File) -> io::Result<()>,
    ) -> Result<()> {
        let path = self.root.join(name);
        let folder = path.parent().unwrap_or(&self.root);
        let written = disk::attempt("write", &path, || {
            let mut file = File::create(&self.temporary)?;
            write(&mut file)?;
            disk::sync(&file)?;
            disk::close(file)
        });
        let moved = written
            .and_then(|()| disk::create_folder(folder))
            .and_then(|()| calls::rename(&self.temporary, &path));
        if moved.is_err() {
            let _ = fs::remove_file(&self.temporary);
        }
        moved?;
        calls::sync_folder(folder)
    }

    pub fn write_bytes(&self, name: &Path, bytes: &[u8]) -> Result<()> {
        self.write_whole(name, |file| file.write_all(bytes))
    }

    /// Only for a file that can be made again from others, such as an index.
    pub fn remove(&self, name: &Path) -> Result<()> {
        disk::remove(&self.root.join(name))
    }

    /// A name in the folder of saved steps that nothing has taken.
    pub fn free_step_folder(&self, step: u64, cycle: i64) -> Result<PathBuf> {
        let usual = names::step_folder(step, cycle);
        let mut folder = Path::new(names::STEPS).join(&usual);
        let mut attempt = 1;
        while disk::exists(&self.root.join(&folder))? {
            attempt += 1;
            folder.set_file_name(names::other_step_folder(&usual, attempt));
        }
        Ok(folder)
    }

    /// Moves a whole step into place. It can be called again after a failure.
    pub fn publish(&self, staged: &Path, folder: &Path) -> Result<()> {
        let from = self.root.join(staged);
        let to = self.root.join(folder);
        if disk::exists(&from)? || !disk::exists(&to)? {
            calls::move_to(&from, &to)?;
        }
        let synced = calls::sync_folder(&self.root.join(names::STEPS))
            .and_then(|()| calls::sync_folder(&self.root));
        if synced.is_err() {
            // The next try then makes the name again.
            let _ = calls::move_to(&to, &from);
        }
        synced
    }

    /// Removes a folder and its parent, unless something is in them.
    pub fn remove_if_empty(&self, folder: &Path) {
        for empty in folder.ancestors().filter(|path| !path.as_os_str().is_empty()) {
            let path = self.root.join(empty);
            let _ = disk::attempt("remove", &path, || fs::remove_dir(&path));
        }
    }

    /// Removes the temporary files and the empty folders that earlier launches have left.
    pub fn clear_leftovers(&self) -> Result<()> {
        for parent in [names::PARTIAL, names::HISTORY].map(Path::new) {
            let path = self.root.join(parent);
            if !disk::is_folder(&path)? {
                continue;
            }
            for name in disk::list(&path)? {
                if names::run_of_launch_folder(&name).is_some() {
                    self.remove_if_empty(&parent.join(name));
                }
            }
        }
        let mut found = disk::list(&self.root)?;
        found.retain(|name| names::is_temporary_file(name));
        found.iter().try_for_each(|name| self.remove(name.as_ref()))
    }
}
