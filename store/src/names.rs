//! The names inside an output directory. `docs/format.md` says what each holds.

use crate::text::is_number;
use std::path::{Path, PathBuf};

pub const RECORD: &str = "record";
pub const STEPS: &str = "steps";
pub const HISTORY: &str = "history";
/// Where files are until they are whole.
pub const PARTIAL: &str = ".partial";
pub const ASIDE: &str = "set-aside";
/// Where `keystep report` puts its page by default.
pub const REPORT: &str = "report.html";
pub const LOCK: &str = ".keystep.lock";
/// While a run is being set aside, the list of its files.
pub const MOVING: &str = ".keystep.moving";
/// The file in a saved step's folder that says whose step it is.
pub const MANIFEST: &str = "step.json";
pub(crate) const SUMMARY_PREFIX: &str = ".rank-";

const MOST_LAUNCHES: usize = 1_000_000;

/// A run has one launch for each process that started or resumed it, numbered from 1.
pub fn description_file(launch: usize) -> PathBuf {
    Path::new(RECORD).join(format!("launch-{launch:04}.json"))
}

pub fn log_file(launch: usize) -> PathBuf {
    description_file(launch).with_extension("log")
}

pub fn is_launch(number: usize) -> bool {
    (1..MOST_LAUNCHES).contains(&number)
}

/// The launch that a file in the record's folder belongs to.
pub fn launch_of(name: &str) -> Option<usize> {
    let (number, _) = name.strip_prefix("launch-")?.split_once('.')?;
    let launch = number.parse().ok().filter(|&launch| is_launch(launch))?;
    let path = Path::new(RECORD).join(name);
    (path == description_file(launch) || path == log_file(launch)).then_some(launch)
}

/// Each launch stages its steps apart from any other's.
pub fn staging_folder(run: &str, launch: usize) -> PathBuf {
    Path::new(PARTIAL).join(launch_folder(run, launch))
}

fn launch_folder(run: &str, launch: usize) -> String {
    format!("{run}-{launch:04}")
}

/// The run's id, if a launch's folder for staging or for its history can have this name.
pub fn run_of_launch_folder(name: &str) -> Option<&str> {
    let (run, launch) = name.split_once('-')?;
    (is_id(run) && is_number(launch)).then_some(run)
}

/// The history's files of one rank in one launch.
pub struct HistoryFiles {
    pub data: PathBuf,
    pub index: PathBuf,
}

pub fn history_folder(run: &str, launch: usize) -> PathBuf {
    Path::new(HISTORY).join(launch_folder(run, launch))
}

pub fn history_files(run: &str, launch: usize, rank: usize) -> HistoryFiles {
    let stem = history_folder(run, launch).join(format!("rank-{rank:05}"));
    HistoryFiles { data: stem.with_extension("data"), index: stem.with_extension("index") }
}

pub fn is_history_file(name: &str) -> bool {
    let parts = name.strip_prefix("rank-").and_then(|rest| rest.split_once('.'));
    matches!(parts, Some((rank, "data" | "index")) if is_number(rank))
}

/// The step's number keeps the name apart where cycles repeat.
pub fn step_folder(step: u64, cycle: i64) -> String {
    format!("{step:07}-cycle-{cycle}")
}

/// The folder of a step whose usual name the user's files have taken.
pub fn other_step_folder(usual: &str, attempt: usize) -> String {
    format!("{usual}_{attempt}")
}

/// The step and the cycle, if a saved step's folder can have this name.
pub fn parse_step_folder(name: &str) -> Option<(u64, i64)> {
    let usual = match name.split_once('_') {
        Some((usual, attempt)) if is_number(attempt) => usual,
        _ => name,
    };
    let (step, cycle) = usual.split_once("-cycle-")?;
    let step = step.parse().ok()?;
    let cycle = cycle.parse().ok()?;
    (step_folder(step, cycle) == usual).then_some((step, cycle))
}

/// What a rank tells rank 0 of its files. It lies in a step's folder until that is whole.
pub fn summary_file(rank: usize) -> String {
    format!("{SUMMARY_PREFIX}{rank}")
}

pub fn temporary_file(id: &str) -> String {
    format!(".keystep-{id}.tmp")
}

pub fn is_temporary_file(name: &str) -> bool {
    let id = name.strip_prefix(".keystep-").and_then(|rest| rest.strip_suffix(".tmp"));
    id.is_some_and(is_id)
}

/// Sixteen random hexadecimal digits.
pub fn new_id() -> String {
    let by_the_clock = || {
        let since_1970 = std::time::UNIX_EPOCH.elapsed().unwrap_or_default();
        since_1970.as_nanos() as u64 ^ (u64::from(std::process::id()) << 40)
    };
    format!("{:016x}", getrandom::u64().unwrap_or_else(|_| by_the_clock()))
}

/// An id that is read from a file goes into paths, so it must pass this.
pub fn is_id(text: &str) -> bool {
    text.len() == 16 && text.bytes().all(|byte| byte.is_ascii_hexdigit())
}
