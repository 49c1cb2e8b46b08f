//! The `keystep` command.

mod check;
mod env;
mod export;
mod history;
mod installation;
mod pack;
mod partition;
mod partitions;
mod print;
mod probe;
mod report;
mod selection;
mod series;
mod show;
mod table;
mod table_writer;
mod tune;
mod view;

use anyhow::{Context, Result, ensure};
use clap::{Parser, Subcommand};
use keystep_store::record::Record;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

#[derive(Parser)]
#[command(name = "keystep", version, about)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    /// Print JSON
    #[arg(long, global = true)]
    json: bool,
}

#[derive(Subcommand)]
enum Command {
    /// What a run has saved, why, and how well its lines fit
    Show { dir: PathBuf },
    /// Start ParaView with a run on screen
    View(view::Args),
    /// The recorded series, as CSV
    Series { dir: PathBuf },
    /// Every series from its fitted lines alone, as CSV
    Reconstruct { dir: PathBuf },
    /// A field at some points, at every stored step, as CSV
    Probe(probe::Args),
    /// Write steps of the history as VTK files
    Export(export::Args),
    /// Make a run of files that are already on disk
    Pack(pack::Args),
    /// Partition one column of a table of numbers
    Partition(partition::Args),
    /// Replay a run or a table at other settings, and print a config to use
    Tune(tune::Args),
    /// Write a run as one HTML page
    Report(report::Args),
    /// Validate a config before a job is queued
    Check { config: PathBuf },
    /// Print the shell lines that point Catalyst 2 and Python at this installation
    Env(env::Args),
}

fn open_run(dir: &Path) -> Result<Record> {
    let record = Record::open(dir)?.filter(|record| !record.steps.is_empty());
    let record =
        record.with_context(|| format!("the run in {} has not seen a step", dir.display()))?;
    ensure!(
        !record.launches.is_empty(),
        "the record in {} is too damaged to give any series; `keystep show` lists its saved steps",
        dir.display()
    );
    Ok(record)
}

/// For a command that works on the series.
fn open_run_with_responses(dir: &Path) -> Result<Record> {
    let record = open_run(dir)?;
    ensure!(
        record.config().has_key_steps(),
        "the run in {} keeps a history alone, so it has no series and no key steps; \
         they need \"responses\" in the config. `keystep export` and `keystep view` give its steps",
        dir.display()
    );
    Ok(record)
}

fn run(Arguments { command, json }: Arguments, out: &mut impl Write) -> Result<()> {
    match command {
        Command::Show { dir } => show::run(&dir, json, out),
        Command::View(args) => view::run(&args),
        Command::Env(args) => env::run(&args, json, out),
        Command::Series { dir } => series::recorded(&open_run_with_responses(&dir)?, json, out),
        Command::Reconstruct { dir } => {
            series::reconstructed(&open_run_with_responses(&dir)?, json, out)
        }
        Command::Probe(args) => probe::run(&args, json, out),
        Command::Export(args) => export::run(&args, json, out),
        Command::Pack(args) => pack::run(&args, json),
        Command::Partition(args) => partition::run(&args, json, out),
        Command::Tune(args) => tune::run(&args, json, out),
        Command::Report(args) => report::run(&args, json, out),
        Command::Check { config } => check::run(&config, json, out),
    }?;
    Ok(out.flush()?)
}

fn main() -> ExitCode {
    keystep_store::start_logging();
    let mut out = BufWriter::new(print::UntilClosed(io::stdout().lock()));
    let words = probe::join_points_to_their_flag(std::env::args_os());
    match run(Arguments::parse_from(words), &mut out) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(io::stderr(), "keystep error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
