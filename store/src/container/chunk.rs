//! What is known of a rank's chunk without opening its data.

use super::format1;
use super::inherited::InheritedBound;
use super::plan::FieldKey;
use super::track::{BoundTrack, Loosening};
use keystep_core::mesh::Bounds;

/// Its steps are counted from its first.
#[derive(Clone, Debug)]
pub struct Chunk {
    pub first_step: u64,
    pub steps: u32,
    /// From each step to the next, as the run counts, and from the last but one to the last.
    pub stride: u32,
    pub last_stride: u32,
    /// Each step whose last try was a retry, and which try that was.
    pub retries: Vec<(u32, u32)>,
    /// A listed field that had vanished, its first such step, and their number. Rank 0 keeps these.
    pub vanished: Vec<(String, u32, u32)>,
    pub streams: Vec<StreamCost>,
    /// The names of its exact fields on cells and points.
    pub exact_fields: Vec<String>,
    /// Of all but the knots.
    pub exact_bytes: u64,
    /// For each [`Self::STEPS_A_SHARE`] steps, roughly how many values went into knots.
    pub shares: Vec<u32>,
    pub tracks: Vec<BoundTrack>,
    /// Of the bounds in `tracks`, each from a step on.
    pub loosenings: Vec<(u32, Loosening)>,
    pub inherited: Vec<InheritedBound>,
    /// Around the rank's pieces at all its steps.
    pub extent: Bounds,
    /// Those of the whole mesh, each from a step on. Rank 0 keeps these.
    pub mesh_bounds: Vec<(u32, Bounds)>,
    pub contents: Contents,
    /// Where its last entry ends in the data file.
    pub end: u64,
}

/// Of all the values of one field on one rank, or of its points.
#[derive(Clone, Debug)]
pub struct StreamCost {
    pub name: Option<String>,
    pub bytes: u64,
    /// What its values take as they are.
    pub raw_bytes: u64,
}

/// Where its entries are.
#[derive(Clone, Debug)]
pub enum Contents {
    /// The entry at this offset says so.
    At(u64),
    OfFormat1(Box<format1::Contents>),
}

/// Of a field's range over the steps before a chunk's last.
pub struct RangeWidth {
    pub width: f64,
    /// It did not count toward that.
    pub fill: Option<f64>,
    /// It is that of the cell and point arrays of the name together.
    pub is_joint: bool,
}

impl Chunk {
    pub const STEPS_A_SHARE: u32 = 16;

    /// It has no steps yet.
    pub fn new(first_step: u64) -> Self {
        Self {
            first_step,
            steps: 0,
            stride: 1,
            last_stride: 1,
            retries: Vec::new(),
            vanished: Vec::new(),
            streams: Vec::new(),
            exact_fields: Vec::new(),
            exact_bytes: 0,
            shares: Vec::new(),
            tracks: Vec::new(),
            loosenings: Vec::new(),
            inherited: Vec::new(),
            extent: Bounds::NOTHING,
            mesh_bounds: Vec::new(),
            contents: Contents::At(0),
            end: 0,
        }
    }

    pub fn has(&self, step: u64) -> bool {
        self.nth_of(step).is_some()
    }

    /// The place among its steps of one that the run counts so.
    pub fn nth_of(&self, step: u64) -> Option<u32> {
        let nth = self.nth_up_to(step);
        (nth < self.steps && self.step_at(nth) == step).then_some(nth)
    }

    /// The place of the last of its steps that is not after this one, or else of its first.
    fn nth_up_to(&self, step: u64) -> u32 {
        match self.next_step().checked_sub(1) {
            Some(last) if step < last => {
                (step.saturating_sub(self.first_step) / u64::from(self.stride)) as u32
            }
            _ => self.steps.saturating_sub(1),
        }
    }

    /// The run's number of its nth step. Past its last, it is [`Self::next_step`].
    pub fn step_at(&self, nth: u32) -> u64 {
        let [stride, last_stride] = [self.stride, self.last_stride].map(u64::from);
        let to_last = match self.steps.checked_sub(2) {
            Some(whole_strides) => u64::from(whole_strides) * stride + last_stride,
            None => 0,
        };
        let since_first = match nth < self.steps {
            true => to_last.min(u64::from(nth) * stride),
            false => to_last + u64::from(self.steps > 0),
        };
        self.first_step.saturating_add(since_first)
    }

    /// `step` is counted as the run does.
    pub fn loosening_at(&self, step: u64) -> Loosening {
        let nth = self.nth_up_to(step);
        let begun = self.loosenings.partition_point(|&(first, _)| first <= nth);
        self.loosenings[..begun].last().map_or_else(Loosening::default, |&(_, found)| found)
    }

    /// The number of the step after its last.
    pub fn next_step(&self) -> u64 {
        self.step_at(self.steps)
    }

    /// At any of its steps.
    pub(super) fn field_names(&self) -> impl Iterator<Item = &String> {
        self.streams.iter().flat_map(|stream| &stream.name).chain(&self.exact_fields)
    }

    pub(super) fn format1(&self) -> Option<&format1::Contents> {
        match &self.contents {
            Contents::At(_) => None,
            Contents::OfFormat1(contents) => Some(contents),
        }
    }

    /// For a launch that resumes.
    pub fn range_width(&self, key: &FieldKey) -> Option<RangeWidth> {
        if let Some(old) = self.format1() {
            let width = old.range_width(key.name.as_deref())?;
            return Some(RangeWidth { width, fill: None, is_joint: true });
        }
        let track = self.tracks.iter().find(|track| track.key == *key)?;
        Some(RangeWidth { width: track.range_width, fill: track.fill, is_joint: false })
    }
}
