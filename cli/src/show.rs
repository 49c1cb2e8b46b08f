//! `show`: a run in summary.

use crate::history;
use crate::partitions::PartitionRow;
use crate::print::{self, bytes, number};
use anyhow::Result;
use keystep_core::save::Loss;
use keystep_store::DiskUsage;
use keystep_store::container::Account;
use keystep_store::record::{Costs, Description, Fault, Record, Saved, UnseenCycles};
use serde::Serialize;
use std::io::{self, Write};
use std::path::Path;

/// The most rows of a list for people; the JSON has all.
const MOST_SAVED: usize = 40;
const MOST_HIGH_RSS: usize = 5;

#[derive(Default, Serialize)]
pub struct Summary<'a> {
    pub steps_seen: usize,
    pub index: Option<&'static str>,
    pub finished: bool,
    pub last_step_saved: bool,
    /// All that the run has in its directory, and the same by what it is.
    pub bytes_on_disk: u64,
    pub bytes_by_part: DiskUsage,
    pub bytes_saved: u64,
    /// What the saved steps, and all steps, come to before headers and compression.
    pub raw_bytes_saved: u64,
    pub raw_bytes_seen: u64,
    pub total_rss: f64,
    pub breaches: usize,
    pub responses: Vec<ResponseRow<'a>>,
    pub history: Option<Account>,
    pub faults: &'a [Fault],
    pub not_saved: Vec<i64>,
    pub unseen_cycles: Vec<UnseenCycles>,
    pub launches: Vec<LaunchRow>,
    pub config: Option<serde_json::Value>,
    pub saved: Vec<SavedRow<'a>>,
    pub partitions: Vec<PartitionRow<'a>>,
    #[serde(skip)]
    pub is_history_alone: bool,
}

#[derive(Serialize)]
pub struct ResponseRow<'a> {
    pub name: &'a str,
    pub series: usize,
    pub recorded: bool,
    pub partitions: usize,
    pub rss: f64,
    /// Of interpolating between saved steps: over all skipped steps, and in the worst stretch.
    pub rms_error: Option<f64>,
    pub worst_rms_error: Option<f64>,
}

#[derive(Serialize)]
pub struct LaunchRow {
    pub first_step: u64,
    pub ranks: usize,
    #[serde(flatten)]
    pub costs: Costs,
}

#[derive(Serialize)]
pub struct SavedRow<'a> {
    #[serde(flatten)]
    pub saved: &'a Saved,
    /// Of the stretch that ends here, for each response.
    pub errors: Vec<ErrorRow<'a>>,
}

#[derive(Serialize)]
pub struct ErrorRow<'a> {
    pub response: &'a str,
    /// Nothing where it is not known.
    pub rms: Option<f64>,
    pub values: u64,
    pub unbridged: u64,
    /// What the error rule held the stretch to.
    pub tolerance: Option<f64>,
    pub breach: bool,
}

