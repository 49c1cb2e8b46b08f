//! Keeps the history of all ranks and launches within `budget_mb`.
//!
//! Each rank's `meter` says what it has spent, and what it must yet spend. From the sum of those,
//! the `steward` on rank 0 has the `loosener` set the step's bounds, and shares out the room.
//! Estimates only steer: the writer holds each chunk against its rank's part of the room, and drops
//! one that overruns it.

mod loosener;
mod meter;
mod steward;

pub(super) use meter::{Meter, Reading};

use crate::decide::Taken;
use crate::output::{MessageLengths, Setting};
use bytemuck::{Pod, Zeroable};
use keystep_store::container::track::Loosening;
use steward::Steward;

/// The part on the solver's thread. The meter is the coder's.
pub(super) struct Quota {
    /// Only on rank 0.
    steward: Option<Steward>,
    offered: Reading,
    /// For the newest step that is kept.
    allowance: Allowance,
}

/// Rank 0's answer to a step that is kept. In any other round, and after a failure, all is zero.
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

/// What a rank's coder is told with a step. Without a budget it is the default.
#[derive(Clone, Copy)]
pub(super) struct Allowance {
    orders: Orders,
    /// What this rank's files may take when a chunk has ended.
    pub most_bytes: u64,
}

impl Default for Allowance {
    fn default() -> Self {
        Self { orders: Orders::default(), most_bytes: u64::MAX }
    }
}

impl Allowance {
    pub fn loosening(&self) -> Loosening {
        Loosening::at_most(self.orders.factor)
    }

    pub fn leaves_step(&self) -> bool {
        self.orders.has(Orders::LEAVE)
    }
}

impl Quota {
    pub const MESSAGE_LENGTHS: MessageLengths = MessageLengths {
        added: size_of::<Reading>() / size_of::<f64>(),
        greatest: 0,
        words: size_of::<Orders>() / size_of::<i64>(),
    };

    /// `resumed` is the loosening with which the last launch has left off.
    pub fn new(setting: &Setting, resumed: Loosening) -> Self {
        let orders = Orders { factor: resumed.factor(), ..Orders::default() };
        Self {
            steward: setting
                .history_budget()
                .map(|bytes| Steward::new(setting, bytes, resumed.factor())),
            offered: Reading::default(),
            allowance: Allowance { orders, most_bytes: 0 },
        }
    }

    pub fn allowance(&self) -> Allowance {
        self.allowance
    }

    /// Before a step's round. A rank that expects it to be left out has not read its meter.
    pub fn offer(&mut self, reading: Option<Reading>) {
        self.offered = reading.unwrap_or_default();
    }

    pub fn report(&self, added: &mut [f64]) {
        added.copy_from_slice(bytemuck::cast_slice(&[self.offered]));
    }

    /// For a step that is kept. The last orders stand unless all ranks have read their meters.
    pub fn answer(&mut self, added: &[f64], taken: &Taken, ranks: usize, words: &mut [i64]) {
        let all: &Reading = &bytemuck::cast_slice(added)[0];
        if let Some(steward) = self.steward.as_mut().filter(|_| all.meters == ranks as f64) {
            words.copy_from_slice(bytemuck::cast_slice(&[steward.decide(taken, all, ranks)]));
        }
    }

    pub fn hear(&mut self, words: &[i64]) {
        let orders: Orders = bytemuck::cast_slice(words)[0];
        if orders.factor > 0.0 {
            let Reading { ended, claim, values, .. } = self.offered;
            let Orders { per_claim, per_value, per_rank, .. } = orders;
            let most_bytes = (ended + per_claim * claim + per_value * values + per_rank) as u64;
            self.allowance = Allowance { orders, most_bytes };
        }
    }
}
