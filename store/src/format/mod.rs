//! What the file formats of key steps have in common. Each is a module, and is listed in `all_formats`.
//!
//! A step is written in two stages. Each rank writes its own `part`, and sums up what it has written.
//! From all those summaries, rank 0 later writes the files that list the pieces. So no rank keeps
//! the other ranks' boxes for a held step, and each is free in how it lays out its files.
//!
//! `levels` puts patches on one lattice, and `out` is a buffered file. A `saved` step can be read
//! back, a piece at a time.

mod levels;
mod out;
mod part;
mod saved;

pub use levels::{Levels, whole};
pub use out::Out;
pub use part::{Footprint, OwnLayout, Part, PartPiece, steps_of};
pub use saved::{Detail, Labels, SavedArray, SavedPiece, SavedStep, Wanted};

use crate::config::Config;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Layout, Mesh, check_room};
use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::File;
use std::io;
use std::path::Path;
use std::sync::atomic::AtomicU64;

/// Paths are relative to the step's folder. An error of the kind `Mesh` says that the format cannot
/// carry the step.
pub trait Format: Sync {
    /// Fails if it cannot carry a run's first mesh. It may return a number on which all ranks that
    /// return one must agree, and the error for when they do not.
    fn check(&self, _: &Mesh<'_>, _: &Layout, _: &Config) -> Result<Option<(u64, crate::Error)>> {
        Ok(None)
    }

    /// Returns the summary.
    fn write_part(&self, part: Part<'_>, rank: usize, sink: &mut Sink<'_>) -> Result<Vec<u8>>;

    /// The summaries are in the order of the ranks. Without a time of its own, a step has its cycle.
    fn write_lists(
        &self,
        summaries: Vec<Vec<u8>>,
        time: f64,
        sink: &mut Sink<'_>,
    ) -> Result<WholeStep>;

    /// `path` is what [`WholeStep::opened_by`] names.
    fn open_step(&self, path: &Path) -> Result<Box<dyn SavedStep>>;

    /// Whether it makes a file or a folder with this path.
    fn makes(&self, path: &str) -> bool;

    /// The kinds of index that can list its steps, the best first.
    fn series(&self) -> &'static [Series];
}

/// Makes a file with this path, and has the second argument fill it.
pub type CreateFile<'a> =
    &'a mut dyn FnMut(&str, &mut dyn FnMut(&File) -> io::Result<()>) -> Result<()>;

/// Where the files of a step go.
pub struct Sink<'a> {
    pub config: &'a Config,
    pub cycle: i64,
    /// Counts the bytes as they go out.
    pub written: &'a AtomicU64,
    pub create: CreateFile<'a>,
}

/// What all ranks together have written.
pub struct WholeStep {
    pub opened_by: String,
    /// The pieces' files, which the lists name.
    pub files: Vec<String>,
    /// Where the files differ from the step, in words.
    pub differences: Vec<String>,
}

/// A kind of index.
pub struct Series {
    /// The index's name at the top of the output directory.
    pub name: &'static str,
    /// Where it also lies while another index is at the top.
    pub second_name: Option<&'static str>,
    /// What it lists for a step that is opened by this file. Nothing if it cannot list that step.
    pub entry: fn(&str) -> Option<String>,
}

pub fn encode_summary(summary: &impl Serialize) -> Result<Vec<u8>> {
    postcard::to_stdvec(summary).map_err(|cause| ErrorKind::Internal.error(cause.to_string()))
}

pub fn decode_summary<T: DeserializeOwned>(bytes: &[u8]) -> Result<T> {
    check_room(8 * bytes.len())?;
    postcard::from_bytes(bytes)
        .map_err(|_| ErrorKind::Format.error("a rank's summary of its files is damaged"))
}
