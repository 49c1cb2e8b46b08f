//! `tune`: what other settings would have made of one pilot run.

mod advice;
pub mod grid;
pub mod pilot;
pub mod search;
pub mod summary;
pub mod tables;

use crate::{open_run_with_responses, partition, print, table};
use anyhow::{Result, ensure};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use grid::Grid;
use keystep_core::fit::Delta2;
use keystep_core::save::{Rule, rules};
use keystep_store::config::ResponseConfig;
use keystep_store::record::Record;
use pilot::Pilot;
use search::Search;
use std::io::Write;
use summary::Summary;

#[derive(clap::Args)]
#[command(mut_arg("file", |file| {
    file.value_name("DIR|FILE").help("A run's directory, a table of numbers, or - for standard input")
}))]
pub struct Args {
    #[command(flatten)]
    table: table::Args,
    /// The most steps to save [default: as many as the pilot's setting does]
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u64).range(1..))]
    steps: Option<u64>,
    /// The save rule to tune [default: the pilot's]
    #[arg(long, ignore_case = true, value_parser = rule_parser())]
    rule: Option<Rule>,
    /// Comma-separated levels of the test [default: 1e-10 to 0.1]
    #[arg(long, value_name = "LIST", value_parser = partition::alpha, value_delimiter = ',')]
    alpha: Vec<f64>,
    /// Comma-separated variances to ignore, or auto [default: 0, and ten scaled to the data]
    #[arg(long, value_name = "LIST", value_parser = partition::delta2, value_delimiter = ',')]
    delta2: Vec<Delta2>,
    /// Steps in buff [default: the pilot's, or 5]
    #[arg(long, value_name = "B", value_parser = partition::buffer)]
    buffer: Option<usize>,
}

fn rule_parser() -> impl TypedValueParser<Value = Rule> {
    PossibleValuesParser::new(rules::ALL.iter().map(|rule| rule.name)).try_map(|word| {
        let named = rules::ALL.iter().find(|rule| rule.name.eq_ignore_ascii_case(&word));
        named.copied().ok_or("there is no such rule")
    })
}

pub fn run(args: &Args, json: bool, out: &mut impl Write) -> Result<()> {
    let table::Args { file, time, column, .. } = &args.table;
    if !file.is_dir() {
        let series = table::read(&args.table)?;
        let note = "the config names the column; put your own \"field\" and \"point\" there.";
        let pilot = Pilot::of_table(&series, time.is_some())?;
        return tune(pilot, args, vec![note.into()], json, out);
    }
    ensure!(
        time.is_none() && column.is_none(),
        "--time and --column are for a table, and {} is a directory",
        file.display()
    );
    let record = open_run_with_responses(file)?;
    tune(Pilot::of_run(&record)?, args, caveats(&record), json, out)
}

fn tune(
    mut pilot: Pilot<'_>,
    args: &Args,
    mut notes: Vec<String>,
    json: bool,
    out: &mut impl Write,
) -> Result<()> {
    pilot.config.detector.buffer = args.buffer.unwrap_or(pilot.config.detector.buffer);
    let ranges = pilot.ranges()?;
    let grid = Grid::new(&args.alpha, &args.delta2, &ranges);
    let rule = args.rule.unwrap_or(*pilot.config.save.rule);
    let findings = Search { pilot: &pilot, grid: &grid, ranges: &ranges }.run(rule, args.steps)?;
    if findings.pilot_is_better {
        notes.push(
            "within this budget, the untuned setting fits better than any in the grid.".into(),
        );
    }
    if findings.is_untuned {
        notes.push(format!(
            "under the rule {}, every setting drops steps or breaches its tolerance; loosen the \
             pilot's \"max_steps\" or \"min_gap\", or try another --rule.",
            rule.name
        ));
    }
    notes.extend(advice::far_better_rules(&findings, &ranges));
    let summary = Summary::of(&findings, &pilot, &ranges, notes);
    // Takes the progress bar off the terminal.
    drop(pilot);
    if json { print::json(out, &summary) } else { tables::print(&summary, &grid, out) }
}

/// Where the replay is not the whole pilot, or the pilot was not a plain run.
pub fn caveats(record: &Record) -> Vec<String> {
    let left_out = record.responses.iter().filter(|response| !response.is_recorded).map(|r| {
        format!(
            "response {:?} was not recorded, so it is left out here and from the config; pilot it \
             with \"record\": true.",
            r.name
        )
    });
    let had = |kind: &str| record.ledger.faults.iter().any(|fault| fault.kind == kind);
    let config = record.config();
    let is_auto =
        |given: &ResponseConfig| given.delta2.unwrap_or(config.detector.delta2).0 == Delta2::Auto;
    let others = [
        (
            config.save.pace().is_budget(),
            "the pilot was steered to a budget. Only its own setting keeps that here; the others \
             are fixed, and their configs have no \"steps\" or \"share\".",
        ),
        (
            config.responses.iter().any(is_auto)
                && record.launches.iter().any(|one| !one.launch.method.adapts),
            "an earlier release began the pilot; this is for a new run, in which \"auto\" forgets \
             wild values and a flood is steered.",
        ),
        (
            record.ledger.ended_with_save.is_none(),
            "the pilot has not ended; this covers its steps so far.",
        ),
        (record.launches.len() > 1, "the pilot was restarted; this is for a run that never stops."),
        (had("memory"), "the pilot ran short of \"memory_mb\"; this is for a run that does not."),
        (
            had("record-incomplete") || had("damaged-record"),
            "the pilot's record lacks values, which count as gaps here.",
        ),
    ];
    let others = others.into_iter().filter(|(is_so, _)| *is_so).map(|(_, note)| note.into());
    left_out.chain(others).collect()
}
