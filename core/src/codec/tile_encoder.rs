//! Takes one tile through one step. `tile_decoder` mirrors it.

use super::bound::{Tolerance, fineness_for, quantum, unit_code};
use super::clock::Clock;
use super::intervals::Intervals;
use super::knots::{Group, Knot, Knots, Mark};
use super::predictor::Predictor;
use super::scale::Scale;
use super::search::{self, Search};
use super::slopes::{Gate, MOST_GROWTH, Slopes};
use super::tile::{Kind, Tile, largest_magnitude};
use super::weights::PLAIN_MODE;
use crate::mesh::{OutOfMemory, TryGrow};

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
}

impl OpenTile {
    pub fn new(tile: Tile) -> Self {
        Self { tile, unit: 0.0, largest_anchor: 0.0, predictions: 0, mode: PLAIN_MODE }
    }

    pub fn reset(&mut self) {
        self.tile.reset();
        self.predictions = 0;
    }
}

/// Which tile is at hand.
#[derive(Clone, Copy)]
pub(super) struct Whereabouts<'a> {
    pub clock: &'a Clock,
    pub tiling: u32,
    pub place: u32,
}

/// One thread's scratch memory, and the knots that it has made.
#[derive(Default)]
pub(super) struct TileEncoder {
    pub knots: Knots,
    /// The step's values, which the caller fills in.
    pub values: Vec<f64>,
    scaled: Vec<f64>,
    starts: Vec<f64>,
    slopes_before: Vec<f32>,
    intervals: Intervals,
    predictor: Predictor,
    search: Search,
}

impl TileEncoder {
    #[inline(always)]
    pub fn step(
        &mut self,
        open: &mut OpenTile,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let step = at.clock.steps() - 1;
        open.tile.forget_try_at(step);
        while let Some(knot_step) = open.tile.step.filter(|&knot_step| knot_step < step) {
            let is_first = knot_step + 1 == step;
            if self.extend(open, tolerance, at.clock.between(knot_step, step), is_first) {
                return Ok(());
            }
            if is_first {
                break;
            }
            self.close(open, step - 1, tolerance.unit, at)?;
        }
        self.jump(open, step, tolerance, at)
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
        let is_plain = open.tile.kinds.is_none() && tolerance.scale == Scale::Linear;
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
        let anchors = if is_plain { &*cells.anchors } else { &self.starts };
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
        let passes = gate.narrow(values, anchors, &mut slopes, &mut before);
        if passes {
            open.unit = unit;
        } else {
            kept.copy_from_slice(&self.slopes_before);
        }
        passes
    }

