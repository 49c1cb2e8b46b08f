//! Reads the knots of the history's format 1, by packing them anew in memory. This never changes.
//!
//! There a knot names a *tiling*, which is a list of regions, and a *place* in it: the tiles of one
//! region after the other, with x fastest. A tile goes on from one tiling to the next if that has
//! its very box. Steps count from 0, and no chunk builds on the one before.
//!
//! A part is four `u32`: its number of knots, and the lengths in bytes of the packed tables, of the
//! packed stored values, and of the coder's words for the first half of the knots. Those three
//! follow, and then the words for the second half. All is little-endian.

use super::bound::{Coding, MOST_FINENESS, unit_of};
use super::decoder::Decoder;
use super::knots::{Knot, Knots, Link, MOST_BYTES};
use super::packing::numbers::{DAMAGED, Numbers, Tables, coder_of};
use super::packing::read_bodies::BodyReader;
use super::packing::{contexts, pack};
use super::shape::MOST_CELLS;
use super::tile_key::{Form, TileKey};
use super::tiling::Region;
use super::{Result, ensure, unpack_exact};
use crate::mesh::{TryGrow, check_room, try_collect};
use rayon::prelude::*;
use std::array::from_fn;
use std::collections::HashMap;
use std::ops::Range;

/// The contexts that come before those of a knot's body. This one is the distance from the place of
/// the knot before, and 0 where a [`Group`] begins.
const PLACE: usize = 0;
/// These three are of a group, each as its difference from that of the group before.
const STEP: usize = 1;
const TILING: usize = 2;
const UNIT: usize = 3;
/// From the place of the knot before, or from the start as a number below zero.
const FIRST_PLACE: usize = 4;
const FINENESS: usize = 5;
const HAS_MARKS: usize = 6;

/// One field in one chunk.
pub struct Converted {
    pub decoder: Decoder,
    /// For each region of each tiling, what [`View::first_old_tile`](super::View) is to be.
    pub first_tiles: Vec<Vec<usize>>,
    /// Of the knots at the last step that has any. On the linear scale no value there is off by more.
    pub largest_last_unit: f64,
}

/// `tilings` are all that the encoder was given in the chunk, and `parts` all that it emitted.
pub fn convert(coding: Coding, tilings: &[Vec<Region>], parts: &[Vec<u8>]) -> Result<Converted> {
    let places = Places::of(tilings)?;
    let repack = |part: &Vec<u8>| {
        let knots = unpack(part, &places)?;
        let last_unit = knots.list.iter().map(|knot| (knot.tick, knot.unit_code)).max();
        Ok((pack(&knots)?, last_unit))
    };
    let (parts, last_units): (_, Vec<_>) = parts.par_iter().map(repack).collect::<Result<_>>()?;
    let mut decoder = Decoder::in_memory(coding, parts)?;
    decoder.old_tiles = places.tiles;
    let largest_last_unit =
        last_units.into_iter().flatten().max().map_or(0.0, |(_, code)| unit_of(code));
    Ok(Converted { decoder, first_tiles: places.first_of_regions, largest_last_unit })
}

/// Of the tile at a place among those of all tilings. Its number stands for its site.
pub(super) fn key_of(tiles: &[u32], place: usize, form: Form) -> Result<TileKey> {
    let number = *tiles.get(place).ok_or(DAMAGED)?;
    Ok(TileKey { site: number.into(), form: Form { offset: [0; 3], ..form } })
}

/// Those of all tilings in one list.
#[derive(Default)]
struct Places {
    /// Each tile has the number of the place where it first appears.
    tiles: Vec<u32>,
    forms: Vec<Form>,
    of_tilings: Vec<Range<usize>>,
    first_of_regions: Vec<Vec<usize>>,
}

