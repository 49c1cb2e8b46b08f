//! One rank's mesh without the values of its arrays, as the history stores it.
//!
//! An array is either coded within a bound, as part of a [`Stream`], or has a *slot* for its exact
//! content. Slots count the arrays of the mesh's own fields, and then for each piece those of its
//! fields, and its mask.

use super::damaged;
use super::entries::append;
use crate::Result;
use keystep_core::codec::Region;
use keystep_core::mesh::{CellBox, Field, Geometry, Level, Piece, Role, Scalar, Traits};
use serde::{Deserialize, Serialize};
use std::collections::HashMap;

/// These two give the numbers under which roles and types are stored.
const ROLES: [Role; 14] = [
    Role::Cell,
    Role::Point,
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
const SCALARS: [Scalar; 10] = {
    use Scalar::*;
    [I8, U8, I16, U16, I32, U32, I64, U64, F32, F64]
};
const MOST_VALUES: u128 = 1 << 40;
const MOST_COMPONENTS: u64 = 1 << 20;

/// All the values of one field on one rank, or its points.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Stream {
    /// Nothing for the points.
    pub field: Option<String>,
    pub is_relative: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FieldPlan {
    pub name: String,
    role: u8,
    attributes: u16,
    is_id: bool,
    component_names: String,
    strings_a_tuple: usize,
    scalar: u8,
    /// Of each of its arrays.
    pub components: Vec<u32>,
    /// Nothing if it is exact.
    pub stream: Option<Stream>,
}

impl FieldPlan {
    /// Nothing for a role that is never stored.
    pub fn of(field: Field<'_>, stream: Option<Stream>) -> Option<Self> {
        let Traits { attributes, is_id, component_names, strings_a_tuple } = *field.traits;
        let scalar = field.arrays.first()?.scalar;
        Some(Self {
            name: field.name.into(),
            role: ROLES.iter().position(|&role| role == field.role)? as u8,
            attributes,
            is_id,
            component_names: component_names.into(),
            strings_a_tuple,
            scalar: SCALARS.iter().position(|&known| known == scalar)? as u8,
            components: field.arrays.iter().map(|array| array.components as u32).collect(),
            stream,
        })
    }

    pub fn role(&self) -> Role {
        ROLES[usize::from(self.role)]
    }

    pub fn scalar(&self) -> Scalar {
        SCALARS[usize::from(self.scalar)]
    }

    pub fn traits(&self) -> Traits<'_> {
        let Self { attributes, is_id, strings_a_tuple, .. } = *self;
        Traits { attributes, is_id, component_names: &self.component_names, strings_a_tuple }
    }

    pub fn component_count(&self) -> usize {
        self.components.iter().map(|&count| count as usize).sum()
    }

    fn is_sound(&self) -> bool {
        let components: u64 = self.components.iter().map(|&count| u64::from(count)).sum();
        let has_known_codes =
            usize::from(self.role) < ROLES.len() && usize::from(self.scalar) < SCALARS.len();
        let can_be_coded = || {
            matches!(self.scalar(), Scalar::F32 | Scalar::F64)
                && matches!(self.role(), Role::Cell | Role::Point | Role::Points)
        };
        has_known_codes
            && (1..=MOST_COMPONENTS).contains(&components)
            && !self.components.contains(&0)
            && (self.stream.is_none() || can_be_coded())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum GeometryPlan {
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
}

impl From<Geometry> for GeometryPlan {
    fn from(geometry: Geometry) -> Self {
        match geometry {
            Geometry::Uniform { origin, spacing, level } => {
                Self::Uniform { origin, spacing, level: level.code() }
            }
            Geometry::Rectilinear => Self::Rectilinear,
            Geometry::Structured => Self::Structured,
            Geometry::Unstructured { points } => Self::Unstructured { points },
            Geometry::Polydata { points } => Self::Polydata { points },
        }
    }
}

/// Where a piece's tiles lie. See [`Region`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Footing {
    pub grid: u32,
    pub start: [i64; 3],
    pub edge: u8,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct PiecePlan {
    pub path: String,
    pub geometry: GeometryPlan,
    pub cells: [usize; 3],
    /// The least and the greatest corner of its own cells. It is empty if it has none.
    pub interior: [[usize; 3]; 2],
    pub is_masked: bool,
    pub footing: Footing,
    /// Among the mesh's lists of fields.
    pub fields: u32,
}

impl PiecePlan {
    /// Its ghost layers are ordinary cells outside its interior.
    pub fn piece(&self) -> Piece {
        let geometry = match self.geometry {
            GeometryPlan::Uniform { origin, spacing, level } => {
                Geometry::Uniform { origin, spacing, level: Level::from_code(level) }
            }
            GeometryPlan::Rectilinear => Geometry::Rectilinear,
            GeometryPlan::Structured => Geometry::Structured,
            GeometryPlan::Unstructured { points } => Geometry::Unstructured { points },
            GeometryPlan::Polydata { points } => Geometry::Polydata { points },
        };
        Piece { geometry, cells: self.cells, ghost_layers: 0 }
    }

    pub fn interior(&self) -> CellBox {
        CellBox { low: self.interior[0], high: self.interior[1] }
    }

    /// The part of an array that is coded.
    fn coded_part(&self, role: Role) -> CellBox {
        let piece = self.piece();
        if role.is_on_cells() { self.interior() } else { piece.points_of(self.interior()) }
    }

    fn is_sound(&self, field_lists: usize) -> bool {
        let piece = self.piece();
        let counts = self.cells.iter().map(|&count| count as u128 + 1);
        let is_possible = self.cells.iter().all(|&count| count as u128 <= MOST_VALUES)
            && counts.product::<u128>() <= MOST_VALUES
            && piece.listed_points().unwrap_or(0) as u128 <= MOST_VALUES;
        let [low, high] = self.interior;
        is_possible
            && (0..3).all(|axis| low[axis] <= high[axis] && high[axis] <= piece.cell_shape()[axis])
            && (self.fields as usize) < field_lists
    }
}

#[derive(Clone, Debug, Default)]
pub struct MeshPlan {
    /// The first is of the mesh as a whole. Most pieces share one.
    pub field_lists: Vec<Vec<FieldPlan>>,
    pub pieces: Vec<PiecePlan>,
}

/// A plan, given the one before it in its chunk.
#[derive(Serialize, Deserialize)]
pub struct MeshChange {
    /// Nothing if they stay.
    field_lists: Option<Vec<Vec<FieldPlan>>>,
    pieces: Vec<PieceChange>,
}

#[derive(Serialize, Deserialize)]
enum PieceChange {
    New(PiecePlan),
    /// So many that follow each other in the plan before.
    Kept {
        first: u32,
        count: u32,
    },
}

impl MeshPlan {
    pub fn fields_of(&self, piece: &PiecePlan) -> &[FieldPlan] {
        &self.field_lists[piece.fields as usize]
    }

    /// Each piece's number with each of its fields that is in the stream. These are its arrays.
    pub fn arrays_of<'p>(
        &'p self,
        stream: &'p Stream,
    ) -> impl Iterator<Item = (usize, usize, &'p FieldPlan)> {
        let of_pieces = self.pieces.iter().enumerate().flat_map(|(piece, plan)| {
            self.fields_of(plan).iter().enumerate().map(move |(nth, field)| (piece, nth, field))
        });
        of_pieces.filter(move |(.., field)| field.stream.as_ref() == Some(stream))
    }

    /// One for each component of each of the stream's arrays.
    pub fn regions_of(&self, stream: &Stream) -> Vec<Region> {
        let mut regions = Vec::new();
        for (array, (piece, _, field)) in (0..).zip(self.arrays_of(stream)) {
            let piece = &self.pieces[piece];
            let Footing { grid, start, edge } = piece.footing;
            let grid = 2 * u64::from(grid) + u64::from(field.role().is_on_cells());
            let values = piece.coded_part(field.role());
            let components = 0..field.component_count() as u32;
            regions.extend(components.map(|component| Region {
                grid,
                start,
                values,
                edge,
                scalar: field.scalar(),
                array,
                component,
            }));
        }
        regions
    }

    pub fn streams(&self) -> Vec<&Stream> {
        let mut streams: Vec<_> =
            self.field_lists.iter().flatten().filter_map(|field| field.stream.as_ref()).collect();
        streams.sort();
        streams.dedup();
        streams
    }

    pub fn change_from(&self, before: &Self) -> MeshChange {
        let bytes_of = |piece: &PiecePlan| {
            let mut bytes = Vec::new();
            append(piece, &mut bytes);
            bytes
        };
        let earlier: HashMap<Vec<u8>, u32> = before.pieces.iter().map(bytes_of).zip(0..).collect();
        let mut pieces = Vec::new();
        for piece in &self.pieces {
            match (earlier.get(&bytes_of(piece)), pieces.last_mut()) {
                (Some(&number), Some(PieceChange::Kept { first, count }))
                    if number == *first + *count =>
                {
                    *count += 1
                }
                (Some(&first), _) => pieces.push(PieceChange::Kept { first, count: 1 }),
                (None, _) => pieces.push(PieceChange::New(piece.clone())),
            }
        }
        let field_lists =
            (self.field_lists != before.field_lists).then(|| self.field_lists.clone());
        MeshChange { field_lists, pieces }
    }

    pub fn changed_by(&self, change: MeshChange) -> Result<Self> {
        let field_lists = change.field_lists.unwrap_or_else(|| self.field_lists.clone());
        let mut pieces = Vec::new();
        for piece in change.pieces {
            match piece {
                PieceChange::New(piece) => pieces.push(piece),
                PieceChange::Kept { first, count } => {
                    let kept = self.pieces.get(first as usize..first as usize + count as usize);
                    pieces.extend_from_slice(
                        kept.ok_or_else(|| damaged("a mesh keeps pieces that there were not"))?,
                    );
                }
            }
        }
        let is_sound =
            field_lists.first().is_some_and(|own| own.iter().all(|field| field.stream.is_none()))
                && field_lists.iter().flatten().all(FieldPlan::is_sound)
                && pieces.iter().all(|piece| piece.is_sound(field_lists.len()));
        if is_sound {
            Ok(Self { field_lists, pieces })
        } else {
            Err(damaged("a mesh is impossible"))
        }
    }
}
