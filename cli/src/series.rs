//! `series` and `reconstruct`: a row for each step, a column for each series.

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

/// A spreadsheet would run a cell that starts like a formula.
fn as_text(name: String) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name }
}

fn units_of_columns(record: &Record, shown: &[&ResponseInfo]) -> Vec<Option<String>> {
    let config = record.launches.last().map(|newest| &newest.config);
    let mut units = vec![None, config.and_then(|config| config.time_units.clone())];
    for response in shown {
        let own = config.and_then(|config| config.units_of_response(&response.name));
        units.extend(std::iter::repeat_n(own, response.series.len()));
    }
    units
}

fn write_table(
    record: &Record,
    shown: &[&ResponseInfo],
    json: bool,
    out: &mut impl Write,
    mut fill: impl FnMut(u64, &mut [f64]) -> Result<()>,
) -> Result<()> {
    let names =
        shown.iter().flat_map(|r| (0..r.series.len()).map(|index| format!("{}[{index}]", r.name)));
    let columns: Vec<String> = ["cycle".into(), "time".into()].into_iter().chain(names).collect();
    let units = units_of_columns(record, shown);
    if json {
        write!(out, "{{\"columns\": {}, ", serde_json::to_string(&columns)?)?;
        if units.iter().any(Option::is_some) {
            write!(out, "\"units\": {}, ", serde_json::to_string(&units)?)?;
        }
        write!(out, "\"rows\": [")?;
    } else {
        let titles = columns.into_iter().zip(units).map(|(name, units)| match units {
            Some(units) => format!("{name} ({units})"),
            None => name,
        });
        let mut header = csv::Writer::from_writer(&mut *out);
        header.write_record(titles.map(as_text))?;
        header.flush()?;
    }
    let mut values = vec![f64::NAN; record.series_count()];
    let known = (0..).zip(&record.steps).filter(|(_, step)| !step.is_lost);
    for (row, (number, step)) in known.enumerate() {
        fill(number, &mut values)?;
        let opening = if !json {
            ""
        } else if row == 0 {
            "\n["
        } else {
            ",\n["
        };
        write!(out, "{opening}{}", step.stamp.cycle)?;
        let cells = shown.iter().flat_map(|response| &values[response.series.clone()]);
        for value in std::iter::once(&step.stamp.time).chain(cells) {
            out.write_all(b",")?;
            if json || value.is_finite() {
                serde_json::to_writer(&mut *out, value)?;
            }
        }
        out.write_all(if json { b"]" } else { b"\n" })?;
    }
    Ok(out.write_all(if json { b"\n]}\n" } else { b"" })?)
}
