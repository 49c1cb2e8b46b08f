//! Measures each field whose bound is a share of its range, at every step and over all ranks.
//!
//! The ends travel with the step's own two messages. Every rank hears the same ones, and works out
//! the same bound from them. A range that is too narrow only makes a bound tighter.

use super::described::Described;
use super::field_range::{FieldRange, Measured};
use crate::faults::Inbox;
use crate::output::{Borrowed, MessageLengths, Setting};
use keystep_core::codec::{RangeMeter, Sieve, ValueRange};
use keystep_core::mesh::Array;
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::container::chunk::{Chunk, RangeWidth};
use keystep_store::container::plan::FieldKey;
use keystep_store::container::track::RangeBound;
use std::collections::BTreeMap;
use std::sync::Arc;

/// So many of the names that the first step or the config has get their ranges shared, on cells and
/// on points. Any other field goes by its own rank's.
const MOST_SHARED_NAMES: usize = 256;
/// For each shared field a rank reports the two ranges of [`Measured`]. It hears the step's range,
/// and the width that earlier launches had found.
const NUMBERS_A_FIELD: usize = 4;
const WORDS_A_FIELD: usize = 3;

pub(super) struct Ranges {
    config: Arc<Config>,
    is_first_rank: bool,
    /// In the order of the messages, which is the same on every rank.
    fields: BTreeMap<FieldKey, Followed>,
    meter: RangeMeter,
    /// Its ranges are then no longer rank 0's, so it has to store its bounds itself.
    has_gone_alone: bool,
}

/// What the ranges give for one step.
#[derive(Default)]
pub(super) struct StepBounds(BTreeMap<FieldKey, FieldBound>);

struct FieldBound {
    bound: RangeBound,
    is_stored: bool,
    settled_width: f64,
}

struct Followed {
    range: FieldRange,
    is_shared: bool,
    /// Of the step that is being offered: on this rank, and on all.
    own: Measured,
    heard: Measured,
    /// The resumed width is from format 1, which has one for the cell and point arrays of a name.
    has_joint_width: bool,
}

impl Followed {
    fn new(range: FieldRange, is_shared: bool) -> Self {
        let nothing = Measured::default();
        Self { range, is_shared, own: nothing, heard: nothing, has_joint_width: false }
    }
}

impl Ranges {
    pub fn new(Setting { config, rank, field_names, .. }: &Setting) -> Self {
        let listed = config.history_names().filter(|&name| !field_names.contains(name));
        let names = [None].into_iter().chain(field_names.iter().chain(listed).cloned().map(Some));
        let bounded = names.filter_map(|name| Some((config.history_bound(name.as_deref())?, name)));
        let mut fields = BTreeMap::new();
        for (bound, name) in
            bounded.filter(|(bound, _)| bound.needs_range()).take(MOST_SHARED_NAMES)
        {
            for is_on_cells in [false, name.is_some()] {
                let key = FieldKey { name: name.clone(), is_on_cells };
                fields.insert(key, Followed::new(FieldRange::new(bound), true));
            }
        }
        let config = Arc::clone(config);
        Self {
            config,
            is_first_rank: *rank == 0,
            fields,
            meter: RangeMeter::default(),
            has_gone_alone: false,
        }
    }

    /// Takes the widths of an earlier launch's chunk, unless they count what is a fill by now.
    pub fn resume_with(&mut self, chunk: &Chunk) {
        for (key, field) in &mut self.fields {
            if let Some(RangeWidth { width, fill, is_joint }) = chunk.range_width(key)
                && width.is_finite()
                && fill == fill_of(&self.config, key.name.as_deref())
            {
                field.range.resumed_width = width;
                field.has_joint_width = is_joint;
            }
        }
    }

    pub fn forget_offer(&mut self) {
        self.fields.values_mut().for_each(|field| field.own = Measured::default());
    }

    pub fn forget_mesh(&mut self) {
        self.meter = RangeMeter::default();
    }

    pub fn measure(&mut self, described: &Described, step: Borrowed<'_>) -> Result<()> {
        for stream in described.streams.iter().filter(|stream| stream.bound.needs_range()) {
            let fill = stream.coding.fill;
            let new = || Followed::new(FieldRange::new(stream.bound), false);
            let field = self.fields.entry(stream.key.clone()).or_insert_with(new);
            let mut measure = |inside| {
                let mut found = ValueRange::default();
                let mut later_fields = stream.bounded_fields().skip(1);
                for at in stream.bounded_fields() {
                    if let Some(later) = later_fields.next() {
                        later.get(step).arrays.iter().for_each(Array::prefetch_if_small);
                    }
                    let Some(own) = at.own else { continue };
                    let piece = step.mesh.piece(step.layout.own[own].index);
                    let sieve = Sieve { fill, inside };
                    found = found.union(self.meter.measure(
                        piece,
                        at.get(step),
                        step.layout,
                        own,
                        sieve,
                    )?);
                }
                Ok::<_, keystep_store::Error>(found)
            };
            field.own.range = measure(ValueRange::ALL)?;
            if let Some(ends) = field.range.fill_watch.ends_to_look_behind() {
                field.own.behind_ends = measure(ends)?;
            }
        }
        Ok(())
    }

