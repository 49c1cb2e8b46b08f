//! A run as it lies on disk, before its logs are read.

use super::launches::Launches;
use super::recovery::RecoveredStep;
use super::{Description, Ledger, ResponseInfo, RunItem, Step};
use crate::memory::no_memory;
use crate::{ErrorKind, Result, disk, names};
use keystep_core::save::Stamp;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub struct StoredRun {
    pub root: PathBuf,
    /// The run's id. Nothing if only the first release has written to the directory.
    pub id: Option<String>,
    /// Empty if no launch's description is left.
    pub responses: Vec<ResponseInfo>,
    /// The values and fits of earlier launches than this one are of series that nothing describes.
    pub fitted_since: usize,
    /// The names in the folder of saved steps that could be Keystep's.
    pub step_folders: Vec<String>,
    /// The run is being set aside, and counts as none.
    pub(super) is_leaving: bool,
    pub(super) launches: Launches,
    /// `found` and `known_stamps` are filled in by `recover`.
    pub(super) found: Vec<RecoveredStep>,
    pub(super) known_stamps: BTreeMap<u64, Stamp>,
    /// The history has so many steps, even if a log that is cut short has fewer.
    pub(super) least_steps: u64,
}

impl StoredRun {
    /// An empty directory gives a run without launches.
    pub fn open(root: &Path) -> Result<Self> {
        let mut step_folders = Vec::new();
        let mut launches = Launches::default();
        // A rerun was killed while it moved the earlier run. What is left of that is no run.
        let is_leaving = disk::exists(&root.join(names::MOVING))?;
        if !is_leaving {
            // In this order, a live run's logs know of every step that is listed.
            step_folders = disk::list(&root.join(names::STEPS))?;
            step_folders.retain(|name| names::parse_step_folder(name).is_some());
            launches = Launches::find(root)?;
        }
        let newest = launches.described().next_back();
        let mut run = Self {
            root: root.into(),
            id: newest.and_then(|newest| newest.launch.run.clone()),
            responses: Vec::new(),
            fitted_since: newest.map_or(usize::MAX, |newest| newest.launch.fitted_since),
            step_folders,
            is_leaving,
            launches,
            found: Vec::new(),
            known_stamps: BTreeMap::new(),
            least_steps: 0,
        };
        if let Some(Description { launch, config, .. }) = run.origin() {
            run.responses = ResponseInfo::list(config, &launch.frame.responses(config)?);
        }
        if run.descriptions().any(|one| one.config.responses.len() != run.responses.len()) {
            let why = "its launches differ in their responses";
            return Err(ErrorKind::Format.cannot("read the run in", root, why));
        }
        Ok(run)
    }

    /// For a reader: a directory that no run has claimed is an error.
    pub fn open_existing(root: &Path) -> Result<Self> {
        let run = Self::open(root)?;
        if run.has_launches() || disk::exists(&root.join(names::LOCK))? {
            return Ok(run);
        }
        let why =
            if disk::is_folder(root)? { "it holds no run record" } else { "no such directory" };
        Err(ErrorKind::NotFound.cannot("read the run in", root, why))
    }

    /// A launch's history reaches up to the step before `end`, so the run has seen that.
    pub fn note_history_end(&mut self, launch: usize, end: u64) {
        self.least_steps = self.least_steps.max(end.min(self.launches.end_of(launch)));
    }

    /// All steps that the run has seen, by their numbers. Only damaged logs are read twice.
    pub fn read_steps(&mut self) -> Result<(Vec<Step>, Ledger)> {
        let (steps, ledger) = self.read_logged_steps()?;
        if self.recover(&ledger, false)? { self.read_logged_steps() } else { Ok((steps, ledger)) }
    }

    fn read_logged_steps(&self) -> Result<(Vec<Step>, Ledger)> {
        let mut steps = Vec::new();
        let ledger = self.read(u64::MAX, &mut |item| {
            if let RunItem::Step { step, .. } = item {
                steps.try_reserve(1).map_err(|_| no_memory("the list of the run's steps"))?;
                steps.push(step);
            }
            Ok(())
        })?;
        Ok((steps, ledger))
    }

    /// From where the run began to keep a history to where it stopped for good, with any launch
    /// between that kept none. A launch whose description is lost may have kept one.
    pub fn steps_due_in_history(&self) -> Range<u64> {
        let mut keeping = self.launches.list.iter().filter(|launch| {
            launch.description.as_ref().is_none_or(|known| known.config.history.is_some())
        });
        let Some(first) = keeping.next() else { return 0..0 };
        let last = keeping.next_back().unwrap_or(first);
        // A later launch may have gone back to an earlier checkpoint.
        let start = first.first_step.min(self.launches.end_of(first.number));
        start..self.launches.end_of(last.number)
    }

    pub fn has_launches(&self) -> bool {
        !self.launches.list.is_empty()
    }

    /// The highest number that a launch has taken.
    pub fn last_launch(&self) -> usize {
        self.launches.last_number
    }

    pub fn descriptions(&self) -> impl DoubleEndedIterator<Item = &Description> + Clone {
        self.launches.described().filter(|one| one.number >= self.fitted_since)
    }

    /// The description that placed the blocks.
    pub fn origin(&self) -> Option<&Description> {
        self.descriptions().next()
    }

    pub fn newest(&self) -> Option<&Description> {
        self.descriptions().next_back()
    }

    /// Whether some of its saved steps may have no manifest to say whose they are.
    pub fn may_have_format_1(&self) -> bool {
        let mut descriptions = self.launches.list.iter().map(|launch| launch.description.as_ref());
        descriptions.any(|one| one.is_none_or(|one| one.launch.format == 1))
    }
}
