//! Reduces bricks. A tile is the part of a brick in one segment along y and one along z: its rows
//! are added up column by column, and the columns are then shared out among the blocks.

use super::axis::Segment;
use super::kernels::{Columns, Rows};
use super::moments::Moments;
use super::plan::{BRICK_WIDTH, Brick};
use super::source::{LEFT_OUT, Source};
use super::sums::{Note, Part, Sink};
use super::{Plan, Response, Transform};
use crate::isa::Isa;
use crate::mesh::{CellBox, Mesh, PieceView, Role, Scalar, is_excluded};
use std::ops::Range;

struct Tile<'p> {
    response: usize,
    cells: CellBox,
    along_x: &'p [Segment],
    /// What y and z add to the block's index, and their factor in its weight.
    block: usize,
    weight: f64,
}

impl Tile<'_> {
    fn width(&self) -> usize {
        self.cells.size()[0]
    }

    /// The columns of each segment, with their series and the weight of one cell.
    #[inline]
    fn shares(&self) -> impl Iterator<Item = (Range<usize>, usize, f64)> {
        let (low, high) = (self.cells.low[0], self.cells.high[0]);
        self.along_x.iter().map(move |x| {
            let columns = x.start.max(low) - low..x.end.min(high) - low;
            (columns, self.block + x.block, self.weight * x.weight)
        })
    }
}

/// One thread's scratch memory.
pub(super) struct Workbench {
    isa: Isa,
    columns: Columns,
    /// A tile's values, where the kernels cannot read them in place.
    converted: Vec<f64>,
    /// A row of each of two quantities, and a spare one.
    rows: [Vec<f64>; 3],
    counts: Vec<f64>,
}

impl Workbench {
    pub fn new() -> Self {
        Self {
            isa: Isa::best(),
            columns: Columns::new(BRICK_WIDTH),
            converted: Vec::new(),
            rows: std::array::from_fn(|_| vec![0.0; BRICK_WIDTH]),
            counts: vec![0.0; BRICK_WIDTH],
        }
    }

    pub fn reduce(
        &mut self,
        mesh: &Mesh<'_>,
        plan: &Plan,
        bricks: &[Brick],
        responses: &[Response],
        sink: &mut impl Sink,
    ) {
        for brick in bricks {
            let piece = mesh.piece(brick.piece);
            let mask = brick.is_masked.then_some(piece);
            for (response, segments) in plan.cuts(brick) {
                let Response { quantity, correlate_with, .. } = &responses[response];
                let partner = correlate_with.as_ref().map(|other| Source::new(piece, other));
                match (Source::new(piece, quantity), partner) {
                    (None, _) | (_, Some(None)) => {
                        sink.add(response, Part::Note(Note::FieldMissing))
                    }
                    (Some(source), Some(Some(partner))) => {
                        for_each_tile(brick, response, segments, |tile| {
                            self.correlate(tile, [&source, &partner], mask, sink);
                        })
                    }
                    (Some(source), None) => for_each_tile(brick, response, segments, |tile| {
                        let is_plain = mask.is_none() && tile.cells.count() > 1;
                        if !(is_plain && self.average_quickly(tile, &source, sink)) {
                            self.average_carefully(tile, &source, mask, sink);
                        }
                    }),
                }
            }
        }
    }

    /// Uses the kernels. Adds nothing, and returns false, if a value needs a closer look.
    #[inline]
    fn average_quickly(
        &mut self,
        tile: &Tile<'_>,
        source: &Source<'_>,
        sink: &mut impl Sink,
    ) -> bool {
        // Point values are transformed before they are averaged, so the kernel only adds them up.
        let transform = if source.is_on_cells() { source.transform } else { Transform::Plain };
        let (isa, size) = (self.isa, tile.cells.size());
        let in_place =
            source.array().filter(|_| source.is_on_cells()).and_then(|array| match array.scalar {
                Scalar::F64 => {
                    Some(self.columns.add(isa, Rows::<f64>::of(array, tile.cells)?, transform))
                }
                Scalar::F32 => {
                    Some(self.columns.add(isa, Rows::<f32>::of(array, tile.cells)?, transform))
                }
                _ => None,
            });
        let is_ordinary = in_place.unwrap_or_else(|| {
            self.converted.resize(self.converted.len().max(tile.cells.count()), 0.0);
            let converted = &mut self.converted[..tile.cells.count()];
            if source.is_on_cells() {
                tile.cells
                    .rows()
                    .zip(converted.chunks_mut(size[0]))
                    .for_each(|(start, row)| source.load_raw(start, row));
            } else {
                source.load(tile.cells, converted, &mut self.rows[2]);
            }
            self.columns.add(isa, Rows::packed(&self.converted, size), transform)
        });
        if is_ordinary {
            for (columns, series, weight) in tile.shares() {
                let count = (columns.len() * size[1] * size[2]) as f64;
                let sum = match transform {
                    Transform::Plain => self.columns.sum(columns),
                    Transform::Log { .. } => self.columns.sum_of_logs(columns),
                };
                let (weight, sum) = (weight * count, weight * sum);
                sink.add(tile.response, Part::Mean { series, weight, sum });
            }
        }
        is_ordinary
    }

