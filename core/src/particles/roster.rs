//! Finds each particle's slot again by its id, at every step.
//!
//! The particles that are new at a step get new slots, in the order of their ids, and fill whole
//! tiles of the codec. No slot is used twice. So neither a birth nor a death disturbs the lines of
//! other particles. Any slot keeps the bound, so ids that repeat cost only bytes.

use super::{Id, ParticleList, VACANT};
use crate::codec::ROW_EDGE;
use crate::isa::prefetch;
use crate::mesh::{Array, MeshError, OutOfMemory, TryGrow, check_room};
use hashbrown::HashTable;
use hashbrown::hash_table::Entry;
use std::ops::Range;

/// So many ids are looked up together.
const BATCH: usize = 128;

#[derive(Default)]
pub struct Roster {
    /// These two have an entry for each slot. A source counts through all lists.
    ids: Vec<Id>,
    sources: Vec<u32>,
    /// The first source of each list, and the end of the last.
    starts: Vec<u32>,
    /// The slots that are taken, by their ids.
    slots: HashTable<u32>,
    present: usize,
    /// The slots that no turnover has told of.
    untold: Vec<Range<usize>>,
    /// Some particle has gone, or has come after the first.
    has_changed: bool,
}

/// What a step has changed. All slots are in rising order.
#[derive(Default)]
pub struct Turnover {
    /// Each range starts a tile. Its particles are in the first list, unless they are `moved`.
    pub born: Vec<Range<usize>>,
    pub gone: Vec<Range<u32>>,
    /// With the list that they are in by now.
    pub moved: Vec<(Range<u32>, u32)>,
    /// One that several particles have.
    pub repeated: Option<Id>,
}

#[derive(Clone, Copy, PartialEq)]
enum Seen {
    Not,
    InItsList,
    Elsewhere,
}

/// What the lists of a step have shown so far.
#[derive(Default)]
struct Search {
    /// For each slot.
    seen: Vec<Seen>,
    /// Each has its id and its source.
    newcomers: Vec<(Id, u32)>,
}

impl Roster {
    /// An id, a source, a share of the table, and whether it has been seen.
    pub const BYTES_A_SLOT: usize = 21;

    /// Each list comes with its ids. After an error the roster is of no more use.
    pub fn update(
        &mut self,
        lists: &[(ParticleList<'_>, Array<'_>)],
    ) -> Result<Turnover, MeshError> {
        let total: usize = lists.iter().map(|(list, _)| list.length).sum();
        if total + self.ids.len() + ROW_EDGE >= VACANT as usize {
            return Err(MeshError(format!("{total} particles are too many for one rank")));
        }
        let mut search = Search::default();
        search.seen.try_resize(self.ids.len(), Seen::Not)?;
        let mut starts = vec![0];
        for (nth, (list, ids)) in lists.iter().enumerate() {
            let before = self.starts.get(nth..nth + 2).map_or(0..0, |ends| ends[0]..ends[1]);
            self.search_list(list, ids, starts[nth], before, &mut search)?;
            starts.try_push(starts[nth] + list.length as u32)?;
        }
        self.starts = starts;

        let Search { seen, newcomers } = search;
        let mut turnover = Turnover::default();
        for (slot, seen) in (0..).zip(seen) {
            match seen {
                Seen::Not if self.sources[slot as usize] != VACANT => {
                    self.vacate(slot, &mut turnover)?
                }
                Seen::Elsewhere => note_move(slot, self.list_of(slot), &mut turnover)?,
                _ => {}
            }
        }
        if !newcomers.is_empty() {
            self.enrol(newcomers, &mut turnover)?;
        }
        turnover.born = std::mem::take(&mut self.untold);
        Ok(turnover)
    }

    /// Its sources begin at `start` now, and were those of `before` at the last step.
    fn search_list(
        &mut self,
        list: &ParticleList<'_>,
        ids: &Array<'_>,
        start: u32,
        before: Range<u32>,
        Search { seen, newcomers }: &mut Search,
    ) -> Result<(), OutOfMemory> {
        let (mut batch, mut guesses) = ([Id::default(); BATCH], [0; BATCH]);
        let mut next_slot = 0;
        for first in (0..list.length).step_by(BATCH) {
            let batch = &mut batch[..BATCH.min(list.length - first)];
            ids.load_integers(first, batch, |number| {
                Id::of(number, ids.scalar).unwrap_or_default()
            });
            self.guess(batch, next_slot, &mut guesses);
            for ((place, &id), &guess) in (first..).zip(&*batch).zip(&guesses) {
                if !list.is_own(place) {
                    continue;
                }
                let source = start + place as u32;
                let is_right = self.ids.get(guess) == Some(&id) && self.sources[guess] != VACANT;
                let slot = if is_right { Some(guess) } else { self.find(id) };
                let Some(slot) = slot.filter(|&slot| seen[slot] == Seen::Not) else {
                    newcomers.try_push((id, source))?;
                    continue;
                };
                let has_stayed =
                    self.sources[slot].wrapping_sub(before.start) < before.len() as u32;
                seen[slot] = if has_stayed { Seen::InItsList } else { Seen::Elsewhere };
                self.sources[slot] = source;
                next_slot = slot + 1;
            }
        }
        Ok(())
    }

