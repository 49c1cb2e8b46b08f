use super::{Array, CellBox};
use std::ops::Range;
use twox_hash::XxHash3_64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Geometry {
    /// With a level it is an AMR patch, and hides what it covers of lower levels.
    Uniform {
        origin: [f64; 3],
        spacing: [f64; 3],
        level: Option<u32>,
    },
    Rectilinear,
    Structured,
    /// Its cells, and its points, count as one row along x.
    Unstructured {
        points: usize,
    },
}

/// What an array of a piece holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Cell,
    Point,
    GhostFlags,
    /// The face positions along one axis of a rectilinear grid.
    Faces(usize),
    Points,
    Connectivity,
    Offsets,
    CellTypes,
}

impl Role {
    /// A field of the simulation, as against a part of the mesh.
    pub fn is_data(self) -> bool {
        matches!(self, Self::Cell | Self::Point)
    }
}

/// One block of a mesh, ghost cells included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub geometry: Geometry,
    /// Zero along an axis that it lacks.
    pub cells: [usize; 3],
    pub ghost_layers: usize,
}

impl Piece {
    pub fn cell_shape(&self) -> [usize; 3] {
        match self.geometry {
            Geometry::Unstructured { .. } => [self.cells[0], 1, 1],
            _ if self.cells == [0; 3] => [0; 3],
            _ => self.cells.map(|count| count.max(1)),
        }
    }

    pub fn point_shape(&self) -> [usize; 3] {
        self.points_of(CellBox::whole(self.cell_shape())).size()
    }

    /// The points that a box of cells uses.
    pub fn points_of(&self, cells: CellBox) -> CellBox {
        if let Geometry::Unstructured { points } = self.geometry {
            return CellBox::whole([points, 1, 1]);
        }
        let high = std::array::from_fn(|a| cells.high[a] + usize::from(self.cells[a] > 0));
        CellBox { high, ..cells }
    }
}

#[derive(Clone, Debug)]
struct Entry<'a> {
    name: &'a str,
    role: Role,
    arrays: Range<usize>,
}

/// One rank's pieces at one step. The lists are flat so that their memory can be used again.
#[derive(Clone, Debug, Default)]
pub struct Mesh<'a> {
    pieces: Vec<(Piece, Range<usize>)>,
    entries: Vec<Entry<'a>>,
    arrays: Vec<Array<'a>>,
}

impl<'a> Mesh<'a> {
    /// Empties the mesh, and frees it from what it borrowed.
    pub fn recycle<'b>(mut self) -> Mesh<'b> {
        // Collecting a vector's own iterator keeps its allocation.
        fn emptied<A, B>(mut list: Vec<A>) -> Vec<B> {
            list.clear();
            list.into_iter().map(|_| unreachable!()).collect()
        }
        self.pieces.clear();
        Mesh { pieces: self.pieces, entries: emptied(self.entries), arrays: emptied(self.arrays) }
    }

    pub fn add_piece(&mut self, piece: Piece) {
        self.pieces.push((piece, self.entries.len()..self.entries.len()));
    }

    /// Starts a field of the newest piece; [`Self::add_array`] gives it its components.
    pub fn add_field(&mut self, name: &'a str, role: Role) {
        self.entries.push(Entry { name, role, arrays: self.arrays.len()..self.arrays.len() });
        self.pieces.last_mut().expect("a field follows its piece").1.end += 1;
    }

    pub fn add_array(&mut self, array: Array<'a>) {
        self.arrays.push(array);
        self.entries.last_mut().expect("an array follows its field").arrays.end += 1;
    }

    pub fn piece(&self, index: usize) -> PieceView<'_> {
        let (piece, entries) = &self.pieces[index];
        PieceView { piece, entries: &self.entries[entries.clone()], arrays: &self.arrays }
    }

    pub fn pieces(&self) -> impl ExactSizeIterator<Item = PieceView<'_>> {
        (0..self.pieces.len()).map(|index| self.piece(index))
    }

    /// Changes when the geometry or the ghost cells do, and not with the fields.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = XxHash3_64::new();
        let mut write = |bytes: &[u8]| std::hash::Hasher::write(&mut hasher, bytes);
        for piece in self.pieces() {
            let (kind, origin, spacing, detail) = match piece.geometry {
                Geometry::Uniform { origin, spacing, level } => {
                    (0, origin, spacing, level.map_or(usize::MAX, |level| level as usize))
                }
                Geometry::Rectilinear => (1, [0.0; 3], [0.0; 3], 0),
                Geometry::Structured => (2, [0.0; 3], [0.0; 3], 0),
                Geometry::Unstructured { points } => (3, [0.0; 3], [0.0; 3], points),
            };
            write(bytemuck::bytes_of(&[origin, spacing]));
            write(bytemuck::bytes_of(&[piece.cells, [kind, detail, piece.ghost_layers]]));
            let parts = piece.fields().filter(|field| !field.role.is_data());
            for array in parts.flat_map(|field| field.arrays) {
                array.for_each_run(CellBox::whole(array.shape), &mut write);
            }
        }
        std::hash::Hasher::finish(&hasher)
    }
}

/// A piece with its arrays.
#[derive(Clone, Copy)]
pub struct PieceView<'m> {
    piece: &'m Piece,
    entries: &'m [Entry<'m>],
    arrays: &'m [Array<'m>],
}

impl std::ops::Deref for PieceView<'_> {
    type Target = Piece;

    fn deref(&self) -> &Piece {
        self.piece
    }
}

impl<'m> PieceView<'m> {
    pub fn fields(&self) -> impl Iterator<Item = Field<'m>> + use<'m> {
        let arrays = self.arrays;
        self.entries.iter().map(move |entry| Field {
            name: entry.name,
            role: entry.role,
            arrays: &arrays[entry.arrays.clone()],
        })
    }

    /// The cell field of that name, or else the point field.
    pub fn data(&self, name: &str) -> Option<Field<'m>> {
        let find = |role| self.fields().find(|field| field.role == role && field.name == name);
        find(Role::Cell).or_else(|| find(Role::Point))
    }

    pub fn part(&self, role: Role) -> Option<Field<'m>> {
        self.fields().find(|field| field.role == role)
    }

    /// A part of the mesh that has one component.
    pub fn array(&self, role: Role) -> Option<Array<'m>> {
        self.part(role).map(|field| field.arrays[0])
    }
}

/// A named quantity, in one array of interleaved components or in several.
#[derive(Clone, Copy)]
pub struct Field<'m> {
    pub name: &'m str,
    pub role: Role,
    pub arrays: &'m [Array<'m>],
}

impl<'m> Field<'m> {
    pub fn components(&self) -> impl Iterator<Item = Array<'m>> + use<'m> {
        self.arrays.iter().flat_map(|array| (0..array.components).map(|i| array.component(i)))
    }

    pub fn component_count(&self) -> usize {
        self.arrays.iter().map(|array| array.components).sum()
    }
}
