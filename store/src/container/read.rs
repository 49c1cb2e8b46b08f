//! A run's history over all its launches and ranks.

use super::loaded::LoadedChunk;
use super::plan::MeshPlan;
use super::rank_file::RankFile;
use super::reading::Reading;
use super::{Share, StoredMesh};
use crate::config::{AxisName, Config};
use crate::panics::guard;
use crate::record::{Ledger, Step, StoredRun};
use crate::text::quoted;
use crate::{Error, ErrorKind, Result, names};
use keystep_core::mesh::Role;
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

/// It is the run as it stood when this was opened.
pub struct History {
    /// All that the run has seen, by their numbers. The history may lack some.
    pub steps: Vec<Step>,
    /// Of the newest launch that kept a history.
    pub config: Config,
    pub axis: AxisName,
    /// Whether the run has been finalized.
    pub is_finished: bool,
    /// What the record says besides the steps.
    pub ledger: Ledger,
    pub(super) launches: BTreeMap<usize, Launch>,
}

pub(super) struct Launch {
    pub config: Config,
    pub ranks: Vec<Rank>,
}

pub(super) struct Rank {
    pub file: RankFile,
    /// The chunks that have been found to be damaged, and how.
    pub damaged: BTreeMap<usize, String>,
    loaded: Option<LoadedChunk>,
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
                Ok(Rank { file, damaged: BTreeMap::new(), loaded: None })
            };
            let ranks =
                (0..description.launch.ranks).into_par_iter().map(open).collect::<Result<_>>()?;
            launches
                .insert(description.number, Launch { config: description.config.clone(), ranks });
        }
        let Some((_, newest)) = launches.last_key_value() else { return Ok(None) };

        for (&number, launch) in &launches {
            for last in launch.ranks.iter().filter_map(|rank| rank.file.chunks.last()) {
                stored.note_history_end(number, last.first_step.saturating_add(last.steps.into()));
            }
        }
        // A live run's record is ahead of its chunks, so it is read after them.
        let (steps, ledger) = stored.read_steps()?;
        let is_finished = ledger.ended_with_save.is_some();
        Ok(Some(Self {
            steps,
            config: newest.config.clone(),
            axis: ledger.axis,
            is_finished,
            ledger,
            launches,
        }))
    }

    /// Why a step cannot be read with these fields, or with all, as far as is known without trying.
    pub fn why_missing(&self, number: u64, names: Option<&[String]>) -> Option<String> {
        let Some(step) = self.steps.get(number as usize) else {
            return Some("the run has not seen it".into());
        };
        let Some((launch, attempt)) = step.source else {
            return Some("the record has lost it".into());
        };
        let Some(Launch { ranks, .. }) = self.launches.get(&launch) else {
            return Some("its launch kept no history".into());
        };
        for Rank { file, damaged, .. } in ranks {
            let not_written = || Some("it was not written".into());
            let Some(place) = file.chunk_of(number) else { return not_written() };
            let chunk = &file.chunks[place];
            let nth = (number - chunk.first_step) as u32;
            let retry = chunk.retries.binary_search_by_key(&nth, |&(step, _)| step);
            if retry.map_or(0, |found| chunk.retries[found].1) != attempt {
                return not_written();
            }
            if let Some(how) = damaged.get(&place) {
                return Some(how.clone());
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
        let mut ranks: Vec<&mut Rank> =
            self.launches.values_mut().flat_map(|launch| &mut launch.ranks).collect();
        ranks.par_iter_mut().for_each(|Rank { file, damaged, .. }| {
            let results = file.chunks.iter().map(|chunk| file.verify(chunk)).enumerate();
            damaged
                .extend(results.filter_map(|(place, result)| Some((place, result.err()?.message))));
        });
    }

    /// With the named fields on cells and points, or with all. Steps read fastest in rising order.
    pub fn read(&mut self, number: u64, names: Option<&[String]>) -> Result<StoredMesh> {
        self.read_share(number, names, Share::ALL)
    }

    /// It decodes only the files of the ranks that wrote some of the share.
    pub fn read_share(
        &mut self,
        number: u64,
        names: Option<&[String]>,
        share: Share,
    ) -> Result<StoredMesh> {
        let plans = self.plans_with(number, names)?;
        let share = share.pieces(&plans);
        let mut first = 0;
        let mut are_outlines = Vec::new();
        for plan in &plans {
            let end = first + plan.pieces.len();
            are_outlines.push(end <= share.start || share.end <= first);
            first = end;
        }
        let read = |(rank, is_outline): (&mut Rank, bool)| {
            guard(|| Reading { names, is_outline, ..rank.reading(number)? }.read())
        };
        let ranks = self.ranks_of(number).par_iter_mut().zip(are_outlines).map(read);
        let ranks = ranks.collect::<Result<_>>().map_err(|error| self.missing(number, error))?;
        Ok(StoredMesh { ranks, share, bounds: BTreeMap::new() })
    }

    /// Those on cells and points, even if some listed field had vanished at that step.
    pub fn fields_at(&mut self, number: u64) -> Result<BTreeSet<String>> {
        Ok(fields_in(&self.plans(number, Some(&[]))?))
    }

    /// Each rank's mesh at a step, which must have these fields.
    pub(super) fn plans_with(
        &mut self,
        number: u64,
        names: Option<&[String]>,
    ) -> Result<Vec<Arc<MeshPlan>>> {
        let plans = self.plans(number, names)?;
        let present = fields_in(&plans);
        if let Some(name) = names.into_iter().flatten().find(|&name| !present.contains(name)) {
            return Err(ErrorKind::Config.error(format!(
                "the history has no field {name:?} at step {number}; its fields there are {}",
                quoted(present)
            )));
        }
        Ok(plans)
    }

    /// Each rank's mesh at a step, which must not be missing with these fields.
    fn plans(&mut self, number: u64, names: Option<&[String]>) -> Result<Vec<Arc<MeshPlan>>> {
        if let Some(why) = self.why_missing(number, names) {
            return Err(self.missing(number, ErrorKind::NotFound.error(why)));
        }
        let plan = |rank: &mut Rank| {
            let Reading { chunk, nth, .. } = rank.reading(number)?;
            Ok(chunk.begin_step(nth))
        };
        let plans = self.ranks_of(number).par_iter_mut().map(|rank| guard(|| plan(rank)));
        plans.collect::<Result<_>>().map_err(|error| self.missing(number, error))
    }

    /// Of the launch that has a step. Those of all others let go of their chunks.
    fn ranks_of(&mut self, number: u64) -> &mut [Rank] {
        let own_launch = self.steps[number as usize].source.map(|(launch, _)| launch);
        let mut own = &mut [][..];
        for (&launch, Launch { ranks, .. }) in &mut self.launches {
            if Some(launch) == own_launch {
                own = ranks;
            } else {
                ranks.iter_mut().for_each(|rank| rank.loaded = None);
            }
        }
        own
    }

    fn missing(&self, number: u64, cause: Error) -> Error {
        let step = self.steps.get(number as usize);
        let cycle = step.map(|step| format!(" (cycle {})", step.stamp.cycle)).unwrap_or_default();
        cause.reworded(|why| format!("step {number}{cycle} is missing from the history: {why}"))
    }
}

fn fields_in(plans: &[Arc<MeshPlan>]) -> BTreeSet<String> {
    let all = plans.iter().flat_map(|plan| &plan.field_lists).flatten();
    let data = all.filter(|field| matches!(field.role(), Role::Cell | Role::Point));
    data.map(|field| field.name.clone()).collect()
}

impl Rank {
    /// Of all fields.
    fn reading(&mut self, step: u64) -> Result<Reading<'_>> {
        let place = self.file.chunk_of(step).expect("the step is not missing");
        let chunk = match self.loaded.take().filter(|loaded| loaded.number == place) {
            Some(loaded) => loaded,
            None => LoadedChunk::load(&self.file, place)?,
        };
        let nth = (step - self.file.chunks[place].first_step) as u32;
        let chunk = self.loaded.insert(chunk);
        Ok(Reading { file: &self.file, chunk, nth, names: None, is_outline: false })
    }
}
