//! `export`: steps of the history as ordinary VTK files.

use crate::{print, selection};
use anyhow::{Context, Result};
use keystep_store::container::{Export, History};
use keystep_store::corners::Corners;
use serde_json::json;
use std::io::Write;
use std::ops::RangeInclusive;
use std::path::PathBuf;

/// The JSON names all steps that are left out.
const MOST_WARNINGS: usize = 5;

#[derive(clap::Args)]
pub struct Args {
    dir: PathBuf,
    /// The folder to write
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    /// Only every Nth of the history's steps, from the first that is chosen
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u64).range(1..))]
    every: u64,
    /// Only the steps with these cycles; either end may be left out
    #[arg(long, value_name = "FIRST:LAST", value_parser = selection::cycles, allow_hyphen_values = true)]
    cycles: Option<RangeInclusive<i64>>,
    /// Only these fields [default: all]
    #[arg(long, value_name = "NAME", num_args = 1..)]
    fields: Option<Vec<String>>,
    /// Only what touches this box, such as 0,0:1,0.5; uniform pieces are cut to it
    #[arg(long, value_name = "MIN:MAX", value_parser = selection::region, allow_hyphen_values = true)]
    region: Option<Corners>,
    /// Only the AMR levels up to this one; the coarsest is 0 [default: all]
    #[arg(long, value_name = "N")]
    greatest_level: Option<u32>,
}

pub fn run(args: &Args, json: bool, out: &mut impl Write) -> Result<()> {
    let history = History::open(&args.dir)?.with_context(|| {
        format!(
            "the run in {} has no history; its config needs the key \"history\"",
            args.dir.display()
        )
    })?;
    let all = (0..).zip(&history.steps).filter(|&(number, _)| !history.leaves_out(number));
    let chosen = all.filter(|(_, step)| {
        args.cycles.as_ref().is_none_or(|cycles| cycles.contains(&step.stamp.cycle))
    });
    let steps: Vec<u64> = chosen.map(|(number, _)| number).step_by(args.every as usize).collect();
    anyhow::ensure!(
        !steps.is_empty(),
        "the history in {} has no step{}",
        args.dir.display(),
        if args.cycles.is_some() { " with those cycles" } else { "" }
    );

    let bar = print::progress_bar(steps.len() as u64).with_message("Exporting");
    let export = Export {
        into: &args.output,
        steps: &steps,
        fields: args.fields.as_deref(),
        region: args.region.as_ref(),
        greatest_level: args.greatest_level,
    };
    let exported = export.run(&history, &|| bar.inc(1));
    drop(bar);
    let exported = exported?;
    for (_, why) in exported.missing.iter().take(MOST_WARNINGS) {
        log::warn!("left out of the export: {why}");
    }
    if exported.missing.len() > MOST_WARNINGS {
        log::warn!("in all, {} steps are left out", exported.missing.len());
    }
    if json {
        let steps = exported.written.iter().map(|step| json!({"step": step.step, "cycle": step.cycle, "time": step.time, "file": step.file}));
        let missing = exported.missing.iter().map(|(step, why)| json!({"step": step, "cycle": history.steps[*step as usize].stamp.cycle, "why": why}));
        return print::json(
            out,
            &json!({"index": exported.index, "steps": Vec::from_iter(steps), "missing": Vec::from_iter(missing)}),
        );
    }
    let bytes = print::bytes(exported.written.iter().map(|step| step.bytes).sum());
    writeln!(out, "Exported {} of {} steps: {bytes}.", exported.written.len(), steps.len())?;
    Ok(print::how_to_view(out, &args.output, Some(exported.index))?)
}
