//! What every rank knows of the directory: where it is, and which launch of which run this is.

use super::{StagedStep, calls};
use keystep_store::{Error, ErrorKind, Result, disk, names};
use serde::{Deserialize, Serialize};
use std::ffi::OsString;
use std::fs::File;
use std::path::{Path, PathBuf};

/// A log names its run within so many bytes.
const LOG_START: u64 = 256;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LaunchSite {
    /// Rank 0's, which all use, wherever their working directories are.
    root: OsString,
    pub run: String,
    pub launch: usize,
}

/// Whose the directory is by now.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ownership {
    Ours,
    /// The directory was removed or moved, and no other run has come.
    Vanished,
    /// Another process has resumed this run, where the locks could not refuse it.
    Overtaken,
    OtherRun,
}

impl LaunchSite {
    pub fn new(root: &Path, run: String, launch: usize) -> Self {
        Self { root: root.into(), run, launch }
    }

    pub fn root(&self) -> &Path {
        self.root.as_ref()
    }

    /// Where this launch writes steps until they are whole, relative to the root.
    pub fn staging_folder(&self) -> PathBuf {
        names::staging_folder(&self.run, self.launch)
    }

    pub fn ownership(&self) -> Result<Ownership> {
        let log = self.root().join(names::log_file(self.launch));
        let Some(start) = disk::read_start(&log, LOG_START)? else {
            let files = disk::list(&self.root().join(names::RECORD))?;
            let mut launches = files.iter().filter_map(|name| names::launch_of(name));
            return self.ownership_without_log(launches.next_back());
        };
        if !self.is_named_in(&start) {
            return Ok(Ownership::OtherRun);
        }
        let is_overtaken = disk::exists(&self.root().join(names::log_file(self.launch + 1)))?;
        Ok(if is_overtaken { Ownership::Overtaken } else { Ownership::Ours })
    }

    /// Someone may have removed this launch's files, and left the run's others.
    fn ownership_without_log(&self, newest_launch: Option<usize>) -> Result<Ownership> {
        let Some(newest) = newest_launch else { return Ok(Ownership::Vanished) };
        let description = self.root().join(names::description_file(newest));
        let start = disk::read_start(&description, LOG_START)?.unwrap_or_default();
        Ok(match self.is_named_in(&start) {
            true if newest <= self.launch => Ownership::Vanished,
            true => Ownership::Overtaken,
            false => Ownership::OtherRun,
        })
    }

    fn is_named_in(&self, bytes: &[u8]) -> bool {
        bytes.windows(self.run.len()).any(|part| part == self.run.as_bytes())
    }

    /// Why this launch must write no more, if that is so.
    pub fn refusal(&self, ownership: Ownership) -> Option<Error> {
        let who = match ownership {
            Ownership::Ours | Ownership::Vanished => return None,
            Ownership::Overtaken => "a newer launch of this run",
            Ownership::OtherRun => "another run",
        };
        Some(ErrorKind::Occupied.error(format!("{who} has taken over {}", self.root().display())))
    }

    /// Makes the staging folder, unless the directory has become another's.
    pub fn prepare_staging(&self) -> Result<()> {
        let folder = self.root().join(self.staging_folder());
        if disk::exists(&folder)? {
            return Ok(());
        }
        match self.refusal(self.ownership()?) {
            Some(refusal) => Err(refusal),
            None => disk::create_folder(&folder),
        }
    }

    /// Opens or makes a file whose name is this launch's alone, unless the directory has become
    /// another's. Also returns its length, which is 0 if it `is_emptied`.
    pub fn open_own_file(&self, name: &Path, is_emptied: bool) -> Result<(File, u64)> {
        if let Some(refusal) = self.refusal(self.ownership()?) {
            return Err(refusal);
        }
        let path = self.root().join(name);
        disk::create_folder(path.parent().unwrap_or(self.root()))?;
        let opened = disk::attempt("create", &path, || {
            let mut options = File::options();
            let file =
                options.read(true).write(true).create(true).truncate(is_emptied).open(&path)?;
            let length = file.metadata()?.len();
            Ok((file, length))
        })?;
        let mut folders = name.ancestors().skip(1);
        let synced = folders.try_for_each(|folder| calls::sync_folder(&self.root().join(folder)));
        if synced.is_err() && matches!(opened, (_, 0)) {
            // The next try then makes the name again.
            let _ = std::fs::remove_file(&path);
        }
        synced.map(|()| opened)
    }

    pub fn staged_step(&self, step: u64, cycle: i64) -> StagedStep<'_> {
        StagedStep::new(self, self.staging_folder().join(names::step_folder(step, cycle)))
    }
}
