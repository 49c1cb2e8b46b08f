//! Checks a caller's description of a mesh, and only then looks at its memory.

use super::ffi::{self, ArraySpec, PieceSpec, StepSpec, Text};
use super::host_memory::HostMemory;
use keystep_core::mesh::{
    Array, ArrayLayout, Geometry, Level, Mesh, Piece, Role, Scalar, Span, Staggering, Traits,
};
use keystep_store::config::Config;
use keystep_store::{ErrorKind, Result};

/// VTK's files count the cells along an axis in 32 bits.
const MOST_CELLS_AN_AXIS: i64 = i32::MAX as i64 - 1;
const MOST_CELLS: i128 = 1 << 48;

/// Why something cannot be read, as the rest of a sentence about it.
type Refusal<T> = std::result::Result<T, String>;

/// # Safety
///
/// Each array's `data` must be null, or point to `tuples` tuples at its stride that stay
/// unchanged for `'a`. `memory` must not begin another step within `'a`.
pub unsafe fn borrow_mesh<'a>(
    spec: &StepSpec<'a>,
    config: &Config,
    memory: &mut HostMemory,
    mesh: &mut Mesh<'a>,
) -> Result<()> {
    let text =
        str::from_utf8(spec.text).map_err(|_| ErrorKind::Mesh.error("a name is not UTF-8"))?;
    mesh.try_reserve(spec.pieces.len(), spec.arrays.len() + spec.mesh_arrays.len())?;
    let mut borrower = Borrower { text, config, memory, mesh };
    borrower
        .add_fields(spec.mesh_arrays, None)
        .map_err(|why| ErrorKind::Mesh.error(format!("the mesh: {why}")))?;
    let mut remaining = spec.arrays;
    for (index, given) in spec.pieces.iter().enumerate() {
        let arrays = remaining.split_off(..given.arrays).unwrap_or_default();
        let piece = piece(given, arrays)
            .map_err(|why| ErrorKind::Mesh.error(format!("piece {index} {why}")))?;
        borrower.mesh.add_piece_at(borrower.text(given.path), piece);
        if !piece.cell_shape().contains(&0) {
            borrower
                .add_fields(arrays, Some(&piece))
                .map_err(|why| ErrorKind::Mesh.error(format!("piece {index}: {why}")))?;
        }
    }
    Ok(())
}

fn piece(given: &PieceSpec, arrays: &[ArraySpec]) -> Refusal<Piece> {
    let PieceSpec { kind, level, origin, spacing, cells, ghost_layers, .. } = *given;
    let points = arrays.iter().find(|array| array.role == ffi::Role::Points);
    let points = points.map_or(0, |array| array.tuples);
    let geometry = match kind {
        ffi::Kind::Uniform => {
            Geometry::Uniform { origin, spacing, level: Level::from_code(level.into()) }
        }
        ffi::Kind::Rectilinear => Geometry::Rectilinear,
        ffi::Kind::Structured => Geometry::Structured,
        ffi::Kind::Polydata => Geometry::Polydata { points },
        _ => Geometry::Unstructured { points },
    };
    let ghost_layers =
        usize::try_from(ghost_layers).map_err(|_| format!("has {ghost_layers} ghost layers"))?;
    let piece = Piece { geometry, cells: cells.map(|count| count as usize), ghost_layers };
    let most = if piece.listed_points().is_some() { i64::MAX } else { MOST_CELLS_AN_AXIS };
    let is_possible = cells.iter().all(|count| (0..=most).contains(count))
        && cells.iter().map(|&count| i128::from(count.max(1))).product::<i128>() <= MOST_CELLS;
    if is_possible { Ok(piece) } else { Err(format!("has the impossible size {cells:?}")) }
}

fn role(given: ffi::Role) -> Role {
    match given {
        ffi::Role::Cell => Role::Cell,
        ffi::Role::Point => Role::Point,
        ffi::Role::Whole => Role::Whole,
        ffi::Role::CellFlags => Role::CellFlags,
        ffi::Role::PointFlags => Role::PointFlags,
        ffi::Role::CellMarks => Role::CellMarks,
        ffi::Role::PointMarks => Role::PointMarks,
        ffi::Role::FacesX => Role::Faces(0),
        ffi::Role::FacesY => Role::Faces(1),
        ffi::Role::FacesZ => Role::Faces(2),
        ffi::Role::Points => Role::Points,
        ffi::Role::Connectivity => Role::Connectivity,
        ffi::Role::Offsets => Role::Offsets,
        ffi::Role::FaceStream => Role::FaceStream,
        ffi::Role::FaceStarts => Role::FaceStarts,
        _ => Role::CellTypes,
    }
}

/// Only [`borrow_mesh`] makes one, whose caller vouches for the arrays.
struct Borrower<'a, 'b> {
    text: &'a str,
    config: &'b Config,
    memory: &'b mut HostMemory,
    mesh: &'b mut Mesh<'a>,
}

