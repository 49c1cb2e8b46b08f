//! The bounds of the open chunk's steps, until they are stored with it.

use super::described::Described;
use super::ranges::{StepBounds, fill_of};
use keystep_store::config::Config;
use keystep_store::container::plan::FieldKey;
use keystep_store::container::track::{BoundTrack, RangeBound};
use std::collections::BTreeMap;

#[derive(Default)]
pub(super) struct OpenTracks(BTreeMap<FieldKey, Vec<RangeBound>>);

impl OpenTracks {
    /// `nth` counts the chunk's steps. A retry has the number of the try that it replaces.
    pub fn add(&mut self, nth: u32, described: &Described, bounds: &StepBounds) {
        let nth = nth as usize;
        self.0.values_mut().for_each(|steps| steps.truncate(nth));
        let bounded = described.streams.iter().filter(|one| one.bounded_fields().next().is_some());
        let own = bounded.map(|stream| (&stream.key, RangeBound::at_most(0.0)));
        for (key, bound) in own.chain(bounds.to_store()) {
            let steps = self.0.entry(key.clone()).or_default();
            steps.resize(nth, RangeBound::default());
            steps.push(bound);
        }
    }

    /// As they are stored.
    pub fn rough_bytes(&self) -> usize {
        self.0.values().map(|steps| 60 + 3 * steps.chunk_by(|a, b| a == b).count()).sum()
    }

    pub fn finish(self, config: &Config, bounds: &StepBounds) -> Vec<BoundTrack> {
        let track = |(key, steps): (FieldKey, Vec<RangeBound>)| {
            let bound = config.history_bound(key.name.as_deref());
            BoundTrack {
                absolute: bound.and_then(|bound| bound.absolute),
                relative: bound.and_then(|bound| bound.relative()),
                fill: fill_of(config, key.name.as_deref()),
                range_width: bounds.settled_width(&key),
                runs: BoundTrack::runs_of(&steps),
                key,
            }
        };
        self.0.into_iter().map(track).collect()
    }
}
