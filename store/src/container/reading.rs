//! Reads some of one rank's pieces at one step.

use super::exact::Bytes;
use super::loaded::CodedWindow;
use super::plan::{FieldKey, FieldPlan, PiecePlan};
use super::playhead::AtStep;
use super::stored_mesh::{PieceId, PieceSource, ReadFields, ReadPiece, StoredArray, outline_of};
use super::timeline::{Slot, Timeline};
use super::{Selection, damaged};
use crate::Result;
use crate::memory::try_filled;
use keystep_core::mesh::{CellBox, Kind, Role, TryGrow, check_room};
use std::collections::BTreeMap;
use std::sync::Arc;

/// The flag of `vtkGhostType` that the cells get which a piece did not own.
const DUPLICATE_CELL: u8 = 1;
const FOR_WHAT: &str = "a step of the history";
/// More than a field of a piece takes in small parts, which cannot fail in good order.
const BYTES_A_FIELD: usize = 256;

/// What is read of a piece.
pub(super) struct Taken {
    pub number: u32,
    pub cells: CellBox,
    /// It is only to hold its place, and to cover others.
    pub is_outline: bool,
}

pub(super) struct Reading<'a> {
    pub rank: usize,
    pub at: AtStep<'a>,
    pub selection: &'a Selection,
}

