//! Reduces the bricks of grids with straight axes, tile by tile.
//!
//! The kernels try first. They add nothing, and return false, if a value needs a closer look.

use super::Transform;
use super::kernels::{Columns, Rows};
use super::moments::Moments;
use super::pair_kernel::PairColumns;
use super::plan_boxes::{BRICK_WIDTH, Brick};
use super::reducer::Pass;
use super::source::{Places, Source, Sources};
use super::sums::{Mean, Part, Sink};
use super::tile::{BlockOverlap, Tile};
use super::tile_reader::TileReader;
use crate::isa::Isa;
use crate::mesh::{CellBox, OutOfMemory, OwnPiece, Scalar, TryGrow};
use std::ops::Range;

/// With fewer rows, what the kernels spend on each column outweighs what they save on a point
/// field or a correlation.
const LEAST_ROWS: usize = 4;

pub(super) struct BoxReducer {
    isa: Isa,
    columns: Columns,
    pair_columns: PairColumns,
    /// A tile's values, where the kernels cannot read them in place. For each of two quantities.
    converted: [Vec<f64>; 2],
    readers: [TileReader; 2],
    /// For each share or part of a row: the sum of the values that count, and their number.
    sums: Vec<f64>,
    counts: Vec<f64>,
}

impl BoxReducer {
    pub fn new() -> Self {
        Self {
            isa: Isa::best(),
            // A row has one more point than it has cells.
            columns: Columns::new(BRICK_WIDTH + 1),
            pair_columns: PairColumns::default(),
            converted: Default::default(),
            readers: Default::default(),
            sums: Vec::new(),
            counts: Vec::new(),
        }
    }

    #[inline]
    pub fn reduce(
        &mut self,
        pass: Pass<'_>,
        brick: &Brick,
        sink: &mut impl Sink,
    ) -> Result<(), OutOfMemory> {
        let own = &pass.layout.own[brick.own];
        let piece = pass.mesh.piece(own.index);
        for cut in pass.plan.boxes.cuts(brick) {
            let Some(response) = pass.response(cut.response) else { continue };
            let sources = Sources::open(piece, response, cut.response, sink);
            Tile::for_each_in(brick.cells, &cut, |tile| match &sources.partner {
                Some(partner) => self.correlate(tile, [&sources.own, partner], own, sink),
                None => self.average(tile, &sources.own, own, pass.takes_magnitudes, sink),
            })?;
        }
        Ok(())
    }

    #[inline]
    fn average(
        &mut self,
        tile: &Tile<'_>,
        source: &Source<'_>,
        own: &OwnPiece,
        takes_magnitudes: bool,
        sink: &mut impl Sink,
    ) -> Result<(), OutOfMemory> {
        let is_done = if own.is_masked() || takes_magnitudes {
            false
        } else if source.is_on_cells() {
            tile.cells.count() > 1 && self.average_cells(tile, source, sink)?
        } else {
            tile.row_count() >= LEAST_ROWS && self.average_points(tile, source, sink)?
        };
        if !is_done {
            self.average_carefully(tile, source, own, takes_magnitudes, sink)?;
        }
        Ok(())
    }

    /// Fills `self.columns` from a box of the field's own cells or points.
    #[inline]
    fn fill_columns(&mut self, source: &Source<'_>, part: CellBox) -> Result<bool, OutOfMemory> {
        let Self { isa, columns, converted: [converted, _], .. } = self;
        let transform = source.transform;
        if let Some(rows) = in_place::<f64>(source, Scalar::F64, part) {
            return Ok(!source.has_fill_in(rows) && columns.add(*isa, rows, transform));
        }
        if let Some(rows) = in_place::<f32>(source, Scalar::F32, part) {
            return Ok(!source.has_fill_in(rows) && columns.add(*isa, rows, transform));
        }
        converted.try_resize(converted.len().max(part.count()), 0.0)?;
        for (start, row) in part.rows().zip(converted.chunks_mut(part.size()[0])) {
            source.load_raw(Places::Row(start), row);
        }
        Ok(columns.add(*isa, Rows::packed(converted, part.size()), transform))
    }

