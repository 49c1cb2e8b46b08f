//! The bytes that a run has in its directory.

use crate::record::{index, run_file};
use crate::{Result, disk, names};
use rayon::prelude::*;
use serde::Serialize;
use std::fs::{self, Metadata};
use std::path::Path;

/// The lengths of all files under Keystep's names. The user's files beside those do not count, as
/// the directory may be the job's own.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct DiskUsage {
    pub key_steps: u64,
    pub history: u64,
    pub record: u64,
    /// What restarts and reruns have replaced.
    pub set_aside: u64,
    /// Key steps that are being written, or that a killed launch has left.
    pub unfinished: u64,
    /// The indexes, the report and other small files.
    pub other: u64,
}

impl DiskUsage {
    /// The run may be going on. What cannot be looked at is left out, with a warning.
    pub fn of(root: &Path) -> Self {
        // A user may have made one of these a link to another file system.
        let size_of = |name: &str| {
            let path = root.join(name);
            bytes_at(&path, disk::metadata(&path))
        };
        let small_files = [run_file::NAME, names::REPORT, names::LOCK, names::MOVING];
        let others = index::top_names().chain(index::second_names()).chain(small_files);
        Self {
            key_steps: size_of(names::STEPS),
            history: size_of(names::HISTORY),
            record: size_of(names::RECORD),
            set_aside: size_of(names::ASIDE),
            unfinished: size_of(names::PARTIAL),
            other: others.map(size_of).sum(),
        }
    }

    /// Each part's bytes, with its name for people.
    pub fn parts(&self) -> [(&'static str, u64); 6] {
        [
            ("key steps", self.key_steps),
            ("history", self.history),
            ("record", self.record),
            ("set aside", self.set_aside),
            ("unfinished steps", self.unfinished),
            ("other files", self.other),
        ]
    }

    pub fn total(&self) -> u64 {
        self.parts().iter().map(|(_, bytes)| bytes).sum()
    }
}

/// The bytes of the history that a run's launches before this one have left. It starts no thread.
pub fn of_history_before(root: &Path, run: &str, launch: usize) -> u64 {
    let of_launch = |launch| {
        let folder = root.join(names::history_folder(run, launch));
        let of_file = |name: &String| {
            let path = folder.join(name);
            bytes_at(&path, disk::metadata(&path))
        };
        let mut files = disk::list(&folder).unwrap_or_else(|error| {
            log::warn!("{error}; its bytes are not counted");
            Vec::new()
        });
        files.retain(|name| names::is_history_file(name));
        files.iter().map(of_file).sum::<u64>()
    };
    (1..launch).map(of_launch).sum()
}

/// The bytes of a file, or of all files below a folder. Links in there are not followed.
fn bytes_at(path: &Path, found: Result<Option<Metadata>>) -> u64 {
    let bytes_of_entry = |name: &String| {
        let entry = path.join(name);
        let found = disk::attempt("look at", &entry, || fs::symlink_metadata(&entry));
        bytes_at(&entry, disk::if_found(found))
    };
    let bytes = found.and_then(|found| match found {
        Some(folder) if folder.is_dir() => {
            Ok(disk::list(path)?.par_iter().map(bytes_of_entry).sum())
        }
        Some(file) if file.is_file() => Ok(file.len()),
        _ => Ok(0),
    });
    bytes.unwrap_or_else(|error| {
        log::warn!("{error}; its bytes are not counted");
        0
    })
}
