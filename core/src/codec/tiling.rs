//! Cuts a field into tiles, and knows them again after a regrid.
//!
//! The encoder and the decoder both cut the same regions, so how they are cut is part of the format.

use super::shape::{MOST_CELLS, Shape};
use super::tile_key::{Form, Lattice, TileKey};
use super::{Result, ensure};
use crate::mesh::{Bounds, CellBox, Scalar, SearchTree, TryGrow, check_room, try_collect};
use hashbrown::HashMap;
use std::array::from_fn;
use std::ops::Range;

pub const USUAL_EDGE: u8 = 8;
const OTHER_EDGES: [u8; 5] = [10, 9, 12, 7, 6];
/// Of a tile of values that lie in one row.
pub const ROW_EDGE: usize = 64;
/// The encoder takes a block of 2^this sites at a time, which keeps a part's knots near each other.
/// Within a block it goes with x fastest, as the solver's memory does.
pub(super) const BLOCK_BITS: u32 = 9;

/// One component of one array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Region {
    /// Regions with the same number and component lie in one space of indices. No two may have
    /// the same tile, as those that overlap can.
    pub grid: u32,
    /// Of its first value, in that space.
    pub start: [i64; 3],
    /// The part of the array that is kept.
    pub values: CellBox,
    /// Of its tiles, from 6 to 12.
    pub edge: u8,
    /// One of the two floating-point types.
    pub scalar: Scalar,
    /// Less than 2^20.
    pub component: u32,
}

/// An edge that cuts no tile at any of these faces of patches, if there is one.
pub fn edge_for(faces: impl Iterator<Item = i64> + Clone) -> u8 {
    let fits = |edge: &u8| faces.clone().all(|face| face % i64::from(*edge) == 0);
    [USUAL_EDGE].into_iter().chain(OTHER_EDGES).find(fits).unwrap_or(USUAL_EDGE)
}

/// For each box of indices, given by its start and its size: whether it overlaps an earlier one.
pub fn find_overlaps(boxes: &[([i64; 3], [usize; 3])]) -> Result<Vec<bool>> {
    let middles_of_cells = |&(start, size): &([i64; 3], [usize; 3])| Bounds {
        low: start.map(|index| index as f64 + 0.5),
        high: from_fn(|axis| start[axis] as f64 + size[axis] as f64 - 0.5),
    };
    let tree = SearchTree::new(boxes.iter().map(middles_of_cells).zip(0..))?;
    let overlaps = boxes.iter().enumerate().map(|(number, one)| {
        let stop_at_earlier =
            |_: &Bounds, other: usize| if other < number { Err(()) } else { Ok(()) };
        tree.for_each_meeting(&middles_of_cells(one), stop_at_earlier).is_err()
    });
    Ok(try_collect(overlaps)?)
}

/// How a region is cut along one axis. A sliver of one value joins its neighbour.
#[derive(Clone, Copy)]
struct Cuts {
    /// Where the second tile begins, if there is one.
    first: usize,
    edge: usize,
    tiles: usize,
    values: usize,
}

impl Cuts {
    fn values_of(self, tile: usize) -> Range<usize> {
        let cut = |before: usize| self.first + before * self.edge;
        let start = tile.checked_sub(1).map_or(0, cut);
        start..if tile + 1 < self.tiles { cut(tile) } else { self.values }
    }

    fn tile_of(self, value: usize) -> usize {
        let later = value.checked_sub(self.first).map_or(0, |beyond| 1 + beyond / self.edge);
        later.min(self.tiles - 1)
    }
}

/// One tile of a region.
#[derive(Clone, Copy)]
pub(super) struct Cut {
    pub key: TileKey,
    /// From the region's first value.
    pub offset: [usize; 3],
    /// Among the region's tiles, with x fastest.
    pub number: usize,
}

impl Region {
    /// For a field of one array with one component.
    pub fn alone(values: CellBox, scalar: Scalar) -> Self {
        Self { grid: 0, start: [0; 3], values, edge: USUAL_EDGE, scalar, component: 0 }
    }

    /// As it is cut in a chunk with wide tiles: one that lies in a plane has twice the edge.
    pub(super) fn widened(self) -> Self {
        Self { edge: if self.axes() == 2 { 2 * self.edge.clamp(6, 12) } else { self.edge }, ..self }
    }

    /// Along so many it has more than one value.
    fn axes(&self) -> usize {
        self.values.size().iter().filter(|&&count| count > 1).count()
    }

    pub(super) fn tile_count(&self) -> usize {
        if self.values.is_empty() { 0 } else { self.cuts().iter().map(|cuts| cuts.tiles).product() }
    }

    fn cuts(&self) -> [Cuts; 3] {
        let size = self.values.size();
        let edge = match self.axes() {
            ..2 => ROW_EDGE,
            2 => self.edge.clamp(6, 24).into(),
            _ => self.edge.clamp(6, 12).into(),
        };
        from_fn(|axis| {
            let first = edge - self.start[axis].rem_euclid(edge as i64) as usize;
            let first = if first > 1 { first } else { first + edge };
            let tiles = 1 + size[axis].saturating_sub(first + 1).div_ceil(edge);
            Cuts { first, edge, tiles, values: size[axis] }
        })
    }