impl<'a> Summary<'a> {
    pub fn of(record: &'a Record) -> Self {
        let saved = record.ledger.saved.iter().enumerate().map(|(nth, saved)| {
            let lost = nth
                .checked_sub(1)
                .map(|before| record.lost_between(&record.ledger.saved[before], saved));
            let errors =
                lost.into_iter().flatten().zip(&record.responses).map(|(lost, response)| {
                    let Loss { values, unbridged, .. } = lost.loss.unwrap_or_default();
                    let rms =
                        lost.loss.and_then(|loss| loss.rms().or((unbridged == 0).then_some(0.0)));
                    ErrorRow {
                        response: &response.name,
                        rms,
                        values,
                        unbridged,
                        tolerance: lost.tolerance,
                        breach: lost.is_breach,
                    }
                });
            SavedRow { saved, errors: errors.collect() }
        });
        let (saved, partitions): (Vec<_>, _) = (saved.collect(), PartitionRow::of_run(record));
        let responses = record.responses.iter().enumerate().map(|(index, response)| {
            let starts_at = |series| record.partitions.partition_point(|p| p.series < series);
            let own = &partitions[starts_at(response.series.start)..starts_at(response.series.end)];
            let errors = saved.iter().filter_map(|row| row.errors.get(index));
            let known = errors.filter_map(|error| Some((error.rms?, error.values as f64)));
            let (squares, values) =
                known.clone().fold((0.0, 0.0), |(s, n), (rms, m)| (s + rms * rms * m, n + m));
            let worst_rms_error = known.map(|(rms, _)| rms).reduce(f64::max);
            ResponseRow {
                name: &response.name,
                series: response.series.len(),
                recorded: response.is_recorded,
                partitions: own.len(),
                rss: own.iter().fold(0.0, |sum, row| sum + row.rss),
                rms_error: worst_rms_error.map(|_| (squares / f64::max(values, 1.0)).sqrt()),
                worst_rms_error,
            }
        });
        let responses: Vec<_> = responses.collect();
        let launches = record.launches.iter().map(|Description { number, launch, .. }| LaunchRow {
            first_step: launch.first_step,
            ranks: launch.ranks,
            costs: record.ledger.costs.get(number).cloned().unwrap_or_default(),
        });
        let total = |sizes: &mut dyn Iterator<Item = u64>| sizes.fold(0, u64::saturating_add);
        Self {
            steps_seen: record.steps.len(),
            index: record.index(),
            finished: record.ledger.ended_with_save.is_some(),
            last_step_saved: record
                .ledger
                .saved
                .last()
                .is_some_and(|last| last.step + 1 == record.steps.len() as u64),
            bytes_on_disk: 0,
            bytes_by_part: DiskUsage::default(),
            bytes_saved: total(&mut record.ledger.saved.iter().map(|saved| saved.bytes)),
            raw_bytes_saved: total(
                &mut record
                    .ledger
                    .saved
                    .iter()
                    .map(|saved| record.steps[saved.step as usize].bytes),
            ),
            raw_bytes_seen: total(&mut record.steps.iter().map(|step| step.bytes)),
            total_rss: responses.iter().map(|response| response.rss).sum(),
            breaches: saved
                .iter()
                .filter(|row| row.errors.iter().any(|error| error.breach))
                .count(),
            responses,
            history: None,
            faults: &record.ledger.faults,
            not_saved: record.ledger.not_saved.values().copied().collect(),
            unseen_cycles: UnseenCycles::among(&record.steps),
            launches: launches.collect(),
            config: record.launches.last().map(|newest| newest.config.to_json()),
            is_history_alone: saved.is_empty()
                && record.launches.last().is_some_and(|newest| !newest.config.has_key_steps()),
            saved,
            partitions,
        }
    }

    fn print(&self, dir: &Path, out: &mut impl Write) -> io::Result<()> {
        if self.steps_seen == 0 {
            return writeln!(out, "The run in {} has not seen a step.", dir.display());
        }
        let (saved, seen) = (self.saved.len(), self.steps_seen);
        let (on_disk, everything) = (bytes(self.bytes_saved), bytes(self.raw_bytes_seen));
        let share = 100.0 * saved as f64 / seen as f64;
        if self.is_history_alone {
            writeln!(
                out,
                "A history alone, of {seen} steps that come to {everything} as they are."
            )?;
        } else {
            writeln!(
                out,
                "Saved {saved} of {seen} steps ({share:.1}%): {on_disk}, against {everything} for every step."
            )?;
        }
        self.print_disk_usage(out)?;
        if !self.finished {
            writeln!(out, "The run has not been finalized: it is still going, or was stopped.")?;
        }
        for UnseenCycles { first_cycle, last_cycle } in &self.unseen_cycles {
            writeln!(
                out,
                "No launch has seen cycles {first_cycle} to {last_cycle}: a restart has skipped them."
            )?;
        }
        if !self.is_history_alone {
            self.print_saved(out)?;
            self.print_fits(out)?;
        }
        if let Some(account) = &self.history {
            history::Words::of(account).print(out)?;
        }
        self.print_costs(out)?;
        self.print_troubles(out)?;
        let has_history = self.history.as_ref().is_some_and(|account| account.steps_kept > 0);
        if self.index.is_none() && !has_history {
            return Ok(());
        }
        writeln!(out)?;
        print::how_to_view(out, dir, self.index)
    }

    fn print_disk_usage(&self, out: &mut impl Write) -> io::Result<()> {
        let parts = self.bytes_by_part.parts().into_iter().filter(|(_, size)| *size > 0);
        let parts: Vec<_> = parts.map(|(name, size)| format!("{name} {}", bytes(size))).collect();
        writeln!(out, "On disk: {} ({}).", bytes(self.bytes_on_disk), parts.join(", "))
    }

