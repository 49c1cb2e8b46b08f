//! Rank 0's watch over the room on the disk.
//!
//! The `gauge` says what is free, `growth` how fast the key steps, the history and the record
//! write, and the horizon for how many more steps. The `forecast` from those warns of a run that
//! will not fit, and says how much room key steps must leave to the history.

mod forecast;
mod gauge;
mod growth;

use crate::decide::Taken;
use crate::faults::Inbox;
use crate::horizon::{Ahead, Horizon};
use crate::output::{OutputTotals, Setting};
use crate::recording::Keeper;
use forecast::{Forecast, size};
use gauge::{Gauge, Spent};
use growth::Growth;
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::record::Saved;
use std::sync::Arc;

/// A solver's first steps are often its most violent, and a history's first chunk has the mesh.
const START_UP_STEPS: u64 = 128;
/// However long the history's first chunk is, no more of its steps count as its start-up.
const MOST_START_UP_STEPS: u64 = 1024;
/// The record takes about as much at every step.
const RECORD_START_UP_STEPS: u64 = 32;
/// The ranks write the history's first step in the background, during this many of its steps.
const STEPS_TO_WRITE_THE_FIRST: u64 = 4;
/// A piece's file has a header, and ends in a block of the disk that it does not fill.
const BYTES_A_PIECE: u64 = 4096;
/// A key step also has a folder, lists of its pieces, and a manifest.
const BYTES_A_KEY_STEP: u64 = 32_768;

/// What rank 0 knows in a round of what the run writes.
pub(crate) struct Writing<'a> {
    /// What all ranks have written of the history in this launch.
    pub history_bytes: u64,
    /// What rank 0's outputs have done so far.
    pub totals: OutputTotals,
    /// Chosen in this round.
    pub chosen: &'a [Saved],
}

/// A step over all ranks.
#[derive(Clone, Copy, Default)]
pub(crate) struct StepSize {
    /// The step's size before compression.
    pub bytes: u64,
    pub pieces: usize,
}

pub(crate) struct SpaceWatch {
    config: Arc<Config>,
    keeper: Arc<Keeper>,
    faults: Inbox,
    gauge: Gauge,
    horizon: Horizon,
    history: Growth,
    /// What this launch may write of it.
    history_budget: f64,
    record: Growth,
    /// Counts the steps that this launch has chosen, saved or not.
    saves: Growth,
    earlier_saves: u64,
    first_step: u64,
    /// The newest step's number, counted from the launch's first, and its size.
    step: u64,
    step_size: StepSize,
    promised_bytes: u64,
    has_warned: bool,
}

/// The most key steps that the config allows over all launches.
fn most_saves(config: &Config) -> u64 {
    [config.save.steps, config.save.max_steps].into_iter().flatten().min().unwrap_or(u64::MAX)
}

impl SpaceWatch {
    /// Gives nothing on any rank but 0.
    pub fn start(setting: &Setting) -> Result<Option<Self>> {
        let Setting { config, site, faults, on_rank_0: Some((keeper, saved)), .. } = setting else {
            return Ok(None);
        };
        let first_chunk = config.history.as_ref().map_or(0, |given| given.sync_steps.into());
        let start_up_steps = u64::clamp(first_chunk, START_UP_STEPS, MOST_START_UP_STEPS);
        Ok(Some(Self {
            config: Arc::clone(config),
            keeper: Arc::clone(keeper),
            faults: faults.clone(),
            gauge: Gauge::start(site.root(), faults)?,
            horizon: Horizon::new(config.run),
            history: Growth::new(start_up_steps * config.history_stride()),
            history_budget: setting.history_budget().unwrap_or(f64::INFINITY),
            record: Growth::new(RECORD_START_UP_STEPS),
            saves: Growth::new(START_UP_STEPS),
            earlier_saves: saved.len() as u64,
            first_step: setting.first_step,
            step: 0,
            step_size: StepSize::default(),
            promised_bytes: 0,
            has_warned: false,
        }))
    }

