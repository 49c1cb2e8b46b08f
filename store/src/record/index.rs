//! The files that list the saved steps as a time series.
//!
//! The top of the directory has one, which lists all steps: scripts count on finding one `*.series`
//! there. Those for readers that cannot take it lie in folders.

use super::Saved;
use crate::config::AxisName;
use crate::format::Series;
use crate::{ErrorKind, Result, all_formats, disk, names};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

/// The index of a run whose launches have had different formats.
const MIXED: Series =
    Series { name: "keystep.mixed.series", second_name: None, entry: |file| Some(file.into()) };

const OPENING: &str = "{\"file-series-version\": \"1.0\", \"files\": [";
const FIRST_STEP: &str = "\n  {\"name\":\"";

#[derive(Serialize, Deserialize)]
pub struct IndexEntry {
    pub name: String,
    pub time: f64,
}

#[derive(Deserialize)]
struct IndexFile {
    files: Vec<IndexEntry>,
}

/// One of a run's indexes.
#[derive(Clone, Copy)]
pub struct Index {
    pub name: &'static str,
    series: &'static Series,
}

fn all_series() -> impl Iterator<Item = &'static Series> {
    all_formats::each().flat_map(|format| format.series()).chain([&MIXED])
}

pub fn top_names() -> impl Iterator<Item = &'static str> {
    all_series().map(|series| series.name)
}

pub fn second_names() -> impl Iterator<Item = &'static str> {
    all_series().filter_map(|series| series.second_name)
}

/// A series has one type, so one step that is not AMR makes all of it multiblock.
pub fn top(saved: &[Saved]) -> Index {
    let lists_all =
        |series: &&Series| saved.iter().all(|step| (series.entry)(&step.file).is_some());
    let series = all_series().find(lists_all).unwrap_or(&MIXED);
    Index { name: series.name, series }
}

pub fn seconds(saved: &[Saved]) -> impl Iterator<Item = Index> {
    let top = top(saved).name;
    let lists_some =
        |series: &&Series| saved.iter().any(|step| (series.entry)(&step.file).is_some());
    let others = all_series().filter(move |series| series.name != top).filter(lists_some);
    others.filter_map(|series| Some(Index { name: series.second_name?, series }))
}

pub fn write_text(
    file: impl Write,
    index: Index,
    saved: &[Saved],
    axis: AxisName,
) -> io::Result<()> {
    let has_times = saved.iter().all(|step| step.time.is_some())
        && (axis == AxisName::Time || saved.is_sorted_by(|a, b| a.time < b.time));
    let time_of = |step: &Saved| step.time.filter(|_| has_times).unwrap_or(step.cycle as f64);
    // A saved try that the solver then rejected can lie at or past the steps that follow it.
    let mut listed: Vec<&Saved> = saved.iter().rev().collect();
    listed.sort_by(|a, b| time_of(a).total_cmp(&time_of(b)));
    listed.dedup_by(|a, b| time_of(a) == time_of(b));
    let mut out = BufWriter::new(file);
    out.write_all(OPENING.as_bytes())?;
    let entries =
        listed.into_iter().filter_map(|step| Some((step, (index.series.entry)(&step.file)?)));
    for (number, (step, file)) in entries.enumerate() {
        let name = way_to_root(index.name).to_owned() + &file;
        out.write_all(if number == 0 { b"\n  " } else { b",\n  " })?;
        serde_json::to_writer(&mut out, &IndexEntry { name, time: time_of(step) })?;
    }
    out.write_all(b"\n]}\n")?;
    out.flush()
}

fn way_to_root(index: &str) -> &'static str {
    if index.contains('/') { "../" } else { "" }
}

/// Fails if a file has an index's name and is not Keystep's.
pub fn refuse_users_file(root: &Path) -> Result<()> {
    for name in top_names() {
        if !is_free_or_own(root, name)? {
            return Err(ErrorKind::Occupied.error(format!(
                "{} is not an index that Keystep wrote; move it away, or choose another \"output\".\"directory\"",
                root.join(name).display()
            )));
        }
    }
    Ok(())
}

pub fn is_free_or_own(root: &Path, index: &str) -> Result<bool> {
    let path = root.join(index);
    let folder = disk::metadata(path.parent().unwrap_or(root))?;
    if folder.is_some_and(|found| !found.is_dir()) || disk::is_folder(&path)? {
        return Ok(false);
    }
    let usual_start = [OPENING, FIRST_STEP, way_to_root(index), names::STEPS, "/"].concat();
    let start = disk::read_start(&path, usual_start.len() as u64)?.unwrap_or_default();
    if start == usual_start.as_bytes() || disk::is_blank(&start) {
        return Ok(true);
    }
    Ok(read(&path)?.is_some_and(|files| files.iter().all(|step| folder_of(step).is_some())))
}

/// What the index has, by the folder of each step.
pub fn listed_steps(root: &Path) -> Result<HashMap<PathBuf, IndexEntry>> {
    let mut steps = HashMap::new();
    for name in top_names() {
        let files = read(&root.join(name))?.unwrap_or_default();
        steps.extend(files.into_iter().filter_map(|step| Some((folder_of(&step)?, step))));
    }
    Ok(steps)
}

fn read(path: &Path) -> Result<Option<Vec<IndexEntry>>> {
    let json = disk::read(path)?.unwrap_or_default();
    Ok(serde_json::from_slice(&json).ok().map(|series: IndexFile| series.files))
}

fn folder_of(step: &IndexEntry) -> Option<PathBuf> {
    all_formats::parse_step_file(&step.name)?;
    Path::new(&step.name).parent().map(Path::to_path_buf)
}
