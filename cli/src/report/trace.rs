//! A series and its fitted lines, thinned to a number of columns.

use anyhow::Result;
use base64::prelude::{BASE64_STANDARD, Engine};
use keystep_adaptor::record::Record;
use keystep_core::fit::Partition;
use serde::Serialize;
use std::ops::Range;

/// Values are 15-bit shares of the trace's range; the bit above marks a partition's start.
const TOP: f64 = 0x7ffe as f64;
const NOTHING: u16 = 0x7fff;
const STARTS_PARTITION: u16 = 0x8000;

/// Runs of steps, as equal in number as can be.
#[derive(Serialize)]
pub struct Columns {
    #[serde(skip)]
    steps: u64,
    /// Of each one's middle step.
    positions: Vec<f64>,
}

/// The least and greatest value in each column, so that thinning hides no spike.
pub type Envelope = Vec<[f64; 2]>;

#[derive(Serialize)]
pub struct Trace {
    partitions: usize,
    rss: String,
    range: [f64; 2],
    /// Base64 of three little-endian words a column: least, greatest and fitted.
    words: String,
}

impl Columns {
    pub fn new(record: &Record, most: usize) -> Self {
        let (steps, count) = (record.steps.len() as u64, record.steps.len().min(most));
        let mut columns = Self { steps, positions: vec![0.0; count] };
        columns.positions = (0..count).map(|nth| record.position(columns.middle(nth))).collect();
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
    ) -> Trace {
        let fit = |(column, &position): (usize, &f64)| {
            let step = self.middle(column);
            let begun = &partitions[..partitions.partition_point(|p| p.first_step <= step)];
            let holder = begun.last().filter(|last| steps_of(last).contains(&step));
            holder.map_or(f64::NAN, |holder| holder.line.at(position))
        };
        let fitted: Vec<_> = self.positions.iter().enumerate().map(fit).collect();
        let all = envelope.iter().flatten().chain(&fitted).copied().filter(|y| y.is_finite());
        let [low, high] = [f64::min, f64::max].map(|pick| all.clone().reduce(pick).unwrap_or(0.0));
        let word = |y: f64| match y.is_finite() {
            true => ((y - low) / (high - low) * TOP).round() as u16,
            false => NOTHING,
        };
        let columns = envelope.iter().zip(&fitted);
        let mut words: Vec<_> = columns.map(|(&[a, b], &fit)| [a, b, fit].map(word)).collect();
        for partition in partitions.iter().skip(1) {
            // The first column whose fitted value is no longer an earlier partition's.
            let column = self.containing(partition.first_step);
            let column = column + usize::from(self.middle(column) < partition.first_step);
            words[column.min(self.count() - 1)][2] |= STARTS_PARTITION;
        }
        let bytes: Vec<_> = words.iter().flatten().flat_map(|word| word.to_le_bytes()).collect();
        Trace {
            partitions: partitions.len(),
            rss: crate::print::number(partitions.iter().map(|p| p.line.rss).sum()),
            range: [low, high],
            words: BASE64_STANDARD.encode(bytes),
        }
    }
}
