//! The one round that a rank owes the others if it leaves a run without `finalize`.
//!
//! They may be waiting for it in a step. But they may as well be waiting in one of the solver's own
//! messages, so the round is put off until this rank would wait for them anyway, as MPI ends.

use super::Ranks;
use super::messages::{Decision, Tally, Verdict, VerdictSize, message_in};
use super::ranks::any;
use keystep_core::reduce::Sums;

pub(super) enum Farewell {
    BeforeFirstMesh,
    /// The sums and the size give the round's two messages their lengths.
    Live(Box<Sums>, VerdictSize),
}

impl Farewell {
    pub fn say(self, ranks: &dyn Ranks) {
        let Self::Live(mut sums, size) = self else {
            let _ = any(ranks, true);
            return;
        };
        let (tally, mut for_outputs) = message_in(&mut sums);
        *tally = Tally { gone: 1.0, ..Tally::default() };
        for_outputs.claim_nothing();
        let is_additive = sums.is_additive();
        let _ = ranks.reduce(sums.numbers_mut(), is_additive);
        Verdict { decision: Decision::Deserted, ..Verdict::default() }.broadcast(ranks, size);
    }
}
