//! Nine settings on a response's busiest series, as in the paper's figure.

use super::partitions_of;
use super::trace::{Columns, Noise, Trace};
use crate::tune::grid::{Grid, under_rule};
use crate::tune::pilot::Pilot;
use anyhow::Result;
use keystep_core::save::rules;
use keystep_core::tune::{Trial, replay};
use keystep_store::config::Delta2Config;
use keystep_store::record::Record;
use serde::Serialize;

const MOST_SWEEPS: usize = 4;
const SWEEP_ALPHAS: [f64; 3] = [1e-10, 1e-6, 1e-2];
const SWEEP_SHARES: [f64; 3] = [0.0, 1e-7, 1e-3];

/// The series of a response that has the most partitions.
#[derive(Serialize)]
pub struct Sweep {
    response: usize,
    index: usize,
    alphas: [f64; 3],
    delta2s: Vec<Delta2Config>,
    /// Row by row.
    traces: Vec<Trace>,
}

pub fn of(record: &Record, columns: &Columns) -> Result<Vec<Sweep>> {
    let recorded = record.responses.iter().enumerate().filter(|(_, r)| r.is_recorded);
    let busiest = recorded.take(MOST_SWEEPS).filter_map(|(nth, response)| {
        let count = |&series: &usize| partitions_of(record, series).len();
        Some((nth, response.series.clone().rev().max_by_key(count)?))
    });
    let (responses, series): (Vec<_>, Vec<_>) = busiest.unzip();
    let mut chosen = vec![Vec::new(); record.responses.len()];
    responses.iter().zip(&series).for_each(|(&response, &one)| chosen[response].push(one));
    let pilot = Pilot::of_series(record, chosen);

    let grid = Grid::scaled(&SWEEP_ALPHAS, &SWEEP_SHARES, &pilot.ranges()?);
    let configs = grid.configs(&under_rule(&pilot.config, rules::any::RULE));
    let trials = configs.iter().map(|c| Trial::new(pilot.settings(c)).keeping_partitions());
    let predictions = replay(pilot.doing("Sweep"), &trials.collect::<Vec<_>>())?;
    let sweep = |(nth, envelope): (usize, _)| {
        let noise = Noise::of(record, responses[nth], std::slice::from_ref(envelope));
        let traces = predictions.iter().map(|prediction| {
            let own: Vec<_> =
                prediction.partitions.iter().filter(|p| p.series == nth).copied().collect();
            columns.trace(envelope, &own, |p| p.first_step..p.last_step() + 1, noise)
        });
        Sweep {
            response: responses[nth],
            index: series[nth] - record.responses[responses[nth]].series.start,
            alphas: SWEEP_ALPHAS,
            delta2s: grid.delta2s.iter().map(|column| column[nth]).collect(),
            traces: traces.collect(),
        }
    };
    Ok(columns.envelopes(record, &series)?.iter().enumerate().map(sweep).collect())
}
