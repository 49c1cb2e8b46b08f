//! What a run writes. Each kind of output takes every step, knows no other, and is one line in
//! `open_all`. `outputs` calls them all, and `budget` is the memory that they share. Each writes
//! in the background through a `disk_queue`. They also share their `copies` of a step: each is a
//! `snapshot`, which the `copier` fills.

mod budget;
mod copier;
mod copies;
mod disk_queue;
mod history;
mod key_steps;
mod outputs;
mod snapshot;

pub(crate) use budget::Budget;
pub(crate) use copies::Copies;
pub(crate) use outputs::Outputs;
pub use snapshot::Snapshot;

use crate::decide::Taken;
use crate::directory::LaunchSite;
use crate::faults::Inbox;
use crate::recording::Keeper;
use crate::timing::Stopwatch;
use keystep_core::mesh::{Field, Layout, Mesh, PieceView};
use keystep_core::save::Stamp;
use keystep_store::Result;
use keystep_store::config::{AxisName, Config};
use keystep_store::record::Saved;
use keystep_store::usage;
use snapshot::Wanted;
use std::sync::Arc;

/// An output has the first claim on the budget over those after it.
pub(crate) fn open_all(setting: &Setting) -> Result<Outputs> {
    let mut list: Vec<Box<dyn Output>> = Vec::new();
    if let Some(given) = &setting.config.history {
        list.push(Box::new(history::History::open(setting, given)?));
    }
    list.push(Box::new(key_steps::KeySteps::open(setting)?));
    Ok(Outputs::new(list, &setting.faults))
}

/// Fails if an output could never fit a run's first step. Key steps can do with no memory at all.
pub(crate) fn check_memory(step: Borrowed<'_>, config: &Config, budget: &Budget) -> Result<()> {
    match config.history {
        Some(_) => budget.admit_history(history::bytes_needed(step, config)?, step, config),
        None => Ok(()),
    }
}

/// For a copy that serves all outputs.
fn wanted_by_any(
    field: Field<'_>,
    piece: Option<(PieceView<'_>, usize)>,
    config: &Config,
) -> Wanted {
    let by_history = history::wanted(field, piece, config);
    match by_history == Wanted::Nothing && config.has_key_steps() {
        true => key_steps::wanted(field, piece, config),
        false => by_history,
    }
}

/// So many copies key steps may need at a time, however fast the disk is.
fn most_held_steps(config: &Config, taken: &Taken) -> usize {
    match config.has_key_steps() {
        true if taken.is_holding => config.settings([]).lag() as usize + 1,
        true => 1,
        false => 0,
    }
}

/// What an output is opened with.
pub(crate) struct Setting {
    pub config: Arc<Config>,
    pub site: LaunchSite,
    pub rank: usize,
    /// The number of this launch's first step.
    pub first_step: u64,
    /// The names of all ranks' fields at the first step, in the same order on each rank.
    pub field_names: Vec<String>,
    pub budget: Arc<Budget>,
    pub copies: Copies,
    pub faults: Inbox,
    /// On rank 0: the directory, and the earlier launches' saved steps that stay.
    pub on_rank_0: Option<(Arc<Keeper>, Vec<Saved>)>,
}

/// This rank's part of the step that the solver has just handed in.
#[derive(Clone, Copy)]
pub(crate) struct Borrowed<'a> {
    pub mesh: &'a Mesh<'a>,
    pub layout: &'a Arc<Layout>,
    /// What the way in holds of each held step besides.
    pub extra_bytes: usize,
    /// What it has copied of this one from a GPU.
    pub device_bytes: usize,
}

/// What this rank's caller has said of a step. Only what rank 0's has said counts.
#[derive(Clone, Copy)]
pub(crate) struct Offer {
    pub stamp: Stamp,
    pub is_last: bool,
}

