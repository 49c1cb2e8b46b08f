//! What `tune` found, for people.

use super::grid::Grid;
use super::summary::{Errors, ResponseRow, SettingRow, Summary};
use crate::print::{self, number};
use anyhow::Result;
use keystep_core::fit::Delta2;
use keystep_store::config::Delta2Config;
use std::io::{self, Write};

pub fn print(summary: &Summary<'_>, grid: &Grid, out: &mut impl Write) -> Result<()> {
    let Summary { steps_seen, budget, chosen, .. } = summary;
    let (settings, rule) = (summary.grid.len(), summary.grid[0].rule.name);
    writeln!(
        out,
        "Replayed {steps_seen} steps at {settings} settings under the rule {rule}: alpha down, \
         delta2 across."
    )?;
    if grid.responses_that_differ().len() > 1 {
        writeln!(out, "Each quantity has a delta2 of its own, scaled to its range.")?;
    }
    print_grid("Partitions", summary, grid, out, |cell| cell.partitions.to_string())?;
    if summary.has_one_quantity {
        print_grid("Total RSS", summary, grid, out, |cell| number(cell.rss))?;
    } else {
        let title = "Relative RSS (each response's, over its squared range)";
        print_grid(title, summary, grid, out, |cell| number(cell.relative_rss))?;
    }
    let mut title = String::from("Saved steps");
    if summary.grid.iter().any(|cell| cell.dropped > 0) {
        title += " (+ where max_steps drops more)";
    }
    if summary.grid.iter().any(|cell| cell.steered) {
        title += " (~ where a flood is steered)";
    }
    print_grid(&title, summary, grid, out, |cell| {
        let (capped, steered) = (usize::from(cell.dropped > 0), usize::from(cell.steered));
        format!("{}{}{}", "~".repeat(steered), cell.saved, "+".repeat(capped))
    })?;
    print_comparison(summary, out)?;
    summary.notes.iter().try_for_each(|note| writeln!(out, "\nNote: {}", print::plain(note)))?;
    let aim = if chosen.rule.keeps_tolerance { "tolerance" } else { "RSS" };
    let what = match summary.is_untuned {
        true => "The untuned setting".into(),
        false => format!("The least {aim} within {budget} saved steps"),
    };
    let first = &chosen.responses[0];
    let mut setting = describe(chosen, first);
    if chosen.responses.iter().any(|other| describe(chosen, other) != setting) {
        setting += &format!(" for {}", print::plain(first.name));
    }
    writeln!(out, "\n{what}: {setting}. This config saves {}:", chosen.saved)?;
    print::json(out, &summary.config)
}

pub fn delta2_text(Delta2Config(delta2): Delta2Config) -> String {
    match delta2 {
        Delta2::Auto => "auto".into(),
        Delta2::Fixed(delta2) => number(delta2),
    }
}

/// A setting, as one of its responses has it.
fn describe(setting: &SettingRow<'_>, response: &ResponseRow<'_>) -> String {
    let rule = setting.rule.name;
    let steered = if setting.steered { ", steered" } else { "" };
    if setting.rule.keeps_tolerance {
        let tolerance = response.tolerance.map(|given| format!(", tolerance {}", number(given)));
        return format!("{rule}{}{steered}", tolerance.unwrap_or_default());
    }
    let parameter = setting
        .rule
        .parameter
        .map(|given| format!(" of {}", number(given.value)))
        .unwrap_or_default();
    let (alpha, delta2) = (number(response.alpha), delta2_text(response.delta2));
    format!("{rule}{parameter}, alpha {alpha}, delta2 {delta2}{steered}")
}

fn print_grid(
    title: &str,
    summary: &Summary<'_>,
    grid: &Grid,
    out: &mut impl Write,
    text: impl Fn(&SettingRow<'_>) -> String,
) -> io::Result<()> {
    // The empty last column lets all others be aligned to the right.
    let line = |head, cells: Vec<String>| [vec![head], cells, vec![String::new()]].concat();
    let differing = grid.responses_that_differ();
    let head = |&response: &usize| {
        let name = if differing.len() > 1 { summary.chosen.responses[response].name } else { "" };
        line(name.into(), grid.delta2s.iter().map(|column| delta2_text(column[response])).collect())
    };
    let mut lines: Vec<_> = differing.iter().map(head).collect();
    let rows = summary.grid.chunks(grid.delta2s.len());
    lines.extend(rows.map(|row| line(number(row[0].alpha), row.iter().map(&text).collect())));
    writeln!(out, "\n{title}:")?;
    print::table(out, &lines)
}

fn print_comparison(summary: &Summary<'_>, out: &mut impl Write) -> io::Result<()> {
    writeln!(
        out,
        "\nEach rule's best within {} saved steps. The RMS error is that of interpolating between \
         them,\nand \"even\" is the same with as many evenly spaced steps.",
        summary.budget
    )?;
    for (index, response) in summary.chosen.responses.iter().enumerate() {
        let head = ["saved", "RSS", "RMS error", "even", "worst stretch", "even", "rule"];
        let mut lines = vec![head.map(String::from).to_vec()];
        lines.extend(summary.comparison.iter().map(|rival| {
            let (own, even) = (&rival.setting.responses[index], &rival.even[index]);
            let Errors { rms_error, worst_rms_error } = own.errors;
            let numbers =
                [own.rss, rms_error, even.rms_error, worst_rms_error, even.worst_rms_error];
            let whose = if rival.is_pilot { "untuned: " } else { "" };
            let setting = format!("{whose}{}", describe(&rival.setting, own));
            [&[rival.setting.saved.to_string()], &numbers.map(number)[..], &[setting]].concat()
        }));
        writeln!(out, "\n{}:", print::plain(response.name))?;
        print::table(out, &lines)?;
    }
    Ok(())
}
