//! A run's history over all its launches and ranks.

use super::chunk::Chunk;
use super::rank_file::RankFile;
use crate::config::{AxisName, Config};
use crate::record::{Ledger, Step, StoredRun};
use crate::{Error, ErrorKind, Result, names};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// It is the run as it stood when this was opened.
pub struct History {
    /// All that the run has seen, by their numbers. The history may lack some.
    pub steps: Vec<Step>,
    /// Of the newest launch that kept a history.
    pub config: Config,
    pub axis: AxisName,
    /// What the record says besides the steps.
    pub ledger: Ledger,
    pub(super) launches: BTreeMap<usize, Launch>,
    /// No other that this process opens has the same.
    pub(super) identity: u64,
}

pub(super) struct Launch {
    pub config: Config,
    first_step: u64,
    pub ranks: Vec<Rank>,
}

pub(super) struct Rank {
    pub file: RankFile,
    /// The chunks that have been found to be damaged, and how.
    pub damaged: BTreeMap<usize, String>,
}

impl History {
    /// Nothing if no launch of the run has kept one.
    pub fn open(directory: &Path) -> Result<Option<Self>> {
        let mut stored = StoredRun::open_existing(directory)?;
        let mut launches = BTreeMap::new();
        for description in stored.descriptions().filter(|one| one.config.history.is_some()) {
            let Some(run) = &description.launch.run else { continue };
            let open = |rank| {
                let file = RankFile::open(
                    directory,
                    &names::history_files(run, description.number, rank),
                )?;
                Ok(Rank { file, damaged: BTreeMap::new() })
            };
            let ranks =
                (0..description.launch.ranks).into_par_iter().map(open).collect::<Result<_>>()?;
            let (config, first_step) = (description.config.clone(), description.launch.first_step);
            launches.insert(description.number, Launch { config, first_step, ranks });
        }
        let Some((_, newest)) = launches.last_key_value() else { return Ok(None) };

        for (&number, launch) in &launches {
            for last in launch.ranks.iter().filter_map(|rank| rank.file.chunks.last()) {
                stored.note_history_end(number, last.next_step());
            }
        }
        // A live run's record is ahead of its chunks, so it is read after them.
        let (steps, ledger) = stored.read_steps()?;
        static OPENED: AtomicU64 = AtomicU64::new(0);
        Ok(Some(Self {
            steps,
            config: newest.config.clone(),
            axis: ledger.axis,
            ledger,
            launches,
            identity: OPENED.fetch_add(1, Relaxed),
        }))
    }

    /// Whether `every` has passed over a step. That was never asked for, so it is not missing.
    pub fn leaves_out(&self, number: u64) -> bool {
        let launch = match self.steps.get(number as usize).map(|step| step.source) {
            None => None,
            Some(Some((launch, _))) => self.launches.get(&launch),
            Some(None) => self.launches.values().rfind(|launch| launch.first_step <= number),
        };
        // A last step is kept whatever its number, and only the chunks tell which that was.
        launch.is_some_and(|Launch { config, ranks, .. }| {
            !number.is_multiple_of(config.history_stride())
                && ranks.iter().all(|rank| rank.file.chunk_of(number).is_none())
        })
    }

    /// Why a step cannot be read with these fields, or with all, as far as is known without trying.
    pub fn why_missing(&self, number: u64, names: Option<&[String]>) -> Option<String> {
        let Some(step) = self.steps.get(number as usize) else {
            return Some("the run has not seen it".into());
        };
        if self.leaves_out(number) {
            return Some("\"history\".\"every\" has left it out".into());
        }
        let Some((launch, attempt)) = step.source else {
            return Some("the record has lost it".into());
        };
        let Some(Launch { ranks, .. }) = self.launches.get(&launch) else {
            return Some("its launch kept no history".into());
        };
        for Rank { file, damaged } in ranks {
            let not_written = || Some("it was not written".into());
            let Some(place) = file.chunk_of(number) else { return not_written() };
            let chunk = &file.chunks[place];
            let Some(nth) = chunk.nth_of(number) else { return not_written() };
            let retry = chunk.retries.binary_search_by_key(&nth, |&(step, _)| step);
            if retry.map_or(0, |found| chunk.retries[found].1) != attempt {
                return not_written();
            }
            if let Some(how) = file.why_lacking(chunk).or_else(|| damaged.get(&place).cloned()) {
                return Some(how);
            }
            let has_vanished = |(name, first, count): &&(String, u32, u32)| {
                nth.checked_sub(*first).is_some_and(|since| since < *count)
                    && names.is_none_or(|names| names.contains(name))
            };
            if let Some((name, ..)) = chunk.vanished.iter().find(has_vanished) {
                return Some(format!("the field {name:?} had vanished"));
            }
        }
        None
    }

    /// Holds all chunks against their checksums, so that [`Self::why_missing`] knows of any damage.
    pub fn verify(&mut self) {
        let ranks: Vec<&mut Rank> =
            self.launches.values_mut().flat_map(|launch| &mut launch.ranks).collect();
        ranks.into_par_iter().for_each(|rank| rank.damaged = rank.file.damaged_chunks());
    }

    /// The first step of each chunk of rank 0 that stands. Going on within one is cheapest.
    pub fn chunk_starts(&self) -> Vec<u64> {
        let chunk_of = |(number, step): (u64, &Step)| {
            let (launch, _) = step.source?;
            Some((launch, self.launches.get(&launch)?.ranks.first()?.file.chunk_of(number)?))
        };
        let mut before = None;
        let chunks = (0..).zip((0..).zip(&self.steps).map(chunk_of));
        let starts = chunks.filter(|&(_, chunk)| {
            chunk.is_some() && std::mem::replace(&mut before, chunk) != chunk
        });
        starts.map(|(number, _)| number).collect()
    }

    /// That of the launch which has a step.
    pub fn config_at(&self, number: u64) -> Result<&Config> {
        self.ensure_present(number, Some(&[]))?;
        Ok(&self.launches[&self.ranks_of(number).0].config)
    }

    /// Fails if [`Self::why_missing`] knows why.
    pub(super) fn ensure_present(&self, number: u64, names: Option<&[String]>) -> Result<()> {
        match self.why_missing(number, names) {
            Some(why) => Err(self.missing(number, ErrorKind::NotFound.error(why))),
            None => Ok(()),
        }
    }

    /// The number and the ranks of the launch that has a step, which must not be missing.
    pub(super) fn ranks_of(&self, number: u64) -> (usize, &[Rank]) {
        let (launch, _) = self.steps[number as usize].source.expect("the step is not missing");
        (launch, &self.launches[&launch].ranks)
    }

    /// Each rank's chunk that has such a step.
    pub(super) fn chunks_of(&self, number: u64) -> impl Iterator<Item = &Chunk> {
        self.ranks_of(number)
            .1
            .iter()
            .map(move |Rank { file, .. }| &file.chunks[file.find(number).0])
    }

    pub(super) fn missing(&self, number: u64, cause: Error) -> Error {
        let step = self.steps.get(number as usize);
        let cycle = step.map(|step| format!(" (cycle {})", step.stamp.cycle)).unwrap_or_default();
        match cause.kind {
            ErrorKind::Memory => {
                cause.reworded(|why| format!("step {number}{cycle} cannot be read: {why}"))
            }
            _ => cause
                .reworded(|why| format!("step {number}{cycle} is missing from the history: {why}")),
        }
    }
}
