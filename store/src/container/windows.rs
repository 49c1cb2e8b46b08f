//! Reads boxes of single arrays straight into the caller's memory.

use super::exact::Bytes;
use super::loaded::CodedWindow;
use super::plan::{FieldKey, FieldPlan};
use super::playhead::AtStep;
use super::timeline::Slot;
use super::{History, PieceId, Playhead};
use crate::memory::try_filled;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{CellBox, Role, TryGrow};
use std::collections::BTreeMap;
use std::sync::Arc;

pub struct Window<'a> {
    /// As a read of this step gives it, or of one with the same [`MeshStamp`](super::MeshStamp).
    pub piece: PieceId,
    /// Indices into the array as it is stored.
    pub values: CellBox,
    /// With x fastest and the components interleaved. A coded field leaves its ghosts as they are.
    pub into: &'a mut [u8],
}

impl History {
    /// It reads only the tiles that the windows touch. `role` is the field's on those pieces.
    pub fn read_windows(
        &self,
        playhead: &mut Playhead,
        number: u64,
        field: &str,
        role: Role,
        windows: &mut [Window<'_>],
    ) -> Result<()> {
        self.ensure_present(number, Some(&[field.into()]))?;
        let mut by_rank: BTreeMap<usize, Vec<&mut Window<'_>>> = BTreeMap::new();
        for window in windows {
            by_rank.entry(window.piece.rank as usize).or_default().try_push(window)?;
        }
        if by_rank.keys().any(|&rank| rank >= self.ranks_of(number).1.len()) {
            return Err(misplaced());
        }
        let read = |_, mut at: AtStep<'_>, windows| at.read_windows(field, role, windows);
        playhead.for_ranks(self, number, by_rank.into_iter().collect(), read).map(drop)
    }
}

fn misplaced() -> crate::Error {
    ErrorKind::Internal.error("a window does not fit the step's mesh")
}

impl AtStep<'_> {
    fn read_windows(
        &mut self,
        name: &str,
        role: Role,
        windows: Vec<&mut Window<'_>>,
    ) -> Result<()> {
        let timeline = Arc::clone(&self.loaded.timeline);
        let mut coded = Vec::new();
        for Window { piece, values, into } in windows {
            let plan = timeline.pieces.get(piece.number as usize).ok_or_else(misplaced)?;
            let fields = timeline.fields_of(plan);
            let nth = fields.iter().position(|field| field.name == name && field.role == role);
            let nth = nth.ok_or_else(misplaced)?;
            let field = &fields[nth];
            let shape = plan.piece.shape_of(role).ok_or_else(misplaced)?;
            let fits = (0..3).all(|axis| values.high[axis] <= shape[axis])
                && values.count() * field.tuple_size() <= into.len();
            if !fits || field.traits().is_text() {
                return Err(misplaced());
            }
            if let Some(followed) = plan.followed {
                let whole = self.particle_array(plan, followed, nth, field)?;
                let [start, length] =
                    [values.low[0], values.count()].map(|n| n * field.tuple_size());
                into[..length]
                    .copy_from_slice(whole.get(start..start + length).ok_or_else(misplaced)?);
            } else if field.is_coded {
                coded.try_push(CodedWindow {
                    piece: piece.number,
                    field: nth,
                    values: *values,
                    bytes: into,
                })?;
            } else {
                let first = Slot {
                    piece: Some(piece.number),
                    nth: fields[..nth].iter().map(FieldPlan::slots).sum(),
                };
                self.interleave(field, first, shape, *values, into)?;
            }
        }
        if coded.is_empty() {
            return Ok(());
        }
        let key = FieldKey { name: Some(name.into()), is_on_cells: role.is_on_cells() };
        self.loaded.decode(&key, self.step, self.is_playing, coded)
    }

    /// A box of each array of an exact field.
    fn interleave(
        &mut self,
        field: &FieldPlan,
        first: Slot,
        shape: [usize; 3],
        values: CellBox,
        into: &mut [u8],
    ) -> Result<()> {
        if field.components.len() == 1 {
            return self.exact_box(first, shape, field.tuple_size(), values, into);
        }
        let mut start = 0;
        for (nth, &components) in (first.nth..).zip(&field.components) {
            let size = components as usize * field.scalar.size();
            let mut own = try_filled(values.count() * size, 0, "a step of the history")?;
            self.exact_box(Slot { nth, ..first }, shape, size, values, &mut own)?;
            for (tuple, own) in
                into.chunks_exact_mut(field.tuple_size()).zip(own.chunks_exact(size))
            {
                tuple[start..][..size].copy_from_slice(own);
            }
            start += size;
        }
        Ok(())
    }

    pub(super) fn whole(&mut self, slot: Slot) -> Result<Bytes> {
        self.loaded.exact(self.exact).whole(self.loaded.timeline.content(slot, self.step)?)
    }

    /// Of an array that has this shape, and tuples of so many bytes.
    pub(super) fn exact_box(
        &mut self,
        slot: Slot,
        shape: [usize; 3],
        tuple: usize,
        values: CellBox,
        into: &mut [u8],
    ) -> Result<()> {
        if values.is_empty() {
            return Ok(());
        }
        let content = self.loaded.timeline.content(slot, self.step)?;
        let mut reader = self.loaded.exact(self.exact);
        for (start, row) in values.rows().zip(into.chunks_exact_mut(values.size()[0] * tuple)) {
            reader.part(content, CellBox::whole(shape).place_of(start) * tuple, row)?;
        }
        Ok(())
    }
}
