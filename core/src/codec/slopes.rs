//! The one kernel of a step in which a tile goes on.

use super::bound::{Tolerance, USABLE};
use super::shape::Shape;

/// A tile ends when some cell's line could end within no more than this share of the bound. With
/// less, tiles last longer but their knots need a finer quantum.
const LEAST_WIDTH: f64 = 0.8;
/// Fewer knots save more time than their finer quantum costs.
const LEAST_WIDTH_IF_LARGE: f64 = 0.4;
/// In bounds. Single precision would lose too much of the bound on a larger change.
const LARGEST_CHANGE: f64 = 2048.0;
/// How far the bound may move from the one that a line began with.
pub(super) const MOST_GROWTH: f64 = 1e6;

/// The least and the greatest slope of each cell, in the tile's unit.
pub(super) struct Slopes<'a> {
    pub low: &'a mut [f32],
    pub high: &'a mut [f32],
}

impl<'a> Slopes<'a> {
    pub fn in_halves_of(both: &'a mut [f32]) -> Self {
        let (low, high) = both.split_at_mut(both.len() / 2);
        Self { low, high }
    }

    /// Lets every line pass.
    #[inline(always)]
    pub fn open(&mut self) {
        self.low.fill(f32::NEG_INFINITY);
        self.high.fill(f32::INFINITY);
    }
}

/// What one step asks of one tile's lines.
pub(super) struct Gate {
    per_unit: f64,
    reach: f32,
    per_duration: f32,
    least_width: f32,
    largest_change: f32,
}

impl Gate {
    /// `unit` is the tile's, `largest_anchor` is a magnitude, and `duration` is since its knot.
    /// Nothing if no line can pass.
    #[inline(always)]
    pub fn new(
        tolerance: &Tolerance,
        shape: &Shape,
        unit: f64,
        largest_anchor: f64,
        duration: f64,
    ) -> Option<Self> {
        let least_width = if shape.is_large() { LEAST_WIDTH_IF_LARGE } else { LEAST_WIDTH };
        let per_unit = 1.0 / unit;
        let growth = tolerance.unit * per_unit;
        let largest_value = largest_anchor + LARGEST_CHANGE * tolerance.unit;
        let rounding = tolerance.least_rounding + largest_value * tolerance.rounding_share;
        (1.0 / MOST_GROWTH..=MOST_GROWTH).contains(&growth).then(|| Self {
            per_unit,
            reach: (growth * USABLE - rounding.min(tolerance.unit) * per_unit) as f32,
            per_duration: (1.0 / duration) as f32,
            least_width: (least_width * growth / duration) as f32,
            largest_change: (LARGEST_CHANGE * growth) as f32,
        })
    }

    /// Keeps those of the slopes that pass by the values, and leaves all as they were in `before`.
    /// Returns whether every cell has enough of them left, which one with a NaN has not, unless it
    /// `is_vacant`.
    #[inline(always)]
    pub fn narrow(
        &self,
        values: &[f64],
        anchors: &[f64],
        slopes: &mut Slopes<'_>,
        before: &mut Slopes<'_>,
        is_vacant: impl Fn(usize) -> bool,
    ) -> bool {
        // Slices of one length spare the loop its checks, which lets it vectorise.
        let cells = values.len();
        let anchors = &anchors[..cells];
        let [old_low, old_high] = [&mut before.low[..cells], &mut before.high[..cells]];
        let [new_low, new_high] = [&mut slopes.low[..cells], &mut slopes.high[..cells]];
        // Bits have the order of their numbers where it matters here, and compare in vectors. Those
        // of a NaN's magnitude are the greatest.
        let ordered = |number: f32| number.to_bits() as i32;
        let mut largest_change = 0;
        let mut least_width = i32::MAX;
        for cell in 0..cells {
            let change = ((values[cell] - anchors[cell]) * self.per_unit) as f32;
            let low = (change - self.reach) * self.per_duration;
            let high = (change + self.reach) * self.per_duration;
            let [was_low, was_high] = [new_low[cell], new_high[cell]];
            let low = if low > was_low { low } else { was_low };
            let high = if high < was_high { high } else { was_high };
            let change = if is_vacant(cell) { 0.0 } else { change };
            largest_change = largest_change.max(ordered(change.abs()));
            least_width = least_width.min(ordered(high - low));
            old_low[cell] = was_low;
            old_high[cell] = was_high;
            new_low[cell] = low;
            new_high[cell] = high;
        }
        least_width >= ordered(self.least_width) && largest_change <= ordered(self.largest_change)
    }
}
