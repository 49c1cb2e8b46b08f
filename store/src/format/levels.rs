//! Patches as the formats for AMR need them: on one lattice, in levels that refine each other.

use super::Footprint;
use keystep_core::mesh::{Bounds, CellBox, SAME_FACE, face_slack};
use std::collections::BTreeMap;

pub struct Levels {
    pub axes: usize,
    pub bounds: Bounds,
    /// From the coarsest. The simulation's numbers for them may have had gaps.
    pub list: Vec<Level>,
}

pub struct Level {
    pub spacing: [f64; 3],
    /// How many of its cells lie along one of the level before.
    pub ratio: usize,
    /// Each one's place among the given patches, and its cells on this level's lattice.
    pub patches: Vec<(usize, CellBox)>,
    bounds: Bounds,
}

/// The whole number that `x` is, but for rounding in single precision.
pub fn whole(x: f64) -> Option<usize> {
    whole_within(SAME_FACE, x)
}

fn whole_within(slack: f64, x: f64) -> Option<usize> {
    ((x - x.round()).abs() < slack && (-0.5..1e9).contains(&x)).then_some(x.round() as usize)
}

impl Footprint {
    /// Its cells, counted from the low corner of `mesh`. Nothing if it is off that lattice.
    pub fn cells_on(&self, mesh: &Bounds, spacing: [f64; 3]) -> Option<CellBox> {
        let mut cells = CellBox::whole([1; 3]);
        for axis in (0..3).filter(|&axis| self.cells[axis] > 0) {
            let slack = face_slack(mesh, axis, self.low[axis], spacing[axis]);
            let face = |x: f64| whole_within(slack, (x - mesh.low[axis]) / spacing[axis]);
            cells.low[axis] = face(self.low[axis])?;
            cells.high[axis] = face(self.high[axis])?;
        }
        (cells.size() == self.cells.map(|count| count.max(1))).then_some(cells)
    }
}

impl Levels {
    /// Finds the levels of uniform pieces. The error says why they lie on no one lattice.
    pub fn of(patches: impl Iterator<Item = Footprint> + Clone) -> Result<Self, &'static str> {
        let bounds = patches.clone().fold(Bounds::NOTHING, |all, one| all.union(&one.bounds()));
        let axes = if bounds.spans(2) { 3 } else { 2 };
        let mut by_number = BTreeMap::new();
        for (place, patch) in patches.enumerate() {
            if (0..3).any(|axis| (patch.cells[axis] > 0) != (axis < axes)) {
                return Err("its patches are neither all in 3D nor all in one xy plane");
            }
            let level = by_number.entry(patch.level).or_insert(Level {
                spacing: patch.spacing,
                ratio: 1,
                patches: Vec::new(),
                bounds: Bounds::NOTHING,
            });
            let cells = patch.cells_on(&bounds, level.spacing);
            level.patches.push((place, cells.ok_or("its patches are not on one lattice")?));
            level.bounds = level.bounds.union(&patch.bounds());
        }
        let mut list: Vec<Level> = by_number.into_values().collect();
        for finer in 1..list.len() {
            list[finer].ratio = list[finer].ratio_to(&list[finer - 1], axes)?;
        }
        Ok(Self { axes, bounds, list })
    }
}

impl Level {
    fn ratio_to(&self, coarser: &Self, axes: usize) -> Result<usize, &'static str> {
        let is_inside = |axis: usize| {
            let slack = self.spacing[axis] / 2.0;
            self.bounds.low[axis] > coarser.bounds.low[axis] - slack
                && self.bounds.high[axis] < coarser.bounds.high[axis] + slack
        };
        // ParaView 5.11 crashes on that.
        if !(0..axes).all(is_inside) {
            return Err("a level reaches beyond the coarser one");
        }
        let along = |axis: usize| whole(coarser.spacing[axis] / self.spacing[axis]);
        along(0)
            .filter(|&ratio| ratio >= 2 && (1..axes).all(|axis| along(axis) == Some(ratio)))
            .ok_or("a level does not refine the coarser one by one whole ratio along all axes")
    }
}
