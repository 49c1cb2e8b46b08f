//! The parts of the record that are JSON. Members may be added to them, and none taken away.

use crate::all_formats;
use crate::config::{AxisName, Frame};
use keystep_core::fit::Resolution;
use keystep_core::mesh::Bounds;
use keystep_core::save::{Looseness, Loss, Steered, Stretch};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::Path;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Launch {
    pub format: u64,
    /// The run's id, which format 1 lacks. It comes early, where other ranks look for it.
    #[serde(default)]
    pub run: Option<String>,
    pub keystep_version: String,
    pub ranks: usize,
    /// What earlier launches saw from this step on is superseded.
    pub first_step: u64,
    pub axis: AxisName,
    pub frame: Frame,
    #[serde(flatten)]
    pub method: Method,
    /// The first launch whose series are known to be these. It is later than 1 only if damage had
    /// left no description to hold this config against.
    #[serde(default)]
    pub fitted_since: usize,
    pub config: serde_json::Value,
}

/// What later releases have added to the method. A run keeps what it began with.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Method {
    /// The last bits of each field's own type count as noise.
    #[serde(default)]
    pub ignores_flicker: bool,
    /// An automatic delta2 forgets wild values, and is steered if it floods.
    #[serde(default)]
    pub adapts: bool,
}

impl Method {
    pub const NEWEST: Self = Self { ignores_flicker: true, adapts: true };
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Event {
    Saved(Saved),
    /// A chosen step that could not be written.
    NotSaved {
        step: u64,
        cycle: i64,
        reason: String,
    },
    /// A saved step also stands in for one that was no longer held.
    StandIn {
        step: u64,
    },
    /// Saved steps whose files were taken away.
    Vanished {
        steps: Vec<u64>,
    },
    /// The time turned out not to be set, so the whole run goes by the cycle.
    ByCycle,
    Laid(BlocksLaid),
    Resolutions(Resolutions),
    /// What steps are judged with from this one on; nothing if they are not steered.
    Steering {
        step: u64,
        looseness: Option<LoosenessEntry>,
    },
    Stretch(StretchEntry),
    Fault(Fault),
    Costs(Costs),
    End {
        last_step_saved: bool,
    },
    #[serde(other)]
    Unknown,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Saved {
    pub step: u64,
    pub cycle: i64,
    pub time: Option<f64>,
    /// Relative to the output directory.
    pub file: String,
    pub reason: String,
    /// The first response that called for the save, and the first of its series that broke.
    pub response: Option<String>,
    pub index: Option<u32>,
    /// The size of the step's files.
    pub bytes: u64,
}

impl Saved {
    /// Relative to the output directory.
    pub fn folder(&self) -> &Path {
        Path::new(&self.file).parent().unwrap_or("".as_ref())
    }

    /// Whether `file` is one of this very step. A record must not make Keystep move any other.
    pub(super) fn is_sound(&self) -> bool {
        all_formats::parse_step_file(&self.file) == Some((self.step, self.cycle))
    }
}

/// In each saved step's folder: whose it is, and all that the index needs of it.
#[derive(Serialize, Deserialize)]
pub struct Manifest {
    pub run: String,
    pub launch: usize,
    #[serde(flatten)]
    pub saved: Saved,
}

/// Where a response's blocks were laid when its field appeared, if that was not over the frame.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct BlocksLaid {
    pub step: u64,
    pub response: usize,
    pub min: [f64; 3],
    pub max: [f64; 3],
}

impl BlocksLaid {
    pub fn bounds(&self) -> Bounds {
        Bounds { low: self.min, high: self.max }
    }
}

/// What the detector takes for each response's last bit, from this step on.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Resolutions {
    pub step: u64,
    /// The relative and the absolute part for each response.
    pub responses: Vec<[f64; 2]>,
}

impl Resolutions {
    pub fn new(step: u64, resolutions: &[Resolution]) -> Self {
        Self {
            step,
            responses: resolutions.iter().map(|one| [one.relative, one.absolute]).collect(),
        }
    }

    pub fn list(&self) -> Vec<Resolution> {
        self.responses
            .iter()
            .map(|&[relative, absolute]| Resolution { relative, absolute })
            .collect()
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LoosenessEntry {
    level: i32,
    #[serde(with = "SteeredEntry")]
    steered: Steered,
    sparse: bool,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Steered", rename_all = "snake_case")]
enum SteeredEntry {
    Delta2,
    Tolerance,
    Flood,
}

impl From<Looseness> for LoosenessEntry {
    fn from(Looseness { level, steered, is_sparse }: Looseness) -> Self {
        Self { level, steered, sparse: is_sparse }
    }
}

impl From<LoosenessEntry> for Looseness {
    fn from(LoosenessEntry { level, steered, sparse }: LoosenessEntry) -> Self {
        Self { level, steered, is_sparse: sparse }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StretchEntry {
    pub from_step: u64,
    pub to_step: u64,
    /// One for each response.
    pub losses: Vec<LossEntry>,
    /// What each response was held to, if that was steered. One that overflowed is nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub tolerances: Vec<Option<f64>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct LossEntry {
    /// Nothing if it overflowed.
    pub sum_of_squares: Option<f64>,
    pub values: u64,
    pub unbridged: u64,
    #[serde(default)]
    pub blind_steps: u64,
}

impl From<&Stretch> for StretchEntry {
    fn from(stretch: &Stretch) -> Self {
        let losses = stretch.losses.iter().map(|loss| LossEntry {
            sum_of_squares: Some(loss.sum_of_squares).filter(|sum| sum.is_finite()),
            values: loss.values,
            unbridged: loss.unbridged,
            blind_steps: loss.blind_steps,
        });
        Self {
            from_step: stretch.from_step,
            to_step: stretch.to_step,
            losses: losses.collect(),
            tolerances: stretch.tolerances.iter().copied().map(Some).collect(),
        }
    }
}

impl From<LossEntry> for Loss {
    fn from(LossEntry { sum_of_squares, values, unbridged, blind_steps }: LossEntry) -> Self {
        Self {
            sum_of_squares: sum_of_squares.unwrap_or(f64::INFINITY),
            values,
            unbridged,
            blind_steps,
        }
    }
}

/// What a launch has cost so far.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Costs {
    /// Rank 0's, by phase.
    pub seconds: BTreeMap<String, f64>,
    /// Rank 0's during the run, and the greatest of any rank at its end.
    pub peak_held_bytes: u64,
    pub steps_skipped: u64,
}

/// The first time that something of one kind went wrong. The record stores it as it is.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Fault {
    pub kind: String,
    pub cycle: i64,
    pub message: String,
}
