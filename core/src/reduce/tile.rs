//! A tile is the part of a brick in one segment along y and one along z. Its rows are added up
//! column by column, and the columns are then shared out among the blocks.

use super::axis::Segment;
use super::plan_boxes::BrickCut;
use crate::mesh::{CellBox, OutOfMemory};
use std::ops::Range;

pub(super) struct Tile<'p> {
    pub response: usize,
    pub cells: CellBox,
    along_x: &'p [Segment],
    pub along_y: &'p Segment,
    pub along_z: &'p Segment,
}

/// Columns of a tile that go to one series.
pub(super) struct BlockOverlap {
    /// Among the tile's cells along x.
    pub columns: Range<usize>,
    /// Among its parts, of which a cell has one in each segment that it is in.
    pub parts: Range<usize>,
    pub series: usize,
    /// Of one part.
    pub weight: f64,
    pub lean: f64,
}

impl<'p> Tile<'p> {
    #[inline]
    pub fn for_each_in(
        brick: CellBox,
        cut: &BrickCut<'p>,
        mut take: impl FnMut(&Self) -> Result<(), OutOfMemory>,
    ) -> Result<(), OutOfMemory> {
        let BrickCut { response, segments: [along_x, along_y, along_z] } = *cut;
        let (Some(first), Some(last)) = (along_x.first(), along_x.last()) else { return Ok(()) };
        let CellBox { low, high } = brick;
        for z in along_z {
            for y in along_y {
                let cells = CellBox {
                    low: [first.start.max(low[0]), y.start.max(low[1]), z.start.max(low[2])],
                    high: [last.end.min(high[0]), y.end.min(high[1]), z.end.min(high[2])],
                };
                take(&Self { response, cells, along_x, along_y: y, along_z: z })?;
            }
        }
        Ok(())
    }

    #[inline]
    pub fn shares(&self) -> impl Iterator<Item = BlockOverlap> {
        let low = self.cells.low[0];
        let high = self.cells.high[0];
        let block = self.along_y.block + self.along_z.block;
        let weight = self.along_y.weight * self.along_z.weight;
        let mut parts = 0..0;
        self.along_x.iter().map(move |x| {
            let columns = x.start.max(low) - low..x.end.min(high) - low;
            parts = parts.end..parts.end + columns.len();
            let parts = parts.clone();
            BlockOverlap {
                columns,
                parts,
                series: block + x.block,
                weight: weight * x.weight,
                lean: x.lean,
            }
        })
    }

    pub fn row_count(&self) -> usize {
        let [_, ny, nz] = self.cells.size();
        ny * nz
    }

    pub fn part_count(&self) -> usize {
        self.shares().last().map_or(0, |share| share.parts.end)
    }
}
