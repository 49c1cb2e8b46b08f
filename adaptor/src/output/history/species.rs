//! Describes the pieces of particles that can be followed by their ids, and sorts them into species.
//!
//! The pieces of a species share one roster, so a particle keeps its slot when it changes boxes.

use super::described::{Described, FieldAt, keeping_of};
use super::footings::Footings;
use crate::output::Borrowed;
use keystep_core::codec::{Encoder, ROW_EDGE};
use keystep_core::mesh::{CellBox, Field, Geometry, PieceView, Role, Scalar};
use keystep_core::particles::{ParticleList, Roster, has_plain_cells};
use keystep_store::config::{Bound, Config};
use keystep_store::container::plan::{FieldPlan, Followed, PiecePlan};
use keystep_store::container::{region_of_slots, species_names};
use std::hash::{Hash, Hasher};
use twox_hash::XxHash3_64;

pub(super) struct Species {
    /// The same at every step.
    pub number: u32,
    /// Of each piece.
    pub ids: Vec<FieldAt>,
    /// All its other arrays.
    pub columns: Vec<Column>,
    pub particles: usize,
}

/// One array of a species.
pub(super) struct Column {
    pub plan: FieldPlan,
    /// Of each piece.
    pub fields: Vec<FieldAt>,
}

/// Why a piece of particles is kept in the order of its list.
pub(super) enum Obstacle {
    NoIds,
    /// The array of this name has no one integer for each particle.
    UnfitIds(String),
    /// It continues "they cannot be followed, as".
    Other(String),
}

/// A piece's arrays besides its field data, if it can be followed.
pub(super) struct Arrays {
    /// Each with its place among all the piece's fields.
    of_particles: Vec<(FieldPlan, usize)>,
    /// Among those.
    ids: usize,
    of_cells: Vec<FieldPlan>,
}

pub(super) fn are_ids(field: Field<'_>, config: &Config) -> bool {
    field.role.is_data_on_mesh() && field.traits.names_particles(field.name, config.history_ids())
}

impl Arrays {
    pub fn of(piece: PieceView<'_>, config: &Config) -> Result<Self, Obstacle> {
        let ids = piece.fields().enumerate().find(|&(_, field)| are_ids(field, config));
        let (nth_of_ids, ids) = ids.ok_or(Obstacle::NoIds)?;
        if ids.component_count() != 1 || ids.arrays[0].scalar.is_real() || ids.traits.is_text() {
            return Err(Obstacle::UnfitIds(ids.name.into()));
        }
        let refuse = |why: String| Err(Obstacle::Other(why));
        if !has_plain_cells(piece) {
            return refuse("their cells do not list each point in turn".into());
        }
        let mut arrays = Self { of_particles: Vec::new(), ids: 0, of_cells: Vec::new() };
        for (nth, field) in piece.fields().enumerate() {
            let keeping = if nth == nth_of_ids { Some(None) } else { keeping_of(field, config) };
            let Some(plan) = keeping.and_then(|bound| FieldPlan::of(field, bound.is_some())) else {
                continue;
            };
            if matches!(field.role, Role::Connectivity | Role::Offsets | Role::CellTypes) {
                let scalar = if plan.scalar.is_real() { Scalar::I64 } else { plan.scalar };
                arrays.of_cells.push(FieldPlan { scalar, ..plan });
                continue;
            }
            if !plan.is_of_each_particle() {
                continue;
            }
            let name = field.name;
            if field.traits.is_text() {
                return refuse(format!("their array {name:?} is text"));
            }
            if field.role == Role::Cell && piece.cell_shape() != piece.point_shape() {
                return refuse(format!("their array {name:?} has one value for all"));
            }
            if arrays.of_particles.iter().any(|(other, _)| other.stream_key() == plan.stream_key())
            {
                return refuse(format!("they have two arrays of the name {name:?}"));
            }
            if nth == nth_of_ids {
                arrays.ids = arrays.of_particles.len();
            }
            arrays.of_particles.push((plan, nth));
        }
        Ok(arrays)
    }
}

impl Species {
    pub fn values_a_particle(&self) -> usize {
        self.columns.iter().map(|column| column.plan.component_count()).sum()
    }

    /// In memory.
    pub fn bytes_a_slot(&self) -> usize {
        const SLOTS: usize = 64 * ROW_EDGE;
        let each = self.columns.iter().map(|Column { plan, .. }| {
            // An exact value also has a byte that says so.
            let bytes = Encoder::bytes_for(&[region_of_slots(0, 0..SLOTS, plan, 0)]);
            plan.component_count() * (bytes + if plan.is_coded { 0 } else { SLOTS })
        });
        each.sum::<usize>().div_ceil(SLOTS) + Roster::BYTES_A_SLOT
    }
}

impl Described {
    /// Adds one of the layout's own pieces to its species. Its plan loses its ghosts, and `fields`,
    /// which has its field data, gets the rest.
    pub(super) fn follow(
        &mut self,
        (step, own): (Borrowed<'_>, usize),
        arrays: Arrays,
        (plan, fields): (&mut PiecePlan, &mut Vec<FieldPlan>),
        config: &Config,
        footings: &mut Footings,
    ) {
        let own_piece = &step.layout.own[own];
        let piece = step.mesh.piece(own_piece.index);
        let mut hasher = XxHash3_64::new();
        species_names(piece.path).for_each(|name| name.hash(&mut hasher));
        arrays.of_particles.iter().for_each(|(field, _)| field.hash(&mut hasher));
        let number = footings.species_number(hasher.finish());
        let place = self.species.iter().position(|known| known.number == number);
        let place = place.unwrap_or_else(|| {
            self.species.push(Species {
                number,
                ids: Vec::new(),
                columns: Vec::new(),
                particles: 0,
            });
            self.species.len() - 1
        });

        let count = ParticleList::of(piece, own_piece).own_count();
        plan.followed = Some(Followed {
            species: number,
            piece: self.species[place].ids.len() as u32,
            ids: (fields.len() + arrays.ids) as u32,
        });
        if let Geometry::Unstructured { points } | Geometry::Polydata { points } =
            &mut plan.piece.geometry
        {
            *points = count;
        }
        plan.piece.cells[0] = plan.piece.cells[0].min(count);
        plan.interior = CellBox::whole(plan.piece.cell_shape());
        plan.is_masked = false;

        self.species[place].particles += count;
        let mut column = 0;
        for (nth_array, (field, nth)) in arrays.of_particles.into_iter().enumerate() {
            let at = FieldAt { own: Some(own), nth };
            if nth_array == arrays.ids {
                self.species[place].ids.push(at);
            } else {
                self.add_to_column(place, column, &field, at, config);
                column += 1;
            }
            fields.push(field);
        }
        fields.extend(arrays.of_cells);
    }

    fn add_to_column(
        &mut self,
        species: usize,
        column: usize,
        plan: &FieldPlan,
        at: FieldAt,
        config: &Config,
    ) {
        const EXACT: Bound = Bound { scaled: None, absolute: None };
        let columns = &mut self.species[species].columns;
        let is_new = column == columns.len();
        if is_new {
            columns.push(Column { plan: plan.clone(), fields: Vec::new() });
        }
        columns[column].fields.push(at);

        let key = plan.stream_key();
        let bound = config.history_bound(key.name.as_deref()).unwrap_or(EXACT);
        let stream = self.stream_mut(&key, bound, config);
        stream.columns.extend(is_new.then_some((species, column)));
        stream.particle_fields.extend(plan.is_coded.then_some(at));
    }
}