    /// Gives each id a slot that is most likely its own. A solver's step leaves none of the roster in
    /// the CPU's caches, and these look-ups can all wait for the memory at once.
    fn guess(&self, ids: &[Id], next_slot: usize, guesses: &mut [usize; BATCH]) {
        if self.ids[next_slot..].starts_with(ids) {
            *guesses = std::array::from_fn(|nth| next_slot + nth);
            return;
        }
        for (guess, &id) in guesses.iter_mut().zip(ids) {
            *guess = self.slots.find(hash(id), |_| true).map_or(0, |&slot| slot as usize);
            prefetch(self.ids.as_ptr().wrapping_add(*guess));
            prefetch(self.sources.as_ptr().wrapping_add(*guess));
        }
    }

    #[cold]
    fn find(&self, id: Id) -> Option<usize> {
        self.slots.find(hash(id), |&slot| self.ids[slot as usize] == id).map(|&slot| slot as usize)
    }

    fn list_of(&self, slot: u32) -> u32 {
        self.starts.partition_point(|&start| start <= self.sources[slot as usize]) as u32 - 1
    }

    fn vacate(&mut self, slot: u32, turnover: &mut Turnover) -> Result<(), OutOfMemory> {
        if let Ok(entry) = self.slots.find_entry(hash(self.ids[slot as usize]), |&one| one == slot)
        {
            entry.remove();
        }
        self.sources[slot as usize] = VACANT;
        self.present -= 1;
        self.has_changed = true;
        match turnover.gone.last_mut() {
            Some(run) if run.end == slot => run.end += 1,
            _ => turnover.gone.try_push(slot..slot + 1)?,
        }
        Ok(())
    }

    fn enrol(
        &mut self,
        mut newcomers: Vec<(Id, u32)>,
        turnover: &mut Turnover,
    ) -> Result<(), OutOfMemory> {
        newcomers.sort_unstable();
        let born = self.ids.len()..self.ids.len() + newcomers.len();
        let end = born.end.next_multiple_of(ROW_EDGE);
        self.ids.make_room(end - born.start)?;
        self.sources.make_room(end - born.start)?;
        for (id, source) in newcomers {
            self.ids.push(id);
            self.sources.push(source);
        }
        self.ids.resize(end, Id::default());
        self.sources.resize(end, VACANT);
        self.has_changed |= born.start > 0;
        self.present += born.len();

        if self.slots.len() + born.len() > self.slots.capacity() {
            check_room(Self::BYTES_A_SLOT * self.present)?;
        }
        let rehash = |&slot: &u32| hash(self.ids[slot as usize]);
        self.slots.reserve(born.len(), rehash);
        for slot in born.start as u32..born.end as u32 {
            let id = self.ids[slot as usize];
            match self.slots.entry(hash(id), |&other| self.ids[other as usize] == id, rehash) {
                Entry::Occupied(_) => turnover.repeated = Some(id),
                Entry::Vacant(entry) => drop(entry.insert(slot)),
            }
            if let list @ 1.. = self.list_of(slot) {
                note_move(slot, list, turnover)?;
            }
        }
        self.untold.try_push(born)
    }

    /// Has the next turnover tell of all particles, as if they were new. False if a new roster
    /// would be a better one, as this has vacant slots or ids out of order.
    pub fn start_over(&mut self) -> bool {
        self.starts = vec![0, VACANT];
        self.untold.clear();
        self.untold.push(0..self.present);
        self.present > 0 && !self.has_changed
    }

    /// One for each slot.
    pub fn ids(&self) -> &[Id] {
        &self.ids
    }

    pub fn sources(&self) -> &[u32] {
        &self.sources
    }

    pub fn starts(&self) -> &[u32] {
        &self.starts
    }

    pub fn present(&self) -> usize {
        self.present
    }

    /// The slots of the tiles that have any particle, in unbroken runs.
    pub fn tiles_in_use(&self) -> Result<Vec<Range<usize>>, OutOfMemory> {
        let mut runs: Vec<Range<usize>> = Vec::new();
        for (start, tile) in (0..).step_by(ROW_EDGE).zip(self.sources.chunks(ROW_EDGE)) {
            if tile.iter().all(|&source| source == VACANT) {
                continue;
            }
            match runs.last_mut() {
                Some(run) if run.end == start => run.end += ROW_EDGE,
                _ => runs.try_push(start..start + ROW_EDGE)?,
            }
        }
        Ok(runs)
    }
}

fn note_move(slot: u32, list: u32, turnover: &mut Turnover) -> Result<(), OutOfMemory> {
    match turnover.moved.last_mut() {
        Some((run, same)) if run.end == slot && *same == list => run.end += 1,
        _ => turnover.moved.try_push((slot..slot + 1, list))?,
    }
    Ok(())
}

/// Codes pack a rank into the high or the low bits of an id, so every bit must reach every other.
#[inline(always)]
fn hash(Id(id): Id) -> u64 {
    let product = u128::from(id) * 0x9e37_79b9_7f4a_7c15;
    product as u64 ^ (product >> 64) as u64
}
