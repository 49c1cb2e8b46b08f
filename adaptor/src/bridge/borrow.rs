//! Checks a caller's description of a mesh, and only then looks at its memory.

use super::ffi::{self, ArraySpec, PieceSpec, StepSpec};
use crate::config::Config;
use crate::{Error, Result};
use keystep_core::mesh::{Array, ArrayLayout, Geometry, Mesh, Piece, Role, Scalar};

/// VTK's files count the cells along an axis in 32 bits.
const MOST_CELLS_AN_AXIS: i64 = i32::MAX as i64 - 1;
const MOST_CELLS: i128 = 1 << 48;

/// # Safety
///
/// Each array's `data` must be null, or point to `tuples` tuples at its stride that stay
/// unchanged for `'a`.
pub unsafe fn borrow_mesh<'a>(
    spec: &StepSpec<'a>,
    config: &Config,
    mesh: &mut Mesh<'a>,
) -> Result<()> {
    let mut remaining = spec.arrays;
    for (index, given) in spec.pieces.iter().enumerate() {
        let arrays = remaining.split_off(..given.arrays).unwrap_or_default();
        let piece = piece(given, arrays).map_err(|why| Error(format!("piece {index} {why}")))?;
        mesh.add_piece(piece);
        for field in
            arrays.chunk_by(|_, next| next.continues_field).filter(|_| piece.cells != [0; 3])
        {
            let name = str::from_utf8(&spec.names[field[0].name_start..][..field[0].name_length])
                .unwrap_or_default();
            let role = role(field[0].role);
            // SAFETY: the caller vouches for the arrays.
            match unsafe { borrow_field(name, role, field, &piece, mesh) } {
                Ok(()) => {}
                Err(why) if !role.is_data() => {
                    return Err(Error(format!("piece {index}: its {role:?} array {why}")));
                }
                Err(why) if config.uses_field(name) => {
                    return Err(Error(format!(
                        "piece {index}: the field {name:?} {why}; mend it, or leave it out of the responses and of \"save\".\"fields\""
                    )));
                }
                Err(_) => {}
            }
        }
    }
    Ok(())
}

fn piece(given: &PieceSpec, arrays: &[ArraySpec]) -> std::result::Result<Piece, String> {
    let PieceSpec { kind, level, origin, spacing, cells, ghost_layers, .. } = *given;
    let most = if kind == ffi::Kind::Unstructured { i64::MAX } else { MOST_CELLS_AN_AXIS };
    let is_possible = cells.iter().all(|count| (0..=most).contains(count))
        && cells.iter().map(|&count| i128::from(count.max(1))).product::<i128>() <= MOST_CELLS;
    if !is_possible {
        return Err(format!("has the impossible size {cells:?}"));
    }
    let ghost_layers =
        usize::try_from(ghost_layers).map_err(|_| format!("has {ghost_layers} ghost layers"))?;
    let geometry = match kind {
        ffi::Kind::Uniform => Geometry::Uniform { origin, spacing, level: level.try_into().ok() },
        ffi::Kind::Rectilinear => Geometry::Rectilinear,
        ffi::Kind::Structured => Geometry::Structured,
        _ => {
            let points = arrays.iter().find(|array| array.role == ffi::Role::Points);
            Geometry::Unstructured { points: points.map_or(0, |array| array.tuples) }
        }
    };
    Ok(Piece { geometry, cells: cells.map(|count| count as usize), ghost_layers })
}

fn role(given: ffi::Role) -> Role {
    match given {
        ffi::Role::Cell => Role::Cell,
        ffi::Role::Point => Role::Point,
        ffi::Role::GhostFlags => Role::GhostFlags,
        ffi::Role::FacesX => Role::Faces(0),
        ffi::Role::FacesY => Role::Faces(1),
        ffi::Role::FacesZ => Role::Faces(2),
        ffi::Role::Points => Role::Points,
        ffi::Role::Connectivity => Role::Connectivity,
        ffi::Role::Offsets => Role::Offsets,
        _ => Role::CellTypes,
    }
}

/// Adds nothing unless all arrays of the field are sound.
///
/// # Safety
///
/// As for [`borrow_mesh`].
unsafe fn borrow_field<'a>(
    name: &'a str,
    role: Role,
    arrays: &[ArraySpec],
    piece: &Piece,
    mesh: &mut Mesh<'a>,
) -> std::result::Result<(), String> {
    let shape = match role {
        Role::Cell | Role::GhostFlags | Role::CellTypes => piece.cell_shape(),
        Role::Point | Role::Points => piece.point_shape(),
        Role::Faces(axis) => [piece.cells[axis] + 1, 1, 1],
        Role::Offsets => [piece.cells[0] + 1, 1, 1],
        Role::Connectivity => [arrays[0].tuples, 1, 1],
    };
    let most_components = match role {
        Role::Cell | Role::Point => i64::MAX,
        Role::Points => 3,
        _ => 1,
    };
    if arrays.iter().map(|array| i64::from(array.components)).sum::<i64>() > most_components {
        return Err(format!("has more than {most_components} components"));
    }
    if arrays.iter().any(|array| array.scalar != arrays[0].scalar) {
        return Err("has components of different types".into());
    }
    // SAFETY: the caller vouches for the arrays.
    let borrow = |array| unsafe { borrow_array(array, shape) };
    let first = borrow(&arrays[0])?;
    arrays[1..].iter().try_for_each(|array| borrow(array).map(drop))?;
    mesh.add_field(name, role);
    mesh.add_array(first);
    arrays[1..].iter().try_for_each(|array| borrow(array).map(|array| mesh.add_array(array)))
}

/// # Safety
///
/// As for [`borrow_mesh`].
unsafe fn borrow_array<'a>(
    given: &ArraySpec,
    shape: [usize; 3],
) -> std::result::Result<Array<'a>, String> {
    use Scalar::*;
    let ArraySpec { data, tuples, stride, row_pitch, plane_pitch, .. } = *given;
    let scalar = [I8, U8, I16, U16, I32, U32, I64, U64, F32, F64].get(given.scalar as usize);
    let scalar = *scalar.ok_or_else(|| format!("has the unknown type {}", given.scalar))?;
    let components = given.components.max(0) as usize;
    let layout = ArrayLayout { scalar, tuples, components, stride, row_pitch, plane_pitch };
    let (strides, length) = layout.fit(shape).map_err(|why| why.0)?;
    let bytes = match length {
        0 => &[],
        _ if data.is_null() => return Err("is a null pointer".into()),
        // SAFETY: `fit` has seen that `length` lies within the tuples that the caller vouches for.
        _ => unsafe { std::slice::from_raw_parts(data, length) },
    };
    Ok(Array { bytes, scalar, components, shape, strides })
}
