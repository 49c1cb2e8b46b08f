//! Reads a quantity over a tile, a row at a time: its mean over each part, with marks.

use super::source::{Places, SKIPPED, Source, mix};
use super::sums::Sink;
use super::tile::{BlockOverlap, Tile};
use crate::isa::Isa;
use crate::mesh::{OutOfMemory, OwnPiece, TryGrow};

#[derive(Default)]
pub(super) struct TileReader {
    /// A value for each part of the row at hand.
    pub parts: Vec<f64>,
    /// The cells of that row, or the points of a line through it. No brick is very wide.
    line: Vec<f64>,
    /// Those of the whole tile, as its rows share them.
    points: Vec<f64>,
}

impl TileReader {
    pub fn begin(&mut self, tile: &Tile<'_>, source: &Source<'_>) -> Result<(), OutOfMemory> {
        self.parts.try_resize(tile.part_count(), 0.0)?;
        if source.is_on_cells() {
            return Ok(());
        }
        let points = source.values_of(tile.cells);
        self.points.try_resize(self.points.len().max(points.count()), 0.0)?;
        for (start, row) in points.rows().zip(self.points.chunks_mut(points.size()[0])) {
            source.load(Places::Row(start), row);
        }
        Ok(())
    }

    /// Fills `parts` for the row that begins at `start`. It skips the cells that are not `own`.
    pub fn load_row(
        &mut self,
        tile: &Tile<'_>,
        start: [usize; 3],
        source: &Source<'_>,
        own: &OwnPiece,
        sink: &mut impl Sink,
    ) {
        if source.is_on_cells() {
            self.line.resize(tile.cells.size()[0], 0.0);
            source.load(Places::Row(start), &mut self.line);
            for share in tile.shares() {
                self.parts[share.parts].copy_from_slice(&self.line[share.columns]);
            }
        } else {
            Isa::best().run(
                #[inline(always)]
                || self.interpolate_row(tile, start, source),
            );
        }
        let mask = own.mask_from(start);
        if !mask.is_empty() {
            for BlockOverlap { columns, parts, .. } in tile.shares() {
                for (value, &is_excluded) in self.parts[parts].iter_mut().zip(&mask[columns]) {
                    *value = if is_excluded { SKIPPED } else { *value };
                }
            }
        }
        source.note_left_out(&self.parts, tile.response, sink);
    }

    /// Between straight axes the interpolant is linear along each, so its mean over a part is its
    /// value at the part's centre of weight.
    #[inline(always)]
    fn interpolate_row(&mut self, tile: &Tile<'_>, start: [usize; 3], source: &Source<'_>) {
        let Self { parts, line, points } = self;
        let loaded = source.values_of(tile.cells);
        let [nx, ny, _] = loaded.size();
        let on_faces = source.face_axes();
        let ([south, north], y) = between(on_faces[1], tile.along_y.lean);
        let ([bottom, top], z) = between(on_faces[2], tile.along_z.lean);
        let row = |j: usize, k: usize| &points[loaded.place_of(start) + nx * (j + ny * k)..][..nx];
        let near = row(south, bottom).iter().zip(row(north, bottom));
        let far = row(south, top).iter().zip(row(north, top));
        line.resize(nx, 0.0);
        for (value, ((&a, &b), (&c, &d))) in line.iter_mut().zip(near.zip(far)) {
            *value = mix(mix(a, b, y), mix(c, d, y), z);
        }
        for share in tile.shares() {
            let ([west, east], x) = between(on_faces[0], share.lean);
            let first = share.columns.start;
            let ends = line[first + west..].iter().zip(&line[first + east..]);
            for (part, (&low, &high)) in parts[share.parts].iter_mut().zip(ends) {
                *part = mix(low, high, x);
            }
        }
    }
}

/// Along one axis: the two values that a part lies between, counted from its cell's first, and the
/// second one's share. Where one value alone counts it is both, so that no mark of the other gets in.
#[inline(always)]
fn between(is_on_faces: bool, lean: f64) -> ([usize; 2], f64) {
    if !is_on_faces || lean == 0.0 {
        ([0, 0], 0.5)
    } else if lean == 1.0 {
        ([1, 1], 0.5)
    } else {
        ([0, 1], lean)
    }
}
