//! Which particle is in which piece of a species, at one step of a chunk.

use crate::Result;
use crate::container::damaged;
use crate::container::format2::Turnover;
use crate::container::playhead::AtStep;
use keystep_core::mesh::{TryGrow, check_room};
use keystep_core::particles::{Id, VACANT};
use std::ops::Range;
use std::sync::Arc;

#[derive(Default)]
pub struct Census {
    /// How many of the species' turnovers it has been through.
    turnovers: usize,
    /// These two have an entry for each slot.
    pub(super) ids: Vec<Id>,
    pieces: Vec<u32>,
    /// The slots that have had a particle, in the order of their ids.
    order: Vec<u32>,
}

impl Census {
    /// It goes on from the last step that was read, if that lies before.
    pub(super) fn take(at: &mut AtStep<'_>, species: u32) -> Result<Self> {
        let timeline = Arc::clone(&at.loaded.timeline);
        let all = timeline.turnovers(species);
        let due = &all[..all.partition_point(|&(step, _)| step <= at.step)];
        let known = at.loaded.censuses.remove(&species);
        let mut census = known.filter(|known| known.turnovers <= due.len()).unwrap_or_default();
        for (_, turnover) in &due[census.turnovers..] {
            census.apply(turnover, at)?;
        }
        census.turnovers = due.len();
        // This sort finds the runs that are in order, and merges them.
        check_room(size_of_val(&census.order[..]))?;
        census.order.sort_by_key(|&slot| census.ids[slot as usize]);
        Ok(census)
    }

    fn apply(&mut self, turnover: &Turnover, at: &mut AtStep<'_>) -> Result<()> {
        let load = &mut |range| at.load(range);
        for page in &turnover.born {
            let (first, ids) = (self.ids.len(), page.ids(load)?);
            self.order.try_extend(first as u32..(first + ids.len()) as u32)?;
            self.pieces.try_resize(first + ids.len(), 0)?;
            self.pieces.try_resize(first + page.slots(), VACANT)?;
            self.ids.try_extend(ids)?;
            self.ids.try_resize(first + page.slots(), Id::default())?;
        }
        for (slots, piece) in turnover.moved(load)? {
            self.put(slots, piece)?;
        }
        turnover.gone(load)?.into_iter().try_for_each(|(slots, ())| self.put(slots, VACANT))
    }

    fn put(&mut self, slots: Range<usize>, piece: u32) -> Result<()> {
        self.pieces.get_mut(slots).ok_or_else(|| damaged("a particle has no slot"))?.fill(piece);
        Ok(())
    }

    /// The slots of some pieces, which are in rising order: piece by piece, and in each by id. Each
    /// piece comes with the number of particles that it must have.
    pub(super) fn slots_of(&self, pieces: &[(u32, usize)]) -> Result<Vec<u32>> {
        let mut lists = vec![Vec::new(); pieces.len()];
        for &slot in &self.order {
            let piece = self.pieces[slot as usize];
            if let Ok(nth) = pieces.binary_search_by_key(&piece, |&(piece, _)| piece) {
                lists[nth].try_push(slot)?;
            }
        }
        let mut slots = Vec::new();
        for (list, &(_, count)) in lists.into_iter().zip(pieces) {
            if list.len() != count {
                return Err(damaged("a piece has other particles than it says"));
            }
            slots.try_extend(list)?;
        }
        Ok(slots)
    }
}
