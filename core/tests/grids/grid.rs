//! A random grid with two fields on its cells and two on its points.

use keystep_core::mesh::{Array, Bounds, CellBox, Geometry, Level, Mesh, Piece, Role, Scalar};
use keystep_core::reduce::{Quantity, Transform};
use rand::prelude::*;
use std::array::from_fn;

const HIDDEN_CELL: u8 = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Uniform(Level),
    Rectilinear,
    Curvilinear,
    /// Its points are in a random order.
    Listed,
}

/// Its fields are `cell` and `point`, and the vectors `cell2` and `point2`.
#[derive(Clone)]
pub struct Grid {
    pub axes: usize,
    /// One along an axis that it lacks.
    pub cells: [usize; 3],
    pub origin: [f64; 3],
    pub spacing: [f64; 3],
    pub is_warped: bool,
    pub points: Vec<[f64; 3]>,
    /// The scalar, and then the vector. Each is exact in single precision.
    pub on_cells: Vec<[f64; 3]>,
    pub on_points: Vec<[f64; 3]>,
    /// Not zero for a cell that is hidden.
    pub flags: Vec<u8>,
    /// Where each point stands in the listed form.
    order: Vec<usize>,
}

/// The arrays of one form of a grid.
pub struct Arrays {
    piece: Piece,
    fields: Vec<(&'static str, Role, Scalar, usize, Vec<u64>)>,
}

impl Grid {
    pub fn new(random: &mut StdRng, axes: usize, cells: [usize; 3]) -> Self {
        let mut grid = Self {
            axes,
            cells: from_fn(|axis| if axis < axes { cells[axis] } else { 1 }),
            origin: [0.7, -31.0, 5.5],
            spacing: from_fn(|axis| if axis < axes { [0.1, 0.3, 0.07][axis] } else { 0.0 }),
            is_warped: false,
            points: Vec::new(),
            on_cells: Vec::new(),
            on_points: Vec::new(),
            flags: Vec::new(),
            order: Vec::new(),
        };
        grid.move_by([0.0; 3]);
        let mut value = |_| f64::from(random.random_range(0.1f32..9.0));
        grid.on_cells = (0..grid.cells.iter().product()).map(|_| from_fn(&mut value)).collect();
        grid.on_points = grid.points.iter().map(|_| from_fn(&mut value)).collect();
        grid.flags = vec![0; grid.on_cells.len()];
        grid.order = (0..grid.points.len()).collect();
        grid.order.shuffle(random);
        grid
    }

    /// It also straightens the grid.
    pub fn move_by(&mut self, shift: [f64; 3]) {
        self.origin = from_fn(|axis| self.origin[axis] + shift[axis]);
        let place = |at: [usize; 3]| from_fn(|a| self.origin[a] + at[a] as f64 * self.spacing[a]);
        self.points = self.lattice().cells().map(place).collect();
        self.is_warped = false;
    }

    pub fn warp(&mut self, random: &mut StdRng) {
        for point in &mut self.points {
            *point = from_fn(|a| point[a] + random.random_range(-0.15..0.15) * self.spacing[a]);
        }
        // A line's cells are boxes wherever its points are.
        self.is_warped = self.axes > 1;
    }

    /// Puts NaN, infinity, zero and a negative number in a few cells and points.
    pub fn spoil(&mut self, random: &mut StdRng) {
        for values in [&mut self.on_cells, &mut self.on_points] {
            for odd in [f64::NAN, f64::INFINITY, 0.0, -1.0] {
                if random.random() {
                    *values.choose_mut(random).unwrap() = [odd; 3];
                }
            }
        }
    }

    pub fn hide_some(&mut self, random: &mut StdRng) {
        for flag in &mut self.flags[1..] {
            *flag = if random.random_bool(0.1) { HIDDEN_CELL } else { 0 };
        }
    }

    fn lattice(&self) -> CellBox {
        CellBox::whole(from_fn(|axis| self.cells[axis] + usize::from(axis < self.axes)))
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::around(&self.points)
    }

    /// The numbers of a cell's points, with x fastest.
    pub fn corners(&self, cell: [usize; 3]) -> Vec<usize> {
        let corner = |bits: usize| from_fn(|axis| cell[axis] + (bits >> axis & 1));
        (0..1 << self.axes).map(|bits| self.lattice().place_of(corner(bits))).collect()
    }

