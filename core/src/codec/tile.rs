//! What the encoder and the decoder both keep of a tile, and how a knot changes that.

use super::clock::Clock;
use super::curves::Block;
use super::knots::{Knot, Link, Mark};
use super::logarithm::ROUNDER;
use super::past::Past;
use super::shape::Shape;
use crate::isa::prefetch;
use crate::mesh::{OutOfMemory, TryGrow, try_collect};

/// An anchor, two slopes or a change, and a trend.
pub(super) const BYTES_A_VALUE: usize = 18;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    OnLine,
    /// On the logarithmic scale: its magnitude is on the line.
    Negative,
    /// It is the same bits until the next knot. Its anchor is its value, on no scale.
    Exact,
}

pub(super) struct Tile {
    pub shape: &'static Shape,
    /// All three lists of its [`Cells`], in one allocation.
    words: Box<[u64]>,
    /// Nothing while all cells are on their lines, and positive if that matters.
    pub kinds: Option<Box<[Kind]>>,
    /// Of its last knot. Nothing before the first.
    pub tick: Option<u32>,
    /// The slope that a trend of 1 stands for.
    trend_unit: f64,
}

pub(super) struct Cells<'a> {
    /// The values at the last knot, on the field's scale.
    pub anchors: &'a mut [f64],
    /// The encoder's slopes, until they give way to the changes up to the next knot, in quanta.
    pub line: &'a mut [u64],
    /// The slopes that led to the last knot.
    trends: &'a mut [i16],
}

impl Tile {
    pub fn new(shape: &'static Shape) -> Result<Self, OutOfMemory> {
        let mut words = Vec::new();
        words.try_resize((BYTES_A_VALUE * shape.cells()).div_ceil(8), 0)?;
        Ok(Self { shape, words: words.into(), kinds: None, tick: None, trend_unit: 0.0 })
    }

    pub fn copy(&self) -> Result<Self, OutOfMemory> {
        let words = try_collect(self.words.iter().copied())?.into();
        Ok(Self { words, kinds: self.kinds.clone(), ..*self })
    }

    /// For the step that is about to reach it.
    #[inline(always)]
    pub fn prefetch(&self) {
        for line in self.words[..2 * self.shape.cells()].chunks(8) {
            prefetch(line.as_ptr());
        }
    }

    /// Makes it as it was when new.
    pub fn reset(&mut self) {
        self.words.fill(0);
        self.kinds = None;
        self.tick = None;
        self.trend_unit = 0.0;
    }

    /// A retry starts afresh if the try that it replaces made a knot. That knot was predicted over
    /// the length of that try, which the decoder's clock no longer has.
    #[inline(always)]
    pub fn forget_try_at(&mut self, tick: u32) {
        if self.tick == Some(tick) {
            self.reset();
        }
    }

