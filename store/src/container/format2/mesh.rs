//! The fields and the pieces of a mesh, as events have them.

use super::{CENTRES, CORNERS, Centring, Corners, bounds_between, corners_of};
use crate::container::plan::{FieldPlan, Followed, Footing, PiecePlan, bounds_of};
use keystep_core::mesh::{self, Bounds, CellBox, Level, Role, Scalar, Staggering};
use serde::{Deserialize, Serialize};

/// Their places are the numbers under which they are stored.
const SCALARS: [Scalar; 10] = {
    use Scalar::*;
    [I8, U8, I16, U16, I32, U32, I64, U64, F32, F64]
};
const OTHER_ROLES: [Role; 12] = [
    Role::Whole,
    Role::PointFlags,
    Role::PointMarks,
    Role::Faces(0),
    Role::Faces(1),
    Role::Faces(2),
    Role::Points,
    Role::Connectivity,
    Role::Offsets,
    Role::CellTypes,
    Role::FaceStream,
    Role::FaceStarts,
];

/// See [`FieldPlan`].
#[derive(Serialize, Deserialize)]
pub struct Field {
    name: String,
    place: Place,
    attributes: u16,
    is_id: bool,
    component_names: String,
    strings_a_tuple: usize,
    scalar: u8,
    components: Vec<u32>,
    is_coded: bool,
}

#[derive(Serialize, Deserialize)]
enum Place {
    OnCells(Centring),
    /// Among the [`OTHER_ROLES`].
    Other(u8),
    /// Even on the corners it is no point array. Its stream's key has [`CORNERS`] in any case.
    Staggered(Centring),
}

fn number_of<T: PartialEq>(all: &[T], one: T) -> u8 {
    all.iter().position(|known| *known == one).expect("no plan has any other") as u8
}

impl From<&FieldPlan> for Field {
    fn from(plan: &FieldPlan) -> Self {
        let FieldPlan {
            name,
            role,
            attributes,
            is_id,
            component_names,
            strings_a_tuple,
            scalar,
            components,
            is_coded,
        } = plan.clone();
        let place = match role {
            Role::Cell => Place::OnCells(CENTRES),
            Role::Point => Place::OnCells(CORNERS),
            Role::Staggered(staggering) => Place::Staggered(staggering.bits()),
            other => Place::Other(number_of(&OTHER_ROLES, other)),
        };
        let scalar = number_of(&SCALARS, scalar);
        Self {
            name,
            place,
            attributes,
            is_id,
            component_names,
            strings_a_tuple,
            scalar,
            components,
            is_coded,
        }
    }
}

impl Field {
    /// Nothing if it has a number that stands for nothing.
    pub fn plan(self) -> Option<FieldPlan> {
        let Self {
            name,
            place,
            attributes,
            is_id,
            component_names,
            strings_a_tuple,
            scalar,
            components,
            is_coded,
        } = self;
        let role = match place {
            Place::OnCells(CENTRES) => Role::Cell,
            Place::OnCells(CORNERS) => Role::Point,
            Place::OnCells(_) => return None,
            Place::Staggered(bits) => Role::Staggered(Staggering::from_bits(bits)?),
            Place::Other(number) => *OTHER_ROLES.get(usize::from(number))?,
        };
        let scalar = *SCALARS.get(usize::from(scalar))?;
        Some(FieldPlan {
            name,
            role,
            attributes,
            is_id,
            component_names,
            strings_a_tuple,
            scalar,
            components,
            is_coded,
        })
    }
}

/// See [`PiecePlan`].
#[derive(Serialize, Deserialize)]
pub struct Piece<'a> {
    path: &'a str,
    geometry: Geometry,
    cells: [usize; 3],
    interior: [[usize; 3]; 2],
    /// Nothing if it is uniform, or has no cells.
    bounds: Option<Corners>,
    is_masked: bool,
    grid: u32,
    start: [i64; 3],
    edge: u8,
    fields: u32,
}

#[derive(Serialize, Deserialize)]
enum Geometry {
    /// The level is -1 for a piece that stands apart, and -2 if it is not known.
    Uniform {
        origin: [f64; 3],
        spacing: [f64; 3],
        level: i64,
    },
    Rectilinear,
    Structured,
    Unstructured {
        points: usize,
    },
    Polydata {
        points: usize,
    },
    /// One of those two whose cells, if it has any, are vertices.
    Particles {
        points: usize,
        is_polydata: bool,
        /// The members of [`Followed`].
        followed: Option<[u32; 3]>,
    },
}

impl<'a> Piece<'a> {
    /// `fields` is the number of its list among the chunk's.
    pub fn new(plan: &'a PiecePlan, fields: u32) -> Self {
        let geometry = match plan.piece.geometry {
            _ if plan.has_particles => Geometry::Particles {
                points: plan.piece.point_shape()[0],
                is_polydata: plan.piece.kind() == mesh::Kind::Polydata,
                followed: plan.followed.map(|one| [one.species, one.piece, one.ids]),
            },
            mesh::Geometry::Uniform { origin, spacing, level } => {
                Geometry::Uniform { origin, spacing, level: level.code() }
            }
            mesh::Geometry::Rectilinear => Geometry::Rectilinear,
            mesh::Geometry::Structured => Geometry::Structured,
            mesh::Geometry::Unstructured { points } => Geometry::Unstructured { points },
            mesh::Geometry::Polydata { points } => Geometry::Polydata { points },
        };
        let needs_bounds =
            !matches!(geometry, Geometry::Uniform { .. }) && !plan.interior.is_empty();
        let Footing { grid, start, edge } = plan.footing;
        Self {
            path: &plan.path,
            geometry,
            cells: plan.piece.cells,
            interior: [plan.interior.low, plan.interior.high],
            bounds: needs_bounds.then(|| corners_of(plan.bounds)),
            is_masked: plan.is_masked,
            grid,
            start,
            edge,
            fields,
        }
    }

    pub fn plan(self) -> PiecePlan {
        let Self { cells, interior: [low, high], is_masked, grid, start, edge, fields, .. } = self;
        let geometry = match self.geometry {
            Geometry::Uniform { origin, spacing, level } => {
                mesh::Geometry::Uniform { origin, spacing, level: Level::from_code(level) }
            }
            Geometry::Rectilinear => mesh::Geometry::Rectilinear,
            Geometry::Structured => mesh::Geometry::Structured,
            Geometry::Unstructured { points }
            | Geometry::Particles { points, is_polydata: false, .. } => {
                mesh::Geometry::Unstructured { points }
            }
            Geometry::Polydata { points } | Geometry::Particles { points, .. } => {
                mesh::Geometry::Polydata { points }
            }
        };
        let piece = mesh::Piece { geometry, cells, ghost_layers: 0 };
        let (has_particles, followed) = match self.geometry {
            Geometry::Particles { followed, .. } => (true, followed),
            _ => (piece.is_particles(), None),
        };
        let followed = followed.map(|[species, piece, ids]| Followed { species, piece, ids });
        let interior = CellBox { low, high };
        let bounds = bounds_of(&piece, interior)
            .or(self.bounds.map(bounds_between))
            .unwrap_or(Bounds::NOTHING);
        let footing = Footing { grid, start, edge };
        PiecePlan {
            path: self.path.into(),
            piece,
            interior,
            bounds,
            is_masked,
            footing,
            fields,
            has_particles,
            followed,
        }
    }
}
