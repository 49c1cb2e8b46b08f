//! VTK's file for overlapping AMR, for the meshes that it can carry.

use super::document::{Document, Element};
use super::listing::{Listed, Listing};
use crate::format::{Levels, steps_of};
use crate::text::spaced;
use keystep_core::mesh::{CellBox, Level};

/// Nothing if no piece has a level. The error says why the file cannot carry a mesh that has levels.
pub(super) fn document(listing: &Listing) -> Result<Option<Document<'_>>, &'static str> {
    let has_level =
        |piece: &Listed| matches!(Level::from_code(piece.footprint.level), Level::Given(_));
    let is_named = |piece: &Listed| steps_of(&piece.path).any(|(_, name)| !name.is_empty());
    if !listing.pieces.iter().any(has_level) {
        return Ok(None);
    }
    if !listing.pieces.iter().all(has_level) {
        return Err("it has pieces without a level beside its patches");
    }
    if listing.pieces.iter().any(is_named) {
        return Err("its patches lie in named blocks");
    }
    let levels = Levels::of(listing.pieces.iter().map(|piece| piece.footprint))?;
    Ok(Some(listing.document(move || element(&levels, listing))))
}

fn element(levels: &Levels, listing: &Listing) -> Element {
    let blocks = levels.list.iter().enumerate().map(|(depth, level)| {
        let patches = level.patches.iter().enumerate().map(|(index, &(place, cells))| {
            Element::new("DataSet")
                .with("index", index)
                .with("amr_box", amr_box(cells, levels.axes))
                .with("file", &listing.pieces[place].file)
        });
        let spacing = spaced(level.spacing.map(|width| if width > 0.0 { width } else { 1.0 }));
        Element::new("Block").with("level", depth).with("spacing", spacing).holding(patches)
    });
    Element::new("vtkOverlappingAMR")
        .with("origin", spaced(levels.bounds.low))
        .with("grid_description", &"XYZ"[..levels.axes])
        .holding(blocks)
}

/// The first and the last cell along each axis.
fn amr_box(CellBox { low, high }: CellBox, axes: usize) -> String {
    let ends = |axis| if axis < axes { [low[axis] as i64, high[axis] as i64 - 1] } else { [0, -1] };
    spaced((0..3).flat_map(ends))
}