impl Reading<'_> {
    /// Also gives the fields of the mesh as a whole, if it is rank 0.
    pub fn read(mut self, taken: &[Taken]) -> Result<(Option<ReadFields>, Vec<ReadPiece>)> {
        let timeline = &Arc::clone(&self.at.loaded.timeline);
        let own_plans = &timeline.field_lists[timeline.mesh_at(self.at.step).own_fields as usize];
        let own_fields = (self.rank == 0).then(|| self.read_fields(own_plans, None)).transpose()?;
        let most_fields = timeline.field_lists.iter().map(|fields| fields.len()).max().unwrap_or(0);
        let mut pieces = Vec::new();
        pieces.make_room(taken.len())?;
        for some in taken.chunks(256) {
            check_room(BYTES_A_FIELD * (1 + most_fields) * some.len())?;
            for taken in some {
                pieces.push(self.read_piece(timeline, taken)?);
            }
        }
        self.decode(timeline, taken, &mut pieces)?;
        let whole = taken.iter().zip(&mut pieces).filter(|(taken, _)| !taken.is_outline);
        let plan_of = |taken: &Taken| &timeline.pieces[taken.number as usize];
        self.at.fill_particles(whole.map(|(taken, piece)| (plan_of(taken), piece)))?;
        Ok((own_fields, pieces))
    }

    /// Its coded arrays are still blank.
    fn read_piece(&mut self, timeline: &Timeline, taken: &Taken) -> Result<ReadPiece> {
        let plan = &timeline.pieces[taken.number as usize];
        let plans = timeline.fields_of(plan);
        let cells = if taken.is_outline { taken.cells.within(plan.interior) } else { taken.cells };
        let mask =
            Slot { piece: Some(taken.number), nth: plans.iter().map(FieldPlan::slots).sum() };
        let has_flags = !taken.is_outline || plan.piece.kind() == Kind::Uniform;
        let piece = PieceId { rank: self.rank as u32, number: taken.number };
        Ok(ReadPiece {
            source: PieceSource { piece, stored: plan.piece, first_cell: cells.low },
            path: plan.path.clone(),
            piece: if taken.is_outline {
                outline_of(plan, cells)
            } else {
                plan.piece.cut_to(cells)
            },
            fields: self.read_fields(plans, Some((plan, taken)))?,
            ghost_flags: if has_flags { self.read_flags(plan, cells, mask)? } else { None },
        })
    }

    fn read_fields(
        &mut self,
        plans: &Arc<[FieldPlan]>,
        of: Option<(&PiecePlan, &Taken)>,
    ) -> Result<ReadFields> {
        let is_outline = of.is_some_and(|(_, taken)| taken.is_outline);
        let mut slot = Slot { piece: of.map(|(_, taken)| taken.number), nth: 0 };
        let mut arrays = Vec::new();
        for (nth, field) in plans.iter().enumerate() {
            let is_geometry = !field.role.is_data() || field.traits().shapes_cells();
            arrays.push(match of {
                _ if !self.selection.wants(field) || is_outline && !field.role.is_data() => {
                    Vec::new()
                }
                _ if is_outline || self.selection.is_without_values && !is_geometry => {
                    vec![StoredArray {
                        bytes: Bytes::default(),
                        components: field.component_count(),
                        shape: [0; 3],
                    }]
                }
                Some((plan, _)) if plan.followed.is_some() && field.role != Role::Whole => {
                    let is_first = plans[..nth].iter().all(|other| other.role != field.role);
                    vec![plan.blank_array(field, is_first)?]
                }
                Some((plan, taken)) if field.is_coded => {
                    let values = part_of(plan, field, taken.cells);
                    let bytes =
                        try_filled(values.count().saturating_mul(field.tuple_size()), 0, FOR_WHAT)?;
                    vec![StoredArray {
                        bytes: bytes.into(),
                        components: field.component_count(),
                        shape: values.size(),
                    }]
                }
                _ => self.read_exact(field, slot, of)?,
            });
            slot.nth += field.slots();
        }
        Ok(ReadFields { plans: Arc::clone(plans), arrays })
    }

    fn read_exact(
        &mut self,
        field: &FieldPlan,
        first: Slot,
        of: Option<(&PiecePlan, &Taken)>,
    ) -> Result<Vec<StoredArray>> {
        let whole_shape = of.and_then(|(plan, _)| plan.piece.shape_of(field.role));
        let cut = of
            .zip(whole_shape)
            .map(|((plan, taken), shape)| (shape, part_of(plan, field, taken.cells)));
        let cut = cut.filter(|(shape, values)| values.size() != *shape);
        let mut arrays = Vec::new();
        for (nth, &components) in (first.nth..).zip(&field.components) {
            let slot = Slot { nth, ..first };
            let components = components as usize;
            let tuple = components * field.scalar.size();
            let is_text = field.traits().is_text();
            let bytes = match cut {
                None => self.at.whole(slot)?,
                Some((shape, values)) if is_text => {
                    cut_text(&self.at.whole(slot)?, field, shape, values)?.into()
                }
                Some((shape, values)) => {
                    let mut bytes = try_filled(values.count().saturating_mul(tuple), 0, FOR_WHAT)?;
                    self.at.exact_box(slot, shape, tuple, values, &mut bytes)?;
                    bytes.into()
                }
            };
            let fixed = cut.map(|(_, values)| values.size()).or(whole_shape).filter(|_| !is_text);
            let shape = fixed.unwrap_or([bytes.len() / tuple, 1, 1]);
            if CellBox::whole(shape).count().checked_mul(tuple) != Some(bytes.len()) {
                return Err(damaged("an exact array does not fit its piece"));
            }
            arrays.push(StoredArray { bytes, components, shape });
        }
        Ok(arrays)
    }

    /// For some cells of a piece, unless it owns them all.
    fn read_flags(
        &mut self,
        plan: &PiecePlan,
        cells: CellBox,
        mask: Slot,
    ) -> Result<Option<Vec<u8>>> {
        let own = cells.within(plan.interior);
        if cells.is_empty() || own == cells && !plan.is_masked {
            return Ok(None);
        }
        // It has a byte for each cell of the interior, which is not zero where that is excluded.
        let mask = plan.is_masked.then(|| self.at.whole(mask)).transpose()?;
        if mask.as_ref().is_some_and(|mask| mask.len() != plan.interior.count()) {
            return Err(damaged("a mask does not fit its piece"));
        }
        let mut flags = try_filled(cells.count(), DUPLICATE_CELL, FOR_WHAT)?;
        let width = own.size()[0];
        for start in own.rows().filter(|_| width > 0) {
            let row = &mut flags[cells.place_of(start)..][..width];
            match &mask {
                Some(mask) => row.copy_from_slice(&mask[plan.interior.place_of(start)..][..width]),
                None => row.fill(0),
            }
        }
        Ok(Some(flags))
    }

    /// Fills the coded arrays.
    fn decode(
        &mut self,
        timeline: &Timeline,
        taken: &[Taken],
        pieces: &mut [ReadPiece],
    ) -> Result<()> {
        let mut by_key: BTreeMap<FieldKey, Vec<CodedWindow<'_>>> = BTreeMap::new();
        for (taken, ReadPiece { fields, .. }) in taken.iter().zip(pieces) {
            let plan = &timeline.pieces[taken.number as usize];
            for (nth, (field, arrays)) in fields.plans.iter().zip(&mut fields.arrays).enumerate() {
                let blank = arrays.first_mut().filter(|array| !array.bytes.is_empty());
                let Some((array, key)) = blank.zip(field.key()) else { continue };
                let bytes = Arc::get_mut(&mut array.bytes).expect("it has just been made");
                let values = part_of(plan, field, taken.cells);
                by_key.entry(key).or_default().try_push(CodedWindow {
                    piece: taken.number,
                    field: nth,
                    values,
                    bytes,
                })?;
            }
        }
        let AtStep { ref mut loaded, step, is_playing, .. } = self.at;
        by_key
            .into_iter()
            .try_for_each(|(key, windows)| loaded.decode(&key, step, is_playing, windows))
    }
}

/// What some cells have of an array that has a fixed shape. Only those of a uniform piece are cut.
fn part_of(plan: &PiecePlan, field: &FieldPlan, cells: CellBox) -> CellBox {
    match field.role {
        Role::Cell | Role::Point | Role::Staggered(_) | Role::PointFlags | Role::PointMarks => {
            plan.piece.values_of(field.role, cells)
        }
        role => CellBox::whole(plan.piece.shape_of(role).unwrap_or_default()),
    }
}

/// Each string ends with a zero.
fn cut_text(text: &[u8], field: &FieldPlan, shape: [usize; 3], values: CellBox) -> Result<Vec<u8>> {
    let places =
        CellBox::whole(shape).cells().flat_map(|at| std::iter::repeat_n(at, field.strings_a_tuple));
    let mut cut = Vec::new();
    for (string, at) in text.split_inclusive(|&byte| byte == 0).zip(places) {
        if (0..3).all(|axis| (values.low[axis]..values.high[axis]).contains(&at[axis])) {
            cut.try_extend(string.iter().copied())?;
        }
    }
    Ok(cut)
}
