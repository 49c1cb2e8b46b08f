//! `series` and `reconstruct`: a row for each step, a column for each series.

use crate::table_writer::{Column, TableWriter};
use anyhow::{Result, ensure};
use keystep_store::record::{Record, ResponseInfo};
use std::io::Write;

pub fn recorded(record: &Record, json: bool, out: &mut impl Write) -> Result<()> {
    let (shown, others): (Vec<_>, Vec<_>) = record.responses.iter().partition(|r| r.is_recorded);
    ensure!(
        !shown.is_empty(),
        "no response was recorded; `keystep reconstruct` gives their fitted lines"
    );
    for response in others {
        log::warn!(
            "response {:?} was not recorded; `keystep reconstruct` gives its fitted lines",
            response.name
        );
    }
    let mut rows = record.rows();
    write_table(record, &shown, json, out, |step, values| {
        values.copy_from_slice(rows.get(step)?);
        Ok(())
    })
}

pub fn reconstructed(record: &Record, json: bool, out: &mut impl Write) -> Result<()> {
    let mut ahead: Vec<_> = record.partitions.chunk_by(|a, b| a.series == b.series).collect();
    write_table(record, &record.responses.iter().collect::<Vec<_>>(), json, out, |step, values| {
        values.fill(f64::NAN);
        for partitions in &mut ahead {
            while partitions.first().is_some_and(|first| record.steps_of(first).end <= step) {
                *partitions = &partitions[1..];
            }
            if let Some(partition) = partitions.first().filter(|first| first.first_step <= step) {
                values[partition.series] = partition.line.at(record.position(step));
            }
        }
        Ok(())
    })
}

fn write_table(
    record: &Record,
    shown: &[&ResponseInfo],
    json: bool,
    out: &mut impl Write,
    mut fill: impl FnMut(u64, &mut [f64]) -> Result<()>,
) -> Result<()> {
    let config = record.launches.last().map(|newest| &newest.config);
    let columns = shown.iter().flat_map(|response| {
        let units = config.and_then(|config| config.units_of_response(&response.name));
        (0..response.series.len()).map(move |index| Column {
            name: format!("{}[{index}]", response.name),
            units: units.clone(),
        })
    });
    let time_units = config.and_then(|config| config.time_units.clone());
    let mut table = TableWriter::begin(out, json, time_units, columns, &[])?;
    let mut values = vec![f64::NAN; record.series_count()];
    for (number, step) in (0..).zip(&record.steps).filter(|(_, step)| !step.is_lost) {
        fill(number, &mut values)?;
        let cells = shown.iter().flat_map(|response| &values[response.series.clone()]);
        table.row(step.stamp.cycle, step.stamp.time, cells)?;
    }
    table.end()
}
