//! `report`: a run as one HTML page.
//!
//! Each module here makes the JSON of one part of the page, within a budget of bytes. The scripts in
//! `page/` draw it: `parts`, `state`, `charts` and `traces` are shared, and each other is a section.

mod changes;
mod commands;
mod even;
mod kept;
mod panels;
mod settings;
mod sweeps;
mod timeline;
mod trace;
mod tuning;

use crate::show::{ResponseRow, Summary};
use crate::{history, open_run, print};
use anyhow::{Context, Result, ensure};
use commands::{Commands, path_word};
use keystep_core::fit::Partition;
use keystep_core::save::Axis;
use keystep_store::DiskUsage;
use keystep_store::record::{Fault, Record};
use serde::Serialize;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

const MOST_FAULTS: usize = 100;

#[derive(clap::Args)]
pub struct Args {
    dir: PathBuf,
    /// The page to write [default: DIR/report.html]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

const SCRIPTS: [&str; 11] = [
    include_str!("page/parts.js"),
    include_str!("page/state.js"),
    include_str!("page/charts.js"),
    include_str!("page/traces.js"),
    include_str!("page/head.js"),
    include_str!("page/timeline.js"),
    include_str!("page/history.js"),
    include_str!("page/blocks.js"),
    include_str!("page/series.js"),
    include_str!("page/tuning.js"),
    include_str!("page/page.js"),
];

#[derive(Serialize)]
struct Page<'a> {
    title: String,
    commands: &'a Commands,
    axis: &'static str,
    time_units: Option<&'a str>,
    length_units: Option<&'a str>,
    span: [f64; 2],
    steps_seen: usize,
    bytes_seen: String,
    bytes_on_disk: String,
    finished: bool,
    faults: &'a [Fault],
    faults_left_out: usize,
    /// Nothing for a run that keeps a history alone.
    #[serde(flatten)]
    key_steps: Option<KeySteps<'a>>,
    history: Option<kept::Kept<'a>>,
}

#[derive(Serialize)]
struct KeySteps<'a> {
    steps_saved: usize,
    bytes_saved: String,
    breaches: usize,
    not_saved: usize,
    settings: settings::Settings,
    responses: &'a [ResponseRow<'a>],
    timeline: timeline::Timeline<'a>,
    panels: panels::Panels,
    even: Vec<Option<even::Even>>,
    tuning: Option<tuning::Tuning>,
}

impl<'a> KeySteps<'a> {
    fn of(record: &'a Record, summary: &'a Summary<'a>) -> Result<Self> {
        let timeline = timeline::Timeline::of(record, &summary.saved);
        Ok(Self {
            steps_saved: summary.saved.len(),
            bytes_saved: print::bytes(summary.bytes_saved),
            breaches: summary.breaches,
            not_saved: summary.not_saved.len(),
            settings: settings::Settings::of(record),
            responses: &summary.responses,
            panels: panels::Panels::of(record, &timeline.causes())?,
            timeline,
            even: even::compare(record)?,
            tuning: tuning::Tuning::of(record)?,
        })
    }
}

fn title_of(dir: &Path) -> String {
    let whole = dir.canonicalize().unwrap_or_else(|_| dir.into());
    whole.file_name().unwrap_or_default().to_string_lossy().into()
}

fn html(record: &Record, dir: &Path) -> Result<String> {
    let (summary, config) = (Summary::of(record), record.config());
    let (faults, others) =
        record.ledger.faults.split_at(record.ledger.faults.len().min(MOST_FAULTS));
    let account = history::account_of(dir)?;
    let last_step = record.steps.len() as u64 - 1;
    let commands = Commands::for_run_in(dir);
    let page = Page {
        title: title_of(dir),
        commands: &commands,
        axis: if record.axis() == Axis::Time { "time" } else { "cycle" },
        time_units: config.time_units.as_deref(),
        length_units: config.length_units.as_deref(),
        span: [0, last_step].map(|step| record.position(step)),
        steps_seen: summary.steps_seen,
        bytes_seen: print::bytes(summary.raw_bytes_seen),
        bytes_on_disk: print::bytes(DiskUsage::of(dir).total()),
        finished: summary.finished,
        faults,
        faults_left_out: others.len(),
        key_steps: config.has_key_steps().then(|| KeySteps::of(record, &summary)).transpose()?,
        history: account.as_ref().map(|account| kept::Kept::of(record, account)),
    };
    Ok(format!(
        include_str!("page/page.html"),
        style = include_str!("page/style.css"),
        show = commands.show_as_html(),
        // Without a "<", no name can close the script element or open a comment in it.
        data = serde_json::to_string(&page)?.replace('<', "\\u003c"),
        script = SCRIPTS.concat(),
    ))
}

/// The partitions of one series, in order.
fn partitions_of(record: &Record, series: usize) -> &[Partition] {
    let start_of = |series| record.partitions.partition_point(|p| p.series < series);
    &record.partitions[start_of(series)..start_of(series + 1)]
}

/// Whether nothing has this name but a report. Those of every release begin alike.
fn is_replaceable(path: &Path) -> Result<bool> {
    let cannot_read = || format!("cannot read {}", path.display());
    match path.symlink_metadata() {
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => return Ok(true),
        found => {
            if !found.with_context(cannot_read)?.is_file() {
                return Ok(false);
            }
        }
    }
    let page = std::fs::read(path).with_context(cannot_read)?;
    let (start, _) = include_str!("page/page.html").split_once("<style>").unwrap_or_default();
    Ok(page.starts_with(start.as_bytes()) && page.ends_with(b"</script>\n</body>\n</html>\n"))
}

pub fn run(Args { dir, output }: &Args, json: bool, out: &mut impl Write) -> Result<()> {
    let record = open_run(dir)?;
    let path = output.clone().unwrap_or_else(|| dir.join("report.html"));
    ensure!(
        output.is_some() || is_replaceable(&path)?,
        "{} is not a report that Keystep wrote; move it away, or overwrite it with -o {}",
        path.display(),
        path_word(&path)
    );
    let page = html(&record, dir)?;
    std::fs::write(&path, &page).with_context(|| format!("cannot write {}", path.display()))?;
    if json {
        let file = path.to_string_lossy();
        return print::json(out, &serde_json::json!({"file": file, "bytes": page.len()}));
    }
    Ok(writeln!(out, "Open in a browser: {}", path.display())?)
}
