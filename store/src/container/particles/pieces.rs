//! Gives pieces of particles their arrays, in the order of their ids.

use super::{Census, FOR_WHAT};
use crate::Result;
use crate::container::damaged;
use crate::container::plan::{FieldPlan, Followed, PiecePlan};
use crate::container::playhead::AtStep;
use crate::container::stored_mesh::{ReadPiece, StoredArray};
use crate::memory::try_filled;
use keystep_core::mesh::{Role, TryGrow, try_collect};
use std::collections::BTreeMap;

impl AtStep<'_> {
    /// Fills the arrays that [`PiecePlan::blank_array`] has given.
    pub(in crate::container) fn fill_particles<'p>(
        &mut self,
        pieces: impl Iterator<Item = (&'p PiecePlan, &'p mut ReadPiece)>,
    ) -> Result<()> {
        let mut by_species: BTreeMap<u32, Vec<_>> = BTreeMap::new();
        for (plan, piece) in pieces {
            if let Some(followed) = plan.followed {
                by_species.entry(followed.species).or_default().try_push((followed, piece))?;
            }
        }
        by_species.into_iter().try_for_each(|(species, pieces)| self.fill_species(species, pieces))
    }

    fn fill_species(
        &mut self,
        species: u32,
        pieces: Vec<(Followed, &mut ReadPiece)>,
    ) -> Result<()> {
        let count_of = |piece: &ReadPiece| piece.piece.point_shape()[0];
        let counts = try_collect(pieces.iter().map(|(own, piece)| (own.piece, count_of(piece))))?;
        // Pieces of one species may differ in their field data, and so in the places of their arrays.
        let mut blanks = Vec::new();
        for (Followed { ids, .. }, ReadPiece { fields, .. }) in pieces {
            let each = (0..).zip(fields.plans.iter().zip(&mut fields.arrays));
            let wanted = each.filter_map(|(nth, (field, arrays))| {
                let array = arrays.first_mut().filter(|array| array.shape[0] > 0)?;
                field.is_of_each_particle().then_some((field, nth == ids, array))
            });
            blanks.try_push(Vec::from_iter(wanted).into_iter())?;
        }
        let census = Census::take(self, species)?;
        let slots = census.slots_of(&counts)?;
        while let Some((field, is_ids, _)) = blanks[0].as_slice().first() {
            let (field, is_ids) = (*field, *is_ids);
            let values = self.values_or_ids(&census, species, field, is_ids, &slots)?;
            let mut rest = &values[..];
            for blanks in &mut blanks {
                let blank = blanks.next().filter(|(own, ..)| *own == field);
                let (.., array) = blank.ok_or_else(|| damaged("a species has unlike pieces"))?;
                let own = rest.split_off(..array.shape[0] * field.tuple_size());
                array.bytes = try_collect(own.unwrap_or_default().iter().copied())?.into();
            }
        }
        if blanks.iter().any(|blanks| blanks.len() > 0) {
            return Err(damaged("a species has unlike pieces"));
        }
        self.loaded.censuses.insert(species, census);
        Ok(())
    }

    /// All of one array of one piece. `nth` is its place among the piece's fields.
    pub(in crate::container) fn particle_array(
        &mut self,
        plan: &PiecePlan,
        Followed { species, piece, ids }: Followed,
        nth: usize,
        field: &FieldPlan,
    ) -> Result<Vec<u8>> {
        let census = Census::take(self, species)?;
        let slots = census.slots_of(&[(piece, plan.piece.point_shape()[0])])?;
        let values = self.values_or_ids(&census, species, field, nth == ids as usize, &slots)?;
        self.loaded.censuses.insert(species, census);
        Ok(values)
    }

    fn values_or_ids(
        &mut self,
        census: &Census,
        species: u32,
        field: &FieldPlan,
        is_ids: bool,
        slots: &[u32],
    ) -> Result<Vec<u8>> {
        if !is_ids {
            return self.values_at(species, field, slots);
        }
        let ids = slots.iter().map(|&slot| census.ids[slot as usize].number(field.scalar));
        integers(field, slots.len(), ids)
    }
}

impl PiecePlan {
    /// For a piece that is followed. An array with a value for each particle has no bytes yet. The
    /// lists of its cells are whole, as they are always the same; `is_first` among those of a role.
    pub(in crate::container) fn blank_array(
        &self,
        field: &FieldPlan,
        is_first: bool,
    ) -> Result<StoredArray> {
        let [points, cells] = [self.piece.point_shape()[0], self.piece.cells[0]];
        let components = field.component_count();
        if field.is_of_each_particle() {
            return Ok(StoredArray {
                bytes: Default::default(),
                components,
                shape: [points, 1, 1],
            });
        }
        const VERTEX: usize = 1;
        const POLY_VERTEX: usize = 2;
        let cells = if is_first { cells } else { 0 };
        let points_a_cell = points.checked_div(cells).unwrap_or(0);
        let (count, first, rise) = match field.role {
            Role::Connectivity => (cells * points_a_cell, 0, 1),
            Role::Offsets => (cells + 1, 0, points_a_cell),
            Role::CellTypes => (cells, if points_a_cell > 1 { POLY_VERTEX } else { VERTEX }, 0),
            _ => return Err(damaged("particles have an array that none can have")),
        };
        let bytes = integers(field, count, (0..count).map(|nth| (first + nth * rise) as i128))?;
        Ok(StoredArray { bytes: bytes.into(), components, shape: [count, 1, 1] })
    }
}

/// So many, as an array of a field's type.
fn integers(
    field: &FieldPlan,
    count: usize,
    numbers: impl Iterator<Item = i128>,
) -> Result<Vec<u8>> {
    let size = field.scalar.size();
    let mut bytes = try_filled(count.saturating_mul(field.tuple_size()), 0, FOR_WHAT)?;
    for (bytes, number) in bytes.chunks_exact_mut(size).zip(numbers) {
        bytes.copy_from_slice(&number.to_le_bytes()[..size]);
    }
    Ok(bytes)
}
