//! Where one reader stands in a history, and what it keeps from one read for the next.

use super::chunk::Chunk;
use super::exact::ExactCache;
use super::history::{History, Rank};
use super::loaded::LoadedChunk;
use super::read::MeshStamp;
use crate::Result;
use crate::panics::guard;
use keystep_core::mesh::{Bounds, TryGrow};
use rayon::prelude::*;

/// After a jump over more of the history's steps, the next read is unlikely to gain from what this one could keep.
const LONGEST_STRIDE: u64 = 64;

/// Reading steps in rising order with one of these costs only what lies between them. Each thread
/// needs its own.
#[derive(Default)]
pub struct Playhead {
    /// The identity of the history and the number of the launch that the ranks are of.
    source: Option<(u64, usize)>,
    ranks: Vec<RankHead>,
    step: Option<u64>,
    /// It has come to this step from one shortly before.
    is_playing: bool,
    /// For format 1, where a mesh's bounds are known only by reading it.
    pub(super) measured: Option<(MeshStamp, Option<Bounds>)>,
}

#[derive(Default)]
struct RankHead {
    loaded: Option<LoadedChunk>,
    exact: ExactCache,
}

/// One rank's chunk at one of its steps.
pub(super) struct AtStep<'a> {
    pub loaded: &'a mut LoadedChunk,
    pub exact: &'a mut ExactCache,
    /// Within the chunk.
    pub step: u32,
    pub is_playing: bool,
}

impl Playhead {
    /// For a reader that will go on from its first step, so that nothing is decoded twice.
    pub fn playing() -> Self {
        Self { is_playing: true, ..Self::default() }
    }

    /// Does some work for each of some ranks, which are in rising order, on all cores. The step must
    /// not be missing.
    pub(super) fn for_ranks<Input: Send, Output: Send>(
        &mut self,
        history: &History,
        step: u64,
        inputs: Vec<(usize, Input)>,
        work: impl Fn(usize, AtStep<'_>, Input) -> Result<Output> + Sync,
    ) -> Result<Vec<Output>> {
        let (launch, ranks) = history.ranks_of(step);
        let longest_stride = LONGEST_STRIDE * history.launches[&launch].config.history_stride();
        self.move_to((history.identity, launch), ranks.len(), step, longest_stride)?;
        let is_playing = self.is_playing;
        let run = |(rank, head, input): (usize, &mut RankHead, Input)| {
            let done = guard(|| work(rank, head.at_step(&ranks[rank], step, is_playing)?, input));
            match (&done, &head.loaded) {
                (Ok(_), Some(loaded)) => loaded.file.close(),
                _ => *head = RankHead::default(),
            }
            done
        };
        let mut heads = self.ranks.iter_mut().enumerate();
        let mut jobs = Vec::new();
        for (rank, input) in inputs {
            let (_, head) =
                heads.find(|(number, _)| *number == rank).expect("they are in rising order");
            jobs.try_push((rank, head, input))?;
        }
        let outputs: Result<_> = match jobs.len() {
            1 => jobs.into_iter().map(run).collect(),
            _ => jobs.into_par_iter().map(run).collect(),
        };
        outputs.map_err(|error| history.missing(step, error))
    }

    fn move_to(
        &mut self,
        source: (u64, usize),
        ranks: usize,
        step: u64,
        longest_stride: u64,
    ) -> Result<()> {
        if self.source != Some(source) {
            *self = Self { is_playing: self.is_playing, ..Self::default() };
            self.ranks.try_extend((0..ranks).map(|_| RankHead::default()))?;
            self.source = Some(source);
        }
        if let Some(before) = self.step.replace(step).filter(|&before| before != step) {
            self.is_playing = before < step && step - before <= longest_stride;
        }
        Ok(())
    }
}

impl RankHead {
    fn at_step(
        &mut self,
        Rank { file, .. }: &Rank,
        step: u64,
        is_playing: bool,
    ) -> Result<AtStep<'_>> {
        let (number, nth) = file.find(step);
        let chunk: &Chunk = &file.chunks[number];
        let loaded = match self.loaded.take().filter(|loaded| loaded.number == number) {
            Some(loaded) => loaded,
            None => LoadedChunk::load(&file.path, number, chunk)?,
        };
        self.exact.begin_step(step);
        Ok(AtStep {
            loaded: self.loaded.insert(loaded),
            exact: &mut self.exact,
            step: nth,
            is_playing,
        })
    }
}
