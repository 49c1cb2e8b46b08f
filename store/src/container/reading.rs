//! Decodes one rank's pieces at one step.

use super::damaged;
use super::loaded::{Bytes, LoadedChunk};
use super::plan::{FieldPlan, MeshPlan, PiecePlan};
use super::rank_file::RankFile;
use super::stored_mesh::{RankMesh, StoredArray};
use crate::Result;
use crate::memory::try_filled;
use keystep_core::codec::Target;
use keystep_core::mesh::{CellBox, Kind, Piece, Role};
use std::collections::HashMap;

/// The flag of `vtkGhostType` that the cells get which a piece did not own.
const DUPLICATE_CELL: u8 = 1;

/// One step of one chunk, while it is being read.
pub(super) struct Reading<'a> {
    pub file: &'a RankFile,
    pub chunk: &'a mut LoadedChunk,
    /// Among the chunk's steps.
    pub nth: u32,
    /// The fields on cells and points to read, or else all.
    pub names: Option<&'a [String]>,
    /// See [`RankMesh::is_outline`].
    pub is_outline: bool,
}

impl Reading<'_> {
    pub fn read(mut self) -> Result<RankMesh> {
        let plan = self.chunk.begin_step(self.nth);
        let mut coded = if self.is_outline { HashMap::new() } else { self.decode_streams(&plan)? };
        let mut slot = 0;
        let mut fields = vec![self.read_fields(&plan.field_lists[0], None, &mut slot, |_| None)?];
        let mut ghost_flags = Vec::new();
        for (number, piece) in plan.pieces.iter().enumerate() {
            let decoded = |nth| coded.remove(&(number, nth));
            fields.push(self.read_fields(
                plan.fields_of(piece),
                Some(piece.piece()),
                &mut slot,
                decoded,
            )?);
            let mask = self.read_mask(piece, slot)?;
            slot += u32::from(piece.is_masked);
            ghost_flags.push(if self.is_outline { mask } else { flags_of(piece, mask)? });
        }
        Ok(RankMesh { plan, fields, ghost_flags, is_outline: self.is_outline })
    }

    /// A byte for each cell of the interior, which is not zero where that is excluded.
    fn read_mask(&mut self, piece: &PiecePlan, slot: u32) -> Result<Option<Bytes>> {
        if !piece.is_masked || (self.is_outline && piece.piece().kind() != Kind::Uniform) {
            return Ok(None);
        }
        let mask = self.chunk.content(self.file, self.nth, slot)?;
        if mask.len() != piece.interior().count() {
            return Err(damaged("a mask does not fit its piece"));
        }
        Ok(Some(mask))
    }

    fn wants(&self, field: &FieldPlan) -> bool {
        let is_chosen_by_name =
            matches!(field.role(), Role::Cell | Role::Point) && !field.traits().shapes_cells();
        !is_chosen_by_name || self.names.is_none_or(|names| names.contains(&field.name))
    }

    /// By the number of its piece, and its place among that piece's fields.
    fn decode_streams(&mut self, plan: &MeshPlan) -> Result<HashMap<(usize, usize), StoredArray>> {
        let mut coded = HashMap::new();
        for stream in plan.streams() {
            if !plan.arrays_of(stream).any(|(.., field)| self.wants(field)) {
                continue;
            }
            let mut arrays = Vec::new();
            for (piece, nth, field) in plan.arrays_of(stream) {
                let shape = plan.pieces[piece].piece().shape_of(field.role()).unwrap_or_default();
                let components = field.component_count();
                let length = CellBox::whole(shape)
                    .count()
                    .saturating_mul(components * field.scalar().size());
                arrays.push((
                    (piece, nth),
                    try_filled(length, 0u8, "a step of the history")?,
                    components,
                    shape,
                ));
            }
            let targets = arrays.iter_mut().map(|(_, bytes, components, shape)| Target {
                bytes,
                components: *components,
                shape: *shape,
            });
            self.chunk.decode(self.file, self.nth, stream, &mut targets.collect::<Vec<_>>())?;
            for (place, bytes, components, shape) in arrays {
                coded.insert(place, StoredArray { bytes: bytes.into(), components, shape });
            }
        }
        Ok(coded)
    }

    fn read_fields(
        &mut self,
        plans: &[FieldPlan],
        piece: Option<Piece>,
        slot: &mut u32,
        mut decoded: impl FnMut(usize) -> Option<StoredArray>,
    ) -> Result<Vec<Option<Vec<StoredArray>>>> {
        let is_outline = self.is_outline && piece.is_some();
        let mut fields = Vec::new();
        for (nth, field) in plans.iter().enumerate() {
            let is_wanted = self.wants(field) && (!is_outline || field.role().is_data());
            let mut arrays = Vec::from_iter(decoded(nth));
            for &components in field.components.iter().filter(|_| field.stream.is_none()) {
                if is_wanted && !is_outline {
                    let bytes = self.chunk.content(self.file, self.nth, *slot)?;
                    arrays.push(exact_array(bytes, field, components as usize, piece)?);
                }
                *slot += 1;
            }
            fields.push(is_wanted.then_some(arrays));
        }
        Ok(fields)
    }
}

fn exact_array(
    bytes: Bytes,
    field: &FieldPlan,
    components: usize,
    piece: Option<Piece>,
) -> Result<StoredArray> {
    let tuple = components * field.scalar().size();
    let fixed =
        piece.and_then(|piece| piece.shape_of(field.role())).filter(|_| !field.traits().is_text());
    let shape = fixed.unwrap_or([bytes.len() / tuple, 1, 1]);
    if CellBox::whole(shape).count().checked_mul(tuple) != Some(bytes.len()) {
        return Err(damaged("an exact array does not fit its piece"));
    }
    Ok(StoredArray { bytes, components, shape })
}

fn flags_of(piece: &PiecePlan, mask: Option<Bytes>) -> Result<Option<Bytes>> {
    let whole = CellBox::whole(piece.piece().cell_shape());
    let interior = piece.interior();
    if whole.is_empty() || (interior == whole && mask.is_none()) {
        return Ok(None);
    }
    let mut flags = try_filled(whole.count(), DUPLICATE_CELL, "a step of the history")?;
    let width = interior.size()[0];
    for start in interior.rows().filter(|_| width > 0) {
        let row = &mut flags[whole.place_of(start)..][..width];
        match &mask {
            Some(mask) => row.copy_from_slice(&mask[interior.place_of(start)..][..width]),
            None => row.fill(0),
        }
    }
    Ok(Some(flags.into()))
}
