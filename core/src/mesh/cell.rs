//! The cells of structured and unstructured grids, one at a time.

use super::{Array, Bounds, Geometry, MeshError, PieceView, Role};
use std::array::from_fn;
use std::ops::Range;

type Point = [f64; 3];

#[derive(Clone, Copy, Debug, PartialEq)]
enum Shape {
    Vertices,
    Polyline,
    Polygon,
    Pixel,
    Strip,
    /// The corners of each face, in order around it and all turning the same way.
    Solid(&'static [&'static [usize]]),
}

const TETRAHEDRON: Shape = Shape::Solid(&[&[0, 2, 1], &[0, 1, 3], &[1, 2, 3], &[2, 0, 3]]);
const PYRAMID: Shape =
    Shape::Solid(&[&[0, 3, 2, 1], &[0, 1, 4], &[1, 2, 4], &[2, 3, 4], &[3, 0, 4]]);
const WEDGE: Shape =
    Shape::Solid(&[&[0, 2, 1], &[3, 4, 5], &[0, 1, 4, 3], &[1, 2, 5, 4], &[2, 0, 3, 5]]);
#[rustfmt::skip]
const HEXAHEDRON: Shape = Shape::Solid(&[
    &[0, 3, 2, 1], &[4, 5, 6, 7], &[0, 1, 5, 4], &[1, 2, 6, 5], &[2, 3, 7, 6], &[3, 0, 4, 7],
]);
#[rustfmt::skip]
const VOXEL: Shape = Shape::Solid(&[
    &[0, 2, 3, 1], &[4, 5, 7, 6], &[0, 1, 5, 4], &[1, 3, 7, 5], &[3, 2, 6, 7], &[2, 0, 4, 6],
]);

/// The shape of a VTK cell type with `points` points, and how many of those are corners. Cells
/// of a higher order list their corners first, and count as straight.
fn shape_of(vtk_type: u8, points: usize) -> Result<(Shape, usize), MeshError> {
    let (shape, corners) = match vtk_type {
        0 => (Shape::Vertices, 0),
        1 | 2 => (Shape::Vertices, points.max(1)),
        4 => (Shape::Polyline, points.max(2)),
        3 | 21 | 35 | 68 | 75 => (Shape::Polyline, 2),
        5 | 22 | 34 | 69 | 76 => (Shape::Polygon, 3),
        6 => (Shape::Strip, points.max(3)),
        7 => (Shape::Polygon, points.max(3)),
        8 => (Shape::Pixel, 4),
        9 | 23 | 28 | 30 | 70 | 77 => (Shape::Polygon, 4),
        10 | 24 | 71 | 78 => (TETRAHEDRON, 4),
        11 => (VOXEL, 8),
        12 | 25 | 29 | 33 | 72 | 79 => (HEXAHEDRON, 8),
        13 | 26 | 31 | 32 | 73 | 80 => (WEDGE, 6),
        14 | 27 | 37 => (PYRAMID, 5),
        42 => return Err(MeshError("VTK_POLYHEDRON cells (type 42) are not supported".into())),
        other => return Err(MeshError(format!("cells of VTK type {other} are not supported"))),
    };
    if points < corners {
        return Err(MeshError(format!("a cell of VTK type {vtk_type} has only {points} points")));
    }
    Ok((shape, corners))
}

