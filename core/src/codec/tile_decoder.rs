//! Takes one tile from knot to knot. `tile_encoder` mirrors it.

use super::bound::{quantum, unit_of};
use super::clock::Clock;
use super::fill::Fill;
use super::knots::{Knot, Knots, WIDE, has_wide};
use super::predictor::Predictor;
use super::scale::Scale;
use super::tile::{Kind, Tile};
use super::{CoderError, Result, ensure};

/// A knot, and where its data start in its part.
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    pub part: u32,
    pub knot: u32,
    pub correction: u32,
    pub wide_correction: u32,
    pub mark: u32,
    pub stored: u32,
}

pub(super) struct ReadTile {
    tile: Tile,
    fill: Option<Fill>,
    /// How many of its knots it has passed.
    passed: usize,
    /// Its line holds the changes up to the next.
    knows_next: bool,
}

impl ReadTile {
    pub fn new(tile: Tile, fill: Option<Fill>) -> Self {
        Self { tile, fill, passed: 0, knows_next: false }
    }
}

/// One tile's knots, in order.
#[derive(Clone, Copy)]
pub(super) struct Track<'a> {
    pub parts: &'a [Knots],
    pub cursors: &'a [Cursor],
    pub clock: &'a Clock,
}

impl Track<'_> {
    fn knot(&self, number: usize) -> Option<(&Knot, &Knots, &Cursor)> {
        let cursor = self.cursors.get(number)?;
        let part = &self.parts[cursor.part as usize];
        Some((&part.list[cursor.knot as usize], part, cursor))
    }
}

/// One thread's scratch memory.
#[derive(Default)]
pub(super) struct TileDecoder {
    predictor: Predictor,
}

impl TileDecoder {
    /// Puts the tile's values at a step at the start of `values`.
    #[inline(always)]
    pub fn read(
        &mut self,
        read: &mut ReadTile,
        track: Track<'_>,
        step: u32,
        scale: Scale,
        values: &mut [f64],
    ) -> Result<()> {
        if read.tile.step > Some(step) {
            read.tile.reset();
            read.passed = 0;
            read.knows_next = false;
        }
        let mut next = None;
        while let Some((knot, part, cursor)) = track.knot(read.passed) {
            let end = knot.group.step;
            ensure(
                Some(end) >= read.tile.step && end < track.clock.steps(),
                "a knot is out of order",
            )?;
            read.tile.forget_try_at(end);
            let duration =
                read.tile.step.map_or(0.0, |knot_step| track.clock.between(knot_step, end));
            let quantum = quantum(unit_of(knot.group.unit_code), knot.fineness);
            if end > step && read.tile.step == Some(step) {
                break;
            }
            if !read.knows_next {
                self.work_out_changes(&mut read.tile, knot, part, cursor, duration, quantum);
                read.knows_next = true;
            }
            if end > step {
                next = Some((duration, quantum));
                break;
            }
            if knot.has_marks {
                let marks = &part.marks[cursor.mark as usize..][..knot.shape.cells()];
                read.tile.take_marks(marks, &part.stored[cursor.stored as usize..])?;
            }
            read.tile.arrive(end, duration, quantum);
            read.passed += 1;
            read.knows_next = false;
        }
        let travelled = match (read.tile.step, next) {
            (Some(knot_step), _) if knot_step == step => None,
            (Some(knot_step), Some((duration, quantum))) => {
                Some((track.clock.between(knot_step, step) / duration, quantum))
            }
            _ => return Err(CoderError::Damaged("a tile lacks a knot")),
        };
        let values = &mut values[..read.tile.shape.cells()];
        interpolate(read, travelled, scale, values);
        Ok(())
    }

    #[inline(always)]
    fn work_out_changes(
        &mut self,
        tile: &mut Tile,
        knot: &Knot,
        part: &Knots,
        cursor: &Cursor,
        duration: f64,
        quantum: f64,
    ) {
        let corrections = &part.corrections[cursor.correction as usize..][..knot.shape.cells()];
        let wholes = &mut self.predictor.corrections;
        wholes.resize(corrections.len(), 0.0);
        for (whole, &narrow) in wholes.iter_mut().zip(corrections) {
            *whole = narrow.into();
        }
        if has_wide(corrections) {
            let too_wide = wholes.iter_mut().filter(|whole| **whole == f64::from(WIDE));
            let wide = &part.wide_corrections[cursor.wide_correction as usize..];
            for (whole, &wide) in too_wide.zip(wide) {
                *whole = wide as f64;
            }
        }
        let (past, changes) = tile.past(duration, quantum);
        self.predictor.replay(knot.shape, knot.mode, &past, changes);
    }
}

/// `travelled` is the share of the way to the next knot, with that knot's quantum.
#[inline(always)]
fn interpolate(
    read: &mut ReadTile,
    travelled: Option<(f64, f64)>,
    scale: Scale,
    values: &mut [f64],
) {
    let (cells, kinds) = read.tile.cells_and_kinds();
    if let Some((share, quantum)) = travelled {
        let changes: &[f64] = bytemuck::cast_slice(cells.line);
        for ((value, anchor), change) in values.iter_mut().zip(&*cells.anchors).zip(changes) {
            *value = anchor + change * quantum * share;
        }
    } else {
        values.copy_from_slice(cells.anchors);
    }
    scale.undo(values);
    let kinds = kinds.unwrap_or_default();
    for (value, &kind) in values.iter_mut().zip(kinds) {
        *value = if kind == Kind::Negative { -*value } else { *value };
    }
    if let Some(fill) = read.fill {
        fill.avoid(values);
    }
    for ((value, &anchor), &kind) in values.iter_mut().zip(&*cells.anchors).zip(kinds) {
        *value = if kind == Kind::Exact { anchor } else { *value };
    }
}
