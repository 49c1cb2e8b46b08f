//! What `show` and the report say of a history.

use crate::print::{self, bytes, number};
use anyhow::Result;
use keystep_store::config::{Bound, Scaled};
use keystep_store::container::{Account, FieldAccount, Gap, History, InForce, Spending};
use serde::Serialize;
use std::io::{self, Write};
use std::path::Path;

/// The JSON of `show` has all.
const MOST_GAPS: usize = 10;
const MOST_BARS: usize = 60;
const BARS: [char; 8] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// Nothing if the run has kept no history.
pub fn account_of(dir: &Path) -> Result<Option<Account>> {
    Ok(History::open(dir)?.map(|mut history| history.account()).transpose()?)
}

pub fn steps_seen(account: &Account) -> u64 {
    let missing: u64 = account.missing.iter().map(|gap| gap.steps).sum();
    account.steps_kept + account.steps_left_out + missing
}

/// An account as people read it.
#[derive(Serialize)]
pub struct Words<'a> {
    pub summary: String,
    /// The first is the head.
    pub table: Vec<Vec<String>>,
    pub missing: Vec<String>,
    pub spending: &'a [Spending],
    pub loosening: &'a [InForce],
    /// For a chart of each field's bound over the run.
    pub fields: &'a [FieldAccount],
}

impl<'a> Words<'a> {
    pub fn of(account: &'a Account) -> Self {
        let head = ["bound", "off by at most", "bytes", "ratio", "field"];
        let mut table = vec![head.map(String::from).to_vec()];
        table.extend(account.fields.iter().map(field_row));
        let exact = [
            "exact".into(),
            "0".into(),
            bytes(account.exact_bytes),
            String::new(),
            "(the mesh, and other arrays)".into(),
        ];
        table.push(exact.into());

        let mut missing: Vec<String> =
            account.missing.iter().take(MOST_GAPS).map(gap_line).collect();
        if let more @ 1.. = account.missing.len() - missing.len() {
            missing.push(format!("And {more} more gaps; `keystep show --json` lists all."));
        }
        let mut summary = format!(
            "It keeps {} of {} steps in {}.",
            account.steps_kept,
            steps_seen(account),
            bytes(account.bytes)
        );
        if account.steps_left_out > 0 {
            summary += &format!(" Its \"every\" leaves out {}.", account.steps_left_out);
        }
        if let Some(most) = account.loosening.iter().map(|one| one.greatest).reduce(f64::max) {
            summary +=
                &format!(" Its budget has loosened the bounds up to {} times.", number(most));
        }
        if !account.verified {
            summary += " That is too much to check for damage here; reading a step checks it.";
        }
        let Account { spending, loosening, fields, .. } = account;
        Self { summary, table, missing, spending, loosening, fields }
    }

    pub fn print(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "\nHistory. {}", self.summary)?;
        print::table(out, &self.table)?;
        if self.spending.len() > 1 {
            writeln!(
                out,
                "  Bytes a step, from the first to the last: {}",
                spending_bars(self.spending)
            )?;
        }
        if !self.loosening.is_empty() {
            let bars = loosening_bars(self.loosening);
            writeln!(out, "  Bounds, from as stated to the loosest:     {bars}")?;
        }
        self.missing.iter().try_for_each(|line| writeln!(out, "  {}", print::plain(line)))
    }
}

fn field_row(field: &FieldAccount) -> Vec<String> {
    let bound = field.bound.map_or("?".into(), bound_words);
    let units = field.units.as_deref();
    let error = field.in_force.map_or("?".into(), |in_force| error_words(in_force, units));
    let name = field.name.clone().unwrap_or_else(|| "(the points)".into());
    vec![bound, error, bytes(field.bytes), number(field.ratio), name]
}

fn bound_words(Bound { scaled, absolute }: Bound) -> String {
    let scaled = scaled.map(|scaled| match scaled {
        Scaled::Relative(share) => format!("{share} relative"),
        Scaled::OfRange(share) => format!("{share} of range"),
        Scaled::OfStep(share) => format!("{share} of step"),
    });
    let absolute = absolute.map(|bound| format!("{bound} absolute"));
    Vec::from_iter(scaled.into_iter().chain(absolute)).join(" or ")
}

/// Such as "0.002 to 0.2 Pa", from the step with the tightest bound to that with the loosest.
fn error_words(InForce { least, greatest, relative, .. }: InForce, units: Option<&str>) -> String {
    let [least, greatest_words] = [least, greatest].map(number);
    let mut absolute =
        if least == greatest_words { least } else { format!("{least} to {greatest_words}") };
    if let Some(units) = units {
        absolute += &format!(" {units}");
    }
    let percent = format!("{}%", number(100.0 * relative));
    match (relative > 0.0, greatest > 0.0) {
        (true, true) => format!("{percent} or {absolute}"),
        (true, false) => percent,
        (false, _) => absolute,
    }
}

fn gap_line(Gap { first_cycle, last_cycle, steps, why, .. }: &Gap) -> String {
    match steps {
        1 => format!("Missing: cycle {first_cycle}, as {why}."),
        steps => {
            format!("Missing: cycles {first_cycle} to {last_cycle} ({steps} steps), each as {why}.")
        }
    }
}

fn spending_bars(spending: &[Spending]) -> String {
    let bytes_a_step = |some: &[Spending]| {
        let steps = some[some.len() - 1].last_step - some[0].first_step + 1;
        some.iter().map(|one| one.bytes as f64).sum::<f64>() / steps as f64
    };
    bars(spending.chunks(spending.len().div_ceil(MOST_BARS)).map(bytes_a_step).collect())
}

/// On a log scale, at evenly spaced steps.
fn loosening_bars(stretches: &[InForce]) -> String {
    let steps = stretches.last().map_or(0, |last| last.last_step + 1);
    let count = steps.min(MOST_BARS as u64);
    let height = |nth: u64| {
        let (start, end) = (nth * steps / count, (nth + 1) * steps / count);
        let own = stretches.iter().filter(|one| one.first_step < end && one.last_step >= start);
        own.map(|one| one.greatest).fold(1.0, f64::max).ln()
    };
    bars((0..count).map(height).collect())
}

fn bars(heights: Vec<f64>) -> String {
    let highest = heights.iter().copied().fold(f64::MIN_POSITIVE, f64::max);
    heights
        .iter()
        .map(|height| BARS[(height / highest * (BARS.len() - 1) as f64).round() as usize])
        .collect()
}
