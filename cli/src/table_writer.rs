//! Series as CSV or JSON: a row for each step, which starts with its cycle and its time.

use anyhow::Result;
use serde_json::Value;
use std::io::Write;

pub struct Column {
    pub name: String,
    pub units: Option<String>,
}

pub struct TableWriter<'o, W> {
    out: &'o mut W,
    json: bool,
    has_rows: bool,
}

impl<'o, W: Write> TableWriter<'o, W> {
    /// Only JSON has a place for the `more` keys.
    pub fn begin(
        out: &'o mut W,
        json: bool,
        time_units: Option<String>,
        series: impl Iterator<Item = Column>,
        more: &[(&str, Value)],
    ) -> Result<Self> {
        let stamp = [("cycle".into(), None), ("time".into(), time_units)];
        let columns = stamp.into_iter().chain(series.map(|column| (column.name, column.units)));
        if json {
            let (names, units): (Vec<String>, Vec<_>) = columns.unzip();
            write!(out, "{{\"columns\": {}, ", serde_json::to_string(&names)?)?;
            if units.iter().any(Option::is_some) {
                write!(out, "\"units\": {}, ", serde_json::to_string(&units)?)?;
            }
            for (key, value) in more {
                write!(out, "\"{key}\": {value}, ")?;
            }
            write!(out, "\"rows\": [")?;
        } else {
            let titles = columns.map(|(name, units)| match units {
                Some(units) => format!("{name} ({units})"),
                None => name,
            });
            let mut header = csv::Writer::from_writer(&mut *out);
            header.write_record(titles.map(as_text))?;
            header.flush()?;
        }
        Ok(Self { out, json, has_rows: false })
    }

    /// A value that is not finite is an empty cell, or null.
    pub fn row<'v>(
        &mut self,
        cycle: i64,
        time: f64,
        values: impl IntoIterator<Item = &'v f64>,
    ) -> Result<()> {
        if self.json {
            self.out.write_all(if self.has_rows { b",\n[" } else { b"\n[" })?;
        }
        self.has_rows = true;
        write!(self.out, "{cycle}")?;
        for value in std::iter::once(time).chain(values.into_iter().copied()) {
            self.out.write_all(b",")?;
            if self.json || value.is_finite() {
                serde_json::to_writer(&mut *self.out, &value)?;
            }
        }
        Ok(self.out.write_all(if self.json { b"]" } else { b"\n" })?)
    }

    pub fn end(self) -> Result<()> {
        Ok(self.out.write_all(if self.json { b"\n]}\n" } else { b"" })?)
    }
}

/// A spreadsheet would run a cell that starts like a formula.
fn as_text(name: String) -> String {
    if name.starts_with(['=', '+', '-', '@', '\t', '\r']) { format!("'{name}") } else { name }
}
