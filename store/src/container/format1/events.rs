//! Makes a timeline of the events of format 1.

use super::Contents;
use super::wire::{self, EVENTS, Event, PieceChange, ROLES, SCALARS};
use crate::Result;
use crate::container::damaged;
use crate::container::data_file::DataFile;
use crate::container::exact::{Bytes, Content};
use crate::container::plan::{ALL_OF_SPACE, FieldPlan, Footing, PiecePlan, bounds_of};
use crate::container::timeline::{MeshOfPieces, Slot, Timeline};
use keystep_core::codec::unpack_exact;
use keystep_core::mesh::{CellBox, Geometry, Level, Piece, TryGrow, check_room, try_collect};
use std::collections::{HashMap, HashSet};

impl Contents {
    pub(in crate::container) fn read_events(
        &self,
        file: &DataFile,
        timeline: &mut Timeline,
    ) -> Result<()> {
        let mut reader = EventReader {
            contents: self,
            timeline,
            first_list: 0,
            pieces: Vec::new(),
            first_slots: Vec::new(),
            small_contents: HashMap::new(),
        };
        for &offset in &self.events {
            let bytes = unpack_exact(self.after_own_step(&file.entry(offset, EVENTS)?)?, 1, 0)?;
            check_room(8 * bytes.len())?;
            let mut rest = &bytes[..];
            while !rest.is_empty() {
                let event;
                (event, rest) = postcard::take_from_bytes(rest).map_err(|_| unsound())?;
                reader.take(event)?;
            }
        }
        Ok(())
    }
}

fn unsound() -> crate::Error {
    damaged("its events do not unpack")
}

struct EventReader<'a> {
    contents: &'a Contents,
    timeline: &'a mut Timeline,
    /// These three are of the newest mesh: where its lists of fields start among the timeline's, the
    /// numbers of its pieces there, and the first slot of each.
    first_list: u32,
    pieces: Vec<u32>,
    first_slots: Vec<u64>,
    small_contents: HashMap<u64, Bytes>,
}

impl EventReader<'_> {
    fn take(&mut self, event: Event<'_>) -> Result<()> {
        match event {
            Event::Mesh { field_lists, pieces } => self.change_mesh(field_lists, pieces),
            Event::Content(content, bytes) => {
                self.small_contents.insert(content, bytes.to_vec().into());
                Ok(())
            }
            Event::Slot(number, content) => {
                let slot = match self
                    .first_slots
                    .partition_point(|&first| first <= number.into())
                    .checked_sub(1)
                {
                    Some(place) => Slot {
                        piece: Some(self.pieces[place]),
                        nth: number - self.first_slots[place] as u32,
                    },
                    None => Slot { piece: None, nth: number },
                };
                self.timeline.set_slot(slot, self.content(content)?)
            }
            Event::Step { length, is_retry } => self.timeline.add_step(length, is_retry),
        }
    }

    fn content(&self, number: u64) -> Result<Content> {
        if let Some(bytes) = self.small_contents.get(&number) {
            return Ok(Content::Inline(bytes.clone()));
        }
        let blobs = &self.contents.blobs;
        let place = blobs.binary_search_by_key(&number, |blob| blob.content);
        Ok(Content::OfFormat1(blobs[place.map_err(|_| damaged("an exact array is lacking"))?]))
    }

    fn change_mesh(
        &mut self,
        field_lists: Option<Vec<Vec<wire::Field>>>,
        changes: Vec<PieceChange>,
    ) -> Result<()> {
        let first_list_before = self.first_list;
        if let Some(lists) = field_lists {
            self.first_list = self.timeline.field_lists.len() as u32;
            for fields in lists {
                let plans = fields.into_iter().map(field_plan).collect::<Option<_>>();
                self.timeline.add_field_list(plans.ok_or_else(unsound)?)?;
            }
        }
        check_room(32 * self.pieces.len())?;
        let mut unclaimed: HashSet<u32> = self.pieces.iter().copied().collect();
        let before = std::mem::take(&mut self.pieces);
        for change in changes {
            let (first, count) = match change {
                PieceChange::Kept { first, count } => (first as usize, count as usize),
                PieceChange::New(piece) => {
                    self.add_piece(piece_plan(piece), 0)?;
                    continue;
                }
            };
            for &number in before.get(first..first + count).ok_or_else(unsound)? {
                // To the timeline a piece is another if it has other fields, or is there twice.
                if self.first_list == first_list_before && unclaimed.remove(&number) {
                    self.pieces.try_push(number)?;
                } else {
                    self.add_piece(
                        self.timeline.pieces[number as usize].clone(),
                        first_list_before,
                    )?;
                }
            }
        }
        let runs =
            self.pieces.chunk_by(|a, b| a + 1 == *b).map(|run| run[0]..run[0] + run.len() as u32);
        self.timeline
            .add_mesh(MeshOfPieces { own_fields: self.first_list, runs: try_collect(runs)? })?;
        self.number_slots()
    }

    /// The number of its list of fields counts from `first_list`.
    fn add_piece(&mut self, mut plan: PiecePlan, first_list: u32) -> Result<()> {
        plan.fields = (plan.fields - first_list).saturating_add(self.first_list);
        self.pieces.try_push(self.timeline.pieces.len() as u32)?;
        self.timeline.add_piece(plan)
    }

    fn number_slots(&mut self) -> Result<()> {
        let slots_of =
            |fields: &[FieldPlan]| fields.iter().map(|field| u64::from(field.slots())).sum::<u64>();
        let mut next = slots_of(&self.timeline.field_lists[self.first_list as usize]);
        self.first_slots.clear();
        for &number in &self.pieces {
            let plan = &self.timeline.pieces[number as usize];
            self.first_slots.try_push(next)?;
            next += slots_of(self.timeline.fields_of(plan)) + u64::from(plan.is_masked);
        }
        Ok(())
    }
}

fn field_plan(field: wire::Field) -> Option<FieldPlan> {
    Some(FieldPlan {
        name: field.name,
        role: *ROLES.get(usize::from(field.role))?,
        attributes: field.attributes,
        is_id: field.is_id,
        component_names: field.component_names,
        strings_a_tuple: field.strings_a_tuple,
        scalar: *SCALARS.get(usize::from(field.scalar))?,
        components: field.components,
        is_coded: field.stream.is_some(),
    })
}

fn piece_plan(stored: wire::Piece) -> PiecePlan {
    let wire::Piece {
        path,
        cells,
        interior: [low, high],
        is_masked,
        grid,
        start,
        edge,
        fields,
        ..
    } = stored;
    let geometry = match stored.geometry {
        wire::Geometry::Uniform { origin, spacing, level } => {
            Geometry::Uniform { origin, spacing, level: Level::from_code(level) }
        }
        wire::Geometry::Rectilinear => Geometry::Rectilinear,
        wire::Geometry::Structured => Geometry::Structured,
        wire::Geometry::Unstructured { points } => Geometry::Unstructured { points },
        wire::Geometry::Polydata { points } => Geometry::Polydata { points },
    };
    let piece = Piece { geometry, cells, ghost_layers: 0 };
    let interior = CellBox { low, high };
    let bounds = bounds_of(&piece, interior).unwrap_or(ALL_OF_SPACE);
    PiecePlan {
        path,
        piece,
        interior,
        bounds,
        is_masked,
        footing: Footing { grid, start, edge },
        fields,
        has_particles: piece.may_be_particles(),
        followed: None,
    }
}
