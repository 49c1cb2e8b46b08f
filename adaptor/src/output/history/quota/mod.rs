//! Keeps the history of all ranks and launches within `budget_mb`.
//!
//! Each rank's `meter` says what it has spent, and what it must yet spend. From the sum of those,
//! the `steward` on rank 0 has the `loosener` set the step's bounds, and shares out the room.
//! Estimates only steer: the writer holds each chunk against its rank's part of the room, and drops
//! one that overruns it.

mod loosener;
mod meter;
mod steward;

use super::open_chunk::{Coders, OpenChunk};
use super::queue::Queue;
use super::rosters::Rosters;
use crate::output::{Borrowed, MessageLengths, Round, Setting};
use bytemuck::{Pod, Zeroable};
use keystep_store::Result;
use keystep_store::container::track::Loosening;
use meter::{Meter, Reading};
use steward::Steward;

pub(super) struct Quota {
    pub meter: Meter,
    /// Only on rank 0.
    steward: Option<Steward>,
    reported: Reading,
    /// For the newest step.
    orders: Orders,
}

/// Rank 0's answer to a step. In any other round, and after a failure, all is zero.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
struct Orders {
    factor: f64,
    /// Any of the three below.
    tasks: u64,
    steps_ahead: f64,
    spare_steps: f64,
    /// A rank may add so much to its ended chunks: for each byte of its claim, for each value, and anyway.
    per_claim: f64,
    per_value: f64,
    per_rank: f64,
}

impl Orders {
    /// Have all that waits written, so that its bytes are known.
    const COUNT: u64 = 1;
    /// Find out what the step would take if it were stored whole.
    const TRY: u64 = 2;
    /// End the open chunk without this step.
    const LEAVE: u64 = 4;

    fn has(&self, task: u64) -> bool {
        self.tasks & task != 0
    }
}

impl Quota {
    pub const MESSAGE_LENGTHS: MessageLengths = MessageLengths {
        added: size_of::<Reading>() / size_of::<f64>(),
        greatest: 0,
        words: size_of::<Orders>() / size_of::<i64>(),
    };

    /// `resumed` is the loosening with which the last launch has left off.
    pub fn new(setting: &Setting, sync_steps: u32, resumed: Loosening) -> Self {
        Self {
            meter: Meter::new(sync_steps),
            steward: setting
                .history_budget()
                .map(|bytes| Steward::new(setting, bytes, resumed.factor())),
            reported: Reading::default(),
            orders: Orders { factor: resumed.factor(), ..Orders::default() },
        }
    }

    pub fn loosening(&self) -> Loosening {
        Loosening::at_most(self.orders.factor)
    }

    pub fn leaves_step(&self) -> bool {
        self.orders.has(Orders::LEAVE)
    }

    /// What this rank's files may take when a chunk has ended.
    pub fn most_bytes(&self) -> u64 {
        let Reading { ended, claim, values, .. } = self.reported;
        let Orders { per_claim, per_value, per_rank, .. } = self.orders;
        (ended + per_claim * claim + per_value * values + per_rank) as u64
    }

    /// A step with so many values is offered.
    pub fn weigh(&mut self, values: usize, queue: &mut Queue) {
        self.meter.values = values;
        if self.meter.awaits_count
            && let Ok(written) = queue.catch_up()
        {
            self.meter.count(written);
        }
    }

    /// The chunk has taken a step.
    pub fn note_step(
        &mut self,
        step: Borrowed<'_>,
        chunk: &mut OpenChunk,
        rosters: &Rosters,
        coders: &mut Coders,
    ) -> Result<()> {
        self.meter.note_step(chunk.progress(coders));
        if self.orders.has(Orders::TRY) {
            self.meter.note_trial(chunk.try_whole(step, rosters, coders)?, self.orders.factor);
        }
        self.meter.awaits_count |= self.orders.has(Orders::COUNT);
        if self.meter.awaits_count { chunk.send_waiting(coders) } else { Ok(()) }
    }

    pub fn report(&mut self, added: &mut [f64]) {
        self.reported = self.meter.read(&self.orders);
        added.copy_from_slice(bytemuck::cast_slice(&[self.reported]));
    }

    pub fn answer(&mut self, added: &[f64], round: &Round<'_>, words: &mut [i64]) {
        if let (Some(steward), Some(taken)) = (&mut self.steward, &round.taken) {
            let orders = steward.decide(taken, &bytemuck::cast_slice(added)[0], round.ranks);
            words.copy_from_slice(bytemuck::cast_slice(&[orders]));
        }
    }

    pub fn hear(&mut self, words: &[i64]) {
        let orders: Orders = bytemuck::cast_slice(words)[0];
        if orders.factor > 0.0 {
            self.orders = orders;
        }
    }
}