    fn print_saved(&self, out: &mut impl Write) -> io::Result<()> {
        let mut errors = self.saved.iter().flat_map(|row| &row.errors);
        let held_to =
            if errors.any(|error| error.tolerance.is_some()) { ", of its tolerance" } else { "" };
        writeln!(
            out,
            "\nSaved steps, with the RMS error of interpolating from the one before{held_to}:"
        )?;
        let names = self.responses.iter().map(|response| response.name);
        let mut rows = vec![
            ["cycle", "time"]
                .into_iter()
                .chain(names)
                .chain(["reason"])
                .map(String::from)
                .collect(),
        ];
        let hidden = MOST_SAVED / 2..self.saved.len().saturating_sub(MOST_SAVED / 2);
        for (nth, SavedRow { saved, errors }) in self.saved.iter().enumerate() {
            if hidden.contains(&nth) {
                rows.extend((nth == hidden.start).then(|| vec!["...".into()]));
                continue;
            }
            let mut row = vec![saved.cycle.to_string(), saved.time.map(number).unwrap_or_default()];
            let marked = |e: &ErrorRow<'_>| {
                let held_to =
                    e.tolerance.map(|most| format!(" of {}", number(most))).unwrap_or_default();
                e.rms.map_or("?".into(), number) + &held_to + if e.breach { " !" } else { "" }
            };
            row.extend(
                (0..self.responses.len())
                    .map(|index| errors.get(index).map(marked).unwrap_or_default()),
            );
            row.push(why(saved));
            rows.push(row);
        }
        print::table(out, &rows)?;
        if !hidden.is_empty() {
            writeln!(out, "  ({} more; --json lists all)", hidden.len())?;
        }
        Ok(())
    }

    fn print_fits(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "\nFitted lines, total RSS {}:", number(self.total_rss))?;
        let head = ["series", "partitions", "RSS", "RMS error", "worst stretch", "response"];
        let mut rows = vec![head.map(String::from).to_vec()];
        rows.extend(self.responses.iter().map(|r| {
            let [error, worst] =
                [r.rms_error, r.worst_rms_error].map(|rms| rms.map_or("?".into(), number));
            vec![
                r.series.to_string(),
                r.partitions.to_string(),
                number(r.rss),
                error,
                worst,
                r.name.into(),
            ]
        }));
        print::table(out, &rows)?;
        let mut high: Vec<_> = self.partitions.iter().filter(|row| row.high_rss).collect();
        high.sort_by(|a, b| b.rss.total_cmp(&a.rss));
        if !high.is_empty() {
            writeln!(
                out,
                "\nPartitions with an unusually high RSS, which are worth a look ({}):",
                high.len()
            )?;
        }
        high.iter().take(MOST_HIGH_RSS).try_for_each(|row| {
            let PartitionRow { response, index, first_cycle, last_cycle, rss, .. } = row;
            writeln!(
                out,
                "  {}[{index}], cycles {first_cycle} to {last_cycle}: RSS {}",
                print::plain(response),
                number(*rss)
            )
        })
    }

    fn print_costs(&self, out: &mut impl Write) -> io::Result<()> {
        writeln!(out, "\nKeystep's own time on rank 0, and its peak held memory:")?;
        self.launches.iter().try_for_each(|LaunchRow { first_step, ranks, costs }| {
            let phases = costs
                .seconds
                .iter()
                .map(|(phase, seconds)| format!("{} {seconds:.3} s, ", phase.replace('_', " ")));
            let (phases, held) = (phases.collect::<String>(), bytes(costs.peak_held_bytes));
            writeln!(out, "  from step {first_step}, ranks {ranks}: {phases}{held}")
        })
    }

    fn print_troubles(&self, out: &mut impl Write) -> io::Result<()> {
        let skipped: u64 = self.launches.iter().map(|launch| launch.costs.steps_skipped).sum();
        let counts = [
            (self.breaches as u64, "Stretches that are not within the tolerance (marked !)"),
            (self.not_saved.len() as u64, "Chosen steps that are not on disk"),
            (skipped, "Skipped steps"),
        ];
        let counts = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| format!("{what}: {count}"));
        let troubles: Vec<_> =
            counts.chain(self.faults.iter().map(|fault| print::plain(&fault.message))).collect();
        if !troubles.is_empty() {
            writeln!(out, "\nFaults:\n  {}", troubles.join("\n  "))?;
        }
        Ok(())
    }
}

/// Why a step was saved, for people.
pub fn why(saved: &Saved) -> String {
    match (&saved.response, saved.index) {
        (Some(response), Some(index)) => format!("{} in {response}[{index}]", saved.reason),
        (Some(response), None) => format!("{} in {response}", saved.reason),
        (None, _) => saved.reason.clone(),
    }
}

pub fn run(dir: &Path, json: bool, out: &mut impl Write) -> Result<()> {
    let record = Record::open(dir)?;
    let mut summary = record.as_ref().map(Summary::of).unwrap_or_default();
    summary.history = history::account_of(dir)?;
    if let Some(account) = &summary.history {
        // The history knows of steps that a short copy of the record lacks.
        summary.steps_seen = summary.steps_seen.max(history::steps_seen(account) as usize);
    }
    summary.bytes_by_part = DiskUsage::of(dir);
    summary.bytes_on_disk = summary.bytes_by_part.total();
    if json { print::json(out, &summary) } else { Ok(summary.print(dir, out)?) }
}
