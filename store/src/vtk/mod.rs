//! A saved step as VTK XML files: one for each piece, and those that tie the pieces together.
//!
//! A rank's patches of one `likeness` are `joined` into larger ones, and its `listing` tells rank 0
//! of its files. `piece`, `joined`, `blocks` and `amr` each build a `document`: a tree of elements
//! whose leaves are the `payload`s of a [`crate::dataset`]. Writing it streams those through `appended`.

mod amr;
mod appended;
mod blocks;
mod document;
mod joined;
mod likeness;
mod listing;
mod payload;
mod piece;
mod piece_file;
mod saved;

use crate::Result;
use crate::format::{
    Format, Part, SavedStep, Series, Sink, WholeStep, decode_summary, encode_summary,
};
use crate::text::is_number;
use document::Document;
use joined::Group;
use keystep_core::mesh::TryGrow;
use listing::{Listed, Listing};
use std::path::Path;

pub const AMR_FILE: &str = "mesh.vthb";
pub const MULTIBLOCK_FILE: &str = "mesh.vtm";

pub struct Vtk;

impl Format for Vtk {
    fn write_part(&self, part: Part<'_>, rank: usize, sink: &mut Sink<'_>) -> Result<Vec<u8>> {
        let config = sink.config;
        let mut listing =
            if rank == 0 { Listing::of_whole_mesh(part, config)? } else { Listing::default() };
        let mut write_piece = |listed: Listed, document: Document<'_>| -> Result<()> {
            write(&listed.file, &document, sink)?;
            Ok(listing.pieces.try_push(listed)?)
        };
        let (groups, mut others) = likeness::sort(part, config)?;
        for pieces in groups {
            let group = Group::new(pieces, config)?;
            for joined in &group.join()? {
                let (listed, document) = group.file_of(joined)?;
                write_piece(listed, document)?;
            }
            others.try_extend(group.strays)?;
        }
        for piece in others {
            write_piece(Listed::of(piece), piece::document(piece, config)?)?;
        }
        listing.pieces.sort_unstable_by_key(|piece| piece.number);
        encode_summary(&listing)
    }

    fn write_lists(
        &self,
        summaries: Vec<Vec<u8>>,
        _: f64,
        sink: &mut Sink<'_>,
    ) -> Result<WholeStep> {
        let mut all = Listing::default();
        for summary in summaries {
            all.append(decode_summary(&summary)?)?;
        }
        // Every step gets a multiblock file, in case a later one makes the whole series multiblock.
        write(MULTIBLOCK_FILE, &blocks::document(&all), sink)?;
        let mut opened_by = MULTIBLOCK_FILE;
        let mut differences = Vec::new();
        match amr::document(&all) {
            Ok(Some(document)) => {
                write(AMR_FILE, &document, sink)?;
                opened_by = AMR_FILE;
            }
            Err(cause) if all.has_several_levels() => differences.push(format!(
                "the AMR mesh is saved as plain blocks (.vtm, not .vthb), with all its values, as {cause}"
            )),
            // Plain blocks say all that there is to say of one level.
            Ok(None) | Err(_) => {}
        }
        let files = all.pieces.into_iter().map(|piece| piece.file).collect();
        Ok(WholeStep { opened_by: opened_by.into(), files, differences })
    }

    fn open_step(&self, path: &Path) -> Result<Box<dyn SavedStep>> {
        Ok(Box::new(saved::SavedFiles::open(path)?))
    }

    fn makes(&self, path: &str) -> bool {
        match path.split_once('.') {
            Some((piece, "vti" | "vtr" | "vts" | "vtu" | "vtp")) => is_number(piece),
            _ => path == AMR_FILE || path == MULTIBLOCK_FILE,
        }
    }

    fn series(&self) -> &'static [Series] {
        &[
            Series {
                name: "keystep.vthb.series",
                second_name: None,
                entry: |file| file.ends_with(AMR_FILE).then(|| file.into()),
            },
            // pyvista reads only this one.
            Series {
                name: "keystep.vtm.series",
                second_name: Some("multiblock/keystep.vtm.series"),
                entry: |file| {
                    let folder = file.strip_suffix(AMR_FILE).or(file.strip_suffix(MULTIBLOCK_FILE));
                    Some([folder?, MULTIBLOCK_FILE].concat())
                },
            },
        ]
    }
}

fn write(name: &str, document: &Document<'_>, sink: &mut Sink<'_>) -> Result<()> {
    let compressor = sink.config.output.compressor;
    let written = sink.written;
    (sink.create)(name, &mut |file| document.write(file, compressor, written))
}
