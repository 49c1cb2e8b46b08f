//! What is wanted of a step: which fields, and which part of space.

use super::Share;
use super::plan::{FieldPlan, PiecePlan};
use keystep_core::mesh::{Bounds, CellBox, Geometry, Kind, Level};

/// Codes send their geometry in single precision.
const ROUNDING: f64 = 8.0 * f32::EPSILON as f64;
/// Cells that differ in size by less than this factor are of one level.
const SAME_LEVEL: f64 = 1.01;

/// By default it is everything.
#[derive(Clone, Default)]
pub struct Selection {
    /// Those on cells and points, or else all.
    pub fields: Option<Vec<String>>,
    /// Only the pieces that reach into it. Uniform ones are cut to it, and lose their ghosts.
    pub region: Option<Bounds>,
    /// Only the pieces that touch one of these boxes, if only on a face.
    pub touching: Option<Vec<Bounds>>,
    /// Pieces without a level are ranked by the size of their cells.
    pub greatest_level: Option<u32>,
    /// Of the pieces that the rest selects. All others are there in outline.
    pub share: Share,
    /// The mesh alone. Each field has one array without values, which gives its type.
    pub is_without_values: bool,
    /// Only the pieces of particles, with their global ids. They may lack any of the fields.
    pub is_of_particles: bool,
}

impl Selection {
    pub(super) fn wants(&self, field: &FieldPlan) -> bool {
        let is_chosen_by_name = field.is_on_cells_or_points() && !field.traits().shapes_cells();
        !is_chosen_by_name
            || self.is_of_particles && field.traits().is_global_ids()
            || self.fields.as_ref().is_none_or(|names| names.contains(&field.name))
    }

    /// False only if it selects nothing within these bounds.
    pub(super) fn may_reach(&self, bounds: &Bounds) -> bool {
        if self.region.is_none() && self.touching.is_none() {
            return true;
        }
        let mut widened = *bounds;
        for axis in (0..3).filter(|_| bounds.is_finite()) {
            let rounding = ROUNDING * bounds.low[axis].abs().max(bounds.high[axis].abs());
            widened.low[axis] -= rounding;
            widened.high[axis] += rounding;
        }
        self.region.is_none_or(|region| region.meets(&widened))
            && self
                .touching
                .as_ref()
                .is_none_or(|boxes| boxes.iter().any(|one| one.meets(&widened)))
    }

    /// The cells that it takes of a piece, whatever its level. Nothing if it leaves the piece out.
    pub(super) fn cells_of(&self, plan: &PiecePlan) -> Option<CellBox> {
        if self.is_of_particles && !plan.has_particles {
            return None;
        }
        let all = CellBox::whole(plan.piece.cell_shape());
        if self.region.is_none() && self.touching.is_none() {
            return Some(all);
        }
        if plan.interior.is_empty() || !self.may_reach(&plan.bounds) {
            return None;
        }
        match self.region.filter(|_| plan.piece.kind() == Kind::Uniform) {
            Some(region) => Some(plan.piece.cells_in(&region)?.within(plan.interior))
                .filter(|cells| !cells.is_empty()),
            None => Some(all),
        }
    }
}

/// The levels of some pieces.
pub(super) struct Levels {
    /// Of the cells of those that have none, from the largest.
    sizes: Vec<f64>,
}

impl Levels {
    pub fn among<'a>(pieces: impl Iterator<Item = &'a PiecePlan>) -> Self {
        let mut sizes: Vec<f64> = pieces.filter_map(size_if_unranked).collect();
        sizes.sort_unstable_by(|a, b| b.total_cmp(a));
        sizes.dedup_by(|smaller, larger| *larger < SAME_LEVEL * *smaller);
        Self { sizes }
    }

    pub fn of(&self, plan: &PiecePlan) -> u32 {
        match (plan.piece.level(), size_if_unranked(plan)) {
            (Level::Given(level), _) => level,
            (_, Some(size)) => {
                self.sizes.partition_point(|&other| other >= SAME_LEVEL * size) as u32
            }
            _ => 0,
        }
    }
}

fn size_if_unranked(plan: &PiecePlan) -> Option<f64> {
    let Geometry::Uniform { spacing, level: Level::Unknown, .. } = plan.piece.geometry else {
        return None;
    };
    Some((0..3).filter(|&axis| plan.piece.cells[axis] > 0).map(|axis| spacing[axis]).product())
}
