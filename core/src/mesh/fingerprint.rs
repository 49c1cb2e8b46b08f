//! Tells whether a mesh has changed, and in which pieces. A solver may change an array in place,
//! so all that is not a field is read at every step.

use super::{Array, CellBox, Demand, Geometry, Mesh, MeshError, PieceView, TryGrow};
use std::hash::{Hash, Hasher};
use twox_hash::XxHash3_64;

/// A hash of all that has been added to it, in that order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Digest(u64);

impl Digest {
    #[inline]
    pub fn add<T: bytemuck::Pod>(&mut self, values: &[T]) {
        self.0 = XxHash3_64::oneshot_with_seed(self.0, bytemuck::cast_slice(values));
    }

    pub fn add_digest(&mut self, other: Self) {
        self.add(&[other.0]);
    }

    fn add_array(&mut self, array: &Array<'_>) {
        self.add(&[array.scalar as usize, array.components]);
        let whole = CellBox::whole(array.shape);
        if array.strides[0] == array.tuple_size() {
            return array.for_each_run(whole, |run| self.add(run));
        }
        // Hashing tuples one by one would take ten times as long.
        const CHUNK: usize = 512;
        let mut values = [0.0; CHUNK];
        for [_, j, k] in whole.rows() {
            for i in (0..array.shape[0]).step_by(CHUNK) {
                let values = &mut values[..CHUNK.min(array.shape[0] - i)];
                for component in 0..array.components {
                    array.component(component).load([i, j, k], values);
                    self.add(values);
                }
            }
        }
    }
}

impl Hasher for Digest {
    fn write(&mut self, bytes: &[u8]) {
        self.add(bytes);
    }

    fn finish(&self) -> u64 {
        self.0
    }
}

/// What a mesh was like at one step. Its memory can be used again.
#[derive(Default)]
pub struct Fingerprint {
    /// They leave out a piece's path, and the origin and spacing of a uniform one.
    pub(super) pieces: Vec<Digest>,
}

impl Fingerprint {
    /// Returns what [`Mesh::fingerprint`] does.
    pub fn take(&mut self, mesh: &Mesh<'_>, demands: &[Demand]) -> Result<u64, MeshError> {
        self.pieces.clear();
        self.pieces.make_room(mesh.pieces().len())?;
        Ok(mesh.digest(demands, |piece| self.pieces.push(piece)))
    }
}

impl Mesh<'_> {
    /// Changes when the geometry, the ghost cells, the blocks or the answer to a demand do, and
    /// not with the values of the fields.
    pub fn fingerprint(&self, demands: &[Demand]) -> u64 {
        self.digest(demands, |_| {})
    }

    fn digest(&self, demands: &[Demand], mut take_piece: impl FnMut(Digest)) -> u64 {
        let mut whole = Digest::default();
        let mut later_pieces = self.pieces().skip(1);
        for piece in self.pieces() {
            let later = later_pieces.next().into_iter().flat_map(|later| later.fields());
            for field in later.filter(|field| !field.role.is_data()) {
                field.arrays.iter().for_each(Array::prefetch_if_small);
            }
            let mut digest = digest_of(piece, demands);
            take_piece(digest);
            if let Geometry::Uniform { origin, spacing, .. } = piece.geometry {
                digest.add(&[origin, spacing]);
            }
            if !piece.path.is_empty() {
                digest.add(piece.path.as_bytes());
            }
            whole.add_digest(digest);
        }
        whole.0
    }
}

fn digest_of(piece: PieceView<'_>, demands: &[Demand]) -> Digest {
    let mut digest = Digest(piece.digest_of_names());
    let [x, y, z] = piece.cells;
    let points = piece.listed_points().unwrap_or(0);
    let level = piece.level().code() as usize;
    digest.add(&[x, y, z, points, piece.kind() as usize, level, piece.ghost_layers]);
    for demand in demands {
        digest.add(&[demand.answer(piece)]);
    }
    for field in piece.fields().filter(|field| !field.role.is_data()) {
        field.role.hash(&mut digest);
        for array in field.arrays {
            digest.add_array(array);
        }
    }
    digest
}
