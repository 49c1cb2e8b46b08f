//! What the ranks tell rank 0 each round, and what it answers.

use super::Ranks;
use crate::decide::Taken;
use crate::output::{Chosen, Numbers};
use keystep_core::reduce::Sums;
use keystep_core::save::Stamp;
use twox_hash::XxHash3_64;

/// Added up over the ranks, in the same reduction as the block sums. The outputs' numbers follow it.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(super) struct Tally {
    pub new_meshes: f64,
    pub unreadable_meshes: f64,
    pub cannot_hold: f64,
    pub new_faults: f64,
    pub step_bytes: f64,
    pub flushes: f64,
    pub history_bytes: f64,
    /// How many ranks are in each kind of call, or have left the run.
    pub in_step: f64,
    pub in_flush: f64,
    pub in_finalize: f64,
    pub gone: f64,
}

impl Tally {
    pub const LEN: usize = size_of::<Self>() / size_of::<f64>();
}

/// What travels with the sums.
pub(super) fn message_in(sums: &mut Sums) -> (&mut Tally, Numbers<'_>) {
    let (greatest, tallies) = sums.own_numbers();
    let (head, added) = tallies.split_at_mut(Tally::LEN);
    (&mut bytemuck::cast_slice_mut(head)[0], Numbers { added, greatest })
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(super) enum Decision {
    #[default]
    Skipped,
    /// Some rank's mesh has changed: all exchange their outlines, and report again.
    Regrid,
    /// Some rank is in `flush`: all flush, and those that have a step then offer it again.
    Flush,
    /// Some rank is in `finalize`, so all finalize.
    Finalize,
    /// Some rank has left the run, so all do.
    Deserted,
    Taken(Taken),
}

impl Decision {
    /// A verdict names one of these by its place.
    const WITHOUT_STEP: [Self; 5] =
        [Self::Skipped, Self::Regrid, Self::Flush, Self::Finalize, Self::Deserted];
}

/// Every collective that a rank makes follows from this alone, and not from any state of its own.
#[derive(Clone, Debug, Default, PartialEq)]
pub(super) struct Verdict {
    pub decision: Decision,
    pub chosen: Vec<Chosen>,
    pub shares_faults: bool,
    pub flushes: bool,
    /// Some output is waiting to hear more from the ranks.
    pub is_unsettled: bool,
    pub for_outputs: Vec<i64>,
}

/// A verdict as it is sent. The chosen steps and the outputs' words follow it, and then a checksum.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
struct VerdictHead {
    number: u64,
    cycle: i64,
    time: f64,
    held_from: u64,
    chosen: u64,
    attempt: u64,
    decision_without_step: u8,
    is_taken: u8,
    is_holding: u8,
    is_last: u8,
    is_urgent: u8,
    shares_faults: u8,
    is_unsettled: u8,
    flushes: u8,
}

const HEAD_WORDS: usize = size_of::<VerdictHead>() / size_of::<i64>();

/// What fixes the length of a verdict for the whole run.
#[derive(Clone, Copy)]
pub(super) struct VerdictSize {
    pub most_chosen: usize,
    pub output_words: usize,
}

impl Decision {
    pub fn taken(self) -> Option<Taken> {
        if let Self::Taken(taken) = self { Some(taken) } else { None }
    }
}

impl Verdict {
    /// Makes rank 0's verdict every rank's. One that does not arrive whole skips the step.
    pub fn broadcast(mut self, ranks: &dyn Ranks, size: VerdictSize) -> Self {
        self.for_outputs.resize(size.output_words, 0);
        if ranks.size() == 1 {
            return self;
        }
        let mut words = self.to_words(size);
        let sent = ranks.broadcast(&mut words);
        let mut verdict = Self::from_words(&words, size)
            .unwrap_or_else(|| Self { for_outputs: vec![0; size.output_words], ..Self::default() });
        if sent.is_err() && ranks.rank() == 0 {
            verdict.call_off_collectives();
        }
        verdict
    }

    /// Keeps rank 0 out of further collectives, when the others may not have heard this verdict.
    fn call_off_collectives(&mut self) {
        self.shares_faults = false;
        self.flushes = false;
        self.is_unsettled = false;
        match &mut self.decision {
            Decision::Taken(taken) => taken.is_urgent = false,
            other => *other = Decision::Skipped,
        }
    }

    fn to_words(&self, size: VerdictSize) -> Vec<i64> {
        let place = Decision::WITHOUT_STEP.iter().position(|&decision| decision == self.decision);
        let mut head = VerdictHead {
            chosen: self.chosen.len() as u64,
            decision_without_step: place.unwrap_or(0) as u8,
            shares_faults: self.shares_faults.into(),
            flushes: self.flushes.into(),
            is_unsettled: self.is_unsettled.into(),
            ..VerdictHead::default()
        };
        if let Decision::Taken(taken) = self.decision {
            head.is_taken = 1;
            head.number = taken.number;
            head.cycle = taken.stamp.cycle;
            head.time = taken.stamp.time;
            head.held_from = taken.held_from;
            head.attempt = taken.attempt.into();
            head.is_holding = taken.is_holding.into();
            head.is_last = taken.is_last.into();
            head.is_urgent = taken.is_urgent.into();
        }
        let mut words = bytemuck::cast_slice(&[head]).to_vec();
        words.extend(self.chosen.iter().flat_map(|&(step, cycle)| [step as i64, cycle]));
        words.resize(HEAD_WORDS + 2 * size.most_chosen, 0);
        words.extend(&self.for_outputs);
        words.push(checksum(&words));
        words
    }

    fn from_words(words: &[i64], size: VerdictSize) -> Option<Self> {
        let (_, words) = words.split_last().filter(|(sum, words)| **sum == checksum(words))?;
        let (head, rest) = words.split_at(HEAD_WORDS);
        let (chosen, for_outputs) = rest.split_at(2 * size.most_chosen);
        let head: VerdictHead = bytemuck::cast_slice(head)[0];
        let decision = if head.is_taken != 0 {
            Decision::Taken(Taken {
                number: head.number,
                stamp: Stamp { cycle: head.cycle, time: head.time },
                attempt: head.attempt as u32,
                held_from: head.held_from,
                is_holding: head.is_holding != 0,
                is_last: head.is_last != 0,
                is_urgent: head.is_urgent != 0,
            })
        } else {
            *Decision::WITHOUT_STEP.get(usize::from(head.decision_without_step))?
        };
        let chosen =
            chosen.chunks(2).take(head.chosen as usize).map(|pair| (pair[0] as u64, pair[1]));
        Some(Self {
            decision,
            chosen: chosen.collect(),
            shares_faults: head.shares_faults != 0,
            flushes: head.flushes != 0,
            is_unsettled: head.is_unsettled != 0,
            for_outputs: for_outputs.to_vec(),
        })
    }
}

fn checksum(words: &[i64]) -> i64 {
    XxHash3_64::oneshot(bytemuck::cast_slice(words)) as i64
}
