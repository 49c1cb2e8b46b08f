//! Reads some steps and indices of one variable. It places a step's pieces again only when the
//! mesh has changed, and of a lattice only those that the indices reach.

use super::placement::Placement;
use super::step::{Counted, Source, Step, StepMesh};
use super::transfer::{Piecewise, Transfer};
use super::{Space, Variable, no_view};
use crate::container::{MeshStamp, PieceSource, Playhead, Selection, StoredMesh, Window};
use crate::dataset::{interleave, moved};
use crate::key_step::KeyStepMesh;
use crate::playback::Playback;
use crate::{Error, Result};
use keystep_core::mesh::{Bounds, CellBox, Field, Mesh, Scalar, TryGrow, try_collect};

pub struct Slab<'a> {
    pub space: &'a Space,
    pub variable: &'a Variable,
    /// Along x, y and z. Each rises, and has some. An axis that the space lacks has just 0.
    pub indices: [&'a [usize]; 3],
}

/// What one thread keeps from step to step, and from slab to slab.
#[derive(Default)]
pub struct Cursor {
    playhead: Playhead,
    placed: Option<Placed>,
}

struct Placed {
    cause: Cause,
    pieces: Vec<Piecewise>,
    /// One for each piece of the mesh, if that is from the history.
    sources: Vec<PieceSource>,
    /// Otherwise the mesh itself, with its values.
    key_step: Option<KeyStepMesh>,
    has_finer: bool,
}

/// All that placements follow from.
#[derive(PartialEq)]
struct Cause {
    space: Space,
    variable: Variable,
    /// Of a lattice: where it lies, and the part of it that is asked for.
    place: Option<(Bounds, Bounds)>,
    stamp: Option<MeshStamp>,
}

