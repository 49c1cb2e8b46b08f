//! A stored run as `keystep.open` and the ParaView reader see it: its steps, from the history and
//! the key steps together.

use crate::config::{AxisName, Config, QuantityConfig};
use crate::container::History;
use crate::record::{Saved, Step, StoredRun, UnseenCycles, index, run_file};
use crate::{Error, ErrorKind, Result, disk};
use serde::Serialize;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// It is the run as it stood when this was opened.
pub struct Playback {
    root: PathBuf,
    /// A history has the steps itself, and this is then empty.
    steps_without_history: Vec<Step>,
    saved: BTreeMap<u64, Saved>,
    axis: AxisName,
    history: Option<History>,
    due_in_history: Range<u64>,
    fills: BTreeMap<String, f64>,
    units: Units,
    ids: Option<String>,
}

/// The key steps, and the steps that the history was to keep, in the order of their numbers. One
/// that is neither a key step nor in the history is missing.
///
/// A run may have millions of steps, so they come as columns, which the JSON leaves out.
#[derive(Default, Serialize)]
pub struct Listing<'a> {
    #[serde(skip)]
    pub steps: Vec<u64>,
    #[serde(skip)]
    pub cycles: Vec<i64>,
    /// The cycles, in a run that has no rising times.
    #[serde(skip)]
    pub times: Vec<f64>,
    #[serde(skip)]
    pub are_in_history: Vec<bool>,
    pub key_steps: Vec<KeyStep<'a>>,
    pub cycles_rise: bool,
    pub unseen_cycles: Vec<UnseenCycles>,
    pub units: Units,
}

#[derive(Serialize)]
pub struct KeyStep<'a> {
    pub step: u64,
    pub reason: &'a str,
    pub file: &'a str,
}

impl Listing<'_> {
    /// The four columns, one after the other.
    pub fn column_bytes(&self) -> Vec<u8> {
        use bytemuck::cast_slice as bytes;
        [bytes(&self.steps), bytes(&self.cycles), bytes(&self.times), bytes(&self.are_in_history)]
            .concat()
    }
}

/// As the newest launch's config gives them.
#[derive(Clone, Default, Serialize)]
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
        let fills = fills_of(&stored);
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
        let record_alone;
        let (steps_without_history, ledger) = match &history {
            Some(history) => (Vec::new(), &history.ledger),
            None => {
                record_alone = stored.read_steps()?;
                (record_alone.0, &record_alone.1)
            }
        };
        for fault in &ledger.new_damage {
            log::warn!("{}", fault.message);
        }
        Ok(Self {
            root: root.into(),
            steps_without_history,
            saved: ledger.saved.iter().map(|saved| (saved.step, saved.clone())).collect(),
            axis: ledger.axis,
            due_in_history: if history.is_some() { stored.steps_due_in_history() } else { 0..0 },
            history,
            fills: fills_of(&stored),
            units: stored.newest().map(|launch| Units::of(&launch.config)).unwrap_or_default(),
            ids: stored.newest().and_then(|launch| launch.config.history_ids()).map(String::from),
        })
    }

    pub fn listing(&self) -> Listing<'_> {
        let mut listing = Listing {
            unseen_cycles: UnseenCycles::among(self.steps()),
            units: self.units.clone(),
            ..Listing::default()
        };
        for (number, step) in (0..).zip(self.steps()) {
            let saved = self.saved.get(&number);
            let history = self.history.as_ref().filter(|history| {
                self.due_in_history.contains(&number) && !history.leaves_out(number)
            });
            if saved.is_none() && history.is_none() {
                continue;
            }
            let is_in_history = history.is_some_and(|one| one.why_missing(number, None).is_none());
            // A saved try that the solver then rejected has a stamp of its own.
            let (cycle, time) = match saved {
                Some(saved) if !is_in_history => (saved.cycle, saved.time.unwrap_or(f64::NAN)),
                _ => (step.stamp.cycle, step.stamp.time),
            };
            listing.steps.push(number);
            listing.cycles.push(cycle);
            listing.times.push(time);
            listing.are_in_history.push(is_in_history);
            if let Some(Saved { reason, file, .. }) = saved.filter(|saved| saved.cycle == cycle) {
                listing.key_steps.push(KeyStep { step: number, reason, file });
            }
        }
        let has_times = listing.times.iter().all(|time| time.is_finite())
            && (self.axis == AxisName::Time || listing.times.is_sorted_by(|a, b| a < b));
        if !has_times {
            listing.times = listing.cycles.iter().map(|&cycle| cycle as f64).collect();
        }
        listing.cycles_rise = listing.cycles.is_sorted_by(|a, b| a < b);
        listing
    }

    fn steps(&self) -> &[Step] {
        self.history.as_ref().map_or(&self.steps_without_history, |history| &history.steps)
    }

    pub fn units(&self) -> &Units {
        &self.units
    }

    /// The `history.ids` of the newest launch.
    pub fn ids(&self) -> Option<&str> {
        self.ids.as_deref()
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn history(&self) -> Option<&History> {
        self.history.as_ref()
    }

    /// The number that marks a field's cells without data, as the newest launch's config gives it.
    pub fn fill_of(&self, field: &str) -> Option<f64> {
        self.fills.get(field).copied()
    }

    /// From the root. Nothing unless the [`Listing`] has it as a key step.
    pub fn key_step_file(&self, step: u64) -> Option<&str> {
        let saved = self.saved.get(&step)?;
        let is_in_history = self.history().is_some_and(|one| one.why_missing(step, None).is_none());
        let is_rejected_try =
            is_in_history && self.steps()[step as usize].stamp.cycle != saved.cycle;
        (!is_rejected_try).then_some(&saved.file)
    }
}

fn fills_of(stored: &StoredRun) -> BTreeMap<String, f64> {
    let fields = stored.newest().into_iter().flat_map(|launch| &launch.config.fields);
    fields.filter_map(|(name, field)| Some((name.clone(), field.fill?))).collect()
}