    fn average_carefully(
        &mut self,
        tile: &Tile<'_>,
        source: &Source<'_>,
        mask: Option<PieceView<'_>>,
        sink: &mut impl Sink,
    ) {
        let width = tile.width();
        self.rows[1][..width].fill(0.0);
        self.counts[..width].fill(0.0);
        for start in tile.cells.rows() {
            self.load(0, start, tile, source, mask, sink);
            let [values, sums, _] = &mut self.rows;
            for ((&value, sum), count) in values[..width].iter().zip(sums).zip(&mut self.counts) {
                if value != LEFT_OUT {
                    *sum += value;
                    *count += 1.0;
                }
            }
        }
        for (columns, series, weight) in tile.shares() {
            let sum: f64 = self.rows[1][columns.clone()].iter().sum();
            let count: f64 = self.counts[columns].iter().sum();
            if sum.is_nan() {
                sink.add(tile.response, Part::Note(Note::NonFinite));
            }
            sink.add(
                tile.response,
                Part::Mean { series, weight: weight * count, sum: weight * sum },
            );
        }
    }

    fn correlate(
        &mut self,
        tile: &Tile<'_>,
        sources: [&Source<'_>; 2],
        mask: Option<PieceView<'_>>,
        sink: &mut impl Sink,
    ) {
        for start in tile.cells.rows() {
            for (slot, source) in sources.into_iter().enumerate() {
                self.load(slot, start, tile, source, mask, sink);
            }
            for (columns, series, weight) in tile.shares() {
                let pairs = columns.map(|x| (self.rows[0][x], self.rows[1][x]));
                let moments =
                    Moments::of(pairs.filter(|&(x, y)| x != LEFT_OUT && y != LEFT_OUT), weight);
                if moments.has_nan() {
                    sink.add(tile.response, Part::Note(Note::NonFinite));
                }
                sink.add(tile.response, Part::Moments { series, moments });
            }
        }
    }

    /// Loads a row of a tile into `self.rows[slot]`, with the cells that `mask` excludes left out.
    fn load(
        &mut self,
        slot: usize,
        start: [usize; 3],
        tile: &Tile<'_>,
        source: &Source<'_>,
        mask: Option<PieceView<'_>>,
        sink: &mut impl Sink,
    ) {
        let [rows @ .., spare] = &mut self.rows;
        let values = &mut rows[slot][..tile.width()];
        source.load(
            CellBox { low: start, high: [tile.cells.high[0], start[1] + 1, start[2] + 1] },
            values,
            spare,
        );
        let flags = mask.and_then(|piece| Some((piece.array(Role::GhostFlags)?, piece.geometry)));
        if let Some((flags, _)) = flags {
            flags.load(start, &mut spare[..values.len()]);
        }
        let mut left_out = false;
        for (value, &flag) in values.iter_mut().zip(spare.iter()) {
            match &flags {
                Some((_, geometry)) if is_excluded(flag, geometry) => *value = LEFT_OUT,
                _ => left_out |= *value == LEFT_OUT,
            }
        }
        if left_out {
            sink.add(tile.response, Part::Note(Note::CellsLeftOut));
        }
    }
}

#[inline]
fn for_each_tile(
    brick: &Brick,
    response: usize,
    [along_x, along_y, along_z]: [&[Segment]; 3],
    mut take: impl FnMut(&Tile<'_>),
) {
    let (Some(first), Some(last)) = (along_x.first(), along_x.last()) else { return };
    let CellBox { low, high } = brick.cells;
    for z in along_z {
        for y in along_y {
            let cells = CellBox {
                low: [first.start.max(low[0]), y.start.max(low[1]), z.start.max(low[2])],
                high: [last.end.min(high[0]), y.end.min(high[1]), z.end.min(high[2])],
            };
            let (block, weight) = (y.block + z.block, y.weight * z.weight);
            take(&Tile { response, cells, along_x, block, weight });
        }
    }
}
