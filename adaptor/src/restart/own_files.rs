//! Tells the files of the run in a directory from the user's, and from any other run's.

use super::earlier::Resumed;
use keystep_store::config::Config;
use keystep_store::record::{Manifest, Saved, StoredRun, index, run_file};
use keystep_store::{ErrorKind, Result, disk, names};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Fails if a file of the user's has a name that the run cannot do without.
pub(super) fn refuse_users_files(stored: &StoredRun, config: &Config) -> Result<()> {
    index::refuse_users_file(&stored.root)?;
    let mut in_the_way = Vec::new();
    let history = config.history.as_ref().map(|_| names::HISTORY);
    for folder in
        [names::RECORD, names::STEPS, names::PARTIAL, names::ASIDE].into_iter().chain(history)
    {
        if disk::metadata(&stored.root.join(folder))?.is_some_and(|found| !found.is_dir()) {
            in_the_way.push(folder.into());
        }
    }
    if stored.origin().is_none() && stored.step_folders.is_empty() {
        for file in record_files(stored) {
            if !could_be_of_a_record(&stored.root.join(&file))? {
                in_the_way.push(file);
            }
        }
    }
    match in_the_way.first() {
        Some(file) => Err(ErrorKind::Occupied.error(format!(
            "{} is not Keystep's, and has a name that Keystep needs; move it away, or choose another \"output\".\"directory\"",
            stored.root.join(file).display()
        ))),
        None => Ok(()),
    }
}

/// Both of a launch's files name their format early on, and a log of format 1 is not text.
fn could_be_of_a_record(path: &Path) -> Result<bool> {
    let start = disk::read_start(path, 64)?.unwrap_or_default();
    Ok(start.is_empty()
        || start.contains(&0)
        || String::from_utf8_lossy(&start).contains("\"format\": "))
}

fn record_files(stored: &StoredRun) -> impl Iterator<Item = PathBuf> {
    (1..=stored.last_launch())
        .flat_map(|launch| [names::description_file(launch), names::log_file(launch)])
}

/// All files of a run, in the order in which to move them. The index comes first,
/// so that it never names what has gone.
pub(super) fn of_whole_run(stored: &StoredRun, saved: &[Saved]) -> Result<Vec<PathBuf>> {
    let mut files: Vec<PathBuf> = index::top_names().map(PathBuf::from).collect();
    for name in index::second_names() {
        if index::is_free_or_own(&stored.root, name)? {
            files.push(name.into());
        }
    }
    if run_file::is_free_or_own(&stored.root)? {
        files.push(run_file::NAME.into());
    }
    files.extend(record_files(stored));
    files.extend(step_folders(stored, saved, &[])?);
    files.extend(unfinished(stored)?);
    files.extend(history_files(stored)?);
    Ok(files)
}

fn history_files(stored: &StoredRun) -> Result<Vec<PathBuf>> {
    let mut files = Vec::new();
    let history = stored.root.join(names::HISTORY);
    if stored.id.is_none() || !disk::is_folder(&history)? {
        return Ok(files);
    }
    let mut folders = disk::list(&history)?;
    folders.retain(|name| names::run_of_launch_folder(name) == stored.id.as_deref());
    for folder in folders {
        let mut inside = disk::list(&history.join(&folder))?;
        inside.retain(|name| names::is_history_file(name));
        files.extend(inside.iter().map(|name| Path::new(names::HISTORY).join(&folder).join(name)));
    }
    Ok(files)
}

pub(super) fn superseded(stored: &StoredRun, resumed: &Resumed) -> Result<Vec<PathBuf>> {
    let mut files = step_folders(stored, &resumed.superseded, &resumed.ledger.saved)?;
    files.extend(unfinished(stored)?);
    Ok(files)
}

/// The folders of the `recorded` steps, and any other of the run's that is not in `kept`.
fn step_folders(stored: &StoredRun, recorded: &[Saved], kept: &[Saved]) -> Result<Vec<PathBuf>> {
    let folders_of = |saved: &[Saved]| -> BTreeSet<PathBuf> {
        saved.iter().map(|one| one.folder().into()).collect()
    };
    let recorded = folders_of(recorded);
    let listed = stored.step_folders.iter().map(|name| Path::new(names::STEPS).join(name));
    let all: BTreeSet<PathBuf> = listed.chain(recorded.iter().cloned()).collect();
    let mut own = Vec::new();
    for folder in all.difference(&folders_of(kept)) {
        let is_own = match Manifest::read(&stored.root, folder)? {
            Some(manifest) => stored.id == Some(manifest.run),
            None => recorded.contains(folder) || stored.may_have_format_1(),
        };
        if is_own {
            own.push(folder.clone());
        }
    }
    Ok(own)
}

/// The steps that killed launches were writing.
fn unfinished(stored: &StoredRun) -> Result<Vec<PathBuf>> {
    let mut folders = stored.staging_folders()?;
    if stored.may_have_format_1() {
        folders.push(names::PARTIAL.into());
    }
    let mut steps = Vec::new();
    for folder in folders {
        let mut inside = disk::list(&stored.root.join(&folder))?;
        inside.retain(|name| names::parse_step_folder(name).is_some());
        steps.extend(inside.iter().map(|name| folder.join(name)));
    }
    Ok(steps)
}