    /// `scalar` is the type of the fields.
    pub fn arrays(&self, form: Form, scalar: Scalar) -> Arrays {
        let cells = from_fn(|axis| if axis < self.axes { self.cells[axis] } else { 0 });
        let Self { origin, spacing, .. } = *self;
        let (geometry, cells) = match form {
            Form::Uniform(level) => (Geometry::Uniform { origin, spacing, level }, cells),
            Form::Rectilinear => (Geometry::Rectilinear, cells),
            Form::Curvilinear => (Geometry::Structured, cells),
            Form::Listed => {
                (Geometry::Unstructured { points: self.points.len() }, [self.flags.len(), 0, 0])
            }
        };
        let piece = Piece { geometry, cells, ghost_layers: 0 };
        let mut arrays = Arrays { piece, fields: Vec::new() };
        let mut points = self.points.clone();
        let mut on_points = self.on_points.clone();
        if form == Form::Listed {
            for (point, &place) in self.order.iter().enumerate() {
                points[place] = self.points[point];
                on_points[place] = self.on_points[point];
            }
            self.list_cells(&mut arrays);
        }
        if form == Form::Rectilinear {
            for axis in 0..3 {
                let faces = (0..=cells[axis]).map(|i| origin[axis] + i as f64 * spacing[axis]);
                arrays.add("", Role::Faces(axis), Scalar::F64, 1, faces);
            }
        } else if !piece.has_straight_axes() {
            arrays.add("", Role::Points, Scalar::F64, 3, points.into_iter().flatten());
        }
        for (names, role, values) in [
            (["cell", "cell2"], Role::Cell, &self.on_cells),
            (["point", "point2"], Role::Point, &on_points),
        ] {
            arrays.add(names[0], role, scalar, 1, values.iter().map(|all| all[0]));
            arrays.add(names[1], role, scalar, 2, values.iter().flat_map(|all| [all[1], all[2]]));
        }
        arrays.add("", Role::CellFlags, Scalar::F64, 1, self.flags.iter().map(|&flag| flag.into()));
        arrays
    }

    fn list_cells(&self, arrays: &mut Arrays) {
        const LINE_QUAD_HEXAHEDRON: [f64; 3] = [3.0, 9.0, 12.0];
        let count = self.flags.len();
        let around = &[0, 1, 3, 2, 4, 5, 7, 6][..1 << self.axes];
        let connectivity = CellBox::whole(self.cells).cells().flat_map(|cell| {
            let corners = self.corners(cell);
            around.iter().map(move |&corner| self.order[corners[corner]] as f64)
        });
        arrays.add("", Role::Connectivity, Scalar::F32, 1, connectivity);
        let offsets = (0..=count).map(|cell| (cell * around.len()) as f64);
        arrays.add("", Role::Offsets, Scalar::F64, 1, offsets);
        let types = (0..count).map(|_| LINE_QUAD_HEXAHEDRON[self.axes - 1]);
        arrays.add("", Role::CellTypes, Scalar::F64, 1, types);
    }
}

impl Arrays {
    fn add(
        &mut self,
        name: &'static str,
        role: Role,
        scalar: Scalar,
        components: usize,
        values: impl Iterator<Item = f64>,
    ) {
        let bytes: Vec<u8> = match scalar {
            Scalar::F32 => values.flat_map(|value| (value as f32).to_ne_bytes()).collect(),
            _ => values.flat_map(f64::to_ne_bytes).collect(),
        };
        // In words, so that the kernels find it aligned.
        let mut words = vec![0u64; bytes.len().div_ceil(8)];
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(&bytes);
        self.fields.push((name, role, scalar, components, words));
    }

    pub fn add_to<'a>(&'a self, mesh: &mut Mesh<'a>) {
        mesh.add_piece(self.piece);
        for (name, role, scalar, components, words) in &self.fields {
            let bytes: &[u8] = bytemuck::cast_slice(words);
            let shape = self.piece.shape_of(*role).unwrap_or([bytes.len() / scalar.size(), 1, 1]);
            mesh.add_field(name, *role);
            mesh.add_array(Array::packed(bytes, *scalar, *components, shape));
        }
    }
}

pub fn quantity(field: &str, transform: Transform, skips_nan: bool) -> Quantity {
    Quantity { transform, skips_nan, ..Quantity::of(field) }
}
