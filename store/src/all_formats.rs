//! The list of the key steps' file formats, and what follows from all of them together.

use crate::config::{FormatName, Keyword};
use crate::format::{Format, SavedStep};
use crate::names::{MANIFEST, STEPS, SUMMARY_PREFIX, parse_step_folder};
use crate::plotfile::Plotfile;
use crate::text::is_number;
use crate::vtk::Vtk;
use crate::{ErrorKind, Result};
use std::path::Path;

pub fn named(name: FormatName) -> &'static dyn Format {
    match name {
        FormatName::Vtk => &Vtk,
        FormatName::Plotfile => &Plotfile,
    }
}

pub fn each() -> impl Iterator<Item = &'static dyn Format> {
    FormatName::WORDS.iter().map(|&(_, name)| named(name))
}

/// `file` is a key step's, as the record has it.
pub fn open_step(root: &Path, file: &str) -> Result<Box<dyn SavedStep>> {
    let path = root.join(file);
    let name = file.rsplit('/').next().unwrap_or(file);
    let format = each().find(|format| format.makes(name));
    format.ok_or_else(|| ErrorKind::Format.cannot("read", &path, "it is no step"))?.open_step(&path)
}

/// The step and the cycle, if a saved step's file can have this path from the output directory.
pub fn parse_step_file(path: &str) -> Option<(u64, i64)> {
    let (folder, file) = path.strip_prefix(STEPS)?.strip_prefix('/')?.split_once('/')?;
    parse_step_folder(folder).filter(|_| is_step_file(file))
}

/// Whether Keystep puts a file or folder with this path into a step's folder.
pub fn is_step_file(path: &str) -> bool {
    path == MANIFEST
        || path.strip_prefix(SUMMARY_PREFIX).is_some_and(is_number)
        || each().any(|format| format.makes(path))
}
