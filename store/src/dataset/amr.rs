//! The meshes that VTK's overlapping AMR can carry, and its terms for them.

use crate::format::{Footprint, Levels, steps_of};
use keystep_core::mesh::{CellBox, Level};

/// Of pieces with their paths. Nothing if none has a level. The error says why a mesh that has
/// levels cannot be carried.
pub fn amr_levels<'p>(
    pieces: impl Iterator<Item = (Footprint, &'p str)> + Clone,
) -> Result<Option<Levels>, &'static str> {
    let footprints = pieces.clone().map(|(footprint, _)| footprint);
    let has_level = |piece: Footprint| matches!(Level::from_code(piece.level), Level::Given(_));
    if !footprints.clone().any(has_level) {
        return Ok(None);
    }
    if !footprints.clone().all(has_level) {
        return Err("it has pieces without a level beside its patches");
    }
    if pieces.flat_map(|(_, path)| steps_of(path)).any(|(_, name)| !name.is_empty()) {
        return Err("its patches lie in named blocks");
    }
    Levels::of(footprints).map(Some)
}

/// The first and the last cell along each axis.
pub fn amr_box(CellBox { low, high }: CellBox, axes: usize) -> [[i64; 2]; 3] {
    let ends = |axis| if axis < axes { [low[axis] as i64, high[axis] as i64 - 1] } else { [0, -1] };
    std::array::from_fn(ends)
}

/// It is 1 along an axis that a level lacks.
pub fn amr_spacing(spacing: [f64; 3]) -> [f64; 3] {
    spacing.map(|width| if width > 0.0 { width } else { 1.0 })
}