/// Reads the cells of a structured or unstructured piece.
pub struct Cells<'m> {
    piece: PieceView<'m>,
    coordinates: [Option<Array<'m>>; 3],
    lists: Option<[Array<'m>; 3]>,
    corners: Vec<Point>,
}

impl<'m> Cells<'m> {
    pub fn of(piece: PieceView<'m>) -> Result<Self, MeshError> {
        let lacks = |role| MeshError(format!("it has no {role:?} array"));
        let mut axes = piece.part(Role::Points).ok_or(lacks(Role::Points))?.components();
        let list = |role| piece.array(role).ok_or_else(|| lacks(role));
        let lists = match piece.geometry {
            Geometry::Unstructured { .. } => {
                Some([list(Role::Connectivity)?, list(Role::Offsets)?, list(Role::CellTypes)?])
            }
            _ => None,
        };
        Ok(Self { piece, coordinates: from_fn(|_| axes.next()), lists, corners: Vec::new() })
    }

    /// The connectivity, offsets and cell types of an unstructured piece.
    pub fn lists(&self) -> Option<[Array<'m>; 3]> {
        self.lists
    }

    /// Where the points of an unstructured cell stand in the connectivity.
    pub fn entries(&self, cell: usize) -> Result<Range<usize>, MeshError> {
        let Some([connectivity, offsets, _]) = &self.lists else { return Ok(0..0) };
        let (start, end) = (offsets.get([cell, 0, 0]), offsets.get([cell + 1, 0, 0]));
        if !(0.0 <= start && start <= end && end <= connectivity.shape[0] as f64) {
            return Err(MeshError(format!("cell {cell} has the offsets {start} and {end}")));
        }
        Ok(start as usize..end as usize)
    }

    /// Hands over the index of each corner among the piece's points.
    pub fn corner_indices(
        &self,
        at: [usize; 3],
        take: impl FnMut([usize; 3]),
    ) -> Result<(), MeshError> {
        self.visit(at, take).map(drop)
    }

    fn visit(&self, at: [usize; 3], mut take: impl FnMut([usize; 3])) -> Result<Shape, MeshError> {
        let Some([connectivity, _, types]) = &self.lists else {
            let cell = super::CellBox { low: at, high: at.map(|i| i + 1) };
            let corners = self.piece.points_of(cell);
            corners.cells().for_each(take);
            return Ok(match corners.count() {
                2 => Shape::Polyline,
                4 => Shape::Pixel,
                _ => VOXEL,
            });
        };
        let entries = self.entries(at[0])?;
        let (shape, corners) = shape_of(types.get(at) as u8, entries.len())?;
        let points = self.piece.point_shape()[0];
        for (number, entry) in entries.enumerate() {
            let point = connectivity.get([entry, 0, 0]);
            if !(0.0..points as f64).contains(&point) {
                return Err(MeshError(format!("cell {} uses point {point} of {points}", at[0])));
            }
            if number < corners {
                take([point as usize, 0, 0]);
            }
        }
        Ok(shape)
    }

    pub fn get(&mut self, at: [usize; 3]) -> Result<Cell<'_>, MeshError> {
        let mut corners = std::mem::take(&mut self.corners);
        corners.clear();
        let position = |index| self.coordinates.map(|axis| axis.map_or(0.0, |a| a.get(index)));
        let shape = self.visit(at, |index| corners.push(position(index)))?;
        if !corners.as_flattened().iter().all(|x| x.is_finite()) {
            return Err(MeshError("its coordinates are not finite".into()));
        }
        self.corners = corners;
        Ok(Cell { shape, corners: &self.corners })
    }
}

pub struct Cell<'a> {
    shape: Shape,
    corners: &'a [Point],
}

