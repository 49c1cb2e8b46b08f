//! Moves output that a restart or a rerun replaces into `set-aside/NNNN/`.

use super::{Directory, calls};
use keystep_store::{ErrorKind, Result, all_formats, disk, names};
use serde::{Deserialize, Serialize};
use std::path::{Component, Path, PathBuf};

#[derive(Serialize, Deserialize)]
struct Move {
    into: PathBuf,
    entries: Vec<PathBuf>,
}

impl Directory {
    /// `entries` are files and folders of the run's own. Those that do not exist are passed over.
    pub fn set_aside(&self, entries: Vec<PathBuf>) -> Result<()> {
        match self.plan_move(entries)? {
            Some(planned) => self.carry_out(&planned),
            None => Ok(()),
        }
    }

    /// As [`Self::set_aside`], but the next launch completes it if this one cannot, so a run is
    /// never split.
    pub fn set_run_aside(&self, entries: Vec<PathBuf>) -> Result<()> {
        let Some(planned) = self.plan_move(entries)? else { return Ok(()) };
        self.write_whole(names::MOVING.as_ref(), |file| {
            let json = serde_json::to_vec(&planned)?;
            std::io::Write::write_all(file, &json)
        })?;
        self.finish_setting_aside()
    }

    pub(super) fn finish_setting_aside(&self) -> Result<()> {
        let path = self.root.join(names::MOVING);
        let Some(json) = disk::read(&path)? else { return Ok(()) };
        let stays_inside =
            |path: &PathBuf| path.components().all(|part| matches!(part, Component::Normal(_)));
        let planned = serde_json::from_slice::<Move>(&json)
            .ok()
            .filter(|planned| planned.entries.iter().chain([&planned.into]).all(stays_inside))
            .ok_or_else(|| ErrorKind::Format.cannot("read", &path, "it is damaged; remove it"))?;
        self.carry_out(&planned)?;
        self.remove(names::MOVING.as_ref())?;
        calls::sync_folder(&self.root)
    }

    fn plan_move(&self, entries: Vec<PathBuf>) -> Result<Option<Move>> {
        let mut present = Vec::new();
        for entry in entries {
            if disk::exists(&self.root.join(&entry))? {
                present.push(entry);
            }
        }
        if present.is_empty() {
            return Ok(None);
        }
        let mut number = 1;
        let into = loop {
            let folder = Path::new(names::ASIDE).join(format!("{number:04}"));
            if !disk::exists(&self.root.join(&folder))? {
                break folder;
            }
            number += 1;
        };
        log::warn!(
            "moving earlier output that this run replaces to {}",
            self.root.join(&into).display()
        );
        Ok(Some(Move { into, entries: present }))
    }

    fn carry_out(&self, Move { into, entries }: &Move) -> Result<()> {
        for entry in entries {
            let from = self.root.join(entry);
            if disk::exists(&from)? {
                move_own_files(&from, &self.root.join(into).join(entry))?;
            }
        }
        for folder in [names::RECORD, names::STEPS, names::PARTIAL] {
            disk::if_found(calls::sync_folder(&self.root.join(folder)))?;
        }
        Ok(())
    }
}

/// What the user has put into a saved step's folder stays where it is.
fn move_own_files(from: &Path, to: &Path) -> Result<()> {
    let name = from.file_name().unwrap_or_default().to_string_lossy();
    if names::parse_step_folder(&name).is_none() {
        return calls::move_to(from, to);
    }
    let mut files = Vec::new();
    if find_own_files(from, "", &mut files)? && !disk::exists(to)? {
        return calls::move_to(from, to);
    }
    // The manifest goes last, as it tells whose the others are.
    files.sort_by_key(|file| file == names::MANIFEST);
    files.iter().try_for_each(|file| calls::move_to(&from.join(file), &to.join(file)))
}

/// Appends those under `prefix` in a step's folder. Returns whether there is nothing else.
fn find_own_files(step: &Path, prefix: &str, files: &mut Vec<String>) -> Result<bool> {
    let mut are_all_own = true;
    for name in disk::list(&step.join(prefix))? {
        let path = [prefix, &name].concat();
        if !all_formats::is_step_file(&path) {
            are_all_own = false;
        } else if is_folder(step, &path)? {
            are_all_own &= find_own_files(step, &(path + "/"), files)?;
        } else {
            files.push(path);
        }
    }
    Ok(are_all_own)
}

/// No folder of Keystep's has an extension, which spares a look at each of a step's many pieces.
fn is_folder(step: &Path, path: &str) -> Result<bool> {
    Ok(!path.contains('.') && disk::is_folder(&step.join(path))?)
}