impl Slab<'_> {
    /// In bytes.
    pub fn step_size(&self) -> usize {
        self.indices.iter().map(|indices| indices.len()).product::<usize>()
            * self.variable.tuple_size()
    }

    /// Fills `into`, indexed by step, z, y, x and component. It may return a warning.
    pub fn read(
        &self,
        playback: &Playback,
        cursor: &mut Cursor,
        steps: &[u64],
        into: &mut [u8],
    ) -> Result<Option<String>> {
        let Cursor { playhead, placed } = cursor;
        let mut transfer = None;
        let mut warning = None;
        for (&number, into) in steps.iter().zip(into.chunks_exact_mut(self.step_size())) {
            let step = Step::of(playback, number)?;
            let place = self.place_at(step, playhead, &mut warning)?;
            let selection = Selection {
                fields: Some(vec![self.variable.field.clone()]),
                region: place.map(|(_, region)| region),
                is_without_values: step.is_in_history(),
                ..Selection::default()
            };
            let stamp = step.stamp(playhead, &selection)?;
            let (space, variable) = (self.space.clone(), self.variable.clone());
            let cause = Cause { space, variable, place, stamp };
            let now = match placed.take() {
                Some(before) if cause.stamp.is_some() && before.cause == cause => before,
                _ => {
                    transfer = None;
                    self.place(number, step.read(playhead, &selection)?, cause)?
                }
            };
            if now.has_finer {
                warning = Some(format!(
                    "step {number} has a finer level than the steps that were looked at on \
                     opening; to see it, give that level as level="
                ));
            }
            let transfer = match &mut transfer {
                Some(transfer) => transfer,
                None => transfer.insert(Transfer::new(self, &now.pieces)?),
            };
            self.read_windows(step, playhead, &now, transfer)?;
            let in_step = |error: Error| error.reworded(|why| format!("step {number}: {why}"));
            transfer.fill(self, into).map_err(in_step)?;
            *placed = step.is_in_history().then_some(now);
        }
        Ok(warning)
    }

    /// See [`Cause::place`].
    fn place_at(
        &self,
        step: Step<'_>,
        playhead: &mut Playhead,
        warning: &mut Option<String>,
    ) -> Result<Option<(Bounds, Bounds)>> {
        let Space::Lattice(lattice) = self.space else { return Ok(None) };
        let Some(mesh) = step.bounds(playhead)? else { return Ok(None) };
        if lattice.is_outgrown_by(&mesh) {
            *warning = Some(format!(
                "step {} reaches beyond the steps that were looked at on opening; \
                 `read` gives all of it",
                step.number
            ));
        }
        let low = self.indices.map(|indices| indices[0]);
        let high = self.indices.map(|indices| indices[indices.len() - 1] + 1);
        let bounds = lattice.bounds_at(&mesh);
        let region = lattice.region(&bounds, CellBox { low, high }, self.variable.role());
        Ok(Some((bounds, region)))
    }

    /// Without a mesh, the step lacks the field.
    fn place(&self, step: u64, found: Option<StepMesh>, cause: Cause) -> Result<Placed> {
        let (pieces, has_finer) = match &found {
            Some(found) => self.pieces_in(step, &found.mesh(), &cause)?,
            None => (Vec::new(), false),
        };
        let (sources, key_step) = match found {
            Some(StepMesh::History(stored)) => (try_collect(stored.sources())?, None),
            Some(StepMesh::KeyStep(saved)) => (Vec::new(), Some(saved)),
            None => (Vec::new(), None),
        };
        Ok(Placed { cause, pieces, sources, key_step, has_finer })
    }

    /// Those that have the variable, and whether there are finer ones than the user knows of.
    fn pieces_in(
        &self,
        step: u64,
        mesh: &Mesh<'_>,
        cause: &Cause,
    ) -> Result<(Vec<Piecewise>, bool)> {
        let layout = StoredMesh::layout(mesh)?;
        let all = Counted::all(mesh, &layout);
        let role = self.variable.role();
        let (placements, has_finer) = match (self.space, &cause.place) {
            (Space::Lattice(lattice), Some((bounds, _))) => {
                lattice.place(step, bounds, all, role)?
            }
            (Space::Lattice(_), None) => (Vec::new(), false),
            (Space::Still(still), _) => {
                (still.place(step, mesh, &Counted::main(all)?, role)?, false)
            }
        };
        let mut pieces = Vec::new();
        for placement in placements {
            let Some(field) = self.field_of(mesh, &placement) else { continue };
            let scalar = field.arrays[0].scalar;
            let fits = scalar == self.variable.scalar || self.variable.scalar == Scalar::F64;
            if !fits || field.component_count() != self.variable.components {
                let name = field.name;
                return Err(no_view(format!(
                    "{name:?} has another type or other components at step {step}"
                )));
            }
            pieces.try_push(Piecewise { placement, scalar })?;
        }
        Ok((pieces, has_finer))
    }

    fn field_of<'m>(&self, mesh: &'m Mesh<'_>, placement: &Placement) -> Option<Field<'m>> {
        let mut fields = mesh.piece(placement.piece).parts(self.variable.role());
        fields.find(|field| field.name == self.variable.field && !field.traits.is_text())
    }

    fn read_windows(
        &self,
        step: Step<'_>,
        playhead: &mut Playhead,
        placed: &Placed,
        transfer: &mut Transfer,
    ) -> Result<()> {
        if let Source::History(history) = step.source {
            let mut windows = try_collect(transfer.windows().map(|(placement, values, into)| {
                let PieceSource { piece, first_cell, .. } = placed.sources[placement.piece];
                Window { piece, values: moved(values, first_cell), into }
            }))?;
            let (field, role) = (&self.variable.field, self.variable.role());
            return history.read_windows(playhead, step.number, field, role, &mut windows);
        }
        let Some(mesh) = placed.key_step.as_ref().map(KeyStepMesh::mesh) else { return Ok(()) };
        for (placement, values, mut into) in transfer.windows() {
            let field = self.field_of(&mesh, placement).expect("it was placed");
            let mut tuple = vec![0; into.len() / values.count()];
            interleave(field, values, &mut tuple, &mut |run| {
                into.split_off_mut(..run.len()).expect("a window has room").copy_from_slice(run);
            });
        }
        Ok(())
    }
}
