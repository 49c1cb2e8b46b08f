//! Holds the steps of a tile on curves, and codes them when its block ends.

use super::choice::{CLEAR_LEAD, Record, Trust, first_steps};
use super::forecast::Forecast;
use super::{OpenTile, TileEncoder, Whereabouts, knot_at};
use crate::codec::bound::Tolerance;
use crate::codec::curves::{Fit, Held, Verdict};
use crate::codec::knots::{Knot, Link};
use crate::codec::scale::Scale;
use crate::codec::tile::Tile;
use crate::mesh::{OutOfMemory, TryGrow, check_room};

/// A step that is more than so many times longer or shorter than the last tells little of a block's end.
const MOST_STRETCH_AHEAD: f32 = 1.25;
/// The block that begins a chunk has half the usual quantum, so that the values hardly jump.
const SEAM_FINENESS: u16 = 4;

/// What a tile has only while it is on curves.
pub struct OnCurves {
    pub(super) held: Held,
    trust: Trust,
    forecast: Forecast,
}

impl OnCurves {
    pub fn bytes_for(tiles: usize, cells: usize) -> usize {
        tiles * (size_of::<Self>() + 32) + cells * Held::BYTES_A_VALUE
    }
}

/// What some tiles have to tell their encoder.
#[derive(Default)]
pub struct Tally {
    pub record: Record,
    /// Of the steps that were held: their forecasts; those of the blocks that have ended; and roughly
    /// what those blocks have taken, on lines or on curves.
    pub forecast_bits: u64,
    pub settled_bits: u64,
    pub actual_bits: u64,
}

impl TileEncoder {
    /// The tile's lines have just ended, at the step before.
    pub(super) fn take_up_curves(
        open: &mut OpenTile,
        unit: f64,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let held = Held::new(open.tile.shape.cells())?;
        let trust = Trust::new(at.key, at.clock.newest_tick(), &open.interest);
        let forecast = Forecast::new(open.interest.bits_a_step(), unit);
        check_room(size_of::<OnCurves>())?;
        open.curves = Some(Box::new(OnCurves { held, trust, forecast }));
        Ok(())
    }