impl<'a> Borrower<'a, '_> {
    fn text(&self, Text { start, length }: Text) -> &'a str {
        self.text.get(start..start + length).unwrap_or_default()
    }

    /// Without a piece, they are the whole mesh's.
    fn add_fields(&mut self, arrays: &[ArraySpec], piece: Option<&Piece>) -> Refusal<()> {
        for field in arrays.chunk_by(|_, next| next.continues_field) {
            let ArraySpec { name, component_names, attributes, is_id, strings_a_tuple, .. } =
                field[0];
            let (name, role) = (self.text(name), role(field[0].role));
            let component_names = self.text(component_names);
            let traits = Traits { attributes, is_id, component_names, strings_a_tuple };
            if role.is_on_cells() && piece.is_some_and(Piece::is_particles) {
                continue;
            }
            if role.is_data_on_mesh() && !self.is_needed(name, &traits, piece) {
                self.mesh.add_field(name, Role::Unread);
                continue;
            }
            let role = match piece.zip(Staggering::from_bits(field[0].face_axes)) {
                Some((piece, staggering)) => {
                    self.staggered_role(name, staggering, piece, arrays)
                        .map_err(|why| format!("the staggered field {name:?} {why}"))?
                }
                None => role,
            };
            self.mesh.add_field_with(name, role, traits);
            let shape = piece.and_then(|piece| piece.shape_of(role));
            self.add_arrays(field, role, shape).map_err(|why| match role {
                _ if role.is_data_on_mesh() && !self.config.has_key_steps() => format!(
                    "the field {name:?} {why}; mend it, or list only the others in \"history\".\"fields\""
                ),
                _ if role.is_data_on_mesh() => format!(
                    "the field {name:?} {why}; mend it, or leave it out of the responses and of \"save\".\"fields\""
                ),
                _ if name.is_empty() => format!("its {role:?} array {why}"),
                _ => format!("the array {name:?} {why}"),
            })?;
        }
        Ok(())
    }

    /// `arrays` are all of the piece's.
    fn staggered_role(
        &self,
        name: &str,
        staggering: Staggering,
        piece: &Piece,
        arrays: &[ArraySpec],
    ) -> Refusal<Role> {
        if !piece.has_straight_axes() {
            return Err("needs a patch or a rectilinear grid".into());
        }
        // A saved step has it under its name among the cell or the point arrays.
        let is_named_so = |one: &&ArraySpec| !one.continues_field && self.text(one.name) == name;
        if arrays.iter().filter(is_named_so).count() > 1 {
            return Err("has the name of another field of its piece".into());
        }
        Ok(staggering.within(piece).map_or(Role::Cell, Role::Staggered))
    }

    fn is_needed(&self, name: &str, traits: &Traits<'_>, piece: Option<&Piece>) -> bool {
        let may_have_ids =
            self.config.history.is_some() && piece.is_some_and(Piece::may_be_particles);
        traits.shapes_cells()
            || self.config.uses_field(name)
            || may_have_ids && traits.names_particles(name, self.config.history_ids())
    }

    fn add_arrays(
        &mut self,
        arrays: &[ArraySpec],
        role: Role,
        shape: Option<[usize; 3]>,
    ) -> Refusal<()> {
        let most_components = match role {
            Role::Points => 3,
            _ if role.is_data() => i64::MAX,
            _ => 1,
        };
        if arrays.iter().map(|array| i64::from(array.components)).sum::<i64>() > most_components {
            return Err(format!("has more than {most_components} components"));
        }
        if arrays.iter().any(|array| array.scalar != arrays[0].scalar) {
            return Err("has components of different types".into());
        }
        let ArraySpec { tuples, strings_a_tuple, .. } = arrays[0];
        for given in arrays {
            let array = self
                .borrow(given, shape.filter(|_| strings_a_tuple == 0).unwrap_or([tuples, 1, 1]))?;
            if strings_a_tuple > 0 {
                let text = array.packed_bytes().ok_or("has gaps between its characters")?;
                let found = text.iter().filter(|&&byte| byte == 0).count();
                let needed =
                    shape.map_or(found, |shape| strings_a_tuple * shape.iter().product::<usize>());
                if found != needed {
                    return Err(format!("has {found} strings where its piece needs {needed}"));
                }
            }
            self.mesh.add_array(array);
        }
        Ok(())
    }

    fn borrow(&mut self, given: &ArraySpec, shape: [usize; 3]) -> Refusal<Array<'a>> {
        use Scalar::*;
        let ArraySpec { data, tuples, stride, row_pitch, plane_pitch, .. } = *given;
        let scalar = [I8, U8, I16, U16, I32, U32, I64, U64, F32, F64].get(given.scalar as usize);
        let scalar = *scalar.ok_or_else(|| format!("has the unknown type {}", given.scalar))?;
        let components = given.components.max(0) as usize;
        let layout = ArrayLayout { scalar, tuples, components, stride, row_pitch, plane_pitch };
        let (strides, length) = layout.fit(shape).map_err(|why| why.0)?;
        let memory = match length {
            0 => Span::from(&[][..]),
            _ if data.is_null() => return Err("is a null pointer".into()),
            // SAFETY: `fit` has seen that the strides lead only to tuples that are vouched for.
            _ => unsafe { Span::from_raw_parts(self.memory.readable(data, length)?, length) },
        };
        Ok(Array { memory, scalar, components, shape, strides })
    }
}