    #[inline]
    fn average_cells(
        &mut self,
        tile: &Tile<'_>,
        source: &Source<'_>,
        sink: &mut impl Sink,
    ) -> Result<bool, OutOfMemory> {
        if !self.fill_columns(source, tile.cells)? {
            return Ok(false);
        }
        for share in tile.shares() {
            let sum = self.columns.total(share.columns.clone(), source.transform);
            add_whole_share(tile, &share, sum, sink);
        }
        Ok(true)
    }

    /// The sum of the cells' means is a sum over their points, in which those on the tile's faces
    /// count for less. So the points fall into at most 27 boxes, each of one weight. A staggered
    /// field is such along the axes where it lies on faces.
    fn average_points(
        &mut self,
        tile: &Tile<'_>,
        source: &Source<'_>,
        sink: &mut impl Sink,
    ) -> Result<bool, OutOfMemory> {
        let CellBox { low, high } = tile.cells;
        let end = source.values_of(tile.cells).high[0];
        let [has_x, has_y, has_z] = source.face_axes();
        self.sums.clear();
        self.sums.try_resize(tile.shares().count(), 0.0)?;
        for (ks, along_z) in weigh_points(low[2]..high[2], tile.along_z.lean, has_z) {
            for (js, along_y) in weigh_points(low[1]..high[1], tile.along_y.lean, has_y) {
                let part =
                    CellBox { low: [low[0], js.start, ks.start], high: [end, js.end, ks.end] };
                if !self.fill_columns(source, part)? {
                    return Ok(false);
                }
                for (share, sum) in tile.shares().zip(&mut self.sums) {
                    let totals =
                        weigh_points(share.columns, share.lean, has_x).map(|(columns, along_x)| {
                            along_x * self.columns.total(columns, source.transform)
                        });
                    *sum += along_y * along_z * totals.sum::<f64>();
                }
            }
        }
        for (share, &sum) in tile.shares().zip(&self.sums) {
            add_whole_share(tile, &share, sum, sink);
        }
        Ok(true)
    }

    fn average_carefully(
        &mut self,
        tile: &Tile<'_>,
        source: &Source<'_>,
        own: &OwnPiece,
        takes_magnitudes: bool,
        sink: &mut impl Sink,
    ) -> Result<(), OutOfMemory> {
        let reader = &mut self.readers[0];
        reader.begin(tile, source)?;
        for totals in [&mut self.sums, &mut self.counts] {
            totals.clear();
            totals.try_resize(reader.parts.len(), 0.0)?;
        }
        for start in tile.cells.rows() {
            reader.load_row(tile, start, source, own, sink);
            if takes_magnitudes {
                for value in &mut reader.parts {
                    *value = value.abs();
                }
            }
            for ((&value, sum), count) in
                reader.parts.iter().zip(&mut self.sums).zip(&mut self.counts)
            {
                *sum += if value.is_infinite() { 0.0 } else { value };
                *count += if value.is_infinite() { 0.0 } else { 1.0 };
            }
        }
        for BlockOverlap { parts, series, weight, .. } in tile.shares() {
            let sum = weight * self.sums[parts.clone()].iter().sum::<f64>();
            let count: f64 = self.counts[parts].iter().sum();
            let mean = Mean { series, weight: weight * count, sum };
            sink.add_checked_mean(tile.response, mean, takes_magnitudes);
        }
        Ok(())
    }

