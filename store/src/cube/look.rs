//! What the mesh of one step has, as far as a cube follows from it.

use super::Variable;
use super::lattice::Extent;
use super::step::{Counted, Step, StepMesh};
use super::still::{Arranged, Still};
use crate::container::{Playhead, Selection, Share, StoredMesh};
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Kind, Role, Staggering, try_collect};
use std::collections::BTreeSet;

/// So many cells that are not uniform take as long to look at as a uniform piece.
const CELLS_A_PIECE: usize = 16;

pub(super) struct Look {
    pub step: u64,
    pub is_in_history: bool,
    /// Nothing if it has no cells.
    pub space: Option<Seen>,
    pub fields: Vec<SeenField>,
    pub left_out: BTreeSet<&'static str>,
    /// The work that it took, counted in uniform pieces.
    pub cost: usize,
}

pub(super) enum Seen {
    Lattice(Extent),
    Still(Still),
}

pub(super) struct SeenField {
    pub variable: Variable,
    /// For each spacing, the number of cells that have the field.
    pub volumes: Vec<([f64; 3], usize)>,
}

impl Look {
    pub fn at(step: Step<'_>, playhead: &mut Playhead) -> Result<Self> {
        let (found, are_particles) = read_enough(step, playhead)?;
        let mesh = found.mesh();
        let layout = StoredMesh::layout(&mesh)?;
        let read = Counted::all(&mesh, &layout)
            .filter(|piece| are_particles.get(piece.own.index) != Some(&true));
        let pieces = Counted::main(read.clone())?;

        let space = if pieces.is_empty() {
            None
        } else if pieces.iter().all(|piece| piece.outline.kind == Kind::Uniform) {
            Some(Seen::Lattice(Extent::of(step.number, &pieces, step.bounds(playhead)?)?))
        } else {
            Some(Seen::Still(Arranged::of(&mesh, &pieces)?.still))
        };
        let cost_of = |piece: Counted<'_>| match piece.outline.kind {
            Kind::Uniform => 1,
            _ => 1 + piece.own.interior.count() / CELLS_A_PIECE,
        };
        let mut look = Self {
            step: step.number,
            is_in_history: step.is_in_history(),
            space,
            fields: Vec::new(),
            left_out: BTreeSet::new(),
            cost: read.map(cost_of).sum(),
        };
        if pieces.len() < layout.own.len() {
            look.left_out.insert("particles or other pieces of a lower dimension");
        }
        pieces.iter().for_each(|&piece| look.add_fields(piece));
        Ok(look)
    }

    fn add_fields(&mut self, Counted { view, own, outline, .. }: Counted<'_>) {
        let hidden = own.mask_from(own.interior.low).iter().filter(|&&is_hidden| is_hidden).count();
        let cells = own.interior.count() - hidden;
        for field in view.fields_on_mesh() {
            if field.traits.is_text() {
                self.left_out.insert("arrays of strings");
                continue;
            }
            let staggering = field.role.staggering();
            if staggering.is_some()
                && matches!(&self.space, Some(Seen::Still(still)) if !still.has_axes())
            {
                self.left_out.insert("staggered fields of a mesh that is no one grid");
                continue;
            }
            let variable = Variable {
                field: field.name.into(),
                is_on_points: field.role == Role::Point,
                staggering: staggering.map_or(0, Staggering::bits),
                scalar: field.arrays[0].scalar,
                components: field.component_count(),
                fill: None,
            };
            let place = self.fields.iter().position(|seen| seen.variable == variable);
            let place = place.unwrap_or_else(|| {
                self.fields.push(SeenField { variable, volumes: Vec::new() });
                self.fields.len() - 1
            });
            let volumes = &mut self.fields[place].volumes;
            match volumes.iter_mut().find(|(spacing, _)| *spacing == outline.spacing) {
                Some((_, count)) => *count += cells,
                None => volumes.push((outline.spacing, cells)),
            }
        }
    }
}

/// Those of a step whose mesh is not uniform.
pub(super) fn coordinates_at(step: Step<'_>) -> Result<Vec<Vec<f64>>> {
    let found = read(step, &mut Playhead::default(), Share::ALL)?;
    let mesh = found.mesh();
    let layout = StoredMesh::layout(&mesh)?;
    Ok(Arranged::of(&mesh, &Counted::main(Counted::all(&mesh, &layout))?)?.coordinates)
}

/// An outline will do for uniform pieces and particles, and needs no particle's position. With
/// one, it also gives for each piece whether that stands for particles.
fn read_enough(step: Step<'_>, playhead: &mut Playhead) -> Result<(StepMesh, Vec<bool>)> {
    if step.is_in_history()
        && let StepMesh::History(outline) = read(step, playhead, Share::NONE)?
    {
        let pieces = try_collect(outline.sources().map(|source| source.stored))?;
        if pieces.iter().all(|piece| piece.kind() == Kind::Uniform || piece.is_particles()) {
            let are_particles = try_collect(pieces.iter().map(|piece| piece.is_particles()))?;
            return Ok((StepMesh::History(outline), are_particles));
        }
    }
    Ok((read(step, playhead, Share::ALL)?, Vec::new()))
}

fn read(step: Step<'_>, playhead: &mut Playhead, share: Share) -> Result<StepMesh> {
    let geometry = Selection { share, is_without_values: true, ..Selection::default() };
    let found = step.read(playhead, &geometry)?;
    found.ok_or_else(|| ErrorKind::Internal.error("no field was asked for, yet one is lacking"))
}
