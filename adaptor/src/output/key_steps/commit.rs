//! How the ranks agree that a save is whole.
//!
//! Rank 0 has the one list of pending saves. In each round it names the oldest of them by their
//! step numbers, and in the next each rank says of those how far its part has come.

use super::queue;
use super::rank_save::{RankSave, SaveState};
use crate::output::{Chosen, Round};
use keystep_store::record::Saved;
use std::collections::BTreeMap;
use std::sync::Arc;

/// More than the write queue holds, so that a stuck writer cannot keep later failures unheard.
pub(super) const ASKED_AT_A_TIME: usize = 2 * queue::LENGTH;
pub(super) const REPORTED_NUMBERS: usize =
    ASKED_AT_A_TIME * size_of::<SaveTally>() / size_of::<f64>();

/// How far one save has come, added up over the ranks. A rank that adds nothing has failed.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
struct SaveTally {
    written: f64,
    under_way: f64,
    bytes: f64,
}

/// This rank's parts of the saves that are not settled.
#[derive(Default)]
pub(super) struct RankSaves {
    by_step: BTreeMap<u64, Arc<RankSave>>,
    /// The steps that rank 0 has last asked about.
    asked: Vec<u64>,
}

impl RankSaves {
    pub fn begin(&mut self, chosen: Chosen) -> Arc<RankSave> {
        let save = RankSave::new(chosen);
        self.by_step.insert(chosen.0, Arc::clone(&save));
        save
    }

    pub fn all(&self) -> impl Iterator<Item = &Arc<RankSave>> {
        self.by_step.values()
    }

    pub fn report(&self, numbers: &mut [f64]) {
        for (step, progress) in
            self.asked.iter().zip(bytemuck::cast_slice_mut::<_, SaveTally>(numbers))
        {
            match self.by_step.get(step).map(|save| save.state()) {
                Some(SaveState::UnderWay) => progress.under_way = 1.0,
                Some(SaveState::Written { bytes }) => {
                    progress.written = 1.0;
                    progress.bytes = bytes as f64;
                }
                Some(SaveState::Failed) | None => {}
            }
        }
    }

    /// A save that is no longer asked about is settled.
    pub fn hear(&mut self, words: &[i64]) {
        let asked: Vec<u64> =
            words.iter().filter_map(|&word| (word as u64).checked_sub(1)).collect();
        for settled in self.asked.iter().filter(|step| !asked.contains(step)) {
            if let Some(save) = self.by_step.remove(settled) {
                save.call_off();
            }
        }
        self.asked = asked;
    }
}

/// Rank 0's list of the saves that are not settled.
#[derive(Default)]
pub(super) struct PendingSaves {
    /// The saves that are not settled, in the order in which they were chosen.
    list: Vec<Saved>,
    settled: Vec<Settled>,
    /// The size of the newest save that all ranks have written.
    pub newest_bytes: u64,
}

pub(super) struct Settled {
    pub saved: Saved,
    /// How many ranks have written their parts. Nothing if some could not.
    pub ranks: Option<usize>,
}

impl PendingSaves {
    /// `sums` are of all ranks' reports, and `own` are rank 0's parts. Returns whether saves are left.
    pub fn answer(
        &mut self,
        sums: &[f64],
        own: &RankSaves,
        round: &Round<'_>,
        words: &mut [i64],
    ) -> bool {
        let ranks = round.ranks as f64;
        for (step, progress) in own.asked.iter().zip(bytemuck::cast_slice::<_, SaveTally>(sums)) {
            let may_yet_succeed = progress.written + progress.under_way == ranks && !round.is_final;
            let is_whole = progress.written == ranks;
            if may_yet_succeed && !is_whole {
                continue;
            }
            let Some(place) = self.list.iter().position(|saved| saved.step == *step) else {
                continue;
            };
            let saved = Saved { bytes: progress.bytes as u64, ..self.list.remove(place) };
            if is_whole {
                self.newest_bytes = saved.bytes;
            }
            self.settled.push(Settled { saved, ranks: is_whole.then_some(round.ranks) });
        }
        self.list.extend_from_slice(round.chosen);
        for (word, saved) in words.iter_mut().zip(&self.list) {
            *word = saved.step as i64 + 1;
        }
        !self.list.is_empty()
    }

    pub fn count(&self) -> usize {
        self.list.len()
    }

    pub fn take_settled(&mut self) -> Vec<Settled> {
        std::mem::take(&mut self.settled)
    }
}
