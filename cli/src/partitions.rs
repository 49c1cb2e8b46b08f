//! Partitions as `show` and `partition` give them.

use keystep_core::fit::{Line, Partition};
use keystep_store::record::Record;
use serde::Serialize;

#[derive(Serialize)]
pub struct PartitionRow<'a> {
    pub response: &'a str,
    pub index: usize,
    pub first_cycle: i64,
    pub last_cycle: i64,
    pub count: u64,
    pub intercept: f64,
    pub slope: f64,
    pub rss: f64,
    pub high_rss: bool,
    pub sums: PaperSums,
}

/// The paper's sufficient statistics: theta, Theta, psi, Psi and tau.
#[derive(Serialize)]
pub struct PaperSums {
    t: f64,
    tt: f64,
    y: f64,
    yy: f64,
    ty: f64,
}

impl<'a> PartitionRow<'a> {
    pub fn new(
        response: &'a str,
        index: usize,
        [first_cycle, last_cycle]: [i64; 2],
        line: &Line,
    ) -> Self {
        let (count, t, y) = (line.count as f64, line.mean_t(), line.mean_y());
        Self {
            response,
            index,
            first_cycle,
            last_cycle,
            count: line.count,
            intercept: line.intercept(),
            slope: line.slope(),
            rss: line.rss,
            high_rss: false,
            sums: PaperSums {
                t: count * t,
                tt: line.stt + count * t * t,
                y: count * y,
                yy: line.syy() + count * y * y,
                ty: line.sty + count * t * y,
            },
        }
    }

    pub fn of_run(record: &'a Record) -> Vec<Self> {
        let row = |partition: &Partition| {
            let (response, steps) =
                (record.response_of(partition.series), record.steps_of(partition));
            let cycles =
                [steps.start, steps.end - 1].map(|step| record.steps[step as usize].stamp.cycle);
            Self::new(
                &response.name,
                partition.series - response.series.start,
                cycles,
                &partition.line,
            )
        };
        let mut rows: Vec<_> = record.partitions.iter().map(row).collect();
        rows.chunk_by_mut(|a, b| a.response == b.response).for_each(mark_high_rss);
        rows
    }
}

/// Marks the partitions of one response whose RSS is over five times the mean of its others',
/// and more than rounding.
pub fn mark_high_rss(rows: &mut [PartitionRow<'_>]) {
    let (total, others) = (rows.iter().map(|row| row.rss).sum::<f64>(), rows.len() as f64 - 1.0);
    for row in rows {
        let is_rounding = row.rss <= row.sums.yy * (16.0 * f64::EPSILON).powi(2);
        row.high_rss = !is_rounding && row.rss * others > 5.0 * (total - row.rss);
    }
}