    /// Adds the newest step to the tile's block, or to a next one. False if the tile is on lines
    /// instead, which have yet to take that step.
    #[inline(always)]
    pub(super) fn hold(
        &mut self,
        open: &mut OpenTile,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<bool, OutOfMemory> {
        let tick = at.clock.newest_tick();
        self.forget_after(open, tick - 1);
        let length = |tick: u32| at.clock.between(tick.saturating_sub(1), tick);
        let stretch = (length(tick) / length(tick - 1)) as f32;
        let is_plain = tolerance.scale == Scale::Linear && tolerance.fill.is_none();
        if !is_plain {
            self.scaled.clone_from(&self.values);
            tolerance.to_scale(&self.values, &mut self.scaled);
        }
        self.changes.resize(self.values.len(), 0);
        while let Some(curves) = &mut open.curves {
            let OnCurves { held, trust, forecast } = &mut **curves;
            let values = if is_plain { &self.values } else { &self.scaled };
            let verdict =
                held.measure(values, &mut open.tile, tolerance, stretch, &mut self.changes);
            let suits = verdict == Verdict::Suits;
            if suits && held.steps() < trust.steps {
                held.push(&self.changes, tolerance.unit);
                self.tally.forecast_bits += forecast.add_step(tolerance.unit, held.roughness);
                return Ok(true);
            }
            let looks_ahead = suits && stretch.max(1.0 / stretch) <= MOST_STRETCH_AHEAD;
            self.end_block(open, looks_ahead.then_some(stretch), tolerance, at)?;
            if verdict == Verdict::IsForLines && open.curves.take().is_some() {
                open.interest.note_loss();
            }
        }
        Ok(false)
    }

    /// Codes the steps that the tile holds up to a tick. It may then be on lines, which have passed
    /// those and are still open.
    #[inline(always)]
    pub(in crate::codec) fn settle(
        &mut self,
        open: &mut OpenTile,
        tick: u32,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        if open.curves.is_some() {
            self.forget_after(open, tick);
            self.end_block(open, None, tolerance, at)?;
        }
        Ok(())
    }

    /// Takes back a try that is being replaced.
    #[inline(always)]
    fn forget_after(&mut self, open: &mut OpenTile, tick: u32) {
        if let Some(curves) = &mut open.curves
            && open.tile.tick.is_some_and(|start| start + curves.held.steps() as u32 > tick)
        {
            curves.held.pop(&mut open.tile);
            self.tally.settled_bits += curves.forecast.take_back(curves.held.steps() + 1);
        }
    }

    /// With `ahead`, the changes at hand are those of a next step, which is so many times as long as
    /// the last. It keeps the values at hand.
    #[inline(never)]
    fn end_block(
        &mut self,
        open: &mut OpenTile,
        ahead: Option<f32>,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let Some(mut curves) = open.curves.take_if(|curves| curves.held.steps() > 0) else {
            return Ok(());
        };
        let OnCurves { held, trust, forecast } = &mut *curves;
        self.tally.settled_bits += forecast.settle();
        let steps = held.steps();
        let tick = open.tile.tick.unwrap_or(0) + steps as u32;
        let units = (0..steps).map(|step| held.tolerance_at(step, tolerance).unit);
        let unit = units.fold(f64::INFINITY, f64::min);
        // The errors of a line's end are as rough as noise, and dear for a block to build on.
        let links: &[Link] =
            if trust.has_won() { &[Link::Next] } else { &[Link::First, Link::Next] };
        let mut fitted = None;
        for &link in links {
            let knot = block_at(tick, unit, 0, link, at);
            if self.fit(&mut open.tile, &knot, Some(held), ahead, tolerance, at)? {
                fitted = Some(knot);
                break;
            }
        }
        let bits = self.fitter.rough_bits();
        let bits_a_step = bits / steps as f32;
        if fitted.is_none() || trust.needs_trial(bits_a_step) {
            let block_bits = fitted.map(|_| trust.weigh(bits, open.tile.shape.cells()));
            let Some(lead) = self.try_lines(open, held, block_bits, tolerance, at)? else {
                self.tally.record.losses += u32::from(!trust.has_won());
                open.interest.note_loss();
                return Ok(());
            };
            self.tally.record.wins += u32::from(!trust.has_won());
            open.interest.note_win();
            trust.note_win(bits_a_step, lead);
        }
        let knot = fitted.expect("lines have lost to it");
        trust.note_block();
        forecast.note_block(bits, steps, knot.link, unit, held.roughness);
        self.tally.actual_bits += bits as u64;
        held.clear();
        open.curves = Some(curves);
        self.arrive_by_block(open, knot, unit, at)
    }

    #[inline(never)]
    fn fit(
        &mut self,
        tile: &mut Tile,
        knot: &Knot,
        held: Option<&Held>,
        stretch_ahead: Option<f32>,
        tolerance: &Tolerance,
        Whereabouts { clock, isa, .. }: Whereabouts<'_>,
    ) -> Result<bool, OutOfMemory> {
        let ahead = stretch_ahead.map(|stretch| (&self.changes[..], stretch));
        let fit = Fit { knot, anchors: tile.cells().anchors, held, ahead, tolerance, clock };
        isa.run(
            #[inline(always)]
            || self.fitter.fit(fit),
        )
    }

    /// Takes the tile along lines through the held steps. If those take more than `block_bits`, it
    /// undoes that, and returns how many times more.
    fn try_lines(
        &mut self,
        open: &mut OpenTile,
        held: &Held,
        block_bits: Option<f32>,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<Option<f32>, OutOfMemory> {
        let mut trial = open.copy()?;
        let mut values = Vec::new();
        values.try_resize(open.tile.shape.cells(), 0.0)?;
        let mut sums = Vec::new();
        sums.try_resize(values.len(), 0i32)?;
        let at_hand =
            [std::mem::replace(&mut self.values, values), std::mem::take(&mut self.scaled)];
        let (start, knots_before) = (open.tile.tick.unwrap_or(0), self.knots.lengths());
        let block_bits = block_bits.unwrap_or(f32::INFINITY);
        let anchors = &*open.tile.cells().anchors;
        let on_lines = Whereabouts { record: None, ..at };
        self.line_bits = 0.0;
        let followed = at.isa.run(
            #[inline(always)]
            || {
                for step in 0..held.steps() {
                    let cells = self.values.iter_mut().zip(&mut sums).zip(anchors);
                    for (((value, sum), anchor), &change) in cells.zip(held.changes_at(step)) {
                        *sum += i32::from(change);
                        *value = anchor + f64::from(*sum) * held.grain;
                    }
                    let tolerance = held.tolerance_at(step, tolerance);
                    self.follow_lines(&mut trial, start + 1 + step as u32, &tolerance, on_lines)?;
                    if self.line_bits > CLEAR_LEAD * block_bits {
                        break;
                    }
                }
                Ok(())
            },
        );
        [self.values, self.scaled] = at_hand;
        followed?;

        // The lines that are still open have done a part of the work for their next knot.
        let knots = self.knots.list.len() - knots_before.knots;
        let closed = trial.tile.tick.unwrap_or(0) - start;
        let open_share = (held.steps() as u32 - closed) as f32 / closed.max(1) as f32;
        let bits = self.line_bits * (1.0 + open_share.min(1.0 / knots.max(1) as f32));
        if bits <= block_bits {
            *open = trial;
            self.tally.actual_bits += self.knots.rough_bits_since(knots_before) as u64;
            return Ok(None);
        }
        self.knots.truncate(knots_before);
        Ok(Some(bits / block_bits))
    }

    /// Moves the tile to the end of the block that was fitted last, and keeps that.
    fn arrive_by_block(
        &mut self,
        open: &mut OpenTile,
        knot: Knot,
        unit: f64,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let block = self.fitter.body().block;
        at.isa.run(
            #[inline(always)]
            || open.tile.arrive_by_block(&knot, &block, self.fitter.last_values(), at.clock),
        );
        (open.unit, open.recipe, open.steps_before) = (unit, None, 0);
        self.knots.push_block(knot, self.fitter.body(), self.fitter.rough_bits())
    }

    /// Begins a chunk with a block of one step, at tick 0, that is near where the last has ended.
    pub(super) fn inherit_block(
        &mut self,
        open: &mut OpenTile,
        tolerance: &Tolerance,
        at: Whereabouts<'_>,
    ) -> Result<(), OutOfMemory> {
        let knot = block_at(0, open.unit, SEAM_FINENESS, Link::First, at);
        if !self.fit(&mut open.tile, &knot, None, None, tolerance, at)? {
            open.start_afresh();
            return Ok(());
        }
        if let Some(curves) = &mut open.curves {
            curves.trust.steps = first_steps(at.key, 0);
        }
        self.arrive_by_block(open, knot, open.unit, at)
    }
}

fn block_at(tick: u32, unit: f64, fineness: u16, link: Link, at: Whereabouts<'_>) -> Knot {
    Knot { fineness, is_block: true, ..knot_at(tick, unit, link, at) }
}
