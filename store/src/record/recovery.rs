//! Finds the saved steps that are on disk and that the logs do not tell of.
//!
//! A kill can fall between a step's rename and its entry, and damage can take any entry. So each
//! step has a manifest. For the steps of format 1, which have none, the index stands in.

use super::{Ledger, Manifest, Saved, StoredRun, index};
use crate::config::AxisName;
use crate::{Result, disk, names};
use keystep_core::save::Stamp;
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};

pub(super) struct RecoveredStep {
    launch: usize,
    pub saved: Saved,
    /// Where it waits, if all ranks had written it and it could not be moved.
    pub staged_at: Option<PathBuf>,
}

/// Takes the steps whose files are gone out of a list, and returns their numbers.
pub fn drop_vanished(root: &Path, saved: &mut Vec<Saved>) -> Result<Vec<u64>> {
    let mut gone = Vec::new();
    for step in saved.iter() {
        if disk::metadata(&root.join(&step.file))?.is_none() {
            gone.push(step.step);
        }
    }
    saved.retain(|step| gone.binary_search(&step.step).is_err());
    Ok(gone)
}

impl Manifest {
    /// The manifest in a folder inside `root`. Nothing if it has none that can be read.
    pub fn read(root: &Path, folder: &Path) -> Result<Option<Self>> {
        let json = disk::read(&root.join(folder).join(names::MANIFEST))?.unwrap_or_default();
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let is_sound = |Self { run, launch, saved }: &Self| {
            names::is_id(run)
                && names::is_launch(*launch)
                && saved.is_sound()
                && names::parse_step_folder(&name) == Some((saved.step, saved.cycle))
        };
        Ok(serde_json::from_slice(&json).ok().filter(is_sound))
    }
}

impl StoredRun {
    /// `ledger` is of the whole run. Returns whether reading it again would give more.
    pub fn recover(&mut self, ledger: &Ledger, with_staged: bool) -> Result<bool> {
        if self.is_leaving {
            return Ok(false);
        }
        let is_in_doubt = ledger.is_damaged || !ledger.unplaced.is_empty() || !self.has_launches();
        let listed = index::listed_steps(&self.root)?;
        let in_steps = self.step_folders.iter().map(|name| Path::new(names::STEPS).join(name));
        let mut folders: BTreeSet<PathBuf> = in_steps.collect();
        if is_in_doubt {
            folders.extend(listed.keys().cloned());
        } else {
            for saved in &ledger.saved {
                folders.remove(saved.folder());
            }
        }
        for folder in folders {
            match Manifest::read(&self.root, &folder)? {
                Some(manifest) if manifest.saved.folder() != folder => {}
                Some(manifest) if !disk::exists(&self.root.join(&manifest.saved.file))? => {}
                Some(manifest) => self.adopt(manifest, None),
                None => self.adopt_from_index(&folder, &listed, ledger)?,
            }
        }
        if with_staged {
            self.find_staged_steps()?;
        }

        let launches = &self.launches;
        self.found.retain(|found| found.saved.step < launches.end_of(found.launch));
        let logged = ledger.saved.iter().chain(&ledger.unplaced);
        let all = logged.chain(self.found.iter().map(|found| &found.saved));
        let stamp_of =
            |saved: &Saved| Stamp { cycle: saved.cycle, time: saved.time.unwrap_or(f64::NAN) };
        self.known_stamps = all.map(|saved| (saved.step, stamp_of(saved))).collect();
        Ok(is_in_doubt || !self.found.is_empty())
    }

    fn adopt(&mut self, Manifest { run, launch, saved }: Manifest, staged_at: Option<PathBuf>) {
        if self.id.is_none() && self.launches.described().all(|one| one.number < launch) {
            self.id = Some(run.clone());
        }
        if self.id == Some(run) {
            self.launches.note_saved_step(launch, saved.step);
            self.found.push(RecoveredStep { launch, saved, staged_at });
        }
    }

    /// An index is rewritten before a launch supersedes anything, so all that it lists stands.
    fn adopt_from_index(
        &mut self,
        folder: &Path,
        listed: &HashMap<PathBuf, index::IndexEntry>,
        ledger: &Ledger,
    ) -> Result<()> {
        let name = folder.file_name().unwrap_or_default().to_string_lossy();
        let (Some(entry), Some((step, cycle))) =
            (listed.get(folder), names::parse_step_folder(&name))
        else {
            return Ok(());
        };
        if !disk::exists(&self.root.join(&entry.name))? {
            return Ok(());
        }
        let mut bytes = 0;
        for file in disk::list(&self.root.join(folder))? {
            bytes +=
                disk::metadata(&self.root.join(folder).join(file))?.map_or(0, |found| found.len());
        }
        let lists_times =
            self.newest().is_none() || ledger.axis == AxisName::Time || entry.time != cycle as f64;
        let saved = Saved {
            step,
            cycle,
            time: lists_times.then_some(entry.time),
            file: entry.name.clone(),
            reason: "recovered".into(),
            response: None,
            index: None,
            bytes,
        };
        if !self.has_launches() {
            self.launches.note_saved_step(1, step);
        }
        self.found.push(RecoveredStep { launch: usize::MAX, saved, staged_at: None });
        Ok(())
    }

    fn find_staged_steps(&mut self) -> Result<()> {
        for staging in self.staging_folders()? {
            for name in disk::list(&self.root.join(&staging))? {
                let folder = staging.join(name);
                if let Some(manifest) = Manifest::read(&self.root, &folder)? {
                    self.adopt(manifest, Some(folder));
                }
            }
        }
        Ok(())
    }

    /// The staging folders of the run's launches, as far as they exist.
    pub fn staging_folders(&self) -> Result<Vec<PathBuf>> {
        let Some(run) = &self.id else { return Ok(Vec::new()) };
        let mut found = Vec::new();
        for launch in 1..=self.last_launch() {
            let folder = names::staging_folder(run, launch);
            if disk::exists(&self.root.join(&folder))? {
                found.push(folder);
            }
        }
        Ok(found)
    }
}
