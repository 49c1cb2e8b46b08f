//! Which cells of a uniform piece a region of space asks for.

use super::{Bounds, CellBox, Geometry, Piece, SAME_FACE};

impl Piece {
    /// The cells that a region overlaps, or nothing if there are none. Only a region that has no
    /// length along an axis takes cells that it merely borders. Its ends may be infinite.
    ///
    /// A piece that is not uniform has no such box, and is taken whole.
    ///
    /// ```
    /// use keystep_core::mesh::{Bounds, CellBox, Geometry, Level, Piece};
    ///
    /// let geometry = Geometry::Uniform { origin: [0.0; 3], spacing: [0.1; 3], level: Level::Apart };
    /// let piece = Piece { geometry, cells: [10, 10, 0], ghost_layers: 0 };
    /// let line = Bounds { low: [0.3, 0.5, -1.0], high: [0.75, 0.5, f64::INFINITY] };
    /// assert_eq!(piece.cells_in(&line), Some(CellBox { low: [3, 4, 0], high: [8, 6, 1] }));
    /// assert_eq!(piece.cells_in(&Bounds { low: [1.0, 0.0, 0.0], high: [2.0; 3] }), None);
    /// ```
    pub fn cells_in(&self, region: &Bounds) -> Option<CellBox> {
        let mut cells = CellBox::whole(self.cell_shape());
        let Geometry::Uniform { origin, spacing, .. } = self.geometry else { return Some(cells) };
        for axis in 0..3 {
            let [low, high] = [region.low[axis], region.high[axis]];
            // Codes send their geometry in single precision.
            let rounding =
                |end: f64| 4.0 * f64::from(f32::EPSILON) * end.abs().max(origin[axis].abs());
            if self.cells[axis] == 0 {
                let nearest = origin[axis].max(low).min(high);
                ((nearest - origin[axis]).abs() <= rounding(0.0)).then_some(())?;
                continue;
            }
            let in_cells = |end: f64| {
                let exact = (end - origin[axis]) / spacing[axis];
                let slack = (rounding(end) / spacing[axis]).min(SAME_FACE);
                if (exact - exact.round()).abs() <= slack { exact.round() } else { exact }
            };
            let [mut first, mut end] = [in_cells(low).floor(), in_cells(high).ceil()];
            if first == end {
                first -= 1.0;
                end += 1.0;
            }
            // The casts saturate.
            cells.low[axis] = first as usize;
            cells.high[axis] = (end as usize).min(self.cells[axis]);
        }
        (!cells.is_empty()).then_some(cells)
    }

    /// A box of its cells as a piece of its own. Only a uniform piece moves.
    pub fn cut_to(&self, part: CellBox) -> Self {
        let mut cut = Self { ghost_layers: 0, ..*self };
        for axis in (0..3).filter(|&axis| self.cells[axis] > 0) {
            cut.cells[axis] = part.size()[axis];
            if let Geometry::Uniform { origin, spacing, .. } = &mut cut.geometry {
                origin[axis] += part.low[axis] as f64 * spacing[axis];
            }
        }
        cut
    }
}
