//! The run, or the table, that is replayed.

use crate::print;
use crate::table::{Row, Series};
use anyhow::{Result, ensure};
use indicatif::ProgressBar;
use keystep_core::save::{Reason, Sample, Settings};
use keystep_core::tune::{Prediction, Recording, Trial, replay, widest_ranges};
use keystep_store::config::{Config, ConfigText};
use keystep_store::record::{Record, ResponseInfo};

enum Source<'a> {
    /// The series are the record's that are replayed.
    Run {
        record: &'a Record,
        series: Vec<usize>,
    },
    Table(&'a [Row]),
}

pub struct Pilot<'a> {
    /// With only the responses that are replayed.
    pub config: Config,
    /// How many series each of them has.
    pub series: Vec<usize>,
    source: Source<'a>,
    progress: ProgressBar,
}

impl<'a> Pilot<'a> {
    /// All that was recorded.
    pub fn of_run(record: &'a Record) -> Result<Self> {
        let recorded = |index: usize| {
            let response = &record.responses[index];
            response.series.clone().filter(|_| response.is_recorded).collect()
        };
        let pilot = Self::of_series(record, (0..record.responses.len()).map(recorded).collect());
        ensure!(
            !pilot.series.is_empty(),
            "no response was recorded; run the pilot with \"record\": true in its responses"
        );
        Ok(pilot)
    }

    /// `chosen` has a list of series for each response of the record.
    pub fn of_series(record: &'a Record, chosen: Vec<Vec<usize>>) -> Self {
        let (mut config, mut lists) = (record.config().clone(), chosen.iter());
        config.responses.retain(|_| lists.next().is_some_and(|list| !list.is_empty()));
        let series = chosen.iter().map(Vec::len).filter(|&count| count > 0).collect();
        Self::new(config, series, Source::Run { record, series: chosen.concat() })
    }

    pub fn of_table(table: &'a Series, has_times: bool) -> Result<Self> {
        let field = if table.name.is_empty() { "value" } else { &table.name };
        let axis = if has_times { "time" } else { "cycle" };
        let given =
            serde_json::json!({"responses": [{"field": field}], "detector": {"axis": axis}});
        let config =
            ConfigText::new("the table's config", given.to_string().as_bytes())?.parse()?;
        Ok(Self::new(config, vec![1], Source::Table(&table.rows)))
    }

    fn new(config: Config, series: Vec<usize>, source: Source<'a>) -> Self {
        Self { config, series, source, progress: print::progress_bar(0) }
    }

    /// Names what the progress bar shows next.
    pub fn doing(&self, what: impl Into<String>) -> &Self {
        self.progress.set_message(what.into());
        self
    }

    pub fn cycle(&self, step: u64) -> i64 {
        match &self.source {
            Source::Run { record, .. } => record.steps[step as usize].stamp.cycle,
            Source::Table(rows) => rows[step as usize].cycle,
        }
    }

    pub fn settings(&self, config: &Config) -> Settings {
        config.settings(self.series.iter().copied())
    }

    pub fn replay<'c>(
        &self,
        configs: impl IntoIterator<Item = &'c Config>,
    ) -> Result<Vec<Prediction>> {
        let trials: Vec<_> = configs.into_iter().map(|c| Trial::new(self.settings(c))).collect();
        replay(self, &trials)
    }

    /// Each response's scale: the widest range in time of any series of the same quantity.
    pub fn ranges(&self) -> Result<Vec<f64>> {
        let own = widest_ranges(self.doing("Reading"), &self.series)?;
        let quantities = self.config.responses.iter().map(|r| (&r.quantity, &r.correlate_with));
        let shared = quantities.clone().map(|quantity| {
            let alike = quantities.clone().zip(&own).filter(|(other, _)| *other == quantity);
            let widest = alike.fold(0.0, |widest, (_, &range)| range.max(widest));
            if widest.is_normal() { widest } else { 1.0 }
        });
        Ok(shared.collect())
    }
}

impl Recording for Pilot<'_> {
    type Error = anyhow::Error;

    fn steps(&self) -> u64 {
        (match &self.source {
            Source::Run { record, .. } => record.steps.len(),
            Source::Table(rows) => rows.len(),
        }) as u64
    }

    fn play(&self, visit: &mut dyn FnMut(Sample<'_>)) -> Result<()> {
        self.progress.reset();
        self.progress.set_length(self.steps());
        let mut visit = |sample: Sample<'_>| {
            visit(sample);
            self.progress.inc(1);
        };
        match &self.source {
            Source::Run { record, series } => play_run(record, series, visit)?,
            Source::Table(rows) => rows.iter().for_each(|row| {
                visit(Sample { position: row.time, values: &[row.value], ..Sample::default() })
            }),
        }
        Ok(())
    }
}

fn play_run(record: &Record, series: &[usize], mut visit: impl FnMut(Sample<'_>)) -> Result<()> {
    // Only a run that holds no steps needs to be told of its last, and its record shows if it was.
    let last = record.ledger.saved.last().filter(|saved| saved.reason == Reason::Last.name());
    let (mut rows, mut values) = (record.rows(), Vec::new());
    let is_replayed =
        |response: &ResponseInfo| series.iter().any(|one| response.series.contains(one));
    let replayed: Vec<bool> = record.responses.iter().map(is_replayed).collect();
    let mut resolutions = Vec::new();
    for (number, step) in (0..).zip(&record.steps) {
        let row = rows.get(number)?;
        values.clear();
        values.extend(series.iter().map(|&series| row[series]));
        let all = record.ledger.resolutions_at(number).iter().zip(&replayed);
        resolutions.clear();
        resolutions.extend(all.filter(|(_, is_replayed)| **is_replayed).map(|(one, _)| *one));
        // A NaN that only a response left out has met would force no save without it.
        let non_finite = step.non_finite
            && (series.len() == row.len() || values.iter().any(|value| !value.is_finite()));
        visit(Sample {
            position: record.position(number),
            values: &values,
            resolutions: &resolutions,
            retry: false,
            non_finite,
            last: last.is_some_and(|last| last.step == number),
            left: record.config().left_of_budget(step.stamp),
        });
    }
    Ok(())
}
