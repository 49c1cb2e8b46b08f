//! One series from a table of numbers.

use anyhow::{Context, Result};
use std::path::PathBuf;

/// Which series of which table.
#[derive(clap::Args, Clone, Debug, Default)]
#[group(id = "table")]
pub struct Args {
    /// A table of numbers, or - for standard input
    pub file: PathBuf,
    /// The column of times: a header, or a position from 1 [default: the row number]
    #[arg(long, value_name = "COL")]
    pub time: Option<String>,
    /// The column of values: a header, or a position from 1
    #[arg(long, value_name = "COL")]
    pub column: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Row {
    /// Counts the data rows from 0, skipped ones too.
    pub cycle: i64,
    pub time: f64,
    /// NaN for a gap.
    pub value: f64,
}

#[derive(Debug)]
pub struct Series {
    pub name: String,
    /// At least one. Each is later than the one before.
    pub rows: Vec<Row>,
}

/// Reads the series, and warns of the rows that it leaves out.
pub fn read(args: &Args) -> Result<Series> {
    let bytes = std::fs::read(&args.file)
        .with_context(|| format!("cannot read {}", args.file.display()))?;
    let text = keystep_adaptor::text::decode(&bytes);
    let cells_of = |line: &str| -> Vec<String> {
        match line.contains(',') {
            true => line.split(',').map(|cell| cell.trim().trim_matches('"').into()).collect(),
            false => line.split_whitespace().map(String::from).collect(),
        }
    };
    let lines = text.lines().filter(|line| !line.starts_with('#') && !line.trim().is_empty());
    let (data, heads): (Vec<_>, Vec<_>) =
        lines.map(cells_of).partition(|cells| cells[0].parse::<f64>().is_ok());
    let find = |wanted: &String| {
        let named = heads.iter().find_map(|head| head.iter().position(|name| name == wanted));
        named
            .or_else(|| wanted.parse::<usize>().ok()?.checked_sub(1))
            .with_context(|| format!("no column is named {wanted:?}"))
    };
    let name = args.column.clone().context("choose a column with --column")?;
    let (column, time) = (find(&name)?, args.time.as_ref().map(find).transpose()?);
    let mut rows: Vec<Row> = Vec::new();
    for (cycle, cells) in (0..).zip(&data) {
        let at = |index| cells.get(index).and_then(|cell: &String| cell.parse().ok());
        let time = time.map_or(Some(cycle as f64), at).context("a row has no time")?;
        if rows.last().is_none_or(|last| time > last.time) {
            rows.push(Row { cycle, time, value: at(column).unwrap_or(f64::NAN) });
        }
    }
    anyhow::ensure!(!rows.is_empty(), "the table has no row of numbers");
    Ok(Series { name, rows })
}
