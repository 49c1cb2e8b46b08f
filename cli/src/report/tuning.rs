//! The paper's tables over the grid of settings, with the run's own among them.

use super::changes::{self, Change};
use super::panels::fair_share;
use super::sweeps::{self, Sweep};
use super::trace::Columns;
use crate::tune::caveats;
use crate::tune::grid::{Grid, breakpoint_rule, has_one_quantity, under_rule};
use crate::tune::pilot::Pilot;
use crate::tune::search::Tried;
use crate::tune::summary::SettingRow;
use anyhow::Result;
use keystep_store::config::Config;
use keystep_store::record::{Record, ResponseInfo};
use serde::Serialize;
use serde_json::Value;

/// Each is replayed some 120 times, which should take seconds. `tune` replays all.
const MOST_VALUES: usize = 3_000_000;
/// A cell lists its cycles, and its first responses, up to these.
const MOST_CYCLES: usize = 200;
const MOST_RESPONSES: usize = 16;
const SWEEP_COLUMNS: usize = 400;

#[derive(Serialize)]
pub struct Tuning {
    rule: &'static str,
    series_replayed: usize,
    series_recorded: usize,
    caveats: Vec<String>,
    has_one_quantity: bool,
    /// The responses, among the recorded ones, whose `delta2` heads the columns.
    heading: Vec<usize>,
    /// The run's, with its recorded responses.
    config: Value,
    rows: Vec<Vec<Cell>>,
    /// The row and column of the run's own setting.
    own: [usize; 2],
    /// Whether that row and that column are there for its sake alone.
    is_added: [bool; 2],
    sweep_columns: Columns,
    sweeps: Vec<Sweep>,
}

#[derive(Serialize)]
struct Cell {
    /// As `tune` gives it.
    #[serde(flatten)]
    setting: Value,
    cycles: Option<Vec<i64>>,
    changes: Vec<Change>,
}

/// The configs of the grid, row by row.
struct Table {
    rows: Vec<Vec<Config>>,
    own: [usize; 2],
    is_added: [bool; 2],
}

/// Spread by the golden ratio, since a fixed stride would keep to a few columns of blocks.
fn sample_of(response: &ResponseInfo, most: usize) -> Vec<usize> {
    let mut series: Vec<_> = response.series.clone().filter(|_| response.is_recorded).collect();
    let scatter = |&series: &usize| (series as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    series.sort_unstable_by_key(scatter);
    series.truncate(most);
    series.sort_unstable();
    series
}

/// Gives `config` the level that each response has in `other`.
fn with_alphas_of(other: &Config, config: &Config) -> Config {
    let mut config = config.clone();
    config.detector.alpha = other.detector.alpha;
    for (response, other) in config.responses.iter_mut().zip(&other.responses) {
        response.alpha = other.alpha;
    }
    config
}

impl Table {
    /// Where the grid lacks the pilot's levels they get a row, and the rest of its setting a column.
    fn around_own(pilot: &Pilot<'_>, grid: &Grid, configs: &[Config]) -> Self {
        let own = &pilot.config;
        let is_own = |config: &Config| pilot.settings(config) == pilot.settings(own);
        let mut rows: Vec<Vec<_>> = configs.chunks(grid.delta2s.len()).map(Vec::from).collect();
        let found_row = rows.iter().position(|row| is_own(&with_alphas_of(&row[0], own)));
        let found_column = rows[0].iter().position(|config| is_own(&with_alphas_of(own, config)));

        let row = found_row.unwrap_or_else(|| {
            let at = grid.alphas.partition_point(|&alpha| alpha <= own.detector.alpha);
            rows.insert(at, rows[0].iter().map(|config| with_alphas_of(own, config)).collect());
            at
        });
        let column = found_column.unwrap_or_else(|| {
            rows.iter_mut().for_each(|row| row.push(with_alphas_of(&row[0], own)));
            grid.delta2s.len()
        });
        Self { rows, own: [row, column], is_added: [found_row.is_none(), found_column.is_none()] }
    }
}

impl Tuning {
    /// Nothing if no response was recorded.
    pub fn of(record: &Record) -> Result<Option<Self>> {
        let sizes = record.responses.iter().filter(|r| r.is_recorded).map(|r| r.series.len());
        let series_recorded = sizes.clone().sum();
        if series_recorded == 0 {
            return Ok(None);
        }
        let most = fair_share(sizes, (MOST_VALUES / record.steps.len()).max(1));
        let sample = record.responses.iter().map(|response| sample_of(response, most));
        let pilot = Pilot::of_series(record, sample.collect());
        let (rule, ranges) = (breakpoint_rule(*pilot.config.save.rule), pilot.ranges()?);
        let grid = Grid::new(&[], &[], &ranges);
        let configs = grid.configs(&under_rule(&pilot.config, rule));
        let Table { rows, own, is_added } = Table::around_own(&pilot, &grid, &configs);
        let mut predictions =
            pilot.doing("Other settings").replay(rows.iter().flatten())?.into_iter();

        let base = pilot.config.to_json();
        let cell = |(config, prediction)| {
            let tried = Tried { config, prediction };
            let mut setting = SettingRow::of(&tried, &ranges);
            setting.responses.truncate(MOST_RESPONSES);
            let saved = tried.prediction.saved.iter().map(|&step| pilot.cycle(step));
            Ok(Cell {
                setting: serde_json::to_value(setting)?,
                cycles: (saved.len() <= MOST_CYCLES).then(|| saved.collect()),
                changes: changes::between(&base, &tried.config.to_json()),
            })
        };
        let row = |row: Vec<Config>| row.into_iter().zip(&mut predictions).map(cell).collect();
        let rows = rows.into_iter().map(row).collect::<Result<_>>()?;
        let (series_replayed, has_one_quantity) =
            (pilot.series.iter().sum(), has_one_quantity(&pilot.config));
        // Takes the progress bar off the terminal.
        drop(pilot);

        let sweep_columns = Columns::new(record, SWEEP_COLUMNS);
        Ok(Some(Self {
            rule: rule.name,
            series_replayed,
            series_recorded,
            caveats: caveats(record),
            has_one_quantity,
            heading: grid.responses_that_differ(),
            config: base,
            rows,
            own,
            is_added,
            sweeps: sweeps::of(record, &sweep_columns)?,
            sweep_columns,
        }))
    }
}
