//! Reads particles that are followed by their ids.
//!
//! The pieces of one rank that have the same arrays and block names are a *species*. Each of its
//! particles has a slot, and each array is coded as one row of slots. A `census` replays a chunk's
//! turnovers, and then knows the slots of each piece, from which `pieces` fills the arrays. A
//! `tracker` looks up just a few slots.

mod census;
mod pieces;
mod tracker;

pub(super) use census::Census;
pub use tracker::{Quarry, Sighting, Sightings, Tracker};

use super::BlobRange;
use super::exact::Content;
use super::plan::FieldPlan;
use super::playhead::AtStep;
use crate::Result;
use crate::format::steps_of;
use crate::memory::try_filled;
use keystep_core::codec::{self, ROW_EDGE, Region, USUAL_EDGE, View};
use keystep_core::mesh::{CellBox, Scalar, TryGrow, try_collect};
use std::ops::Range;

/// The names of a piece's blocks that tell species apart.
pub fn species_names(path: &str) -> impl Iterator<Item = &str> {
    let names = steps_of(path).map(|(_, name)| name);
    names.filter(|name| !name.is_empty() && !is_name_of_a_box(name))
}

/// Conduit calls the boxes of one species `domain_000000` and so on, and some codes `domain0`.
fn is_name_of_a_box(name: &str) -> bool {
    let number = name.strip_prefix("domain_").or(name.strip_prefix("domain")).unwrap_or_default();
    !number.is_empty() && number.bytes().all(|byte| byte.is_ascii_digit())
}

/// Of one component of an array, over whole tiles of slots.
pub fn region_of_slots(
    grid: u32,
    slots: Range<usize>,
    field: &FieldPlan,
    component: u32,
) -> Region {
    Region {
        grid,
        start: [slots.start as i64, 0, 0],
        values: CellBox { low: [slots.start, 0, 0], high: [slots.end, 1, 1] },
        edge: USUAL_EDGE,
        scalar: if field.is_coded { field.scalar } else { Scalar::F64 },
        component,
    }
}

impl AtStep<'_> {
    fn load(&mut self, range: BlobRange) -> Result<Vec<u8>> {
        let bytes = self.loaded.exact(self.exact).whole(&Content::InBlob(range))?;
        Ok(try_collect(bytes.iter().copied())?)
    }

    /// The tuples of an array at some slots, in their order. It decodes only their tiles.
    fn values_at(&mut self, species: u32, field: &FieldPlan, slots: &[u32]) -> Result<Vec<u8>> {
        let mut tiles = try_collect(slots.iter().map(|&slot| slot as usize / ROW_EDGE))?;
        tiles.dedup();
        tiles.sort_unstable();
        tiles.dedup();

        let grid = self.loaded.timeline.grid_of(species)?;
        let components = field.component_count();
        let coded_size = region_of_slots(grid, 0..0, field, 0).scalar.size();
        let tile_bytes = ROW_EDGE * components * coded_size;
        let mut decoded = try_filled(tiles.len().saturating_mul(tile_bytes), 0, FOR_WHAT)?;
        let mut rest = &mut decoded[..];
        let mut windows = Vec::new();
        for run in tiles.chunk_by(|a, b| a + 1 == *b) {
            let first = run[0] * ROW_EDGE;
            let region = region_of_slots(grid, first..first + run.len() * ROW_EDGE, field, 0);
            windows.try_push(codec::Window {
                view: View { region, components, values: region.values, first_old_tile: None },
                bytes: rest.split_off_mut(..run.len() * tile_bytes).expect("each tile has room"),
            })?;
        }
        let Self { ref mut loaded, step, is_playing, .. } = *self;
        loaded.decode_slots(&field.stream_key(), species, step, is_playing, &mut windows)?;

        let size = field.scalar.size();
        let mut values = try_filled(slots.len().saturating_mul(field.tuple_size()), 0, FOR_WHAT)?;
        let mut nth = 0;
        for (tuple, &slot) in values.chunks_exact_mut(field.tuple_size()).zip(slots) {
            let (tile, cell) = (slot as usize / ROW_EDGE, slot as usize % ROW_EDGE);
            if tiles[nth] != tile {
                nth = tiles.partition_point(|&earlier| earlier < tile);
            }
            let coded = &decoded[nth * tile_bytes + cell * components * coded_size..];
            for (value, coded) in tuple.chunks_exact_mut(size).zip(coded.chunks(coded_size)) {
                value.copy_from_slice(&coded[..size]);
            }
        }
        Ok(values)
    }
}

const FOR_WHAT: &str = "the particles of a step";
