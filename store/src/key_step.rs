//! A selection of a key step as a mesh, like that which the history gives of its steps.

use crate::config::FieldConfig;
use crate::container::{Selection, Share, StoredMesh};
use crate::dataset::{Payload, REFINED, UnitLabels};
use crate::format::{Detail, Labels, SavedArray, SavedPiece, SavedStep, Wanted};
use crate::text::quoted;
use crate::{ErrorKind, Result, all_formats};
use keystep_core::mesh::TryGrow;
use keystep_core::mesh::{Bounds, CellBox, Field, Geometry, Kind, Level, Mesh, Piece, Role};
use rayon::prelude::*;
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::rc::Rc;

/// What an empty block is in a mesh.
const NO_PIECE: Piece = Piece { geometry: Geometry::Structured, cells: [0; 3], ghost_layers: 0 };

pub struct KeyStepMesh {
    saved: Box<dyn SavedStep>,
    /// Each with its index in the saved step.
    pieces: Vec<(usize, SavedPiece)>,
    field_data: Vec<SavedArray>,
    /// The indices of the pieces that were asked for. Others are there in outline only.
    pub share: Range<usize>,
    /// As the files have them, which may be from an earlier config.
    field_units: BTreeMap<String, FieldConfig>,
    length_units: Option<String>,
}

impl KeyStepMesh {
    /// Which of its patches cover others follows from their levels, where the files have those.
    pub fn read(root: &Path, file: &str, selection: &Selection) -> Result<Self> {
        let saved = all_formats::open_step(root, file)?;
        let mut pieces = describe(&*saved, selection)?;
        let share = share_of(pieces.len(), selection.share);
        let read = |(place, (index, own)): (usize, &mut (usize, SavedPiece))| {
            let detail = match share.contains(&place) {
                true if selection.is_without_values => Detail::Geometry,
                true => Detail::Values,
                false if selection.share.readers == 0 && own.piece.kind() == Kind::Uniform => {
                    Detail::Geometry
                }
                false => return Ok(()),
            };
            *own = saved.read(*index, Wanted { fields: selection.fields.as_deref(), detail })?;
            if matches!(own.piece.level(), Level::Given(_)) {
                uncover(own);
            }
            selection.region.as_ref().map_or(Ok(()), |region| cut(own, region))
        };
        pieces.par_iter_mut().enumerate().try_for_each(read)?;
        let field_data = saved.field_data()?;

        let mut field_units = BTreeMap::new();
        let mut length_units = None;
        for array in pieces.iter().flat_map(|(_, own)| &own.arrays).chain(&field_data) {
            let Labels { units, fill, .. } = &array.labels;
            if !array.role.is_data() {
                length_units = units.clone().or(length_units);
            } else if (units.is_some() || fill.is_some()) && !field_units.contains_key(&array.name)
            {
                let config = FieldConfig { units: units.clone(), fill: *fill };
                field_units.insert(array.name.clone(), config);
            }
        }
        Ok(Self { saved, pieces, field_data, share, field_units, length_units })
    }

    /// The same, but its layout hides just what the files do: where they have no levels, their flags
    /// are passed on as a field.
    pub fn read_as_saved(root: &Path, file: &str, selection: &Selection) -> Result<Self> {
        let mut read = Self::read(root, file, selection)?;
        for (_, saved) in &mut read.pieces {
            if matches!(saved.piece.level(), Level::Given(_)) {
                continue;
            }
            if let Geometry::Uniform { level, .. } = &mut saved.piece.geometry {
                *level = Level::Apart;
            }
            for array in &mut saved.arrays {
                array.role = match array.role {
                    Role::CellFlags => Role::Cell,
                    Role::PointFlags => Role::Point,
                    other => other,
                };
            }
        }
        Ok(read)
    }

    /// Of all its pieces.
    pub fn bounds(root: &Path, file: &str) -> Result<Bounds> {
        let saved = all_formats::open_step(root, file)?;
        let of_piece = |index| {
            let mut own =
                saved.read(index, Wanted { fields: Some(&[]), detail: Detail::Description })?;
            if own.piece.kind() != Kind::Uniform {
                own = saved.read(index, Wanted { fields: Some(&[]), detail: Detail::Geometry })?;
            }
            Ok((own.piece.is_particles(), bounds_of(&own)?))
        };
        let all: Vec<_> =
            (0..saved.piece_count()).into_par_iter().map(of_piece).collect::<Result<_>>()?;
        // Particles stray, so they count only where there is nothing else.
        let are_all_particles = all.iter().all(|&(is_particles, _)| is_particles);
        let counted = all.iter().filter(|&&(is_particles, _)| is_particles == are_all_particles);
        Ok(counted.fold(Bounds::NOTHING, |union, (_, one)| union.union(one)))
    }