/// What a step would ask of this rank.
#[derive(Clone, Copy, Default)]
pub(crate) struct Load {
    /// To save it, before compression.
    pub bytes: usize,
    pub cannot_hold: bool,
    /// What the outputs that have weighed it so far need of the budget for good.
    pub reserved_bytes: usize,
}

/// An output's part of what a rank reports, or of what all ranks have reported.
pub(crate) struct Numbers<'a> {
    pub added: &'a mut [f64],
    pub greatest: &'a mut [f64],
}

#[derive(Clone, Copy, Default)]
pub(crate) struct MessageLengths {
    pub added: usize,
    pub greatest: usize,
    /// The number of words in rank 0's answer.
    pub words: usize,
}

/// The number and cycle of a step to save.
pub(crate) type Chosen = (u64, i64);

impl Setting {
    /// On rank 0, the bytes that earlier launches have left of the history's budget, if it has one.
    pub fn history_budget(&self) -> Option<f64> {
        let Self { config, site, rank: 0, .. } = self else { return None };
        let budget = config.history.as_ref()?.budget_mb? * f64::from(1 << 20);
        Some(budget - usage::of_history_before(site.root(), &site.run, site.launch) as f64)
    }
}

/// What rank 0 knows when it answers the ranks.
pub(crate) struct Round<'a> {
    pub ranks: usize,
    /// The step that counts in this round.
    pub taken: Option<Taken>,
    /// Chosen in this round.
    pub chosen: &'a [Saved],
    /// The disk has no room for those steps beside the history, so no rank is to write them.
    pub gives_up_chosen: bool,
    /// All ranks have waited for their work, so what is not done now never will be.
    pub is_final: bool,
}

#[derive(Default)]
pub(crate) struct OutputTotals {
    /// On rank 0: the saved steps of all launches.
    pub saved_steps: usize,
    /// On rank 0: the chosen steps that are not settled, and the bytes of the newest that is whole.
    pub saves_under_way: usize,
    pub newest_save_bytes: u64,
    /// What this rank has written of the history in this launch.
    pub history_bytes: u64,
    pub seconds_in_background: f64,
}

/// No method may make a collective, or wait for the disk without a time-out.
///
/// Ranks that must agree on something do so in the run's own two collectives. Each `report`s some
/// numbers, rank 0 gets them merged and `answer`s in some words, and each `hear`s those.
pub(crate) trait Output {
    /// Adds what this output would need for a step to `load`, before rank 0 decides on the step.
    fn weigh(&mut self, step: Borrowed<'_>, offer: Offer, load: &mut Load, watch: &mut Stopwatch);
    fn step(&mut self, step: Borrowed<'_>, taken: &Taken, chosen: &[Chosen], watch: &mut Stopwatch);
    /// No more steps will come, whatever the other ranks do. It may be called twice.
    fn end_steps(&mut self, _watch: &mut Stopwatch) {}
    /// All ranks end the run together, after that.
    fn finish(&mut self, chosen: &[Chosen], watch: &mut Stopwatch);
    /// Sends what it has gathered on its way to the disk, and does not wait.
    fn start_flushing(&mut self) {}
    /// Waits for this rank's work in the background.
    fn wait(&mut self);

    /// Constant for the run, as they size the MPI messages.
    fn message_lengths(&self) -> MessageLengths;
    /// Fills in this rank's numbers. After a panic they and the words are zero, so zero must mean
    /// that nothing has been done.
    fn report(&mut self, numbers: Numbers<'_>);
    /// Fills in rank 0's words from all ranks' numbers. Returns whether it needs further rounds.
    fn answer(&mut self, numbers: Numbers<'_>, round: &Round<'_>, words: &mut [i64]) -> bool;
    fn hear(&mut self, words: &[i64]);

    /// Ends a call on rank 0, after the record has its step. If it is urgent, it waits for the disk.
    fn publish(&mut self, _axis: AxisName, _is_urgent: bool) {}
    fn totals(&self, totals: &mut OutputTotals);
}
