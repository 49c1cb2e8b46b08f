//! Which particles of a species a step has brought, taken, or moved to another of its pieces.
//!
//! The event says only where the lists are, so that a reader of other fields does not unpack them.

use super::append;
use crate::Result;
use crate::container::{BlobRange, damaged};
use keystep_core::codec::ROW_EDGE;
use keystep_core::mesh::{TryGrow, check_room};
use keystep_core::particles::{self, Id};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A reader that looks for one id unpacks so many.
const IDS_A_PAGE: usize = 64 * ROW_EDGE;

#[derive(Serialize, Deserialize)]
pub struct Turnover {
    pub(in crate::container) species: u32,
    /// That of its tiles. It is the same through a chunk.
    pub(in crate::container) grid: u32,
    /// Each takes the next free tiles. Its particles are in the first piece, unless they move.
    pub(in crate::container) born: Vec<Page>,
    /// Both are runs of slots: the gap since the run before, the length, and the piece.
    gone: Option<List<(u32, u32, ())>>,
    moved: Option<List<(u32, u32, u32)>>,
}

/// Some ids in rising order.
#[derive(Serialize, Deserialize)]
pub(in crate::container) struct Page {
    count: u32,
    least: u64,
    greatest: u64,
    /// From each id to the next.
    rises: List<u64>,
}

/// The blob that has a list in postcard's encoding, and the start and the length of its bytes.
#[derive(Serialize, Deserialize)]
#[serde(bound = "")]
struct List<T>(u64, u64, u64, std::marker::PhantomData<T>);

/// Puts bytes into a blob, and takes them out.
type Store<'a> = &'a mut dyn FnMut(&[u8]) -> Result<BlobRange>;
type Load<'a> = &'a mut dyn FnMut(BlobRange) -> Result<Vec<u8>>;

impl Turnover {
    /// `ids` are those of all slots.
    pub fn store(
        species: u32,
        grid: u32,
        turnover: &particles::Turnover,
        ids: &[Id],
        store: Store<'_>,
    ) -> Result<Self> {
        let mut born = Vec::new();
        for ids in turnover.born.iter().flat_map(|slots| ids[slots.clone()].chunks(IDS_A_PAGE)) {
            let rises: Vec<_> = ids.windows(2).map(|pair| pair[1].0 - pair[0].0).collect();
            born.try_push(Page {
                count: ids.len() as u32,
                least: ids[0].0,
                greatest: ids[ids.len() - 1].0,
                rises: List::store(&rises, store)?,
            })?;
        }
        let gone = store_runs(turnover.gone.iter().map(|slots| (slots.clone(), ())), store)?;
        let moved = store_runs(turnover.moved.iter().cloned(), store)?;
        Ok(Self { species, grid, born, gone, moved })
    }

    pub(in crate::container) fn gone(&self, load: Load<'_>) -> Result<Vec<(Range<usize>, ())>> {
        load_runs(&self.gone, load)
    }

    pub(in crate::container) fn moved(&self, load: Load<'_>) -> Result<Vec<(Range<usize>, u32)>> {
        load_runs(&self.moved, load)
    }
}

impl Page {
    /// With the vacant ones at its end.
    pub fn slots(&self) -> usize {
        (self.count as usize).min(IDS_A_PAGE).next_multiple_of(ROW_EDGE)
    }

    /// Of some ids in rising order, the places of those that it may have.
    pub fn reach(&self, ids: &[Id]) -> Range<usize> {
        ids.partition_point(|id| id.0 < self.least)..ids.partition_point(|id| id.0 <= self.greatest)
    }

    pub fn ids(&self, load: Load<'_>) -> Result<Vec<Id>> {
        let mut ids = vec![Id(self.least)];
        for rise in self.rises.load(load)? {
            ids.try_push(Id(ids[ids.len() - 1].0.checked_add(rise).ok_or_else(unsound)?))?;
        }
        let is_sound = ids.len() == self.count as usize && ids.len() <= IDS_A_PAGE;
        if is_sound { Ok(ids) } else { Err(unsound()) }
    }
}

impl<T: Serialize + DeserializeOwned> List<T> {
    fn store(items: &[T], store: Store<'_>) -> Result<Self> {
        let mut bytes = Vec::new();
        bytes.make_room(2 * size_of_val(items) + 16)?;
        append(&items, &mut bytes);
        let BlobRange { blob, start, length } = store(&bytes)?;
        Ok(Self(blob, start, length, Default::default()))
    }

    fn load(&self, load: Load<'_>) -> Result<Vec<T>> {
        let Self(blob, start, length, _) = *self;
        let bytes = load(BlobRange { blob, start, length })?;
        check_room(16 * bytes.len())?;
        postcard::from_bytes(&bytes).map_err(|_| unsound())
    }
}

fn store_runs<T: Serialize + DeserializeOwned>(
    runs: impl Iterator<Item = (Range<u32>, T)>,
    store: Store<'_>,
) -> Result<Option<List<(u32, u32, T)>>> {
    let mut stored = Vec::new();
    let mut end = 0;
    for (slots, value) in runs {
        stored.try_push((slots.start - end, slots.end - slots.start, value))?;
        end = slots.end;
    }
    (!stored.is_empty()).then(|| List::store(&stored, store)).transpose()
}

fn load_runs<T: Serialize + DeserializeOwned>(
    list: &Option<List<(u32, u32, T)>>,
    load: Load<'_>,
) -> Result<Vec<(Range<usize>, T)>> {
    let mut runs = Vec::new();
    let Some(list) = list else { return Ok(runs) };
    let mut end = 0;
    for (gap, length, value) in list.load(load)? {
        let start = end + gap as usize;
        end = start + length as usize;
        runs.try_push((start..end, value))?;
    }
    Ok(runs)
}

fn unsound() -> crate::Error {
    damaged("a list of particles does not unpack")
}
