//! A stored run as `keystep.open` and the ParaView reader see it: its steps, from the history and
//! the key steps together.

use crate::config::{AxisName, Config, QuantityConfig};
use crate::container::{ErrorBound, Gap, History, Share, StoredMesh};
use crate::record::{Saved, Step, StoredRun, index, run_file};
use crate::vtk::{self, AMR_FILE, MULTIBLOCK_FILE};
use crate::{Error, ErrorKind, Result, disk};
use serde::Serialize;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

pub use crate::vtk::StepInMemory;

/// It is the run as it stood when this was opened.
pub struct Playback {
    root: PathBuf,
    steps: Vec<Step>,
    saved: BTreeMap<u64, Saved>,
    axis: AxisName,
    history: Option<History>,
    units: Units,
}

#[derive(Serialize)]
pub struct Contents<'a> {
    pub steps: Vec<ListedStep<'a>>,
    pub has_history: bool,
    pub is_finished: bool,
    pub gaps: Vec<Gap>,
    pub units: &'a Units,
}

/// As the newest launch's config gives them.
#[derive(Default, Serialize)]
pub struct Units {
    /// Of the fields that have any.
    pub fields: BTreeMap<String, String>,
    pub length: Option<String>,
    pub time: Option<String>,
}

impl Units {
    fn of(config: &Config) -> Self {
        let each =
            config.fields.iter().filter_map(|(name, one)| Some((name.clone(), one.units.clone()?)));
        Self {
            fields: each.collect(),
            length: config.length_units.clone(),
            time: config.time_units.clone(),
        }
    }
}

/// A key step, or one that the history was to keep.
#[derive(Serialize)]
pub struct ListedStep<'a> {
    pub step: u64,
    pub cycle: i64,
    /// The cycle, in a run that has no rising times.
    pub time: f64,
    /// These two are a key step's.
    pub reason: Option<&'a str>,
    pub file: Option<&'a str>,
    pub is_in_history: bool,
}

/// What is needed to start ParaView on a directory, without reading the run's steps.
pub struct Overview {
    /// What Keystep's reader is to open: `run.keystep`, or else the index.
    pub file: &'static str,
    /// That of the first response. An export has none.
    pub first_quantity: Option<QuantityConfig>,
    pub is_history_alone: bool,
    /// Of the fields for which the config names one.
    pub fills: BTreeMap<String, f64>,
}

impl Overview {
    pub fn of(root: &Path) -> Result<Self> {
        let exists = |name| Ok::<_, Error>(disk::metadata(&root.join(name))?.is_some());
        let stored = StoredRun::open(root)?;
        let response = stored.newest().and_then(|launch| launch.config.responses.first());
        let first_quantity = response.map(|response| response.quantity.clone());
        let is_history_alone = stored.newest().is_some_and(|one| !one.config.has_key_steps());
        let fields = stored.newest().into_iter().flat_map(|launch| &launch.config.fields);
        let fills = fields.filter_map(|(name, field)| Some((name.clone(), field.fill?))).collect();
        if exists(run_file::NAME)? && run_file::is_free_or_own(root)? {
            return Ok(Self { file: run_file::NAME, first_quantity, is_history_alone, fills });
        }
        for file in index::top_names() {
            if exists(file)? {
                return Ok(Self { file, first_quantity, is_history_alone, fills });
            }
        }
        let why = if exists("")? { "it holds no saved step" } else { "no such directory" };
        Err(ErrorKind::NotFound.cannot("read the run in", root, why))
    }
}

impl Playback {
    pub fn open(root: &Path, with_history: bool) -> Result<Self> {
        let mut stored = StoredRun::open_existing(root)?;
        let history = if with_history { History::open(root)? } else { None };
        let (mut steps, mut ledger) = stored.read_steps()?;
        if stored.recover(&ledger, false)? {
            (steps, ledger) = stored.read_steps()?;
        }
        for fault in &ledger.new_damage {
            log::warn!("{}", fault.message);
        }
        let saved = ledger.saved.into_iter().map(|saved| (saved.step, saved)).collect();
        let units = stored.newest().map(|launch| Units::of(&launch.config)).unwrap_or_default();
        Ok(Self { root: root.into(), steps, saved, axis: ledger.axis, history, units })
    }

    pub fn contents(&self) -> Contents<'_> {
        let mut steps = Vec::new();
        for (number, step) in (0..).zip(&self.steps) {
            let saved = self.saved.get(&number);
            let history = self.history.as_ref().filter(|history| history.was_kept_at(number));
            if saved.is_none() && history.is_none() {
                continue;
            }
            let is_in_history = history.is_some_and(|one| one.why_missing(number, None).is_none());
            // A saved try that the solver then rejected has a stamp of its own.
            let (cycle, time) = match saved {
                Some(saved) if !is_in_history => (saved.cycle, saved.time.unwrap_or(f64::NAN)),
                _ => (step.stamp.cycle, step.stamp.time),
            };
            let saved = saved.filter(|saved| saved.cycle == cycle);
            let reason = saved.map(|saved| saved.reason.as_str());
            let file = saved.map(|saved| saved.file.as_str());
            steps.push(ListedStep { step: number, cycle, time, reason, file, is_in_history });
        }
        let has_times = steps.iter().all(|step| step.time.is_finite())
            && (self.axis == AxisName::Time || steps.is_sorted_by(|a, b| a.time < b.time));
        for step in steps.iter_mut().filter(|_| !has_times) {
            step.time = step.cycle as f64;
        }
        Contents {
            steps,
            has_history: self.history.is_some(),
            is_finished: self.history.as_ref().is_some_and(|history| history.is_finished),
            gaps: self.history.as_ref().map(History::gaps).unwrap_or_default(),
            units: &self.units,
        }
    }

    pub fn history_fields(&mut self, step: u64) -> Result<BTreeSet<String>> {
        self.history()?.fields_at(step)
    }

    pub fn history_bound(&mut self, step: u64, field: &str) -> Result<ErrorBound> {
        self.history()?.bound_at(step, field)
    }

    /// With the named fields, or else all.
    pub fn history_step(
        &mut self,
        step: u64,
        fields: Option<&[String]>,
        share: Share,
        may_be_amr: bool,
        states_bounds: bool,
    ) -> Result<StepInMemory> {
        let history = self.history()?;
        let mut stored = history.read_share(step, fields, share)?;
        if states_bounds {
            history.state_bounds(step, &mut stored)?;
        }
        let mut config = history.config.clone();
        config.save.fields = None;
        let mesh = stored.mesh();
        let layout = StoredMesh::layout(&mesh)?;
        StepInMemory::of(&mesh, &layout, &config, stored.share.clone(), may_be_amr)
    }

    /// Only its uniform pieces have their arrays.
    pub fn key_step(&self, step: u64, fields: Option<&[String]>) -> Result<StepInMemory> {
        let unsaved = || ErrorKind::NotFound.error(format!("step {step} is no key step"));
        let Saved { cycle, file, .. } = self.saved.get(&step).ok_or_else(unsaved)?;
        let read = match file.ends_with(AMR_FILE) || file.ends_with(MULTIBLOCK_FILE) {
            true => vtk::read_images(&self.root.join(file), fields),
            false => {
                Err(ErrorKind::Format.error("it is a plotfile; use `read`, or open it with yt"))
            }
        };
        read.map_err(|error| error.reworded(|why| format!("step {step} (cycle {cycle}): {why}")))
    }

    fn history(&mut self) -> Result<&mut History> {
        self.history.as_mut().ok_or_else(|| ErrorKind::NotFound.error("the run has no history"))
    }
}