    #[inline(always)]
    pub fn cells(&mut self) -> Cells<'_> {
        self.cells_and_kinds().0
    }

    #[inline(always)]
    pub fn cells_and_kinds(&mut self) -> (Cells<'_>, Option<&[Kind]>) {
        let count = self.shape.cells();
        let (anchors, rest) = self.words.split_at_mut(count);
        let (line, trends) = rest.split_at_mut(count);
        let trends = &mut bytemuck::cast_slice_mut(trends)[..count];
        (Cells { anchors: bytemuck::cast_slice_mut(anchors), line, trends }, self.kinds.as_deref())
    }

    /// Where each cell's line starts. That of an exact cell, should it get one, starts at zero.
    #[inline(always)]
    pub fn starts(&mut self, starts: &mut Vec<f64>) {
        let (cells, kinds) = self.cells_and_kinds();
        starts.clear();
        starts.extend_from_slice(cells.anchors);
        for (start, kind) in starts.iter_mut().zip(kinds.unwrap_or_default()) {
            *start = if *kind == Kind::Exact { 0.0 } else { *start };
        }
    }

    /// For a knot that comes `duration` after the last. Also returns the place for its changes.
    #[inline(always)]
    pub fn past(&mut self, duration: f64, quantum: f64) -> (Past<'_>, &mut [f64]) {
        let per_quantum = 1.0 / quantum;
        let carried = self.trend_unit * duration * per_quantum;
        let (Cells { anchors, line, trends }, kinds) = self.cells_and_kinds();
        let past = Past { anchors, kinds: kinds.unwrap_or_default(), trends, carried, per_quantum };
        (past, bytemuck::cast_slice_mut(line))
    }

    /// Turns a line that has a knot's own values, in quanta, into the changes that lead there.
    #[inline(always)]
    pub fn subtract_anchors(&mut self, quantum: f64) {
        let (cells, kinds) = self.cells_and_kinds();
        let changes: &mut [f64] = bytemuck::cast_slice_mut(cells.line);
        for (change, anchor) in changes.iter_mut().zip(&*cells.anchors) {
            *change -= anchor / quantum;
        }
        for (change, &kind) in changes.iter_mut().zip(kinds.unwrap_or_default()) {
            *change = if kind == Kind::Exact { 0.0 } else { *change };
        }
    }

    /// Makes the cells of the kinds that a knot says. `stored` begins with that knot's.
    pub fn take_marks(&mut self, marks: &[Mark], stored: &[u64]) -> Result<(), OutOfMemory> {
        let (cells, kinds) = self.cells_and_kinds();
        let mut stored = stored.iter();
        let mut last_exact = 0;
        for (cell, (anchor, mark)) in cells.anchors.iter_mut().zip(marks).enumerate() {
            let was_exact = kinds.is_some_and(|kinds| kinds[cell] == Kind::Exact);
            let before = if was_exact { anchor.to_bits() } else { 0 };
            last_exact = match mark {
                Mark::OnLine | Mark::Negative => {
                    *anchor = if was_exact { 0.0 } else { *anchor };
                    continue;
                }
                Mark::Unchanged => before,
                Mark::Repeated => last_exact,
                Mark::Stored => before ^ stored.next().unwrap_or(&0),
            };
            *anchor = f64::from_bits(last_exact);
        }
        self.kinds = None;
        if marks.iter().any(|&mark| mark != Mark::OnLine) {
            self.kinds = Some(try_collect(marks.iter().map(|mark| mark.kind()))?.into());
        }
        Ok(())
    }

    /// Moves the cells to the end of a block, which has these `values` there, in its quanta.
    #[inline(always)]
    pub fn arrive_by_block(&mut self, knot: &Knot, block: &Block, values: &[f32], clock: &Clock) {
        if knot.link == Link::First {
            self.reset();
            self.cells().anchors.fill(block.level_of(knot));
        }
        for (change, &value) in self.cells().line.iter_mut().zip(values) {
            *change = f64::from(value).to_bits();
        }
        let duration = self.tick.map_or(0.0, |start| clock.between(start, knot.tick));
        self.arrive(knot.tick, duration, Block::quantum_of(knot));
    }

    /// Moves the cells that are not exact to a knot. Its line has the changes.
    #[inline(always)]
    pub fn arrive(&mut self, tick: u32, duration: f64, quantum: f64) {
        let largest = largest_magnitude(bytemuck::cast_slice(self.cells().line));
        let has_trend = duration > 0.0 && largest > 1e-9;
        let to_trend = if has_trend { f64::from(i16::MAX) / largest } else { 0.0 };
        self.trend_unit = if has_trend { quantum / (to_trend * duration) } else { 0.0 };
        self.tick = Some(tick);

        let (cells, kinds) = self.cells_and_kinds();
        let changes: &[f64] = bytemuck::cast_slice(cells.line);
        for (trend, change) in cells.trends.iter_mut().zip(changes) {
            *trend = (change * to_trend + ROUNDER).to_bits() as i16;
        }
        let Some(kinds) = kinds else {
            for (anchor, change) in cells.anchors.iter_mut().zip(changes) {
                *anchor += change * quantum;
            }
            return;
        };
        for ((anchor, change), kind) in cells.anchors.iter_mut().zip(changes).zip(kinds) {
            if *kind != Kind::Exact {
                *anchor += change * quantum;
            }
        }
    }
}

#[inline(always)]
pub(super) fn largest_magnitude(numbers: &[f64]) -> f64 {
    // The bits of numbers that are not negative have their order, and compare in vectors.
    f64::from_bits(numbers.iter().fold(0, |most, number| number.abs().to_bits().max(most)))
}
