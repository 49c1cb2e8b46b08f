//! A folder that steps of a history are exported into. Only an earlier export is ever replaced.

use crate::{Error, ErrorKind, Result, disk, names};
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

/// Says that the steps and the index beside it are an export's.
const MARK: &str = ".keystep.export";

pub struct ExportFolder(PathBuf);

impl ExportFolder {
    pub fn claim(path: &Path, index_names: &[&str]) -> Result<Self> {
        let is_export =
            disk::exists(&path.join(MARK))? && !disk::exists(&path.join(names::RECORD))?;
        for name in [names::LOCK, names::STEPS].iter().chain(index_names) {
            if !is_export && disk::exists(&path.join(name))? {
                let why =
                    format!("it has {name:?}, and is no earlier export; choose another folder");
                return Err(ErrorKind::Occupied.cannot("export into", path, why));
            }
        }
        disk::create_folder(path)?;
        let folder = Self(path.into());
        folder.write(MARK.as_ref(), |_| Ok(()))?;
        // An earlier index would name files that are about to change.
        index_names.iter().try_for_each(|name| disk::remove(&path.join(name)))?;
        Ok(folder)
    }

    /// Returns the step's folder, relative to this one, and with a slash on every system.
    pub fn begin_step(&self, step: u64, cycle: i64) -> Result<String> {
        let folder = format!("{}/{}", names::STEPS, names::step_folder(step, cycle));
        disk::create_folder(&self.0.join(&folder))?;
        Ok(folder)
    }

    pub fn write(&self, name: &Path, write: impl FnOnce(&File) -> io::Result<()>) -> Result<()> {
        let path = self.0.join(name);
        let file = File::create(&path).map_err(Error::cannot("create", &path))?;
        write(&file).and_then(|()| disk::close(file)).map_err(Error::cannot("write", &path))
    }

    pub fn write_index(&self, name: &str, write: impl Fn(&File) -> io::Result<()>) -> Result<()> {
        disk::create_folder(self.0.join(name).parent().unwrap_or(&self.0))?;
        self.write(name.as_ref(), write)
    }
}
