//! A trace for each block or point, or for as many as the page has room for.

use super::partitions_of;
use super::timeline::Cause;
use super::trace::{Columns, Noise, Trace};
use anyhow::Result;
use keystep_core::reduce::Sites;
use keystep_store::record::{Record, ResponseInfo};
use serde::Serialize;
use std::collections::BTreeSet;

const MOST_PANELS: usize = 8192;
const MOST_COLUMNS: usize = 2048;
/// Over all panels, at 8 bytes each.
const COLUMN_BUDGET: usize = 360_000;
/// Over all panels, that are listed with their cycles.
const BREAKPOINT_BUDGET: usize = 50_000;

#[derive(Serialize)]
pub struct Panels {
    columns: Columns,
    responses: Vec<Layout>,
}

#[derive(Serialize)]
struct Layout {
    /// The mesh's axes, with x first; none for points, which lie in one row.
    axes: Vec<SpaceAxis>,
    /// One in so many along each axis is shown.
    stride: usize,
    /// Of the panels, along each of `axes`.
    shape: [usize; 3],
    /// Of the series in the panels, and then of the others that a saved step leads to.
    indices: Vec<usize>,
    points: Vec<Vec<f64>>,
    traces: Vec<Trace>,
}

#[derive(Serialize)]
struct SpaceAxis {
    name: char,
    low: f64,
    high: f64,
    block_size: f64,
    blocks: usize,
}

impl Layout {
    fn new(
        response: &ResponseInfo,
        mesh_axes: &[usize],
        most: usize,
        mut causes: BTreeSet<usize>,
    ) -> Self {
        let (mut counts, mut axes) = ([1; 3], Vec::new());
        match &response.sites {
            Sites::Points(points) => counts[0] = points.len(),
            Sites::Blocks(blocks) => {
                for (nth, &axis) in mesh_axes.iter().enumerate() {
                    counts[nth] = blocks.counts[axis];
                    axes.push(SpaceAxis {
                        name: ['x', 'y', 'z'][axis],
                        low: blocks.region.low[axis],
                        high: blocks.region.high[axis],
                        block_size: blocks.size[axis],
                        blocks: blocks.counts[axis],
                    });
                }
            }
        }
        let shape_at = |stride| counts.map(|count: usize| count.div_ceil(stride));
        let fits = |&stride: &usize| shape_at(stride).iter().product::<usize>() <= most;
        let stride = (1..).find(fits).expect("one panel fits");
        let shape @ [nx, ny, _] = shape_at(stride);
        let index = |panel: usize| {
            let [i, j, k] = [panel % nx, panel / nx % ny, panel / nx / ny];
            stride * (i + counts[0] * (j + counts[1] * k))
        };
        let mut indices: Vec<_> = (0..shape.iter().product()).map(index).collect();
        causes.retain(|cause| indices.binary_search(cause).is_err());
        indices.extend(causes);
        let points = match &response.sites {
            Sites::Blocks(_) => Vec::new(),
            Sites::Points(points) => {
                let place = |&index: &usize| mesh_axes.iter().map(|&a| points[index][a]).collect();
                indices.iter().map(place).collect()
            }
        };
        Self { axes, stride, shape, indices, points, traces: Vec::new() }
    }
}

impl Panels {
    /// `causes` are drawn even where other series are left out.
    pub fn of(record: &Record, causes: &[Cause]) -> Result<Self> {
        let bounds = record.launches[0].launch.frame.bounds();
        let mesh_axes: Vec<_> = (0..3).filter(|&axis| bounds.spans(axis)).collect();
        let most = fair_share(record.responses.iter().map(|r| r.series.len()), MOST_PANELS);
        let layout = |(nth, response)| {
            let own = causes.iter().filter(|cause| cause.response == nth);
            Layout::new(response, &mesh_axes, most, own.filter_map(|cause| cause.index).collect())
        };
        let mut responses: Vec<_> = record.responses.iter().enumerate().map(layout).collect();
        let shown = responses.iter().zip(&record.responses).flat_map(|(layout, response)| {
            layout.indices.iter().map(|index| response.series.start + index)
        });
        let series: Vec<_> = shown.collect();
        let columns = Columns::new(record, MOST_COLUMNS.min(COLUMN_BUDGET / series.len()));
        let counts = series.iter().map(|&series| partitions_of(record, series).len());
        let most_listed = fair_share(counts, BREAKPOINT_BUDGET);

        let (envelopes, mut first) = (columns.envelopes(record, &series)?, 0);
        for (nth, layout) in responses.iter_mut().enumerate() {
            let own = first..first + layout.indices.len();
            first = own.end;
            let noise = Noise::of(record, nth, &envelopes[own.clone()]);
            for panel in own {
                let partitions = partitions_of(record, series[panel]);
                let mut trace =
                    columns.trace(&envelopes[panel], partitions, |p| record.steps_of(p), noise);
                if partitions.len() <= most_listed {
                    trace.breakpoints = columns.breakpoints(record, partitions);
                }
                layout.traces.push(trace);
            }
        }
        Ok(Self { columns, responses })
    }
}

/// The most that each may have so that all fit in `total`, though never less than one.
pub fn fair_share(wants: impl Iterator<Item = usize>, total: usize) -> usize {
    let mut wants: Vec<_> = wants.collect();
    wants.sort_unstable();
    let mut left = total;
    for (nth, &want) in wants.iter().enumerate() {
        let share = left / (wants.len() - nth);
        if want > share {
            return share.max(1);
        }
        left -= want;
    }
    total
}
