//! A step that has been read back, with the memory of its arrays.

use super::loaded::Bytes;
use super::plan::{FieldPlan, MeshPlan, PiecePlan};
use super::track::ErrorBound;
use crate::Result;
use keystep_core::mesh::{Array, Geometry, Layout, Level, LocalLayout, Mesh, Piece, Role, Scalar};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::sync::Arc;

/// Ghost cells are flagged, and their coded values are zero.
pub struct StoredMesh {
    pub(super) ranks: Vec<RankMesh>,
    /// The indices of the pieces that were asked for. Others may be there in outline only.
    pub share: Range<usize>,
    /// For a field's name, the name and the values of the field data that state its bound.
    pub(super) bounds: BTreeMap<String, (String, [f64; 2])>,
}

pub(super) struct RankMesh {
    pub plan: Arc<MeshPlan>,
    /// For the mesh as a whole, and then for each piece: each field's arrays, if it was asked for.
    pub fields: Vec<Vec<Option<Vec<StoredArray>>>>,
    /// For each piece that has cells which are not its own. In outline, only over its interior.
    pub ghost_flags: Vec<Option<Bytes>>,
    /// Its pieces are only to hold their places, and to cover others. Their fields have no arrays.
    pub is_outline: bool,
}

pub(super) struct StoredArray {
    pub bytes: Bytes,
    pub components: usize,
    pub shape: [usize; 3],
}

impl StoredMesh {
    pub fn mesh(&self) -> Mesh<'_> {
        let mut mesh = Mesh::default();
        if let Some(first) = self.ranks.first() {
            add_fields(&mut mesh, &first.plan.field_lists[0], &first.fields[0]);
        }
        for RankMesh { plan, fields, ghost_flags, is_outline } in &self.ranks {
            for ((stored, fields), flags) in plan.pieces.iter().zip(&fields[1..]).zip(ghost_flags) {
                let piece = if *is_outline { outline_of(stored) } else { stored.piece() };
                mesh.add_piece_at(&stored.path, piece);
                add_fields(&mut mesh, plan.fields_of(stored), fields);
                self.add_bounds(&mut mesh, plan.fields_of(stored));
                if let Some(flags) = flags {
                    mesh.add_field("", Role::CellFlags);
                    mesh.add_array(Array::packed(flags, Scalar::U8, 1, piece.cell_shape()));
                }
            }
        }
        mesh
    }

    /// The names of the fields that were read, and are within a bound on some piece.
    pub(super) fn coded_fields(&self) -> BTreeSet<String> {
        let mut names = BTreeSet::new();
        for RankMesh { plan, fields, .. } in &self.ranks {
            for (piece, arrays) in plan.pieces.iter().zip(&fields[1..]) {
                let read =
                    plan.fields_of(piece).iter().zip(arrays).filter(|(_, one)| one.is_some());
                names.extend(read.filter_map(|(field, _)| field.stream.as_ref()?.field.as_ref()));
            }
        }
        names.into_iter().cloned().collect()
    }

    pub(super) fn state_bound(&mut self, field: String, bound: ErrorBound) {
        let name = format!("{field}_bound");
        self.bounds.insert(field, (name, [bound.absolute, bound.relative]));
    }

    /// To the newest piece, which has these fields. Field data of the simulation keep their names.
    fn add_bounds<'a>(&'a self, mesh: &mut Mesh<'a>, plans: &[FieldPlan]) {
        for (field, (name, numbers)) in &self.bounds {
            let is_coded = plans.iter().any(|plan| plan.name == *field && plan.stream.is_some());
            let is_taken =
                plans.iter().any(|plan| plan.name == *name && plan.role() == Role::Whole);
            if is_coded && !is_taken {
                mesh.add_field(name, Role::Whole);
                mesh.add_array(Array::packed(
                    bytemuck::bytes_of(numbers),
                    Scalar::F64,
                    1,
                    [2, 1, 1],
                ));
            }
        }
    }

    /// Of what [`Self::mesh`] has given.
    pub fn layout(mesh: &Mesh<'_>) -> Result<Layout> {
        let local = LocalLayout::of(mesh, &[])?;
        let outlines = local.outlines.clone();
        Ok(Layout::new(mesh, local, outlines, 0)?)
    }

    pub fn bytes(&self) -> usize {
        let fields = self.ranks.iter().flat_map(|rank| &rank.fields).flatten().flatten();
        fields.flatten().map(|array| array.bytes.len()).sum()
    }
}

fn add_fields<'a>(
    mesh: &mut Mesh<'a>,
    plans: &'a [FieldPlan],
    fields: &'a [Option<Vec<StoredArray>>],
) {
    for (plan, arrays) in plans.iter().zip(fields) {
        let Some(arrays) = arrays else { continue };
        mesh.add_field_with(&plan.name, plan.role(), plan.traits());
        for StoredArray { bytes, components, shape } in arrays {
            mesh.add_array(Array::packed(bytes, plan.scalar(), *components, *shape));
        }
    }
}

/// A uniform piece without its ghosts. Any other covers nothing, so one cell can stand for it.
fn outline_of(stored: &PiecePlan) -> Piece {
    let interior = stored.interior();
    let (geometry, cells) = match stored.piece().geometry {
        _ if interior.is_empty() => (Geometry::Structured, [0; 3]),
        Geometry::Uniform { mut origin, spacing, level } => {
            let mut cells = [0; 3];
            for axis in (0..3).filter(|&axis| stored.cells[axis] > 0) {
                origin[axis] += interior.low[axis] as f64 * spacing[axis];
                cells[axis] = interior.size()[axis];
            }
            (Geometry::Uniform { origin, spacing, level }, cells)
        }
        _ => {
            (Geometry::Uniform { origin: [0.0; 3], spacing: [1.0; 3], level: Level::Apart }, [1; 3])
        }
    };
    Piece { geometry, cells, ghost_layers: 0 }
}
