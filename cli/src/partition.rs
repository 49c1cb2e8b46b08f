//! `partition`: the method on one column of a table.

use crate::partitions::{PartitionRow, mark_high_rss};
use crate::print::{self, number};
use crate::table::{self, Row, Series};
use anyhow::{Result, ensure};
use keystep_core::fit::{Delta2, Partition};
use keystep_core::save::{Events, ResponseSettings, Sample, Selector, Settings, When, rules};
use keystep_store::config::{DetectorConfig, MOST_BUFFER};
use serde::Serialize;
use std::io::{self, Write};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    table: table::Args,
    /// How many of the newest rows are tested against the line before them
    #[arg(long, value_name = "B", value_parser = buffer, allow_negative_numbers = true)]
    #[arg(default_value_t = DetectorConfig::default().buffer)]
    buffer: usize,
    /// The level of the test; a smaller one gives fewer partitions
    #[arg(long, value_name = "A", value_parser = alpha, allow_hyphen_values = true)]
    #[arg(default_value_t = DetectorConfig::default().alpha)]
    alpha: f64,
    /// The variance below which changes are ignored, or auto
    #[arg(long, value_name = "D", value_parser = delta2, allow_hyphen_values = true)]
    #[arg(default_value = "auto")]
    delta2: Delta2,
}

pub fn buffer(text: &str) -> Result<usize, String> {
    let buffer = text.trim().parse().ok().filter(|buffer| (3..=MOST_BUFFER).contains(buffer));
    buffer.ok_or_else(|| format!("expected a whole number from 3 to {MOST_BUFFER}"))
}

pub fn alpha(text: &str) -> Result<f64, &'static str> {
    let alpha = text.trim().parse().ok().filter(|&alpha| 0.0 < alpha && alpha < 1.0);
    alpha.ok_or("expected a number between 0 and 1")
}

pub fn delta2(text: &str) -> Result<Delta2, &'static str> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(Delta2::Auto);
    }
    let delta2 = text.trim().parse().ok().filter(|delta2| (0.0..f64::INFINITY).contains(delta2));
    delta2.map(Delta2::Fixed).ok_or("expected auto or a number of at least 0")
}

#[derive(Serialize)]
struct Summary<'a> {
    steps_seen: usize,
    total_rss: f64,
    partitions: Vec<PartitionRow<'a>>,
}

fn partitions_of(rows: &[Row], &Args { buffer, alpha, delta2, .. }: &Args) -> Vec<Partition> {
    let mut selector = Selector::new(&Settings {
        buffer,
        rule: rules::any::RULE,
        when: When::Breakpoint,
        limits: Default::default(),
        pace: Default::default(),
        forgets: true,
        responses: vec![ResponseSettings { series: 1, alpha, delta2, tolerance: None }],
    });
    let mut events = Events::default();
    for row in rows {
        let sample = Sample { position: row.time, values: &[row.value], ..Sample::default() };
        selector.observe(sample, &mut events);
    }
    selector.finish(&mut events);
    events.partitions
}

fn ends(partition: &Partition, rows: &[Row]) -> [Row; 2] {
    [partition.first_step, partition.last_step()].map(|step| rows[step as usize])
}

fn print_for_people(
    series: &Series,
    found: &[Partition],
    summary: &Summary<'_>,
    out: &mut impl Write,
) -> io::Result<()> {
    let (name, rss) = (print::plain(&series.name), number(summary.total_rss));
    let (count, seen) = (found.len(), summary.steps_seen);
    let plural = |count| if count == 1 { "" } else { "s" };
    let (partitions, rows) = (plural(count), plural(seen));
    writeln!(out, "{name}: {count} partition{partitions} of {seen} row{rows}, total RSS {rss}.\n")?;
    let head = ["first row", "last row", "from time", "to time", "intercept", "slope", "RSS", ""];
    let mut lines = vec![head.map(String::from).to_vec()];
    lines.extend(found.iter().zip(&summary.partitions).map(|(partition, row)| {
        let [first, last] = ends(partition, &series.rows);
        let cycles = [first.cycle, last.cycle].map(|cycle| cycle.to_string());
        // In full, since neighbouring times often differ in their last digits only.
        let times =
            [first.time, last.time].map(|time| format!("{time:?}").trim_end_matches(".0").into());
        let fit = [row.intercept, row.slope, row.rss].map(number);
        let remark = if row.high_rss { "unusually high RSS" } else { "" };
        cycles.into_iter().chain(times).chain(fit).chain([remark.into()]).collect()
    }));
    print::table(out, &lines)
}

pub fn run(args: &Args, json: bool, out: &mut impl Write) -> Result<()> {
    let series = table::read(&args.table)?;
    let found = partitions_of(&series.rows, args);
    let row = |partition| {
        let cycles = ends(partition, &series.rows).map(|row| row.cycle);
        PartitionRow::new(&series.name, 0, cycles, &partition.line)
    };
    let mut partitions: Vec<_> = found.iter().map(row).collect();
    mark_high_rss(&mut partitions);
    let total_rss = partitions.iter().fold(0.0, |sum, row| sum + row.rss);
    ensure!(
        total_rss.is_finite() && found.iter().all(|partition| partition.line.stt.is_finite()),
        "the squares of these times or values overflow; give them in larger units"
    );
    let summary = Summary { steps_seen: series.rows.len(), total_rss, partitions };
    if json {
        print::json(out, &summary)
    } else {
        Ok(print_for_people(&series, &found, &summary, out)?)
    }
}