impl Cell<'_> {
    pub fn dimension(&self) -> usize {
        match self.shape {
            Shape::Vertices => 0,
            Shape::Polyline => 1,
            Shape::Polygon | Shape::Pixel | Shape::Strip => 2,
            Shape::Solid(_) => 3,
        }
    }

    pub fn bounds(&self) -> Bounds {
        Bounds::around(self.corners)
    }

    /// Whether the cell is its own bounding box.
    pub fn is_axis_aligned(&self) -> bool {
        let bounds = self.bounds();
        let mut seen = 0u8;
        for corner in self.corners {
            let mut which = 0;
            for (axis, x) in corner.iter().enumerate() {
                let is_at = |face: f64| (x - face).abs() <= bounds.rounding(axis);
                match (is_at(bounds.low[axis]), is_at(bounds.high[axis])) {
                    (true, _) => {}
                    (false, true) => which |= 1 << axis,
                    (false, false) => return false,
                }
            }
            seen |= 1 << which;
        }
        let axes = (0..3).filter(|&axis| bounds.spans(axis)).count();
        axes > 0 && axes == self.dimension() && seen.count_ones() == 1 << axes
    }

    /// The mean of the corners, which is what VTK calls the centre.
    pub fn centre(&self) -> Point {
        mean(self.corners.iter().copied())
    }

    /// The length, area or volume, and the x of the centroid.
    pub fn measure(&self) -> (f64, f64) {
        let (mut size, mut moment) = (0.0, 0.0);
        self.for_each_simplex(|simplex, part| {
            size += part;
            moment += part * mean(simplex.iter().copied())[0];
        });
        (size.abs(), moment / size)
    }

    /// For a point that lies on no face. Only the axes in `spanned` are looked at.
    pub fn contains(&self, point: Point, spanned: [bool; 3]) -> bool {
        let mut winding = 0.0;
        self.for_each_simplex(|simplex, size| {
            if size != 0.0 && simplex_contains(simplex, point, spanned) {
                winding += size.signum();
            }
        });
        winding != 0.0
    }

    /// Splits the cell. Sizes are signed, so that they add up right in a concave cell.
    fn for_each_simplex(&self, mut take: impl FnMut(&[Point], f64)) {
        let corners = self.corners;
        let norm = |v: Point| dot(v, v).sqrt();
        let area = |[a, b, c]: [Point; 3]| cross(minus(b, a), minus(c, a)).map(|x| x / 2.0);
        match self.shape {
            Shape::Vertices => corners.chunks(1).for_each(|point| take(point, 1.0)),
            Shape::Polyline => corners.windows(2).for_each(|e| take(e, norm(minus(e[1], e[0])))),
            Shape::Strip => corners.windows(3).for_each(|t| take(t, norm(area(from_fn(|i| t[i]))))),
            Shape::Polygon | Shape::Pixel => {
                let around =
                    |i: usize| corners[if self.shape == Shape::Pixel { i ^ (i / 2) } else { i }];
                let fan = (2..corners.len()).map(|i| [around(0), around(i - 1), around(i)]);
                let normal = mean(fan.clone().map(area));
                fan.for_each(|t| take(&t, norm(area(t)).copysign(dot(area(t), normal))));
            }
            Shape::Solid(faces) => {
                let apex = self.centre();
                for face in faces {
                    // Through the face's middle, so that neighbours split a warped face alike.
                    let middle = mean(face.iter().map(|&corner| corners[corner]));
                    for (i, &corner) in face.iter().enumerate() {
                        let (a, b) = (corners[corner], corners[face[(i + 1) % face.len()]]);
                        let volume = dot(area([middle, a, b]), minus(middle, apex)) / 3.0;
                        take(&[apex, middle, a, b], volume);
                    }
                }
            }
        }
    }
}

fn simplex_contains(simplex: &[Point], point: Point, spanned: [bool; 3]) -> bool {
    // Unit vectors stand in for the edges along axes that the mesh lacks.
    let mut edges = simplex[1..].iter().map(|&corner| minus(corner, simplex[0]));
    if edges.len() != spanned.iter().filter(|&&spans| spans).count() {
        return false;
    }
    let [a, b, c]: [Point; 3] = from_fn(|axis| match spanned[axis] {
        true => edges.next().unwrap_or_default(),
        false => from_fn(|i| f64::from(i == axis)),
    });
    let (to_point, whole) = (minus(point, simplex[0]), dot(a, cross(b, c)));
    let shares = [cross(b, c), cross(c, a), cross(a, b)].map(|face| dot(to_point, face) / whole);
    let shares = (0..3).filter(|&axis| spanned[axis]).map(|axis| shares[axis]);
    shares.clone().all(|share| share >= 0.0) && shares.sum::<f64>() <= 1.0
}

fn minus(a: Point, b: Point) -> Point {
    from_fn(|i| a[i] - b[i])
}

fn dot(a: Point, b: Point) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

fn cross(a: Point, b: Point) -> Point {
    from_fn(|i| a[(i + 1) % 3] * b[(i + 2) % 3] - a[(i + 2) % 3] * b[(i + 1) % 3])
}

fn mean(points: impl ExactSizeIterator<Item = Point>) -> Point {
    let count = points.len() as f64;
    points.fold([0.0; 3], |sum, point| from_fn(|i| sum[i] + point[i])).map(|sum| sum / count)
}