    /// Returns whether the chosen steps may be written.
    pub fn step(
        &mut self,
        taken: &Taken,
        is_last: bool,
        size: StepSize,
        writing: &Writing<'_>,
    ) -> bool {
        self.step = taken.number.saturating_sub(self.first_step);
        self.step_size = size;
        let ahead = self.horizon.look_from(self.step, taken.stamp, taken.number + 1);
        self.judge(if is_last { Ahead::ToTheEnd(0.0) } else { ahead }, writing)
    }

    /// Returns whether the steps that are chosen at the run's end may be written.
    pub fn finish(&mut self, writing: &Writing<'_>) -> bool {
        self.judge(Ahead::ToTheEnd(0.0), writing)
    }

    fn judge(&mut self, ahead: Ahead, writing: &Writing<'_>) -> bool {
        let record_bytes = self.keeper.recorder.written_bytes();
        self.record.note(self.step, record_bytes);
        if self.step >= STEPS_TO_WRITE_THE_FIRST * self.config.history_stride() {
            self.history.note(self.step, writing.history_bytes);
        }
        self.saves.note(self.step, self.saves.total() + writing.chosen.len() as u64);

        let wanted = writing.chosen.len() as u64 * self.most_bytes_a_save();
        if let Some(forecast) = self.forecast(ahead, record_bytes, writing) {
            self.warn_once(&forecast);
            if let Some(first) = writing.chosen.first()
                && !self.leaves_the_history_room(&forecast, wanted as f64, first.cycle)
            {
                return false;
            }
        }
        self.promised_bytes += wanted;
        true
    }

    /// Compression is not counted on, as a field can turn from flat to rough at any step.
    fn most_bytes_a_save(&self) -> u64 {
        self.step_size.bytes + self.step_size.pieces as u64 * BYTES_A_PIECE + BYTES_A_KEY_STEP
    }

    /// Nothing if the file system does not say what is free.
    fn forecast(
        &mut self,
        ahead: Ahead,
        record_bytes: u64,
        writing: &Writing<'_>,
    ) -> Option<Forecast> {
        let spent =
            Spent { written: writing.history_bytes + record_bytes, promised: self.promised_bytes };
        let under_way = writing.totals.saves_under_way as u64 * self.most_bytes_a_save();
        let room = self.gauge.room(spent, under_way)?;
        // After so much, the run has taken a third of its room, and a warning cannot wait.
        let alarming_bytes = room.free / 2.0;
        let bytes_a_save = writing.totals.newest_save_bytes as f64;
        let saves_so_far = self.earlier_saves + self.saves.total();
        Some(Forecast {
            ahead,
            room,
            history: self.history.rate(self.step, alarming_bytes),
            history_left: (self.history_budget - writing.history_bytes as f64).max(0.0),
            record: self.record.rate(self.step, alarming_bytes),
            saves: self.saves.rate(self.step, alarming_bytes / bytes_a_save),
            saves_left: most_saves(&self.config).saturating_sub(saves_so_far) as f64,
            bytes_a_save,
            step_bytes: self.step_size.bytes as f64,
            history_stride: self.config.history_stride() as f64,
        })
    }

    fn warn_once(&mut self, forecast: &Forecast) {
        if !self.has_warned
            && let Some(warning) = forecast.warning()
        {
            self.has_warned = true;
            self.faults.report_now("disk-forecast", || warning);
        }
    }

    /// Whether a save of `wanted` bytes leaves the history its room. Reports a fault if not.
    fn leaves_the_history_room(&self, forecast: &Forecast, wanted: f64, cycle: i64) -> bool {
        let free = forecast.room.free - forecast.room.promised;
        let reserve = forecast.reserve();
        if self.config.history.is_none() || wanted + reserve <= free {
            return true;
        }
        self.faults.report("room-for-history", cycle, || {
            format!(
                "the key step of cycle {cycle} is given up, to leave the history its room on the disk: {} are free, \
                 {} are kept for the history, and the step may take {}. The history goes on, and later key steps \
                 are saved whenever there is room",
                size(free),
                size(reserve),
                size(wanted)
            )
        });
        false
    }
}