    /// Hands over each tile that has some values of a box in the array, with x fastest.
    pub(super) fn for_each_tile_in(
        &self,
        wanted: CellBox,
        mut take: impl FnMut(Cut) -> Result<()>,
    ) -> Result<()> {
        let wanted = wanted.within(self.values);
        if wanted.is_empty() {
            return Ok(());
        }
        let cuts = self.cuts();
        let lattice = Lattice {
            grid: self.grid,
            axes: from_fn(|a| cuts[a].values > 1 || self.start[a] != 0),
        };
        let tile_of = |axis: usize, index: usize| cuts[axis].tile_of(index - self.values.low[axis]);
        let along = |axis: usize| {
            (tile_of(axis, wanted.low[axis])..=tile_of(axis, wanted.high[axis] - 1)).map(
                move |tile| {
                    let values = cuts[axis].values_of(tile);
                    let corner = self.start[axis].wrapping_add(values.start as i64);
                    let edge = cuts[axis].edge as i64;
                    let part = lattice.part_of(axis, corner.div_euclid(edge));
                    AlongAxis { tile, values, part, offset: corner.rem_euclid(edge) as u8 }
                },
            )
        };
        let mut known_shape: Option<&'static Shape> = None;
        for z in along(2) {
            for y in along(1) {
                for x in along(0) {
                    let each = [&x, &y, &z];
                    let size = each.map(|one| one.values.len());
                    let shape = known_shape.filter(|shape| shape.size == size);
                    let form = Form {
                        shape: known_shape.insert(shape.unwrap_or_else(|| Shape::of(size))),
                        component: self.component,
                        offset: each.map(|one| one.offset),
                        is_single: self.scalar == Scalar::F32,
                    };
                    take(Cut {
                        key: TileKey {
                            site: lattice.first_site() | x.part | y.part | z.part,
                            form,
                        },
                        offset: each.map(|one| one.values.start),
                        number: x.tile + cuts[0].tiles * (y.tile + cuts[1].tiles * z.tile),
                    })?;
                }
            }
        }
        Ok(())
    }
}

struct AlongAxis {
    tile: usize,
    values: Range<usize>,
    /// Of the site, and the offset within that.
    part: u128,
    offset: u8,
}

/// Where one tile lies.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub key: TileKey,
    pub region: u32,
    /// From the region's first value.
    offset: [u32; 3],
}

impl Place {
    #[inline(always)]
    pub fn shape(&self) -> &'static Shape {
        self.key.form.shape
    }
}

/// All tiles of a field, in the order in which the encoder takes them.
#[derive(Default)]
pub(super) struct Tiling {
    regions: Vec<Region>,
    pub places: Vec<Place>,
    /// Of any one tile.
    pub most_cells: usize,
    /// Of the array that has the most.
    pub components: usize,
}

impl Tiling {
    pub fn new(regions: Vec<Region>) -> Result<Self> {
        let mut places = Vec::new();
        for (number, region) in (0..).zip(&regions) {
            // No tile has more values than this, so a region that is too large fails at once.
            places.make_room(region.values.count() / MOST_CELLS)?;
            region.for_each_tile_in(region.values, |Cut { key, offset, .. }| {
                Ok(places.try_push(Place {
                    key,
                    region: number,
                    offset: offset.map(|i| i as u32),
                })?)
            })?;
        }
        places.sort_unstable_by_key(|Place { key, region, offset: [x, y, z] }| {
            (key.site >> BLOCK_BITS, *region, *z, *y, *x)
        });
        let most_cells = places.iter().map(|place| place.shape().cells()).max().unwrap_or(0);
        let components =
            regions.iter().map(|region| region.component as usize + 1).max().unwrap_or(0);
        Ok(Self { regions, places, most_cells, components })
    }

    pub fn region_of(&self, place: &Place) -> &Region {
        &self.regions[place.region as usize]
    }

    /// In the region's array.
    #[inline(always)]
    pub fn corner_of(&self, place: &Place) -> [usize; 3] {
        from_fn(|axis| self.region_of(place).values.low[axis] + place.offset[axis] as usize)
    }

    /// For each place, that of the same tile in an earlier tiling.
    pub fn places_in(&self, earlier: &Self) -> Result<Vec<Option<u32>>> {
        check_room(4 * size_of::<(&TileKey, usize)>() * self.places.len())?;
        let numbers: HashMap<&TileKey, usize> =
            self.places.iter().map(|place| &place.key).zip(0..).collect();
        ensure(numbers.len() == self.places.len(), "two of its arrays lie in one place")?;
        let mut found = Vec::new();
        found.try_resize(self.places.len(), None)?;
        for (earlier_number, place) in (0..).zip(&earlier.places) {
            if let Some(&number) = numbers.get(&place.key) {
                found[number] = Some(earlier_number);
            }
        }
        Ok(found)
    }
}