    /// Fills `scaled` and `starts`, with zeros for the exact cells. False if one of those has
    /// changed.
    #[inline(always)]
    fn scale_as_before(&mut self, tile: &mut Tile, tolerance: &Tolerance) -> bool {
        tile.starts(&mut self.starts);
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

    /// Ends the tile's lines at a step that they have passed. `unit` is the bound by now.
    #[inline(always)]
    pub fn close(
        &mut self,
        open: &mut OpenTile,
        step: u32,
        unit: f64,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let Some(knot_step) = open.tile.step.filter(|&knot_step| knot_step < step) else {
            return Ok(());
        };
        let duration = at.clock.between(knot_step, step);
        let (cells, kinds) = open.tile.cells_and_kinds();
        let slopes = Slopes::in_halves_of(bytemuck::cast_slice_mut(cells.line));
        self.intervals.set_by_slopes(&slopes, open.unit * duration, kinds.unwrap_or_default());
        let width = self.intervals.least_width();
        // The knots of one step are cheapest if they share the step's unit. But no quantum exceeds
        // two units, so a bound that has just dropped would make this knot needlessly fine.
        let suits = (width / WIDEST_IN_UNITS..=MOST_GROWTH * open.unit).contains(&unit);
        let unit = if suits || width == f64::INFINITY { unit } else { open.unit };
        let knot = self.predict(open, step, duration, unit, width, at);
        open.tile.arrive(step, duration, quantum(unit, knot.fineness));
        self.knots.push(knot, &self.predictor.corrections)
    }

    /// Makes a knot of the values at hand. No step lies between it and the last.
    #[inline(always)]
    fn jump(
        &mut self,
        open: &mut OpenTile,
        step: u32,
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

        let first_mark = self.knots.marks.len();
        let first_stored = self.knots.stored.len();
        let has_marks = self.mark(&mut open.tile, tolerance.scale)?;
        let duration = open.tile.step.map_or(0.0, |knot_step| at.clock.between(knot_step, step));
        let width = self.intervals.least_width();
        let knot = self.predict(open, step, duration, tolerance.unit, width, at);
        let knot = Knot { has_marks, ..knot };
        if has_marks {
            let Knots { marks, stored, .. } = &self.knots;
            open.tile.take_marks(&marks[first_mark..], &stored[first_stored..])?;
        }
        open.tile.arrive(step, duration, quantum(tolerance.unit, knot.fineness));
        self.knots.push(knot, &self.predictor.corrections)
    }

    /// Says what kind each cell is now, unless all are as they were. Returns whether it has.
    #[inline(always)]
    fn mark(&mut self, tile: &mut Tile, scale: Scale) -> Result<bool, OutOfMemory> {
        let is_negative = |value: f64| scale == Scale::Logarithmic && value < 0.0;
        let is_exact = |low: &f64| *low == f64::NEG_INFINITY;
        let cells_now = self.values.iter().zip(&self.intervals.low);
        let is_odd = cells_now
            .clone()
            .fold(false, |any, (&value, low)| any | is_negative(value) | is_exact(low));
        if !is_odd && tile.kinds.is_none() {
            return Ok(false);
        }
        let (cells, kinds) = tile.cells_and_kinds();
        let Knots { marks, stored, .. } = &mut self.knots;
        marks.make_room(self.values.len())?;
        let first_mark = marks.len();
        let mut last_exact = None;
        let mut is_as_before = true;
        for (cell, (&value, low)) in cells_now.enumerate() {
            let kind = kinds.map_or(Kind::OnLine, |kinds| kinds[cell]);
            let before = (kind == Kind::Exact).then(|| cells.anchors[cell].to_bits());
            let bits = value.to_bits();
            let mark = match is_exact(low) {
                false if is_negative(value) => Mark::Negative,
                false => Mark::OnLine,
                true if before == Some(bits) => Mark::Unchanged,
                true if last_exact == Some(bits) => Mark::Repeated,
                true => {
                    stored.try_push(bits ^ before.unwrap_or(0))?;
                    Mark::Stored
                }
            };
            if mark.kind() == Kind::Exact {
                last_exact = Some(bits);
            }
            is_as_before &= mark.kind() == kind && !matches!(mark, Mark::Repeated | Mark::Stored);
            marks.push(mark);
        }
        if is_as_before {
            marks.truncate(first_mark);
        }
        Ok(!is_as_before)
    }

    /// Fills the tile's line with its changes, and the predictor with their corrections. `width`
    /// is that of the narrowest interval.
    #[inline(always)]
    fn predict(
        &mut self,
        open: &mut OpenTile,
        step: u32,
        duration: f64,
        unit: f64,
        width: f64,
        at: Whereabouts<'_>,
    ) -> Knot {
        let shape = open.tile.shape;
        let group = Group { step, tiling: at.tiling, unit_code: unit_code(unit) };
        let mut knot =
            Knot { group, place: at.place, shape, fineness: 0, mode: PLAIN_MODE, has_marks: false };
        if width == f64::INFINITY {
            open.tile.cells().line.fill(0);
            self.predictor.corrections.clear();
            self.predictor.corrections.resize(shape.cells(), 0.0);
            return knot;
        }
        knot.fineness = fineness_for(unit, width);
        let quantum = quantum(unit, knot.fineness);
        self.intervals.quantise(quantum);
        let (past, changes) = open.tile.past(duration, quantum);
        if search::is_due(shape, open.predictions) {
            open.mode = self.search.best_mode(shape, &past, &self.intervals);
        }
        open.predictions = open.predictions.wrapping_add(1);
        knot.mode = self.predictor.correct(shape, open.mode, &past, &self.intervals, changes);
        knot
    }
}
