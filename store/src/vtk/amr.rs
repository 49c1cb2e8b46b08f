//! VTK's file for overlapping AMR, for the meshes that it can carry.

use super::document::{Document, Element};
use super::listing::Listing;
use crate::dataset::{amr_box, amr_levels, amr_spacing};
use crate::format::Levels;
use crate::text::spaced;

/// Nothing if no piece has a level. The error says why the file cannot carry a mesh that has levels.
pub(super) fn document(listing: &Listing) -> Result<Option<Document<'_>>, &'static str> {
    let levels = amr_levels(listing.pieces.iter().map(|piece| (piece.footprint, &piece.path[..])))?;
    Ok(levels.map(|levels| listing.document(move || element(&levels, listing))))
}

fn element(levels: &Levels, listing: &Listing) -> Element {
    let blocks = levels.list.iter().enumerate().map(|(depth, level)| {
        let patches = level.patches.iter().enumerate().map(|(index, &(place, cells))| {
            Element::new("DataSet")
                .with("index", index)
                .with("amr_box", spaced(amr_box(cells, levels.axes).as_flattened()))
                .with("file", &listing.pieces[place].file)
        });
        let spacing = spaced(amr_spacing(level.spacing));
        Element::new("Block").with("level", depth).with("spacing", spacing).holding(patches)
    });
    Element::new("vtkOverlappingAMR")
        .with("origin", spaced(levels.bounds.low))
        .with("grid_description", &"XYZ"[..levels.axes])
        .holding(blocks)
}
