//! The few tuples of a field that a probe needs at each step, as windows on the history's arrays.

use crate::Result;
use crate::container::{History, PieceId, Playhead, StoredMesh, Window};
use keystep_core::mesh::{Array, CellBox, Mesh, Role, Scalar, TryGrow, try_collect};
use keystep_core::reduce::Place;
use std::array::from_fn;

#[derive(Default)]
pub(super) struct Windows {
    rows: Vec<RowOfTuples>,
    /// One for each place.
    tuples: Vec<Tuple>,
    /// The tuples of all rows, at the step that was read last.
    bytes: Vec<u8>,
}

/// Neighbours along x, which are read together.
struct RowOfTuples {
    piece: PieceId,
    role: Role,
    values: CellBox,
    tuple_size: usize,
}

struct Tuple {
    start: usize,
    scalar: Scalar,
    components: usize,
}

impl Windows {
    /// `mesh` is that of `stored`.
    pub fn over(
        places: &[Place],
        stored: &StoredMesh,
        mesh: &Mesh<'_>,
        field: &str,
    ) -> Result<Self> {
        let sources = try_collect(stored.sources())?;
        let mut windows = Self::default();
        let mut size = 0;
        let are_neighbours = |&Place { piece, at: [i, j, k] }: &Place, next: &Place| {
            *next == Place { piece, at: [i + 1, j, k] }
        };
        for row in places.chunk_by(are_neighbours) {
            let Place { piece, at } = row[0];
            let data = mesh.piece(piece).data(field).expect("it was located there");
            let (scalar, components) = (data.arrays[0].scalar, data.component_count());
            let tuple_size = components * scalar.size();
            let low: [usize; 3] = from_fn(|axis| sources[piece].first_cell[axis] + at[axis]);
            let values = CellBox { low, high: [low[0] + row.len(), low[1] + 1, low[2] + 1] };
            let piece = sources[piece].piece;
            windows.rows.try_push(RowOfTuples { piece, role: data.role, values, tuple_size })?;
            for _ in row {
                windows.tuples.try_push(Tuple { start: size, scalar, components })?;
                size += tuple_size;
            }
        }
        windows.bytes.try_resize(size, 0)?;
        Ok(windows)
    }

    pub fn read(
        &mut self,
        history: &History,
        playhead: &mut Playhead,
        step: u64,
        field: &str,
    ) -> Result<()> {
        // One piece may have the field on its cells, and another on its points.
        let mut roles = Vec::new();
        for row in &self.rows {
            if !roles.contains(&row.role) {
                roles.push(row.role);
            }
        }
        for role in roles {
            let mut windows = Vec::new();
            let mut rest = &mut self.bytes[..];
            for row in &self.rows {
                let size = row.values.count() * row.tuple_size;
                let into = rest.split_off_mut(..size).expect("each row has its bytes");
                if row.role == role {
                    windows.try_push(Window { piece: row.piece, values: row.values, into })?;
                }
            }
            history.read_windows(playhead, step, field, role, &mut windows)?;
        }
        Ok(())
    }

    /// The components of the nth place, as a row of numbers.
    pub fn tuple(&self, nth: usize) -> Array<'_> {
        let Tuple { start, scalar, components } = self.tuples[nth];
        let bytes = &self.bytes[start..][..components * scalar.size()];
        Array::packed(bytes, scalar, 1, [components, 1, 1])
    }
}
