//! Takes one tile through one step. `tile_decoder` mirrors it.
//!
//! This file has the lines, `seam` their ends at a chunk's, and `blocks` the curves. A tile's `choice`
//! says when it tries which, and its `forecast` what the steps that it holds will cost.

use super::bound::{Tolerance, fineness_for, unit_code};
use super::clock::Clock;
use super::curves::Fitter;
use super::intervals::Intervals;
use super::knots::{Knot, Knots, Link};
use super::limits::LimitMeter;
use super::marking::{NewMarks, mark};
use super::predictor::Predictor;
use super::scale::Scale;
use super::search::{self, Search};
use super::slopes::{Gate, MOST_GROWTH, Slopes};
use super::tile::{Kind, Tile, largest_magnitude};
use super::tile_key::TileKey;
use super::weights::PLAIN_MODE;
use crate::isa::Isa;
use crate::mesh::OutOfMemory;
use choice::{Interest, knot_bits};
use seam::Recipe;

mod blocks;
mod choice;
mod forecast;
mod seam;

pub(super) use blocks::{OnCurves, Tally};
pub(super) use choice::Record;

/// A knot takes the step's unit if its narrowest interval is no wider than so many of those.
const WIDEST_IN_UNITS: f64 = 2.5;

pub(super) struct OpenTile {
    pub tile: Tile,
    /// Of its slopes: the bound at the first step after its knot. Each later step narrows them by
    /// its own bound. Zero if all its cells are exact.
    unit: f64,
    /// The magnitude, among the cells that are not exact.
    largest_anchor: f64,
    /// How many of its knots have been predicted in this chunk, and the mode that was last found
    /// best.
    predictions: u32,
    mode: u8,
    /// How many steps the line before its knot had. Zero if there was none.
    steps_before: u16,
    /// How its values can be coded from nothing, if they can.
    recipe: Option<Recipe>,
    /// The chunk that is about to begin is to start from those, or from near them if it has no recipe.
    inherits: bool,
    interest: Interest,
    /// Nothing while it is on lines.
    pub curves: Option<Box<OnCurves>>,
}

impl OpenTile {
    pub fn new(tile: Tile) -> Self {
        Self {
            tile,
            unit: 0.0,
            largest_anchor: 0.0,
            predictions: 0,
            mode: PLAIN_MODE,
            steps_before: 0,
            recipe: None,
            inherits: false,
            interest: Interest::default(),
            curves: None,
        }
    }

    /// For the step that is about to reach it.
    #[inline(always)]
    pub fn prefetch(&self) {
        self.tile.prefetch();
        if let Some(curves) = &self.curves {
            curves.held.prefetch();
        }
    }

    /// One that is on lines.
    fn copy(&self) -> Result<Self, OutOfMemory> {
        Ok(Self { tile: self.tile.copy()?, curves: None, ..*self })
    }

    fn start_afresh(&mut self) {
        self.tile.reset();
        self.curves = None;
    }

    /// `tick` is that of the first step that it has in a new chunk.
    pub fn begin_chunk(&mut self, tick: u32) {
        self.predictions = 0;
        self.inherits &= tick == 1;
        if !self.inherits {
            self.start_afresh();
        }
    }
}

/// Which tile is at hand.
#[derive(Clone, Copy)]
pub(super) struct Whereabouts<'a> {
    pub clock: &'a Clock,
    pub key: &'a TileKey,
    pub isa: Isa,
    /// Of its field. Nothing if the tile must stay on lines.
    pub record: Option<Record>,
}

/// One thread's scratch memory, and the knots that it has made.
#[derive(Default)]
pub(super) struct TileEncoder {
    pub knots: Knots,
    /// The step's values, which the caller fills in.
    pub values: Vec<f64>,
    /// A bit for each cell that has no value, and a NaN in its place. Such a cell lets any line
    /// pass, and turns exact if the tile has to jump.
    pub vacant: u64,
    pub is_picked: bool,
    pub limits: LimitMeter,
    pub tally: Tally,
    scaled: Vec<f64>,
    starts: Vec<f64>,
    slopes_before: Vec<f32>,
    intervals: Intervals,
    predictor: Predictor,
    pub search: Search,
    /// Of a step that is to be held.
    changes: Vec<i16>,
    fitter: Fitter,
    /// Roughly what the lines of a trial take when packed.
    line_bits: f32,
}

impl TileEncoder {
    #[inline(always)]
    pub fn step(
        &mut self,
        open: &mut OpenTile,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        if std::mem::take(&mut open.inherits) {
            match open.recipe {
                Some(recipe) => self.inherit(open, recipe, at)?,
                None => self.inherit_block(open, tolerance, at)?,
            }
        }
        let tick = at.clock.newest_tick();
        open.tile.forget_try_at(tick);
        if self.vacant != 0 {
            self.leave_vacant_cells_exact(&mut open.tile);
        }
        let mut record = at.record;
        loop {
            if open.curves.is_some() {
                if self.hold(open, tolerance, at)? {
                    return Ok(());
                }
                record = None;
            }
            if self.follow_lines(open, tick, tolerance, Whereabouts { record, ..at })? {
                return Ok(());
            }
            Self::take_up_curves(open, tolerance.unit, at)?;
        }
    }

