//! Cuts a field into tiles, and knows them again after a regrid.
//!
//! A tile is known by its grid and its box there, and not by the piece that has it. The encoder
//! and the decoder both work this out from the same regions, so it is part of the format.

use super::shape::{MOST_CELLS, Shape};
use crate::mesh::{CellBox, OutOfMemory, Scalar, TryGrow, check_room};
use std::array::from_fn;
use std::collections::HashMap;

pub const USUAL_EDGE: u8 = 8;
const OTHER_EDGES: [u8; 5] = [10, 9, 12, 7, 6];
/// Of a tile of values that lie in one row.
const ROW_EDGE: usize = 64;

/// One component of one array.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Region {
    /// Regions with the same number and component lie in one space of indices.
    pub grid: u64,
    /// Of its first value, in that space.
    pub start: [i64; 3],
    /// The part of the array that is kept.
    pub values: CellBox,
    /// Of its tiles, from 6 to 12.
    pub edge: u8,
    /// One of the two floating-point types.
    pub scalar: Scalar,
    /// The number of its array, and which of that array's it is.
    pub array: u32,
    pub component: u32,
}

/// An edge that cuts no tile at any of these faces of patches, if there is one.
pub fn edge_for(faces: impl Iterator<Item = i64> + Clone) -> u8 {
    let fits = |edge: &u8| faces.clone().all(|face| face % i64::from(*edge) == 0);
    [USUAL_EDGE].into_iter().chain(OTHER_EDGES).find(fits).unwrap_or(USUAL_EDGE)
}

impl Region {
    /// For a field of one array with one component.
    pub fn alone(values: CellBox, scalar: Scalar) -> Self {
        Self { grid: 0, start: [0; 3], values, edge: USUAL_EDGE, scalar, array: 0, component: 0 }
    }

    pub(super) fn tile_count(&self) -> usize {
        (0..3).map(|axis| self.cuts(axis).len() - 1).product()
    }

    /// Where its tiles begin along an axis, and where the last ends. A sliver joins its neighbour.
    fn cuts(&self, axis: usize) -> Vec<usize> {
        let size = self.values.size();
        let is_row = size.iter().filter(|&&count| count > 1).count() <= 1;
        let edge = if is_row { ROW_EDGE } else { usize::from(self.edge.clamp(6, 12)) };
        let first = edge - self.start[axis].rem_euclid(edge as i64) as usize;
        let inner =
            (first..size[axis]).step_by(edge).filter(|&cut| cut > 1 && cut + 1 < size[axis]);
        [0].into_iter().chain(inner).chain([size[axis]]).collect()
    }
}

/// Where one tile lies.
#[derive(Clone, Copy)]
pub(super) struct Place {
    pub region: u32,
    /// From the region's first value.
    offset: [u32; 3],
    pub shape: &'static Shape,
}

#[derive(Default)]
pub(super) struct Tiling {
    pub regions: Vec<Region>,
    pub places: Vec<Place>,
    /// Of any one tile.
    pub most_cells: usize,
}

#[derive(PartialEq, Eq, Hash)]
struct Identity {
    grid: u64,
    component: u32,
    is_single: bool,
    corner: [i64; 3],
    size: [u8; 3],
}

impl Tiling {
    pub fn new(regions: Vec<Region>) -> Result<Self, OutOfMemory> {
        let mut places = Vec::new();
        for (number, region) in (0..).zip(&regions).filter(|(_, region)| !region.values.is_empty())
        {
            // No tile has more values than this, so a region that is too large fails at once.
            places.make_room(region.values.count() / MOST_CELLS)?;
            let cuts: [Vec<usize>; 3] = from_fn(|axis| region.cuts(axis));
            let mut shape = Shape::of([1; 3]);
            for tile in CellBox::whole(from_fn(|axis| cuts[axis].len() - 1)).cells() {
                let offset: [usize; 3] = from_fn(|axis| cuts[axis][tile[axis]]);
                let size = from_fn(|axis| cuts[axis][tile[axis] + 1] - offset[axis]);
                if size != shape.size {
                    shape = Shape::of(size);
                }
                places.try_push(Place {
                    region: number,
                    offset: offset.map(|i| i as u32),
                    shape,
                })?;
            }
        }
        let most_cells = places.iter().map(|place| place.shape.cells()).max().unwrap_or(0);
        Ok(Self { regions, places, most_cells })
    }

    pub fn region_of(&self, place: &Place) -> &Region {
        &self.regions[place.region as usize]
    }

    /// In the region's array.
    #[inline(always)]
    pub fn corner_of(&self, place: &Place) -> [usize; 3] {
        from_fn(|axis| self.region_of(place).values.low[axis] + place.offset[axis] as usize)
    }

    /// For each place, that of the same tile in an earlier tiling. None is given twice.
    pub fn places_in(&self, earlier: &Self) -> Result<Vec<Option<u32>>, OutOfMemory> {
        check_room(4 * size_of::<(Identity, u32)>() * earlier.places.len())?;
        let identities = earlier.places.iter().map(|place| earlier.identity_of(place));
        let mut unclaimed: HashMap<Identity, u32> = identities.zip(0..).collect();
        let mut found = Vec::new();
        found.try_extend(
            self.places.iter().map(|place| unclaimed.remove(&self.identity_of(place))),
        )?;
        Ok(found)
    }

    fn identity_of(&self, place: &Place) -> Identity {
        let region = self.region_of(place);
        Identity {
            grid: region.grid,
            component: region.component,
            is_single: region.scalar == Scalar::F32,
            corner: from_fn(|axis| region.start[axis].wrapping_add(place.offset[axis].into())),
            size: place.shape.size.map(|count| count as u8),
        }
    }
}
