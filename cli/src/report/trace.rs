//! A series and its fitted lines, thinned to a number of columns.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use keystep_core::fit::{Partition, Resolution};
use keystep_store::record::Record;
use serde::Serialize;
use std::ops::Range;

/// Values are 15-bit shares of the trace's range; the bit above marks a partition's start.
const TOP: f64 = 0x7ffe as f64;
const NOTHING: u16 = 0x7fff;
const STARTS_PARTITION: u16 = 0x8000;
/// The share of its size by which rounding may move a block's mean.
const ROUNDING: f64 = 64.0 * f64::EPSILON;
/// A series may flicker by so many last bits of its field's own type.
const LAST_BITS: f64 = 4.0;

/// Runs of steps, as equal in number as can be.
#[derive(Serialize)]
pub struct Columns {
    #[serde(skip)]
    steps: u64,
    /// Of each one's middle step.
    positions: Vec<f64>,
    cycles: Vec<i64>,
}

/// The least and greatest value in each column, so that thinning hides no spike.
pub type Envelope = Vec<[f64; 2]>;

/// What is too small a change to draw in a series that never breaks.
#[derive(Clone, Copy)]
pub struct Noise {
    resolution: Resolution,
    /// The widest range in time of any series of the response.
    widest: f64,
}

#[derive(Serialize)]
pub struct Trace {
    partitions: usize,
    rss: String,
    range: [f64; 2],
    /// How far the series moves, if that is only rounding. Its range is then one value.
    #[serde(skip_serializing_if = "Option::is_none")]
    constant_to: Option<String>,
    /// The column and the cycle of each breakpoint, where the columns alone do not tell it.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub breakpoints: Vec<(usize, i64)>,
    /// Base64 of three little-endian words a column: least, greatest and fitted.
    words: String,
}

/// The least and the greatest of those that are finite.
fn extremes<'a>(values: impl Iterator<Item = &'a f64>) -> Option<[f64; 2]> {
    let finite = values.filter(|value| value.is_finite()).map(|&value| [value; 2]);
    finite.reduce(|[low, high], [value, _]| [low.min(value), high.max(value)])
}

impl Noise {
    /// `envelopes` are some of the response's.
    pub fn of(record: &Record, response: usize, envelopes: &[Envelope]) -> Self {
        let spans = envelopes.iter().filter_map(|envelope| extremes(envelope.iter().flatten()));
        let resolution = record.ledger.resolutions_at(u64::MAX).get(response);
        Self {
            resolution: resolution.copied().unwrap_or_default(),
            widest: spans.map(|[low, high]| high - low).fold(0.0, f64::max),
        }
    }

    fn at(self, size: f64) -> f64 {
        let last_bit = self.resolution.relative * size + self.resolution.absolute;
        f64::max(LAST_BITS * last_bit, ROUNDING * size.max(self.widest))
    }
}

impl Columns {
    pub fn new(record: &Record, most: usize) -> Self {
        let (steps, count) = (record.steps.len() as u64, record.steps.len().min(most));
        let mut columns = Self { steps, positions: vec![0.0; count], cycles: Vec::new() };
        columns.positions = (0..count).map(|nth| record.position(columns.middle(nth))).collect();
        let cycle = |nth| record.steps[columns.middle(nth) as usize].stamp.cycle;
        columns.cycles = (0..count).map(cycle).collect();
        columns
    }

    fn count(&self) -> usize {
        self.positions.len()
    }

    fn containing(&self, step: u64) -> usize {
        (step * self.count() as u64 / self.steps) as usize
    }

    fn middle(&self, column: usize) -> u64 {
        let start = |column: usize| (column as u64 * self.steps).div_ceil(self.count() as u64);
        (start(column) + start(column + 1) - 1) / 2
    }

    /// The first column whose middle step lies beyond this step, or else the last.
    fn after(&self, step: u64) -> usize {
        let column = self.containing(step);
        (column + usize::from(self.middle(column) <= step)).min(self.count() - 1)
    }

    /// Nothing if each step has a column. A breakpoint is a partition's last step.
    pub fn breakpoints(&self, record: &Record, partitions: &[Partition]) -> Vec<(usize, i64)> {
        if self.count() == record.steps.len() {
            return Vec::new();
        }
        let ends = partitions.windows(2).map(|pair| record.steps_of(&pair[0]).end - 1);
        ends.map(|step| (self.after(step), record.steps[step as usize].stamp.cycle)).collect()
    }

    pub fn envelopes(&self, record: &Record, series: &[usize]) -> Result<Vec<Envelope>> {
        // Column by column, so that a step touches one stretch of memory.
        let mut extremes = vec![vec![[f64::NAN; 2]; series.len()]; self.count()];
        let mut rows = record.rows();
        for step in 0..self.steps {
            let values = rows.get(step)?;
            for ([low, high], &series) in extremes[self.containing(step)].iter_mut().zip(series) {
                if values[series].is_finite() {
                    (*low, *high) = (low.min(values[series]), high.max(values[series]));
                }
            }
        }
        Ok((0..series.len()).map(|nth| extremes.iter().map(|all| all[nth]).collect()).collect())
    }

    /// `steps_of` says which steps a partition describes.
    pub fn trace(
        &self,
        envelope: &Envelope,
        partitions: &[Partition],
        steps_of: impl Fn(&Partition) -> Range<u64>,
        noise: Noise,
    ) -> Trace {
        let fit = |(column, &position): (usize, &f64)| {
            let step = self.middle(column);
            let begun = &partitions[..partitions.partition_point(|p| p.first_step <= step)];
            let holder = begun.last().filter(|last| steps_of(last).contains(&step));
            holder.map_or(f64::NAN, |holder| holder.line.at(position))
        };
        let fitted: Vec<_> = self.positions.iter().enumerate().map(fit).collect();
        let all = extremes(envelope.iter().flatten().chain(&fitted));
        let [low, high] = all.unwrap_or_default();
        // A line overshoots a step, so it counts only where the values were not recorded.
        let moved = extremes(envelope.iter().flatten()).or(all).map(|[low, high]| high - low);
        let size = low.abs().max(high.abs());
        let unseen = if partitions.len() > 1 { ROUNDING * size } else { noise.at(size) };
        let constant_to = moved.filter(|&moved| moved <= unseen);
        let word = |y: f64| match y.is_finite() {
            true => ((y - low) / (high - low) * TOP).round() as u16,
            false => NOTHING,
        };
        let columns = envelope.iter().zip(&fitted);
        let mut words: Vec<_> = columns.map(|(&[a, b], &fit)| [a, b, fit].map(word)).collect();
        for pair in partitions.windows(2) {
            words[self.after(steps_of(&pair[0]).end - 1)][2] |= STARTS_PARTITION;
        }
        let bytes: Vec<_> = words.iter().flatten().flat_map(|word| word.to_le_bytes()).collect();
        Trace {
            partitions: partitions.len(),
            rss: crate::print::number(partitions.iter().map(|p| p.line.rss).sum()),
            range: if constant_to.is_some() { [low + (high - low) / 2.0; 2] } else { [low, high] },
            constant_to: constant_to.map(|moved| format!("{moved:.0e}")),
            breakpoints: Vec::new(),
            words: BASE64_STANDARD.encode(bytes),
        }
    }
}
