//! The cycles between two launches that neither has seen. No step is numbered for them.

use super::Step;
use serde::Serialize;

/// So many steps on each side of a restart tell how often the solver calls Keystep.
const STEPS_BESIDE: usize = 16;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct UnseenCycles {
    pub first_cycle: i64,
    pub last_cycle: i64,
}

impl UnseenCycles {
    /// Finds each restart at which the cycle jumps further than between the steps beside it.
    pub fn among(steps: &[Step]) -> Vec<Self> {
        let launches: Vec<&[Step]> = steps.chunk_by(|a, b| a.launch() == b.launch()).collect();
        launches.windows(2).filter_map(|pair| Self::between(pair[0], pair[1])).collect()
    }

    fn between(earlier: &[Step], later: &[Step]) -> Option<Self> {
        let (last, first) = (earlier.last()?, later.first()?);
        // Steps that the record has lost are missing, and their cycles are only guessed.
        if last.launch().is_none() || first.launch().is_none() {
            return None;
        }
        let stride = |from: &Step, to: &Step| to.stamp.cycle.saturating_sub(from.stamp.cycle);
        let before = earlier.windows(2).rev().take(STEPS_BESIDE);
        let beside = before.chain(later.windows(2).take(STEPS_BESIDE));
        let usual = beside.map(|pair| stride(&pair[0], &pair[1])).fold(1, i64::max);
        (stride(last, first) > usual)
            .then(|| Self { first_cycle: last.stamp.cycle + 1, last_cycle: first.stamp.cycle - 1 })
    }
}