    /// Outside the share, a piece that is not uniform only keeps its place among the blocks.
    pub fn mesh(&self) -> Mesh<'_> {
        let mut mesh = Mesh::default();
        self.field_data.iter().for_each(|array| array.add_to(&mut mesh));
        for (place, (index, own)) in self.pieces.iter().enumerate() {
            if self.share.contains(&place) || own.piece.kind() == Kind::Uniform {
                mesh.add_piece_at(self.saved.path(*index), own.piece);
                own.arrays.iter().for_each(|array| array.add_to(&mut mesh));
            } else {
                mesh.add_piece_at(self.saved.path(*index), NO_PIECE);
            }
        }
        for path in self.saved.blocks() {
            mesh.add_piece_at(path, NO_PIECE);
        }
        mesh
    }

    /// Those of time and length are among the field data already.
    pub fn units(&self) -> UnitLabels<'_> {
        UnitLabels { fields: &self.field_units, length: self.length_units.as_deref(), time: None }
    }
}

/// The pieces that the selection may want, with no values. It fails if none has one of its fields.
fn describe(saved: &dyn SavedStep, selection: &Selection) -> Result<Vec<(usize, SavedPiece)>> {
    let wanted = Wanted { fields: selection.fields.as_deref(), detail: Detail::Description };
    let each = (0..saved.piece_count())
        .into_par_iter()
        .map(|index| Ok((index, saved.read(index, wanted)?)));
    let mut pieces: Vec<_> = each.collect::<Result<_>>()?;
    let is_present =
        |name: &str| pieces.iter().flat_map(|(_, own)| &own.arrays).any(|array| array.name == name);
    if let Some(name) = selection.fields.iter().flatten().find(|name| !is_present(name)) {
        let present = quoted(saved.field_names()?);
        return Err(
            ErrorKind::Config.error(format!("it has no field {name:?}; its fields are {present}"))
        );
    }
    pieces.retain_mut(|(_, SavedPiece { piece, .. })| {
        if let (Level::Given(level), Some(greatest)) = (piece.level(), selection.greatest_level)
            && level > greatest
        {
            return false;
        }
        if selection.is_of_particles && piece.listed_points().is_none() {
            return false;
        }
        let Some(region) = &selection.region else { return true };
        piece.cells_in(region).map(|cells| *piece = piece.cut_to(cells)).is_some()
    });
    Ok(pieces)
}

/// About as many pieces for each reader.
fn share_of(pieces: usize, Share { reader, readers }: Share) -> Range<usize> {
    let first_of = |reader: usize| (reader * pieces).checked_div(readers).unwrap_or(0);
    first_of(reader)..first_of(reader + 1)
}

fn bounds_of(saved: &SavedPiece) -> Result<Bounds> {
    let mut mesh = Mesh::default();
    saved.add_to(&mut mesh);
    Ok(StoredMesh::layout(&mesh)?.bounds)
}

/// A piece that is not uniform stays whole, or else becomes an empty block.
fn cut(saved: &mut SavedPiece, region: &Bounds) -> Result<()> {
    let whole = saved.piece;
    let is_touched = whole.kind() == Kind::Uniform || bounds_of(saved)?.meets(region);
    let Some(cells) = whole.cells_in(region).filter(|_| is_touched) else {
        *saved = SavedPiece { piece: NO_PIECE, arrays: Vec::new() };
        return Ok(());
    };
    if cells == CellBox::whole(whole.cell_shape()) {
        return Ok(());
    }
    saved.piece = whole.cut_to(cells);
    for array in saved.arrays.iter_mut().filter(|array| !array.bytes.is_empty()) {
        let Some(shape) = whole.shape_of(array.role) else { continue };
        let part = whole.values_of(array.role, cells);
        let traits = array.labels.traits();
        let mut bytes = Vec::new();
        {
            let field =
                Field { name: "", role: array.role, traits: &traits, arrays: &[array.array()] };
            let payload = Payload::of_field(field, shape, &Rc::new(vec![part]));
            bytes.make_room(payload.size)?;
            (payload.content)(&mut |run| bytes.extend_from_slice(run));
        }
        array.shape = if traits.is_text() { [bytes.len(), 1, 1] } else { part.size() };
        array.bytes = bytes;
    }
    Ok(())
}

/// Takes the flags off the cells that a finer piece covers.
fn uncover(saved: &mut SavedPiece) {
    saved.arrays.retain_mut(|array| {
        if array.role != Role::CellFlags {
            return true;
        }
        for flags in array.bytes.iter_mut().filter(|flags| **flags & REFINED != 0) {
            *flags = 0;
        }
        array.bytes.iter().any(|&flags| flags != 0)
    });
}
