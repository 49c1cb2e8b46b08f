use crate::mesh::Bounds;
use rstar::RTree;
use rstar::primitives::GeomWithData;

/// The points of a response, ready to be found in cells.
///
/// Each is moved a hair up along every axis, or down at the upper edge of the mesh. It then lies
/// on no face, and every rank and kind of cell agrees on which one cell holds it.
pub(super) struct Probes(RTree<GeomWithData<[f64; 3], usize>>);

impl Probes {
    pub fn new(points: &[[f64; 3]], mesh: &Bounds) -> Self {
        // Unequal, so that a point does not move along a diagonal face.
        const HAIRS: [f64; 3] = [1.0, 1.618, 2.414];
        let moved = |point: &[f64; 3]| {
            std::array::from_fn(|axis| {
                let hair = HAIRS[axis] * (1e-13 * mesh.length(axis)).max(mesh.rounding(axis));
                match point[axis] {
                    _ if !mesh.spans(axis) => mesh.low[axis],
                    x if (x - mesh.high[axis]).abs() <= hair => mesh.high[axis] - hair,
                    x => x + hair,
                }
            })
        };
        let points = points.iter().enumerate().map(|(i, point)| GeomWithData::new(moved(point), i));
        Self(RTree::bulk_load(points.collect()))
    }

    /// The number and place of each point in a box.
    pub fn within(&self, bounds: &Bounds) -> impl Iterator<Item = (usize, [f64; 3])> {
        self.0.locate_in_envelope(&bounds.envelope()).map(|found| (found.data, *found.geom()))
    }
}
