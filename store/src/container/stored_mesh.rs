//! A step that has been read back, with the memory of its arrays.

use super::exact::Bytes;
use super::inherited::{BOUND_TRAITS, POINTS};
use super::plan::{FieldPlan, PiecePlan};
use super::track::ErrorBound;
use crate::Result;
use keystep_core::mesh::{
    Array, CellBox, Geometry, Kind, Layout, Level, LocalLayout, Mesh, Piece, Role, Scalar,
};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

/// Ghost cells are flagged, and their coded values are zero.
pub struct StoredMesh {
    pub(super) own_fields: Option<ReadFields>,
    pub(super) pieces: Vec<ReadPiece>,
    /// The indices of the pieces that were asked for. The others are there in outline only: they
    /// have no ghosts, and their fields have no values.
    pub share: Range<usize>,
    /// For a field's name, the name and the values of the field data that state its bound.
    pub(super) bounds: BTreeMap<String, (String, [f64; 2])>,
    /// Nothing if the points are exact.
    pub(super) points_bound: Option<[f64; 2]>,
}

/// One piece of one rank's chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PieceId {
    pub(super) rank: u32,
    pub(super) number: u32,
}

/// Where a piece that was read comes from.
#[derive(Clone, Copy, Debug)]
pub struct PieceSource {
    pub piece: PieceId,
    /// Before it was cut, with its ghosts.
    pub stored: Piece,
    /// Of what was read, among the cells of that.
    pub first_cell: [usize; 3],
}

pub(super) struct ReadPiece {
    pub source: PieceSource,
    pub path: String,
    pub piece: Piece,
    pub fields: ReadFields,
    /// If it has cells that are not its own.
    pub ghost_flags: Option<Vec<u8>>,
}

pub(super) struct ReadFields {
    pub plans: Arc<[FieldPlan]>,
    /// For each. A field that was not asked for has none.
    pub arrays: Vec<Vec<StoredArray>>,
}

pub(super) struct StoredArray {
    pub bytes: Bytes,
    pub components: usize,
    pub shape: [usize; 3],
}

impl StoredMesh {
    pub fn mesh(&self) -> Mesh<'_> {
        let mut mesh = Mesh::default();
        if let Some(fields) = &self.own_fields {
            fields.add_to(&mut mesh);
        }
        for ReadPiece { path, piece, fields, ghost_flags, .. } in &self.pieces {
            mesh.add_piece_at(path, *piece);
            fields.add_to(&mut mesh);
            self.add_bounds(&mut mesh, fields);
            if let Some(flags) = ghost_flags {
                mesh.add_field("", Role::CellFlags);
                mesh.add_array(Array::packed(flags, Scalar::U8, 1, piece.cell_shape()));
            }
        }
        mesh
    }

    /// One for each piece of [`Self::mesh`].
    pub fn sources(&self) -> impl ExactSizeIterator<Item = PieceSource> {
        self.pieces.iter().map(|piece| piece.source)
    }

    /// The names of the fields that were read, and are within a bound on some piece.
    pub(super) fn coded_fields(&self) -> BTreeSet<String> {
        let names: BTreeSet<_> =
            self.pieces.iter().flat_map(|piece| piece.fields.coded_names()).collect();
        names.into_iter().cloned().collect()
    }

    pub(super) fn state_bound(&mut self, field: String, bound: ErrorBound) {
        let name = format!("{field}_bound");
        self.bounds.insert(field, (name, [bound.absolute, bound.relative]));
    }

    /// To the newest piece, which has these fields. Field data of the simulation keep their names.
    fn add_bounds<'a>(&'a self, mesh: &mut Mesh<'a>, fields: &ReadFields) {
        let mut add = |name: &'a str, numbers: &'a [f64; 2]| {
            if !fields.plans.iter().any(|plan| plan.name == name && plan.role == Role::Whole) {
                mesh.add_field_with(name, Role::Whole, BOUND_TRAITS);
                let bytes = bytemuck::bytes_of(numbers);
                mesh.add_array(Array::packed(bytes, Scalar::F64, 1, [2, 1, 1]));
            }
        };
        for (field, (name, numbers)) in &self.bounds {
            if fields.coded_names().any(|coded| coded == field) {
                add(name, numbers);
            }
        }
        if let Some(numbers) = &self.points_bound
            && fields.plans.iter().any(|plan| plan.role == Role::Points)
            && !self.bounds.contains_key(POINTS)
        {
            add("points_bound", numbers);
        }
    }

    /// Of what [`Self::mesh`] has given.
    pub fn layout(mesh: &Mesh<'_>) -> Result<Layout> {
        let local = LocalLayout::of(mesh, &[])?;
        let outlines = local.outlines.clone();
        Ok(Layout::new(mesh, local, outlines, 0)?)
    }

    pub fn bytes(&self) -> usize {
        let fields = self.own_fields.iter().chain(self.pieces.iter().map(|piece| &piece.fields));
        fields.flat_map(|fields| &fields.arrays).flatten().map(|array| array.bytes.len()).sum()
    }
}

impl ReadFields {
    /// Those that were asked for.
    fn read(&self) -> impl Iterator<Item = (&FieldPlan, &Vec<StoredArray>)> {
        self.plans.iter().zip(&self.arrays).filter(|(_, arrays)| !arrays.is_empty())
    }

    fn coded_names(&self) -> impl Iterator<Item = &String> {
        self.read()
            .filter(|(plan, _)| plan.is_coded && plan.is_on_cells_or_points())
            .map(|(plan, _)| &plan.name)
    }

    fn add_to<'a>(&'a self, mesh: &mut Mesh<'a>) {
        for (plan, arrays) in self.read() {
            mesh.add_field_with(&plan.name, plan.role, plan.traits());
            for StoredArray { bytes, components, shape } in arrays {
                mesh.add_array(Array::packed(bytes, plan.scalar, *components, *shape));
            }
        }
    }
}

/// Some cells of a uniform piece. Any other piece covers nothing, so one cell can stand for it.
pub(super) fn outline_of(plan: &PiecePlan, cells: CellBox) -> Piece {
    let (geometry, cells) = match plan.piece.kind() {
        _ if cells.is_empty() => (Geometry::Structured, [0; 3]),
        Kind::Uniform => return plan.piece.cut_to(cells),
        _ => {
            (Geometry::Uniform { origin: [0.0; 3], spacing: [1.0; 3], level: Level::Apart }, [1; 3])
        }
    };
    Piece { geometry, cells, ghost_layers: 0 }
}
