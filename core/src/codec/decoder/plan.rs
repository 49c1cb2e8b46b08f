//! The tiles that some windows need, in the order in which parts have them.

use super::window::View;
use crate::codec::tile_decoder::ReadTile;
use crate::codec::tile_key::TileKey;
use crate::codec::tiling::Region;
use crate::codec::{Result, format1};
use crate::mesh::TryGrow;
use rayon::prelude::*;
use std::array::from_fn;
use std::ops::Range;

/// Sorting fewer is not worth waking other threads.
const MANY_TILES: usize = 1 << 12;

#[derive(Default)]
pub struct Plan {
    pub views: Vec<View>,
    pub tiles: Vec<PlannedTile>,
    pub uses: Vec<Use>,
    /// Of all its tiles.
    pub values: usize,
}

pub struct PlannedTile {
    pub key: TileKey,
    /// Among the plan's.
    pub uses: Range<u32>,
    /// Where the last read has left it, if that was kept.
    pub state: Option<Box<ReadTile>>,
}

/// A window that has some values of a tile.
#[derive(Clone, Copy)]
pub struct Use {
    pub window: u32,
    /// Of the tile, in the window's array.
    pub corner: [usize; 3],
}

impl Plan {
    /// The tiles that an `earlier` plan has too keep their state.
    pub fn new(views: Vec<View>, old_tiles: &[u32], earlier: Self) -> Result<Self> {
        let mut needs = needs_of(&views, old_tiles)?;
        if needs.len() < MANY_TILES {
            needs.sort_unstable_by_key(|(key, _)| *key);
        } else {
            needs.par_sort_unstable_by_key(|(key, _)| *key);
        }
        let mut plan = Self { views, ..Self::default() };
        plan.uses.make_room(needs.len())?;
        let mut earlier = earlier.tiles.into_iter().peekable();
        for of_tile in needs.chunk_by(|a, b| a.0 == b.0) {
            let key = of_tile[0].0;
            while earlier.next_if(|tile| tile.key < key).is_some() {}
            let state = earlier.next_if(|tile| tile.key == key).and_then(|tile| tile.state);
            let first = plan.uses.len() as u32;
            plan.uses.extend(of_tile.iter().map(|(_, one)| one));
            plan.tiles.try_push(PlannedTile { key, uses: first..plan.uses.len() as u32, state })?;
            plan.values += key.form.shape.cells();
        }
        Ok(plan)
    }
}

fn needs_of(views: &[View], old_tiles: &[u32]) -> Result<Vec<(TileKey, Use)>> {
    let mut needs = Vec::new();
    for (window, view) in (0..).zip(views) {
        for component in 0..view.components as u32 {
            let region = Region { component, ..view.region };
            let first_old =
                view.first_old_tile.map(|first| first + component as usize * region.tile_count());
            region.for_each_tile_in(view.values, |cut| {
                let key = match first_old {
                    Some(first) => format1::key_of(old_tiles, first + cut.number, cut.key.form)?,
                    None => cut.key,
                };
                let corner = from_fn(|axis| region.values.low[axis] + cut.offset[axis]);
                Ok(needs.try_push((key, Use { window, corner }))?)
            })?;
        }
    }
    Ok(needs)
}
