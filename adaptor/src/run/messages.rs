//! What the ranks tell the leader each round, and what it answers.

use super::Ranks;

/// Saves whose progress one round reports. More than the write queue holds, so that a stuck
/// writer cannot keep later failures from being heard.
pub(super) const WATCHED_SAVES: usize = 16;

/// Added up over the ranks, in the same reduction as the block sums.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(super) struct Tally {
    pub new_meshes: f64,
    pub unreadable_meshes: f64,
    pub short_of_memory: f64,
    pub new_faults: f64,
    pub step_bytes: f64,
    /// Of the oldest saves that are not settled yet.
    pub saves: [Progress; WATCHED_SAVES],
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(super) struct Progress {
    pub written: f64,
    pub failed: f64,
    pub bytes: f64,
}

impl Tally {
    pub const LEN: usize = size_of::<Self>() / size_of::<f64>();
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(super) enum Action {
    #[default]
    Skip,
    /// Exchange the outlines, and report again.
    Regrid,
    Take,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Verdict {
    pub action: Action,
    pub step: u64,
    pub held_from: u64,
    pub is_holding: bool,
    /// Wait for the saves now: the solver may be about to end, or to die of its NaN.
    pub must_settle: bool,
    pub share_faults: bool,
    /// A bit for each watched save that is now published or given up, and for each of the latter.
    pub settled: u32,
    pub given_up: u32,
    /// Numbers and cycles of the steps to save.
    pub saves: Vec<(u64, i64)>,
}

impl Verdict {
    /// Makes the leader's verdict every rank's. `most_saves` fixes the length of the message.
    pub fn broadcast(self, ranks: &dyn Ranks, most_saves: usize) -> Self {
        if ranks.size() == 1 {
            return self;
        }
        let mut words = vec![
            self.action as i64,
            self.step as i64,
            self.held_from as i64,
            self.is_holding.into(),
            self.must_settle.into(),
            self.share_faults.into(),
            self.settled.into(),
            self.given_up.into(),
            self.saves.len() as i64,
        ];
        let head = words.len();
        words.extend(self.saves.iter().flat_map(|&(step, cycle)| [step as i64, cycle]));
        words.resize(head + 2 * most_saves, 0);
        ranks.broadcast(&mut words);
        let saves = words[head..].chunks(2).map(|pair| (pair[0] as u64, pair[1]));
        Self {
            action: [Action::Skip, Action::Regrid, Action::Take][words[0] as usize],
            step: words[1] as u64,
            held_from: words[2] as u64,
            is_holding: words[3] != 0,
            must_settle: words[4] != 0,
            share_faults: words[5] != 0,
            settled: words[6] as u32,
            given_up: words[7] as u32,
            saves: saves.take(words[8] as usize).collect(),
        }
    }
}