    fn correlate(
        &mut self,
        tile: &Tile<'_>,
        sources: [&Source<'_>; 2],
        own: &OwnPiece,
        sink: &mut impl Sink,
    ) -> Result<(), OutOfMemory> {
        let suits_kernel = !own.is_masked() && tile.row_count() >= LEAST_ROWS;
        if suits_kernel && self.pair_in_place(tile, sources)? {
            for BlockOverlap { columns, series, weight, .. } in tile.shares() {
                let moments = self.pair_columns.moments(columns);
                sink.add_moments(tile.response, series, moments.weighted(weight));
            }
            return Ok(());
        }
        let width = tile.part_count();
        for ((source, reader), values) in
            sources.iter().zip(&mut self.readers).zip(&mut self.converted)
        {
            reader.begin(tile, source)?;
            values.try_resize(values.len().max(width * tile.row_count()), 0.0)?;
            for (start, row) in tile.cells.rows().zip(values.chunks_mut(width)) {
                reader.load_row(tile, start, source, own, sink);
                row.copy_from_slice(&reader.parts);
            }
        }
        let [xs, ys] = &self.converted;
        let pair = [xs, ys].map(|values| Rows::packed(values, [width, tile.row_count(), 1]));
        let are_unmarked = suits_kernel && self.pair_columns.add(self.isa, pair)?;
        for BlockOverlap { parts, series, weight, .. } in tile.shares() {
            if are_unmarked {
                let moments = self.pair_columns.moments(parts);
                sink.add_moments(tile.response, series, moments.weighted(weight));
                continue;
            }
            for row in 0..tile.row_count() {
                let pairs =
                    parts.clone().map(|part| [xs[row * width + part], ys[row * width + part]]);
                let counted = pairs.filter(|[x, y]| !x.is_infinite() && !y.is_infinite());
                let moments = Moments::of(counted.map(|pair| (pair, 1.0)));
                sink.add_moments(tile.response, series, moments.weighted(weight));
            }
        }
        Ok(())
    }

    /// Fills `self.pair_columns` from two cell fields as they lie in memory, if it can.
    fn pair_in_place(
        &mut self,
        tile: &Tile<'_>,
        sources: [&Source<'_>; 2],
    ) -> Result<bool, OutOfMemory> {
        if !sources.iter().all(|one| one.is_on_cells() && one.transform == Transform::Plain) {
            return Ok(false);
        }
        if let [Some(x), Some(y)] = sources.map(|one| in_place::<f64>(one, Scalar::F64, tile.cells))
        {
            return self.pair_rows([x, y], sources);
        }
        if let [Some(x), Some(y)] = sources.map(|one| in_place::<f32>(one, Scalar::F32, tile.cells))
        {
            return self.pair_rows([x, y], sources);
        }
        Ok(false)
    }

    fn pair_rows<T: Copy + Into<f64>>(
        &mut self,
        pair: [Rows<'_, T>; 2],
        sources: [&Source<'_>; 2],
    ) -> Result<bool, OutOfMemory> {
        let has_fill = sources.iter().zip(pair).any(|(source, rows)| source.has_fill_in(rows));
        Ok(!has_fill && self.pair_columns.add(self.isa, pair)?)
    }
}

/// Nothing unless the source is an array of this type, with unbroken rows.
#[inline]
fn in_place<'m, T: bytemuck::Pod>(
    source: &Source<'m>,
    scalar: Scalar,
    part: CellBox,
) -> Option<Rows<'m, T>> {
    Rows::of(source.array().filter(|array| array.scalar == scalar)?, part)
}

/// `sum` is of all the share's cells.
#[inline]
fn add_whole_share(tile: &Tile<'_>, share: &BlockOverlap, sum: f64, sink: &mut impl Sink) {
    let BlockOverlap { series, weight, .. } = *share;
    let count = (share.columns.len() * tile.row_count()) as f64;
    sink.add(tile.response, Part::Mean(Mean { series, weight: weight * count, sum: weight * sum }));
}

/// Along one axis: the points of a segment's cells, and how often each counts in the sum of them.
fn weigh_points(
    cells: Range<usize>,
    lean: f64,
    is_on_faces: bool,
) -> impl Iterator<Item = (Range<usize>, f64)> {
    let Range { start, end } = cells;
    let groups = if is_on_faces {
        [(start..start + 1, 1.0 - lean), (start + 1..end, 1.0), (end..end + 1, lean)]
    } else {
        [(cells, 1.0), (0..0, 0.0), (0..0, 0.0)]
    };
    groups.into_iter().filter(|(points, _)| !points.is_empty())
}
