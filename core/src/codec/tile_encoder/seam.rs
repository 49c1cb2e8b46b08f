//! Joins a tile's lines across the seam between two chunks, which must decode without each other.
//!
//! A chunk's last knot is predicted from its own cells alone. The next chunk begins with a copy of
//! it, at tick 0. So the values go on from where they were, and a derivative in time sees no jump.

use super::{OpenTile, TileEncoder, Whereabouts, knot_at};
use crate::codec::bound::{fineness_for, quantum, unit_of};
use crate::codec::knots::{Knot, Link};
use crate::codec::marking::mark;
use crate::codec::past::Past;
use crate::codec::scale::Scale;
use crate::codec::tile::Kind;
use crate::codec::weights::WHOLE_TREND_MODE;
use crate::mesh::OutOfMemory;

/// Values of more quanta than this would lose too much of the bound to rounding.
const MOST_QUANTA: f64 = (1u64 << 40) as f64;
/// A last line that is shorter than this share of the one before must end that much nearer to where
/// the tile was heading, or its slope would be mostly noise.
const SHORT_SHARE: f64 = 0.25;
/// That many times nearer at the most.
const MOST_NARROWING: f64 = 16.0;

/// How a knot was coded that did not build on any other.
#[derive(Clone, Copy)]
pub(super) struct Recipe {
    unit_code: u32,
    fineness: u16,
    mode: u8,
}

impl Recipe {
    #[inline(always)]
    pub fn of(&Knot { unit_code, fineness, mode, link, .. }: &Knot) -> Option<Self> {
        (link != Link::Next).then_some(Self { unit_code, fineness, mode })
    }

    fn quantum(self) -> f64 {
        quantum(unit_of(self.unit_code), self.fineness.into())
    }
}

impl TileEncoder {
    /// Ends the tile's lines at the newest step. It must hold no steps.
    #[inline(always)]
    pub fn end_chunk(
        &mut self,
        open: &mut OpenTile,
        unit: f64,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let tick = at.clock.newest_tick();
        open.inherits = open.curves.is_some();
        let Some(knot_tick) = open.tile.tick.filter(|&knot_tick| knot_tick < tick) else {
            return Ok(());
        };
        let steps = tick - knot_tick;
        let duration = at.clock.between(knot_tick, tick);
        let (width, knot_unit) = self.allow_ends(open, duration, unit);
        let share = f64::from(steps) / (SHORT_SHARE * f64::from(open.steps_before));
        let narrowed = width * share.clamp(1.0 / MOST_NARROWING, 1.0);
        let mut knot = knot_at(tick, knot_unit, Link::Last, at);
        knot.fineness = fineness_for(knot.unit_code, narrowed);
        let quantum = knot.quantum();

        // A tile that has a knot at every step jumps as much within a chunk as between two.
        let is_busy = steps == 1 && open.steps_before <= 1;
        if is_busy || width == f64::INFINITY || open.largest_anchor > MOST_QUANTA * quantum {
            return self.close(open, tick, unit, at);
        }
        open.inherits = true;
        let suits = |recipe: &Recipe| (quantum / 2.0..=2.0 * quantum).contains(&recipe.quantum());
        if let Some(recipe) =
            open.recipe.filter(|recipe| suits(recipe) && self.intervals.allow_no_change())
        {
            self.stand_still(open);
            self.arrive(open, knot_at(tick, knot_unit, Link::Next, at), duration)?;
            open.recipe = Some(recipe);
            return Ok(());
        }
        if narrowed < width {
            self.scaled.resize(open.tile.shape.cells(), 0.0);
            open.tile.past(duration, 1.0).0.bases(WHOLE_TREND_MODE, &mut self.scaled);
            self.intervals.narrow_towards(&self.scaled, narrowed);
        }
        open.tile.starts(&mut self.starts);
        self.intervals.add(&self.starts);
        self.intervals.quantise(quantum);
        let mode = self.search.fresh_mode(open.tile.shape, &self.intervals);
        knot.mode = self.predict_afresh(open, mode);
        open.tile.subtract_anchors(quantum);
        self.arrive(open, knot, duration)
    }

    /// Makes the last chunk's last knot again. Each interval holds one choice, the one made then.
    #[inline(always)]
    pub(super) fn inherit(
        &mut self,
        open: &mut OpenTile,
        recipe: Recipe,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let Recipe { unit_code, fineness, mode } = recipe;
        let mut knot = Knot { unit_code, fineness, ..knot_at(0, 0.0, Link::First, at) };
        let (cells, kinds) = open.tile.cells_and_kinds();
        let kinds = kinds.unwrap_or_default();
        self.intervals.set_around(cells.anchors, knot.quantum(), kinds);
        // Of a cell that is not exact, a mark says only the sign.
        self.scaled.clear();
        self.scaled.resize(cells.anchors.len(), 1.0);
        for ((value, &anchor), kind) in self.scaled.iter_mut().zip(&*cells.anchors).zip(kinds) {
            *value = match kind {
                Kind::OnLine => 1.0,
                Kind::Negative => -1.0,
                Kind::Exact => anchor,
            };
        }
        open.tile.reset();
        let marks = mark(
            &self.scaled,
            &self.intervals,
            &mut open.tile,
            Scale::Logarithmic,
            &mut self.knots,
        )?;
        knot.has_marks = marks.is_some();
        self.intervals.quantise(knot.quantum());
        knot.mode = self.predict_afresh(open, mode);
        (open.mode, open.predictions) = (mode, 1);
        self.take_marks(open, marks)?;
        self.arrive(open, knot, 0.0)
    }

    /// Fills the tile's line with values within the intervals, in quanta. Returns the mode.
    #[inline(always)]
    fn predict_afresh(&mut self, open: &mut OpenTile, mode: u8) -> u8 {
        let shape = open.tile.shape;
        let values = bytemuck::cast_slice_mut(open.tile.cells().line);
        self.predictor.correct(shape, mode, &Past::NONE, &self.intervals, values)
    }
}