    /// Takes the tile's lines through the values at hand. False if it would rather try curves, and
    /// has only ended its lines at the tick before.
    #[inline(always)]
    fn follow_lines(
        &mut self,
        open: &mut OpenTile,
        tick: u32,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<bool, OutOfMemory> {
        while let Some(knot_tick) = open.tile.tick.filter(|&knot_tick| knot_tick < tick) {
            let is_first = knot_tick + 1 == tick;
            if is_first
                && open.tile.kinds.is_none()
                && at.record.is_some_and(|record| open.interest.is_keen(at.key, tick, record))
            {
                return Ok(false);
            }
            if self.extend(open, tolerance, at.clock.between(knot_tick, tick), is_first) {
                return Ok(true);
            }
            if is_first {
                break;
            }
            self.close(open, tick - 1, tolerance.unit, at)?;
        }
        self.jump(open, tick, tolerance, at)?;
        Ok(true)
    }

    /// Gives those that are exact the value that they have.
    #[inline(always)]
    fn leave_vacant_cells_exact(&mut self, tile: &mut Tile) {
        let (cells, kinds) = tile.cells_and_kinds();
        for (cell, &kind) in kinds.unwrap_or_default().iter().enumerate() {
            if kind == Kind::Exact && self.vacant >> cell & 1 == 1 {
                self.values[cell] = cells.anchors[cell];
            }
        }
    }

    /// Narrows the tile's slopes to pass by the values. Changes nothing if they cannot.
    #[inline(always)]
    fn extend(
        &mut self,
        open: &mut OpenTile,
        tolerance: &Tolerance,
        duration: f64,
        is_first: bool,
    ) -> bool {
        let has_kinds = open.tile.kinds.is_some();
        let is_plain = !has_kinds && tolerance.scale == Scale::Linear;
        if !is_plain && !self.scale_as_before(&mut open.tile, tolerance) {
            return false;
        }
        if is_plain && tolerance.fill.is_some_and(|fill| fill.is_among(&self.values)) {
            return false;
        }
        let are_all_exact =
            |kinds: &[Kind]| kinds.iter().fold(true, |all, &kind| all & (kind == Kind::Exact));
        if open.tile.kinds.as_deref().is_some_and(are_all_exact) {
            open.unit = 0.0;
            return true;
        }
        let unit = if is_first { tolerance.unit } else { open.unit };
        let shape = open.tile.shape;
        let cells = open.tile.cells();
        let values = if is_plain { &self.values } else { &self.scaled };
        let anchors = if has_kinds { &self.starts } else { &*cells.anchors };
        if is_first {
            open.largest_anchor = largest_magnitude(anchors);
        }
        let Some(gate) = Gate::new(tolerance, shape, unit, open.largest_anchor, duration) else {
            return false;
        };

        let kept: &mut [f32] = bytemuck::cast_slice_mut(cells.line);
        self.slopes_before.resize(kept.len(), 0.0);
        let mut slopes = Slopes::in_halves_of(kept);
        if is_first {
            slopes.open();
        }
        let mut before = Slopes::in_halves_of(&mut self.slopes_before);
        let passes = match self.vacant {
            0 => gate.narrow(values, anchors, &mut slopes, &mut before, |_| false),
            bits => gate.narrow(values, anchors, &mut slopes, &mut before, |n| bits >> n & 1 == 1),
        };
        if passes {
            open.unit = unit;
        } else {
            kept.copy_from_slice(&self.slopes_before);
        }
        passes
    }

    /// Fills `scaled`, and `starts` if the cells are of several kinds, with zeros for the exact ones.
    /// False if one of those has changed.
    #[inline(always)]
    fn scale_as_before(&mut self, tile: &mut Tile, tolerance: &Tolerance) -> bool {
        if tile.kinds.is_some() {
            tile.starts(&mut self.starts);
        }
        self.scaled.clone_from(&self.values);
        let (cells, kinds) = tile.cells_and_kinds();
        let kinds = kinds.unwrap_or_default();
        for (value, &kind) in self.scaled.iter_mut().zip(kinds) {
            *value = if kind == Kind::Negative { -*value } else { *value };
        }
        tolerance.to_scale(&self.values, &mut self.scaled);
        let mut has_changed = false;
        for (((scaled, value), anchor), &kind) in
            self.scaled.iter_mut().zip(&self.values).zip(&*cells.anchors).zip(kinds)
        {
            has_changed |= (kind == Kind::Exact) & (value.to_bits() != anchor.to_bits());
            *scaled = if kind == Kind::Exact { 0.0 } else { *scaled };
        }
        !has_changed
    }

    /// Ends the tile's lines at a tick that they have passed. `unit` is the bound by now.
    #[inline(always)]
    pub fn close(
        &mut self,
        open: &mut OpenTile,
        tick: u32,
        unit: f64,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let Some(knot_tick) = open.tile.tick.filter(|&knot_tick| knot_tick < tick) else {
            return Ok(());
        };
        let duration = at.clock.between(knot_tick, tick);
        let (width, unit) = self.allow_ends(open, duration, unit);
        let knot = self.predict(open, knot_at(tick, unit, Link::Next, at), duration, width);
        self.arrive(open, knot, duration)
    }

    /// Sets the intervals to those in which the tile's lines may end. Returns the width of the
    /// narrowest, and the unit for the knot.
    #[inline(always)]
    fn allow_ends(&mut self, open: &mut OpenTile, duration: f64, unit: f64) -> (f64, f64) {
        let (cells, kinds) = open.tile.cells_and_kinds();
        let slopes = Slopes::in_halves_of(bytemuck::cast_slice_mut(cells.line));
        self.intervals.set_by_slopes(&slopes, open.unit * duration, kinds.unwrap_or_default());
        let width = self.intervals.least_width();
        // The knots of one step are cheapest if they share the step's unit. But no quantum exceeds
        // two units, so a bound that has just dropped would make this knot needlessly fine.
        let suits = (width / WIDEST_IN_UNITS..=MOST_GROWTH * open.unit).contains(&unit);
        (width, if suits || width == f64::INFINITY { unit } else { open.unit })
    }

    /// Makes a knot of the values at hand. No step lies between it and the last.
    #[inline(always)]
    fn jump(
        &mut self,
        open: &mut OpenTile,
        tick: u32,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        open.tile.starts(&mut self.starts);
        self.scaled.clone_from(&self.values);
        if tolerance.scale == Scale::Logarithmic {
            self.scaled.iter_mut().for_each(|value| *value = value.abs());
        }
        tolerance.to_scale(&self.values, &mut self.scaled);
        self.intervals.set_by_values(&self.scaled, &self.starts, tolerance);

        let marks =
            mark(&self.values, &self.intervals, &mut open.tile, tolerance.scale, &mut self.knots)?;
        let (link, duration) = match open.tile.tick {
            Some(knot_tick) => (Link::Next, at.clock.between(knot_tick, tick)),
            None => (Link::First, 0.0),
        };
        let knot = Knot { has_marks: marks.is_some(), ..knot_at(tick, tolerance.unit, link, at) };
        let knot = self.predict(open, knot, duration, self.intervals.least_width());
        self.take_marks(open, marks)?;
        self.arrive(open, knot, duration)
    }

    #[inline(always)]
    fn take_marks(&self, open: &mut OpenTile, new: Option<NewMarks>) -> Result<(), OutOfMemory> {
        let Some(NewMarks { first_mark, first_stored }) = new else { return Ok(()) };
        open.tile.take_marks(&self.knots.marks[first_mark..], &self.knots.stored[first_stored..])
    }

    /// Gives the knot its fineness and its mode. Fills the tile's line with its changes, and the
    /// predictor with their corrections. `width` is that of the narrowest interval.
    #[inline(always)]
    fn predict(&mut self, open: &mut OpenTile, mut knot: Knot, duration: f64, width: f64) -> Knot {
        let shape = open.tile.shape;
        if width == f64::INFINITY {
            self.stand_still(open);
            return knot;
        }
        knot.fineness = fineness_for(knot.unit_code, width);
        self.intervals.quantise(knot.quantum());
        let (past, changes) = open.tile.past(duration, knot.quantum());
        if search::is_due(shape, self.is_picked, open.predictions) {
            open.mode = self.search.best_mode(shape, &past, &self.intervals);
        }
        open.predictions = open.predictions.wrapping_add(1);
        knot.mode = self.predictor.correct(shape, open.mode, &past, &self.intervals, changes);
        knot
    }

    /// In place of a prediction, for the plain mode.
    #[inline(always)]
    fn stand_still(&mut self, open: &mut OpenTile) {
        open.tile.cells().line.fill(0);
        self.predictor.corrections.clear();
        self.predictor.corrections.resize(open.tile.shape.cells(), 0.0);
    }

    /// Moves the tile to a knot that has been predicted, and keeps that.
    #[inline(always)]
    fn arrive(
        &mut self,
        open: &mut OpenTile,
        knot: Knot,
        duration: f64,
    ) -> Result<(), OutOfMemory> {
        let steps = open.tile.tick.map_or(0, |knot_tick| knot.tick - knot_tick);
        open.steps_before = steps.try_into().unwrap_or(u16::MAX);
        open.recipe = Recipe::of(&knot);
        open.tile.arrive(knot.tick, duration, knot.quantum());
        let bits = knot_bits(&self.predictor.corrections);
        self.line_bits += bits;
        match knot.link {
            Link::Next => open.interest.note_knot(bits, steps),
            Link::First if knot.tick > 1 => open.interest.note_first_knot(bits),
            _ => {}
        }
        self.knots.push(knot, &self.predictor.corrections)
    }
}

/// Before it is predicted.
#[inline(always)]
fn knot_at(tick: u32, unit: f64, link: Link, at: Whereabouts<'_>) -> Knot {
    let unit_code = unit_code(unit);
    let (has_marks, is_block) = (false, false);
    Knot { key: *at.key, tick, unit_code, fineness: 0, mode: PLAIN_MODE, link, has_marks, is_block }
}