    pub fn message_lengths(&self) -> MessageLengths {
        let count = self.fields.values().filter(|field| field.is_shared).count();
        MessageLengths { added: 0, greatest: NUMBERS_A_FIELD * count, words: WORDS_A_FIELD * count }
    }

    fn shared(&mut self) -> impl Iterator<Item = &mut Followed> {
        self.fields.values_mut().filter(|field| field.is_shared)
    }

    pub fn report(&mut self, greatest: &mut [f64]) {
        for (field, numbers) in self.shared().zip(greatest.as_chunks_mut().0) {
            let Measured { range, behind_ends } = field.own;
            *numbers = [-range.low, range.high, -behind_ends.low, behind_ends.high];
        }
    }

    pub fn answer(&mut self, greatest: &[f64], words: &mut [i64]) {
        for (field, &[low, high, next_low, next_high]) in self.shared().zip(greatest.as_chunks().0)
        {
            let range = ValueRange { low: -low, high };
            let behind_ends = ValueRange { low: -next_low, high: next_high };
            field.heard = Measured { range, behind_ends };
        }
        self.drop_joint_widths();
        for (field, words) in self.shared().zip(words.as_chunks_mut().0) {
            let ValueRange { low, high } = field.heard.range;
            *words = to_words([low, high, field.range.resumed_width]);
        }
    }

    /// Where a name is on both cells and points, their joint width is too wide for one of them.
    fn drop_joint_widths(&mut self) {
        let mut before: Option<(&FieldKey, &mut Followed)> = None;
        for (key, field) in self.fields.iter_mut().filter(|(_, field)| field.has_joint_width) {
            if let Some((_, twin)) = before.filter(|(other, _)| other.name == key.name)
                && twin.heard.range.has_values()
                && field.heard.range.has_values()
            {
                twin.range.resumed_width = 0.0;
                field.range.resumed_width = 0.0;
            }
            before = Some((key, field));
        }
    }

    pub fn hear(&mut self, words: &[i64]) {
        for (field, &words) in self.shared().zip(words.as_chunks().0) {
            let [low, high, resumed_width] = from_words(words);
            field.heard.range = ValueRange { low, high };
            field.range.resumed_width = resumed_width;
        }
    }

    /// The step that was offered counts.
    pub fn take_step(&mut self, is_retry: bool, faults: &Inbox) {
        for (key, field) in &mut self.fields {
            field.range.take_step(if field.is_shared { field.heard } else { field.own }, is_retry);
            if self.is_first_rank || !field.is_shared {
                field.range.report_faults(key, faults);
            }
        }
    }

    /// A step that was measured after its round counts, with this rank's ranges alone. Those say
    /// too little to find a fault.
    pub fn take_step_alone(&mut self, is_retry: bool) {
        self.has_gone_alone = true;
        self.fields.values_mut().for_each(|field| field.range.take_step(field.own, is_retry));
    }

    /// Of the newest step.
    pub fn bounds(&self) -> StepBounds {
        let of_field = |(key, Followed { range, is_shared, .. }): (&FieldKey, &Followed)| {
            let bound = range.bound();
            // A field without a range can have a bound all the same, from its earlier steps.
            let is_stored = (self.is_first_rank || self.has_gone_alone || !is_shared)
                && (range.has_values() || bound.get() > Some(0.0));
            (key.clone(), FieldBound { bound, is_stored, settled_width: range.settled_width() })
        };
        StepBounds(self.fields.iter().map(of_field).collect())
    }
}

impl StepBounds {
    /// Without the floor. It is zero for a bound that needs no range.
    pub fn of(&self, key: &FieldKey) -> f64 {
        self.0.get(key).and_then(|field| field.bound.get()).unwrap_or(0.0)
    }

    /// Those that this rank has to store. They may be of fields that it lacks.
    pub fn to_store(&self) -> impl Iterator<Item = (&FieldKey, RangeBound)> {
        self.0.iter().filter(|(_, field)| field.is_stored).map(|(key, field)| (key, field.bound))
    }

    pub fn settled_width(&self, key: &FieldKey) -> f64 {
        self.0.get(key).map_or(0.0, |field| field.settled_width)
    }
}

/// The points of the mesh, which have no name, have no fill.
pub(super) fn fill_of(config: &Config, name: Option<&str>) -> Option<f64> {
    config.fill_of(name?)
}

/// What words of zeros stand for, as a failure leaves them: a range without values, and no width.
const NOTHING: [f64; WORDS_A_FIELD] = [f64::INFINITY, f64::NEG_INFINITY, 0.0];

fn to_words(numbers: [f64; WORDS_A_FIELD]) -> [i64; WORDS_A_FIELD] {
    std::array::from_fn(|nth| (numbers[nth].to_bits() ^ NOTHING[nth].to_bits()) as i64)
}

fn from_words(words: [i64; WORDS_A_FIELD]) -> [f64; WORDS_A_FIELD] {
    std::array::from_fn(|nth| f64::from_bits(words[nth] as u64 ^ NOTHING[nth].to_bits()))
}