impl Places {
    fn of(tilings: &[Vec<Region>]) -> Result<Self> {
        let mut places = Self::default();
        let mut unclaimed = HashMap::new();
        for regions in tilings {
            let first = places.tiles.len();
            let mut identities = Vec::new();
            let mut first_of_regions = Vec::new();
            for region in regions {
                first_of_regions.try_push(places.tiles.len())?;
                places.forms.make_room(region.values.count() / MOST_CELLS)?;
                region.for_each_tile_in(region.values, |cut| {
                    let form = Form { offset: [0; 3], ..cut.key.form };
                    let corner: [i64; 3] =
                        from_fn(|axis| region.start[axis].wrapping_add(cut.offset[axis] as i64));
                    let identity = (region.grid, corner, form.code());
                    let tile = unclaimed.remove(&identity).unwrap_or(places.tiles.len() as u32);
                    identities.try_push((identity, tile))?;
                    places.tiles.try_push(tile)?;
                    Ok(places.forms.try_push(form)?)
                })?;
            }
            check_room(4 * size_of_val(&identities[..]))?;
            unclaimed = identities.into_iter().collect();
            places.of_tilings.push(first..places.tiles.len());
            places.first_of_regions.push(first_of_regions);
        }
        Ok(places)
    }

    fn key_at(&self, tiling: u32, place: u32) -> Result<TileKey> {
        let own = self.of_tilings.get(tiling as usize).ok_or(DAMAGED)?;
        let place = own.clone().nth(place as usize).ok_or(DAMAGED)?;
        key_of(&self.tiles, place, self.forms[place])
    }
}

/// What many knots in a row have in common, and the place of the last.
#[derive(Default)]
struct Group {
    step: u32,
    tiling: u32,
    unit_code: u32,
    place: u32,
}

fn unpack(mut part: &[u8], places: &Places) -> Result<Knots> {
    let head = part.split_off(..16).ok_or(DAMAGED)?;
    let [count, table_bytes, stored_bytes, first_bytes] =
        bytemuck::pod_read_unaligned::<[u32; 4]>(head).map(|count| count as usize);
    let described = unpack_exact(part.split_off(..table_bytes).ok_or(DAMAGED)?, 1, 0)?;
    let mut knots = Knots::default();
    if stored_bytes > 0 {
        let bytes = unpack_exact(part.split_off(..stored_bytes).ok_or(DAMAGED)?, 8, 0)?;
        knots.stored =
            try_collect(bytes.as_chunks().0.iter().map(|bytes| u64::from_le_bytes(*bytes)))?;
    }
    let mut tables = Tables::default();
    let mut described = &described[..];
    tables.read(&mut described, PLACE..HAS_MARKS + 1)?;
    tables.read(&mut described, contexts::of_lines(contexts::ACTIVITY))?;
    let (first, second) = part.split_at_checked(first_bytes).ok_or(DAMAGED)?;

    let mut reader = BodyReader::new(Numbers { coder: coder_of(&[])?, tables: &tables });
    let mut group = Group::default();
    let mut stored = 0;
    for (words, count) in [(first, count / 2), (second, count - count / 2)] {
        reader.numbers.coder = coder_of(words)?;
        for _ in 0..count {
            let mut knot = read_head(&mut reader.numbers, &mut group, places)?;
            stored += reader.read_marks(&knot, &mut knots)?;
            knot.mode = reader.read_corrections(knot.shape(), false, &mut knots)?;
            knots.list.try_push(knot)?;
            ensure(knots.bytes() <= MOST_BYTES, "a part is too long")?;
        }
        ensure(reader.numbers.coder.is_empty(), "a part does not end with its knots")?;
    }
    ensure(stored == knots.stored.len(), "its exact values are not those of its knots")?;
    Ok(knots)
}

fn read_head(numbers: &mut Numbers<'_>, group: &mut Group, places: &Places) -> Result<Knot> {
    let further = numbers.next_from(PLACE, group.place)?;
    if further != group.place {
        group.place = further;
    } else {
        group.step = numbers.next_from(STEP, group.step)?;
        group.tiling = numbers.next_from(TILING, group.tiling)?;
        group.unit_code = numbers.next_from(UNIT, group.unit_code)?;
        let place = match numbers.next(FIRST_PLACE)? {
            ahead @ 0.. => ahead + i64::from(group.place),
            from_the_start => -1 - from_the_start,
        };
        group.place = place.try_into().map_err(|_| DAMAGED)?;
    }
    Ok(Knot {
        key: places.key_at(group.tiling, group.place)?,
        tick: group.step.checked_add(1).ok_or(DAMAGED)?,
        unit_code: group.unit_code,
        fineness: numbers.next_up_to(FINENESS, MOST_FINENESS.into())? as u16,
        has_marks: numbers.next_up_to(HAS_MARKS, 1)? == 1,
        mode: 0,
        is_block: false,
        // A decoder knows a first knot by there being none at an earlier tick.
        link: Link::Next,
    })
}
