//! The JSON config. It serialises to JSON that reads back the same.
//!
//! A config's `text` is made plain JSON by `syntax`, and walked as `node`s that know their line.
//! `read` has every key. A `frame` then places the responses on a mesh.

mod fields;
mod frame;
mod history;
mod history_alone;
mod node;
mod read;
mod rule;
mod run_end;
mod syntax;
mod text;

pub use fields::FieldConfig;
pub use frame::Frame;
pub use history::{Bound, HistoryConfig, Scaled};
pub use rule::RuleConfig;
pub use run_end::RunEnd;
pub use text::ConfigText;

use keystep_core::fit::Delta2;
use keystep_core::mesh::{Demand, Role, Traits, Weighting};
use keystep_core::save::{Axis, Limits, Pace, ResponseSettings, Settings, Stamp, When};
use serde::{Serialize, Serializer};
use std::collections::BTreeMap;
use std::ops::Not;
use std::path::PathBuf;
use std::time::Duration;

const MOST_BYTES: u64 = 16 << 20;
const MOST_NESTING: usize = 16;
const MOST_RESPONSES: usize = 1024;
const MOST_FIELDS: usize = 4096;
const MOST_SERIES: usize = 1 << 24;
pub const MOST_BUFFER: usize = 1000;
/// The detector keeps `buffer` values of each series, and no more than this in all.
const MOST_BUFFERED_VALUES: usize = 1 << 28;
const MOST_THREADS: usize = 256;
const RECORDED_BY_DEFAULT: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Config {
    pub channel: Option<String>,
    /// Empty if the run keeps a history alone.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub responses: Vec<ResponseConfig>,
    pub detector: DetectorConfig,
    pub run: Option<RunEnd>,
    pub save: SaveConfig,
    pub output: OutputConfig,
    pub history: Option<HistoryConfig>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub fields: BTreeMap<String, FieldConfig>,
    pub length_units: Option<String>,
    pub time_units: Option<String>,
    pub geometry: Geometry,
    pub threads: usize,
    pub forward: Option<String>,
    pub on_setup_error: OnSetupError,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct QuantityConfig {
    pub field: String,
    pub component: Option<usize>,
    pub transform: Option<Transform>,
    pub floor: Option<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct ResponseConfig {
    pub name: String,
    #[serde(flatten)]
    pub quantity: QuantityConfig,
    pub correlate_with: Option<QuantityConfig>,
    pub blocks: Option<Vec<usize>>,
    pub block_cells: Option<Vec<usize>>,
    pub region: Option<Region>,
    pub point: Option<Vec<Vec<f64>>>,
    pub alpha: Option<f64>,
    pub delta2: Option<Delta2Config>,
    pub tolerance: Option<f64>,
    pub record: Option<bool>,
    #[serde(skip_serializing_if = "Not::not")]
    pub follow_mesh: bool,
    #[serde(skip_serializing_if = "Not::not")]
    pub skip_nan: bool,
    #[serde(skip_serializing_if = "Not::not")]
    pub optional: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Region {
    pub min: Vec<f64>,
    pub max: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct DetectorConfig {
    pub buffer: usize,
    pub alpha: f64,
    pub delta2: Delta2Config,
    /// Left out, it is that of the run that is resumed, or else time if the solver sets it.
    pub axis: Option<AxisName>,
}

impl Default for DetectorConfig {
    fn default() -> Self {
        Self { buffer: 5, alpha: 1e-3, delta2: Delta2Config(Delta2::Auto), axis: None }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct SaveConfig {
    #[serde(flatten)]
    pub rule: RuleConfig,
    pub tolerance: Option<f64>,
    pub when: WhenName,
    pub fields: Option<Vec<String>>,
    pub steps: Option<u64>,
    pub share: Option<f64>,
    pub max_steps: Option<u64>,
    pub min_gap: Option<u64>,
    pub max_gap: Option<u64>,
    pub memory_mb: Option<f64>,
}

impl SaveConfig {
    pub fn pace(&self) -> Pace {
        let is_limited = self.max_steps.is_some() || self.min_gap.is_some();
        match (self.steps, self.share) {
            (Some(steps), _) => Pace::Steps(steps),
            (None, Some(share)) if share < 1.0 => Pace::Share(share),
            (None, None) if !is_limited && !self.rule.keeps_tolerance => Pace::Guarded,
            (None, _) => Pace::Free,
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct OutputConfig {
    pub directory: PathBuf,
    pub format: FormatName,
    pub compressor: Compressor,
    pub timeout_s: f64,
}

impl OutputConfig {
    pub fn timeout(&self) -> Duration {
        Duration::from_secs_f64(self.timeout_s)
    }
}

impl Default for OutputConfig {
    fn default() -> Self {
        Self {
            directory: "keystep-output".into(),
            format: FormatName::default(),
            compressor: Compressor::default(),
            timeout_s: 60.0,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Delta2Config(pub Delta2);

impl Serialize for Delta2Config {
    fn serialize<S: Serializer>(&self, out: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Delta2::Auto => out.serialize_str("auto"),
            Delta2::Fixed(delta2) => out.serialize_f64(delta2),
        }
    }
}

/// A value that is one of a few words.
pub trait Keyword: Copy + 'static {
    const WORDS: &[(&str, Self)];

    fn word(self) -> &'static str;
}

/// Declares a [`Keyword`]; its first word is the default.
macro_rules! keyword {
    ($name:ident: $($variant:ident $word:literal),+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, serde::Deserialize)]
        pub enum $name {
            $(#[serde(rename = $word)] $variant),+
        }

        impl Keyword for $name {
            const WORDS: &[(&str, Self)] = &[$(($word, Self::$variant)),+];

            fn word(self) -> &'static str {
                match self {
                    $(Self::$variant => $word),+
                }
            }
        }

        impl Default for $name {
            fn default() -> Self {
                Self::WORDS[0].1
            }
        }
    };
}

keyword!(Geometry: Cartesian "cartesian", Rz "rz", Spherical "spherical");
keyword!(OnSetupError: Abort "abort", Disable "disable");
keyword!(Transform: None "none", Log "log");
keyword!(AxisName: Time "time", Cycle "cycle");
keyword!(WhenName: Breakpoint "breakpoint", Detection "detection");
keyword!(FormatName: Vtk "vtk", Plotfile "plotfile");
keyword!(Compressor: Lz4 "lz4", None "none", Zlib "zlib");

impl From<Geometry> for Weighting {
    fn from(geometry: Geometry) -> Self {
        match geometry {
            Geometry::Cartesian => Self::Cartesian,
            Geometry::Rz => Self::Rz,
            Geometry::Spherical => Self::Spherical,
        }
    }
}

impl From<AxisName> for Axis {
    fn from(name: AxisName) -> Self {
        match name {
            AxisName::Time => Self::Time,
            AxisName::Cycle => Self::Cycle,
        }
    }
}

impl From<Axis> for AxisName {
    fn from(axis: Axis) -> Self {
        match axis {
            Axis::Time => Self::Time,
            Axis::Cycle => Self::Cycle,
        }
    }
}

impl Config {
    /// The config with its defaults, and without the keys that are not set.
    pub fn to_json(&self) -> serde_json::Value {
        fn drop_nulls(value: &mut serde_json::Value) {
            if let Some(object) = value.as_object_mut() {
                object.retain(|_, member| !member.is_null());
                object.values_mut().for_each(drop_nulls);
            } else if let Some(items) = value.as_array_mut() {
                items.iter_mut().for_each(drop_nulls);
            }
        }
        let mut json = serde_json::to_value(self).expect("a config is read from JSON");
        drop_nulls(&mut json);
        if !self.has_key_steps() {
            history_alone::drop_idle_keys(&mut json);
        }
        json
    }

    /// What the selector needs, given each response's number of series.
    pub fn settings(&self, series: impl IntoIterator<Item = usize>) -> Settings {
        let Self { detector, save, .. } = self;
        let responses =
            self.responses.iter().zip(series).map(|(response, series)| ResponseSettings {
                series,
                alpha: response.alpha.unwrap_or(detector.alpha),
                delta2: response.delta2.unwrap_or(detector.delta2).0,
                tolerance: self.tolerance_of(response),
            });
        Settings {
            buffer: detector.buffer,
            rule: *save.rule,
            when: match save.when {
                WhenName::Breakpoint => When::Breakpoint,
                WhenName::Detection => When::Detection,
            },
            limits: Limits {
                max_steps: save.max_steps,
                min_gap: save.min_gap,
                max_gap: save.max_gap,
            },
            pace: save.pace(),
            forgets: true,
            responses: responses.collect(),
        }
    }

    /// The run's end, if `save.steps` or `history.budget_mb` is spread up to there.
    pub fn end_of_budgets(&self) -> Option<RunEnd> {
        let has_quota = self.history.as_ref().is_some_and(|history| history.budget_mb.is_some());
        self.run.filter(|_| self.save.steps.is_some() || has_quota)
    }

    /// The cycles or the time from a step to the end of `save.steps`; 0 without that budget.
    pub fn left_of_budget(&self, stamp: Stamp) -> f64 {
        match (self.run, self.save.steps) {
            (Some(end), Some(_)) => end.left_after(stamp),
            _ => 0.0,
        }
    }

    /// The bound that is promised for a response, under the error rule alone. A budget only starts
    /// from it.
    pub fn tolerance_of(&self, response: &ResponseConfig) -> Option<f64> {
        response.tolerance.or(self.save.tolerance).filter(|_| self.save.rule.keeps_tolerance)
    }

    /// What each response needs of a piece, then each of the listed fields to save, and then each
    /// of those of the history.
    pub fn demands(&self) -> Vec<Demand> {
        let followed = self.responses.iter().map(|response| {
            let each = |one: &QuantityConfig| (one.field.clone(), one.component.unwrap_or(0) + 1);
            Demand::Followed(response.quantities().map(each).collect())
        });
        let listed = self.save.fields.iter().flatten().chain(self.history_names());
        followed.chain(listed.cloned().map(Demand::Saved)).collect()
    }

    /// Where the history's fields begin among the demands.
    pub fn first_history_demand(&self) -> usize {
        self.responses.len() + self.save.fields.as_ref().map_or(0, Vec::len)
    }

    pub fn fill_of(&self, field: &str) -> Option<f64> {
        self.fields.get(field)?.fill
    }

    pub fn units_of(&self, field: &str) -> Option<&str> {
        self.fields.get(field)?.units.as_deref()
    }

    pub fn has_key_steps(&self) -> bool {
        !self.responses.is_empty()
    }

    /// Whether `"fields"` lets a cell or point array of this name be saved.
    pub fn lists_field(&self, name: &str) -> bool {
        self.save.fields.as_ref().is_none_or(|fields| fields.iter().any(|field| field == name))
    }

    /// Whether a field of the simulation goes into a saved step.
    pub fn saves(&self, name: &str, role: Role, traits: &Traits<'_>) -> bool {
        match role {
            _ if role.is_data_on_mesh() => self.lists_field(name) || traits.shapes_cells(),
            _ => role == Role::Whole,
        }
    }

    /// Whether a response or the history names a field, which is then read even if it is not saved.
    pub fn follows_field(&self, name: &str) -> bool {
        self.responses.iter().any(|response| response.reads(name))
            || self.history_names().any(|listed| listed == name)
            || self.history_ids() == Some(name)
    }

    /// Whether the first step may lack a field that is listed to be saved.
    pub fn awaits_field(&self, name: &str) -> bool {
        self.responses.iter().any(|response| response.optional && response.reads(name))
    }

    /// Whether the first step may have no mesh at all.
    pub fn awaits_mesh(&self) -> bool {
        self.has_key_steps() && self.responses.iter().all(|response| response.optional)
    }
}

impl ResponseConfig {
    pub fn quantities(&self) -> impl Iterator<Item = &QuantityConfig> {
        std::iter::once(&self.quantity).chain(&self.correlate_with)
    }

    fn reads(&self, name: &str) -> bool {
        self.quantities().any(|quantity| quantity.field == name)
    }

    pub fn is_recorded(&self, series: usize) -> bool {
        self.record.unwrap_or(series <= RECORDED_BY_DEFAULT)
    }
}

/// Refuses more series than the detector is built for.
fn check_series(series: f64, buffer: usize) -> Result<(), String> {
    let most = MOST_SERIES.min(MOST_BUFFERED_VALUES / buffer);
    if series > most as f64 {
        return Err(format!(
            "{series} series are asked for; with a buffer of {buffer} the most is {most}"
        ));
    }
    Ok(())
}
