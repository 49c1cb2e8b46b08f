//! Finds the points of a response that lie in a cell or a box.

use super::axis::Faces;
use crate::mesh::{Bounds, Cell, CellBox, Digest, OutOfMemory, SearchTree};
use std::array::from_fn;

/// The points of a response, ready to be found in cells.
///
/// Each is moved a hair up along every axis, or down at the upper edge of the mesh. It then lies
/// on no face, and every rank and kind of cell agrees on which one cell holds it.
pub(super) struct Probes {
    tree: SearchTree,
    /// How far a point may be from a surface or a line that holds it.
    margin: f64,
}

impl Probes {
    /// `mesh` is the box around the cells that count.
    pub fn new(points: &[[f64; 3]], mesh: &Bounds) -> Result<Self, OutOfMemory> {
        // Unequal, so that a point does not move along a diagonal face.
        const HAIRS: [f64; 3] = [1.0, 1.618, 2.414];
        let moved = |point: &[f64; 3]| {
            from_fn(|axis| {
                let hair = HAIRS[axis] * (1e-13 * mesh.length(axis)).max(mesh.rounding(axis));
                match point[axis] {
                    _ if !mesh.spans(axis) => mesh.low[axis],
                    x if (x - mesh.high[axis]).abs() <= hair => mesh.high[axis] - hair,
                    x => x + hair,
                }
            })
        };
        let points = points.iter().map(|point| Bounds::around(&[moved(point)])).zip(0..);
        // It allows for a wall whose points are in single precision.
        let size = (0..3).map(|axis| mesh.length(axis)).fold(0.0, f64::max);
        let farthest = mesh.low.iter().chain(&mesh.high).fold(size, |far, x| far.max(x.abs()));
        Ok(Self { tree: SearchTree::new(points)?, margin: (1e-6 * farthest).min(1e-3 * size) })
    }

    pub fn add_to(&self, digest: &mut Digest) {
        digest.add(&[self.margin]);
        for (point, number) in self.tree.items() {
            digest.add(&[*number]);
            digest.add(&point.low);
        }
    }

    /// Whether a cell with these bounds may hold one.
    #[inline]
    pub fn are_near(&self, bounds: &Bounds) -> bool {
        self.for_each_within(bounds, [true; 3], |_, _| Err(())).is_err()
    }

    /// Each point's number, with a box that every cell meets which may hold that point.
    pub fn surroundings(&self) -> impl Iterator<Item = (usize, Bounds)> {
        self.tree.items().iter().map(|(point, number)| {
            let low = point.low.map(|x| x - self.margin);
            (*number, Bounds { low, high: point.high.map(|x| x + self.margin) })
        })
    }

    /// Hands over the number and the cell of each point in a `leaf` of a grid with straight axes,
    /// and the corner of that cell which is nearest to it.
    pub fn for_each_in_leaf<E>(
        &self,
        faces: &[Faces<'_>; 3],
        leaf: &Bounds,
        mut take: impl FnMut(usize, [usize; 3], [usize; 3]) -> Result<(), E>,
    ) -> Result<(), E> {
        let cells = CellBox::touched_by(leaf);
        let corner = |at: [f64; 3]| from_fn(|axis| faces[axis].position(at[axis]));
        let bounds = Bounds::around(&[leaf.low, leaf.high].map(corner));
        // Not by its length: rounding leaves slivers between patches, which hold no point.
        let is_flat = faces.each_ref().map(|axis| matches!(axis, Faces::Flat(_)));
        self.for_each_within(&bounds, is_flat, |number, point| {
            let exact: [f64; 3] = from_fn(|a| faces[a].in_cells(point[a]));
            let cell = from_fn(|a| (exact[a] as usize).clamp(cells.low[a], cells.high[a] - 1));
            let nearest = from_fn(|a| cell[a] + usize::from(exact[a] - cell[a] as f64 >= 0.5));
            take(number, cell, nearest)
        })
    }

    /// Hands over the number of each point in a cell.
    #[inline]
    pub fn for_each_in_cell<E>(
        &self,
        cell: &Cell<'_>,
        mut take: impl FnMut(usize) -> Result<(), E>,
    ) -> Result<(), E> {
        let bounds = cell.bounds();
        let is_flat = [0, 1, 2].map(|axis| !bounds.spans(axis));
        self.for_each_within(&bounds, is_flat, |number, point| {
            let is_inside = cell.as_box().is_some() || cell.contains(point, self.margin);
            if is_inside { take(number) } else { Ok(()) }
        })
    }

    /// Hands over the number and place of each point in a box, or within the margin along its flat
    /// axes. It stops at the first error.
    #[inline]
    fn for_each_within<E>(
        &self,
        bounds: &Bounds,
        is_flat: [bool; 3],
        mut take: impl FnMut(usize, [f64; 3]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut padded = *bounds;
        for axis in (0..3).filter(|&axis| is_flat[axis]) {
            padded.low[axis] -= self.margin;
            padded.high[axis] += self.margin;
        }
        self.tree.for_each_meeting(&padded, |point, number| take(number, point.low))
    }
}
