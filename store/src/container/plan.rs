//! One rank's mesh without the values of its arrays.
//!
//! An array is either coded within a bound, with all of its [`FieldKey`], or has a *slot* for its
//! exact content. A piece's slots count the exact arrays of its fields, and then its mask.

use keystep_core::codec::Region;
use keystep_core::mesh::{Bounds, CellBox, Field, Geometry, Piece, Role, Scalar, Traits};
use std::array::from_fn;

const MOST_VALUES: u128 = 1 << 40;
const MOST_COMPONENTS: u64 = 1 << 20;

/// The cell arrays or the point arrays of one name, which are coded together. Staggered arrays count
/// as point arrays here.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct FieldKey {
    /// Nothing for the points of the mesh.
    pub name: Option<String>,
    pub is_on_cells: bool,
}

#[derive(Clone, Debug, PartialEq, Hash)]
pub struct FieldPlan {
    pub name: String,
    pub role: Role,
    /// These four are its [`Traits`].
    pub attributes: u16,
    pub is_id: bool,
    pub component_names: String,
    pub strings_a_tuple: usize,
    pub scalar: Scalar,
    /// Of each of its arrays.
    pub components: Vec<u32>,
    /// Else it is exact.
    pub is_coded: bool,
}

impl FieldPlan {
    /// Nothing for a field that is never stored.
    pub fn of(field: Field<'_>, is_coded: bool) -> Option<Self> {
        let Traits { attributes, is_id, component_names, strings_a_tuple } = *field.traits;
        // A piece has one mask in place of all that flags its cells.
        if matches!(field.role, Role::CellFlags | Role::CellMarks) {
            return None;
        }
        Some(Self {
            name: field.name.into(),
            role: field.role,
            attributes,
            is_id,
            component_names: component_names.into(),
            strings_a_tuple,
            scalar: field.arrays.first()?.scalar,
            components: field.arrays.iter().map(|array| array.components as u32).collect(),
            is_coded,
        })
    }

    pub fn traits(&self) -> Traits<'_> {
        let Self { attributes, is_id, strings_a_tuple, .. } = *self;
        Traits { attributes, is_id, component_names: &self.component_names, strings_a_tuple }
    }

    pub fn component_count(&self) -> usize {
        self.components.iter().map(|&count| count as usize).sum()
    }

    pub fn tuple_size(&self) -> usize {
        self.component_count() * self.scalar.size()
    }

    /// Nothing if it is exact.
    pub fn key(&self) -> Option<FieldKey> {
        self.is_coded.then(|| self.stream_key())
    }

    /// Of particles that are followed, the exact arrays lie in streams too.
    pub fn stream_key(&self) -> FieldKey {
        let name = (self.role != Role::Points).then(|| self.name.clone());
        FieldKey { name, is_on_cells: self.role.is_on_cells() }
    }

    /// In a piece that is followed, whether it has a value for each particle.
    pub fn is_of_each_particle(&self) -> bool {
        use Role::*;
        matches!(self.role, Cell | Point | Points | PointFlags | PointMarks)
    }

    /// As against the field data, and the arrays that make up the mesh.
    pub fn is_on_cells_or_points(&self) -> bool {
        self.role.is_data_on_mesh()
    }

    pub fn slots(&self) -> u32 {
        if self.is_coded { 0 } else { self.components.len() as u32 }
    }

    pub(super) fn is_sound(&self) -> bool {
        let components: u64 = self.components.iter().map(|&count| u64::from(count)).sum();
        let can_be_coded =
            self.scalar.is_real() && (self.role.is_data_on_mesh() || self.role == Role::Points);
        (1..=MOST_COMPONENTS).contains(&components)
            && !self.components.contains(&0)
            && (!self.is_coded || can_be_coded)
    }
}

/// Where a piece's tiles lie. See [`Region`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Footing {
    pub grid: u32,
    pub start: [i64; 3],
    pub edge: u8,
}

#[derive(Clone, Debug, PartialEq)]
pub struct PiecePlan {
    pub path: String,
    /// Its ghost layers are ordinary cells outside its interior.
    pub piece: Piece,
    /// Its own cells. It is empty if it has none.
    pub interior: CellBox,
    /// Of those. Only a uniform piece's are known in format 1, and any other's are all of space.
    pub bounds: Bounds,
    pub is_masked: bool,
    pub footing: Footing,
    /// Among the lists of fields.
    pub fields: u32,
    /// Its cells, if it has any, are vertices.
    pub has_particles: bool,
    pub followed: Option<Followed>,
}

/// Of a piece whose particles are followed by their ids. It has no ghosts, and only its field data,
/// which come first, have slots.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Followed {
    pub species: u32,
    /// Among the pieces of that species.
    pub piece: u32,
    /// Among its fields.
    pub ids: u32,
}

impl PiecePlan {
    /// Of the first component of a field that is coded.
    pub fn region_of(&self, field: &FieldPlan) -> Region {
        let Footing { grid, start, edge } = self.footing;
        let values = self.piece.values_of(field.role, self.interior);
        Region { grid, start, values, edge, scalar: field.scalar, component: 0 }
    }

    pub(super) fn is_sound(&self) -> bool {
        let Self { piece, interior: CellBox { low, high }, .. } = self;
        let counts = piece.cells.iter().map(|&count| count as u128 + 1);
        let is_possible = piece.cells.iter().all(|&count| count as u128 <= MOST_VALUES)
            && counts.product::<u128>() <= MOST_VALUES
            && piece.listed_points().unwrap_or(0) as u128 <= MOST_VALUES;
        is_possible
            && (0..3).all(|axis| low[axis] <= high[axis] && high[axis] <= piece.cell_shape()[axis])
    }
}

pub(super) const ALL_OF_SPACE: Bounds =
    Bounds { low: [f64::NEG_INFINITY; 3], high: [f64::INFINITY; 3] };

/// Of some cells of a piece, if that is uniform.
pub(super) fn bounds_of(piece: &Piece, cells: CellBox) -> Option<Bounds> {
    let Geometry::Uniform { origin, spacing, .. } = piece.geometry else { return None };
    let corner = |cell: [usize; 3]| {
        from_fn(|axis| origin[axis] + cell[axis].min(piece.cells[axis]) as f64 * spacing[axis])
    };
    Some(Bounds { low: corner(cells.low), high: corner(cells.high) })
}

/// At one step.
#[derive(Default)]
pub struct MeshPlan {
    /// The first is of the mesh as a whole. Most pieces share one.
    pub field_lists: Vec<Vec<FieldPlan>>,
    pub pieces: Vec<PiecePlan>,
}
