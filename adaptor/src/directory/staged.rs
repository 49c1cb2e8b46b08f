//! The folder in which all ranks write one step, where no reader looks.

use super::{LaunchSite, calls};
use keystep_store::{Error, ErrorKind, Result, disk, names};
use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

pub struct StagedStep<'s> {
    site: &'s LaunchSite,
    relative: PathBuf,
    path: PathBuf,
    /// The files that this rank has written and not synced.
    unsynced: Vec<String>,
}

impl<'s> StagedStep<'s> {
    pub(super) fn new(site: &'s LaunchSite, relative: PathBuf) -> Self {
        Self { site, path: site.root().join(&relative), relative, unsynced: Vec::new() }
    }

    /// Relative to the output directory.
    pub fn folder(&self) -> &Path {
        &self.relative
    }

    pub fn write(&mut self, name: &str, write: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        self.create(name, |file| write(file).map(|()| calls::start_syncing(file)))?;
        self.unsynced.push(name.into());
        Ok(())
    }

    /// The summary is not synced, as a power cut ends the staged step anyway.
    pub fn write_summary(&self, rank: usize, summary: &[u8]) -> Result<()> {
        self.create(&names::summary_file(rank), |mut file| file.write_all(summary))
    }

    pub fn read_summary(&self, rank: usize) -> Result<Vec<u8>> {
        let name = names::summary_file(rank);
        disk::read(&self.path.join(&name))?.ok_or_else(|| self.vanished(&name))
    }

    pub fn remove_summary(&self, rank: usize) -> Result<()> {
        disk::remove(&self.path.join(names::summary_file(rank)))
    }

    fn create(&self, name: &str, write: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        let path = self.path.join(name);
        if self.unsynced.is_empty() {
            self.site.prepare_staging()?;
        }
        if self.unsynced.is_empty() || name.contains('/') {
            disk::create_folder(path.parent().unwrap_or(&self.path))?;
        }
        let written = File::create(&path).and_then(|file| {
            write(&file)?;
            disk::close(file)
        });
        written.map_err(Error::cannot("write", &path))
    }

    /// Leaves the syncing to another thread.
    pub fn take_unsynced(&mut self) -> Vec<String> {
        std::mem::take(&mut self.unsynced)
    }

    /// Calls `progress` after each file. A failure removes the files, as both their bytes and their
    /// names have to be written again.
    pub fn sync(&self, files: &[String], progress: impl Fn()) -> Result<()> {
        self.sync_with_folders(files, progress).inspect_err(|_| {
            for name in files {
                let _ = fs::remove_file(self.path.join(name));
            }
        })
    }

    fn sync_with_folders(&self, files: &[String], progress: impl Fn()) -> Result<()> {
        for name in files {
            let path = self.path.join(name);
            let file = disk::attempt("open", &path, || File::open(&path))?;
            disk::sync(&file).map_err(Error::cannot("sync", &path))?;
            progress();
        }
        let folders: BTreeSet<&Path> =
            files.iter().flat_map(|name| Path::new(name).ancestors().skip(1)).collect();
        for folder in folders {
            calls::sync_folder(&self.path.join(folder))?;
        }
        Ok(())
    }

    /// Fails if one of these files is truly not there. The listing only spares most of the calls.
    pub fn check_present(&self, files: &[String]) -> Result<()> {
        let Some(first) = files.first() else { return Ok(()) };
        let folder = &first[..first.rfind('/').map_or(0, |slash| slash + 1)];
        let listed = disk::list(&self.path.join(folder)).unwrap_or_default();
        for path in files {
            let is_listed = |name| listed.binary_search_by(|one| one.as_str().cmp(name)).is_ok();
            if !path.strip_prefix(folder).is_some_and(is_listed)
                && !disk::exists(&self.path.join(path))?
            {
                return Err(self.vanished(path));
            }
        }
        Ok(())
    }

    fn vanished(&self, name: &str) -> Error {
        ErrorKind::NotFound.error(format!("{} has vanished", self.path.join(name).display()))
    }

    /// Removes a step that not all ranks could write.
    pub fn discard(&self) {
        let _ = disk::attempt("remove", &self.path, || fs::remove_dir_all(&self.path));
    }
}
