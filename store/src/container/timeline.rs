//! What the events of one rank's chunk say, in any format: its mesh at each step, where the content
//! of each exact array is, and each component's limits.

use super::damaged;
use super::exact::Content;
use super::format2::Turnover;
use super::plan::{FieldPlan, PiecePlan};
use crate::Result;
use keystep_core::codec::{Clock, ValueRange};
use keystep_core::mesh::TryGrow;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Timeline {
    pub clock: Clock,
    pub field_lists: Vec<Arc<[FieldPlan]>>,
    /// All that it ever has. A piece keeps its number for as long as it stays the same.
    pub pieces: Vec<PiecePlan>,
    /// Those of tries that were rejected too.
    pub meshes: Vec<MeshOfPieces>,
    /// For each step.
    mesh_numbers: Vec<usize>,
    slots: Changes<Slot, Content>,
    /// By the numbers of a stream and of a component.
    limits: Changes<(u32, u32), ValueRange>,
    /// For each species, each with its step. Those of tries that were rejected count too.
    turnovers: BTreeMap<u32, Vec<(u32, Turnover)>>,
    undated_turnovers: Vec<Turnover>,
}

pub(super) struct MeshOfPieces {
    /// Among the lists of fields.
    pub own_fields: u32,
    pub runs: Vec<Range<u32>>,
}

impl MeshOfPieces {
    pub fn pieces(&self) -> impl Iterator<Item = u32> {
        self.runs.iter().flat_map(Range::clone)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot {
    /// Nothing for the mesh's own fields.
    pub piece: Option<u32>,
    pub nth: u32,
}

impl Timeline {
    pub fn add_field_list(&mut self, fields: Vec<FieldPlan>) -> Result<()> {
        ensure_possible(fields.iter().all(FieldPlan::is_sound))?;
        Ok(self.field_lists.try_push(fields.into())?)
    }

    pub fn add_piece(&mut self, piece: PiecePlan) -> Result<()> {
        ensure_possible(piece.is_sound() && (piece.fields as usize) < self.field_lists.len())?;
        Ok(self.pieces.try_push(piece)?)
    }

    pub fn add_mesh(&mut self, mesh: MeshOfPieces) -> Result<()> {
        let own_fields = self.field_lists.get(mesh.own_fields as usize);
        ensure_possible(
            own_fields.is_some_and(|fields| fields.iter().all(|field| !field.is_coded))
                && mesh.runs.iter().all(|run| run.end as usize <= self.pieces.len())
                && mesh.runs.iter().map(Range::len).sum::<usize>() <= self.pieces.len(),
        )?;
        Ok(self.meshes.try_push(mesh)?)
    }

    pub fn set_slot(&mut self, slot: Slot, content: Content) -> Result<()> {
        self.slots.set(slot, content)
    }

    pub fn set_limits(&mut self, stream: u32, component: u32, limits: ValueRange) -> Result<()> {
        self.limits.set((stream, component), limits)
    }

    pub fn add_turnover(&mut self, turnover: Turnover) -> Result<()> {
        Ok(self.undated_turnovers.try_push(turnover)?)
    }

    /// With the mesh, the slots and the limits as they are by now.
    pub fn add_step(&mut self, length: f32, is_retry: bool) -> Result<()> {
        if is_retry {
            self.clock.retract();
            self.mesh_numbers.pop();
        }
        self.slots.date(self.clock.steps());
        self.limits.date(self.clock.steps());
        for turnover in self.undated_turnovers.drain(..) {
            let dated = self.turnovers.entry(turnover.species).or_default();
            dated.try_push((self.clock.steps(), turnover))?;
        }
        self.clock.advance(length);
        let mesh = self.meshes.len().checked_sub(1).ok_or_else(|| damaged("a step has no mesh"))?;
        Ok(self.mesh_numbers.try_push(mesh)?)
    }

    pub fn finish(mut self, steps: u32) -> Result<Self> {
        if self.clock.steps() != steps {
            return Err(damaged("a chunk has other steps than it says"));
        }
        self.slots.sort();
        self.limits.sort();
        Ok(self)
    }

    pub fn mesh_number(&self, step: u32) -> usize {
        self.mesh_numbers[step as usize]
    }

    pub fn mesh_at(&self, step: u32) -> &MeshOfPieces {
        &self.meshes[self.mesh_number(step)]
    }

    pub fn fields_of(&self, piece: &PiecePlan) -> &Arc<[FieldPlan]> {
        &self.field_lists[piece.fields as usize]
    }

    /// Those that the step's pieces have, some perhaps twice.
    pub fn fields_at(&self, step: u32) -> impl Iterator<Item = &FieldPlan> {
        let mut are_used = vec![false; self.field_lists.len()];
        for piece in self.mesh_at(step).pieces() {
            are_used[self.pieces[piece as usize].fields as usize] = true;
        }
        let used = self.field_lists.iter().zip(are_used).filter(|&(_, is_used)| is_used);
        used.flat_map(|(fields, _)| fields.iter())
    }

    pub fn content(&self, slot: Slot, step: u32) -> Result<&Content> {
        self.slots.at(slot, step).ok_or_else(|| damaged("an exact array is lacking"))
    }

    pub fn turnovers(&self, species: u32) -> &[(u32, Turnover)] {
        self.turnovers.get(&species).map_or(&[], Vec::as_slice)
    }

    /// Where the tiles of a species lie.
    pub fn grid_of(&self, species: u32) -> Result<u32> {
        let first = self.turnovers(species).first();
        first.map(|(_, turnover)| turnover.grid).ok_or_else(|| damaged("a species has no ids"))
    }

    /// Of each component that has any.
    pub fn limits(&self, stream: u32, step: u32) -> Vec<ValueRange> {
        (0..).map_while(|component| self.limits.at((stream, component), step).copied()).collect()
    }
}

fn ensure_possible(is_possible: bool) -> Result<()> {
    if is_possible { Ok(()) } else { Err(damaged("a mesh is impossible")) }
}

/// What each of many things is from a step on.
struct Changes<Key, Value> {
    list: Vec<Change<Key, Value>>,
    /// So many know their step.
    dated: usize,
}

struct Change<Key, Value> {
    key: Key,
    step: u32,
    /// A retry's comes after that of the try that it replaces.
    order: u32,
    value: Value,
}

impl<Key, Value> Default for Changes<Key, Value> {
    fn default() -> Self {
        Self { list: Vec::new(), dated: 0 }
    }
}

impl<Key: Copy + Ord, Value> Changes<Key, Value> {
    fn set(&mut self, key: Key, value: Value) -> Result<()> {
        Ok(self.list.try_push(Change {
            key,
            step: u32::MAX,
            order: self.list.len() as u32,
            value,
        })?)
    }

    /// Gives a step all that were set since the last.
    fn date(&mut self, step: u32) {
        self.list[self.dated..].iter_mut().for_each(|change| change.step = step);
        self.dated = self.list.len();
    }

    fn sort(&mut self) {
        self.list.sort_unstable_by_key(|change| (change.key, change.step, change.order));
    }

    fn at(&self, key: Key, step: u32) -> Option<&Value> {
        let until = self.list.partition_point(|change| (change.key, change.step) <= (key, step));
        self.list[..until].last().filter(|change| change.key == key).map(|change| &change.value)
    }
}
