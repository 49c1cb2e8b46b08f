//! `probe`: a field at some points, with a row for each step.

use crate::print;
use crate::selection::{self, Point};
use crate::table_writer::{Column, TableWriter};
use anyhow::{Result, bail};
use clap::ArgGroup;
use keystep_core::mesh::TryGrow;
use keystep_store::playback::Playback;
use keystep_store::probe::{Points, Probe, Progress, Series, Steps};
use std::ffi::OsString;
use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

#[derive(clap::Args)]
#[command(group(ArgGroup::new("points").required(true).multiple(true)))]
pub struct Args {
    dir: PathBuf,
    /// The field; a vector gets a column for each component
    #[arg(long, value_name = "NAME")]
    field: String,
    /// Points, each with a coordinate for each axis of the mesh
    #[arg(long, group = "points", value_name = "X,Y[,Z]", num_args = 1.., value_parser = selection::point)]
    at: Vec<Point>,
    /// Points in a row with both its ends, such as 0,0.5:1,0.5:101; they follow those of --at
    #[arg(long, group = "points", value_name = "FROM:TO:COUNT", value_parser = line, allow_hyphen_values = true)]
    line: Vec<Line>,
    /// Only the steps with these cycles; either end may be left out
    #[arg(long, value_name = "FIRST:LAST", value_parser = selection::cycles, allow_hyphen_values = true)]
    cycles: Option<RangeInclusive<i64>>,
    /// Count the points from the mesh's lower corner at each step, as for a moving window
    #[arg(long)]
    follow_mesh: bool,
}

#[derive(Clone)]
struct Line {
    ends: [Point; 2],
    count: usize,
}

fn line(text: &str) -> Result<Line, String> {
    let Some((ends, count)) = text.rsplit_once(':').filter(|(ends, _)| ends.contains(':')) else {
        return Err("it needs two points and a count, such as 0,0.5:1,0.5:101".into());
    };
    let count = count.trim().parse().ok().filter(|&count| count >= 2);
    let count = count.ok_or("its count must be a whole number, and at least 2")?;
    Ok(Line { ends: selection::two_points(ends, selection::point)?, count })
}

impl Line {
    /// Those of one point after another.
    fn coordinates(&self) -> impl Iterator<Item = f64> {
        let [from, to] = &self.ends;
        let last = self.count - 1;
        let along = move |nth: usize, from: f64, to: f64| {
            if nth == last { to } else { from + (to - from) * nth as f64 / last as f64 }
        };
        (0..self.count)
            .flat_map(move |nth| from.iter().zip(to).map(move |(&from, &to)| along(nth, from, to)))
    }
}

/// clap would take a point such as -1,2 among several for a flag, so this joins each to an `--at`.
pub fn join_points_to_their_flag(words: impl Iterator<Item = OsString>) -> Vec<OsString> {
    let is_point = |word: &OsString| {
        let text = word.to_string_lossy();
        text.parse::<f64>().is_ok() || (text.contains(',') && !text.starts_with("--"))
    };
    let mut words = words.peekable();
    let mut joined = Vec::new();
    while let Some(word) = words.next() {
        if word != "--at" || !words.peek().is_some_and(is_point) {
            joined.push(word);
            continue;
        }
        while let Some(point) = words.next_if(is_point) {
            joined.push(format!("--at={}", point.display()).into());
        }
    }
    joined
}

impl Args {
    /// The coordinates of one point after another, and how many each has.
    fn coordinates(&self) -> Result<(Vec<f64>, usize)> {
        let given = self.at.iter().chain(self.line.iter().map(|line| &line.ends[0]));
        let mut lengths = given.map(Vec::len);
        let axes = lengths.next().unwrap_or(0);
        if let Some(other) = lengths.find(|&other| other != axes) {
            bail!("one point has {axes} coordinates and another {other}; give all as many");
        }
        let mut coordinates = self.at.concat();
        for line in &self.line {
            coordinates.make_room(line.count.saturating_mul(axes))?;
            coordinates.extend(line.coordinates());
        }
        Ok((coordinates, axes))
    }
}

pub fn run(args: &Args, json: bool, out: &mut impl Write) -> Result<()> {
    let (coordinates, axes) = args.coordinates()?;
    let probe = Probe {
        field: &args.field,
        points: Points { coordinates: &coordinates, axes, follow_mesh: args.follow_mesh },
        steps: Steps {
            cycles: args.cycles.clone().unwrap_or(i64::MIN..=i64::MAX),
            most_listed: usize::MAX,
            has_rows_for_missing: true,
        },
    };
    let playback = Playback::open(&args.dir, true)?;
    let series = with_progress_bar(|progress| probe.run(&playback, progress))?;
    if let Some(warning) = &series.warning {
        log::warn!("{warning}");
    } else if series.values.iter().all(|value| value.is_nan()) {
        log::warn!(
            "no point has a value; they are in the mesh's coordinates, and may lie outside it"
        );
    }
    let units = playback.units();
    let columns = column_names(&probe, &series)
        .map(|name| Column { name, units: units.fields.get(probe.field).cloned() });
    let points = Vec::from_iter(coordinates.chunks(axes));
    let more = [("points", serde_json::to_value(&points)?)];
    let mut table = TableWriter::begin(out, json, units.time.clone(), columns, &more)?;
    let width = points.len() * series.components;
    for (row, values) in series.rows.iter().zip(series.values.chunks(width)) {
        table.row(row.cycle, row.time, values)?;
    }
    table.end()
}

/// Such as `p(0.5 2)`, and `v(0.5 2)[1]` for a component. Without commas, they need no quotes.
fn column_names(probe: &Probe<'_>, series: &Series<'_>) -> impl Iterator<Item = String> {
    let components = series.components;
    probe.points.coordinates.chunks(probe.points.axes).flat_map(move |point| {
        let words = Vec::from_iter(point.iter().map(|&x| short(x)));
        let name = format!("{}({})", probe.field, words.join(" "));
        (0..components).map(move |component| match components {
            1 => name.clone(),
            _ => format!("{name}[{component}]"),
        })
    })
}

/// With twelve digits at most, which hides the rounding in a line's points.
fn short(x: f64) -> String {
    let rounded: f64 = format!("{x:.11e}").parse().expect("it is a number");
    let text = format!("{rounded:?}");
    text.strip_suffix(".0").map(String::from).unwrap_or(text)
}

fn with_progress_bar<T>(work: impl FnOnce(&Progress) -> T) -> T {
    let progress = &Progress::default();
    let (is_running, end) = mpsc::channel::<()>();
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let bar = print::progress_bar(1).with_message("Probing");
            while end.recv_timeout(Duration::from_millis(100)) == Err(RecvTimeoutError::Timeout) {
                bar.set_length(progress.rows.load(Relaxed).max(1) as u64);
                bar.set_position(progress.rows_done.load(Relaxed) as u64);
            }
        });
        let _ends_the_bar_when_dropped = is_running;
        work(progress)
    })
}
