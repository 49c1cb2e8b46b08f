//! Takes one tile from knot to knot. `tile_encoder` mirrors it.

use super::bound::Coding;
use super::clock::Clock;
use super::curves::{Block, BlockBody, Evaluator, TimeBasis};
use super::decoder::{Finder, Found, Moment, Position};
use super::fill::Fill;
use super::knots::{Body, Knot, Link, WIDE};
use super::limits::hold_to;
use super::past::Past;
use super::predictor::Predictor;
use super::shape::Shape;
use super::tile::{Kind, Tile};
use super::tile_key::{Form, TileKey};
use super::{Result, ensure};
use crate::mesh::{Scalar, TryGrow};

/// Many tiles' blocks have the same steps, so a thread keeps the polynomials of so many.
const TIME_BASES: usize = 32;

pub(super) struct ReadTile {
    tile: Tile,
    /// Where to look for its next knot.
    position: Position,
    /// If its line holds the changes up to that.
    next: Option<Next>,
    /// That of the first step of the last block that it has been in. Its position is of no use before.
    first_tick: u32,
}

#[derive(Clone, Copy)]
struct Next {
    tick: u32,
    duration: f64,
    quantum: f64,
}

impl ReadTile {
    pub fn new(shape: &'static Shape) -> Result<Self> {
        Ok(Self {
            tile: Tile::new(shape)?,
            position: Position::default(),
            next: None,
            first_tick: 0,
        })
    }
}

/// One thread's scratch memory.
#[derive(Default)]
pub(super) struct TileDecoder {
    predictor: Predictor,
    found: Vec<Found>,
    values: Vec<f64>,
    evaluator: Evaluator,
    time_bases: Vec<TimeBasis>,
}

impl TileDecoder {
    /// Gives the tile's values, with x fastest.
    #[inline(always)]
    pub fn read(
        &mut self,
        read: &mut ReadTile,
        key: &TileKey,
        finder: &mut Finder<'_>,
        moment: Moment<'_>,
        coding: Coding,
    ) -> Result<&[f64]> {
        let tick = moment.step + 1;
        if read.tile.tick > Some(tick) || read.first_tick > tick {
            *read = ReadTile::new(key.form.shape)?;
        }
        if read.next.is_none_or(|next| next.tick <= tick) {
            finder.find(key, read.position, read.tile.tick, &mut self.found)?;
            for nth in 0..self.found.len() {
                let found = self.found[nth];
                let (segment, number) = finder.unpack(found)?;
                let knot = segment.knot(number);
                if knot.is_block {
                    self.follow_block(read, knot, segment.block_body(number), tick, moment.clock)?;
                    if knot.tick > tick {
                        read.position = found.position;
                        self.take_off_scale(&[], &[], &key.form, moment, coding);
                        return Ok(&self.values);
                    }
                    read.position = found.following;
                    continue;
                }
                let body = segment.body(number);
                let next = self.head_for(read, knot, body, moment.clock)?;
                if next.tick > tick {
                    (read.position, read.next) = (found.position, Some(next));
                    break;
                }
                if knot.has_marks {
                    read.tile.take_marks(body.marks, body.stored)?;
                }
                read.tile.arrive(next.tick, next.duration, next.quantum);
                (read.position, read.next) = (found.following, None);
            }
        }
        self.interpolate(read, tick, moment.clock)?;
        let (cells, kinds) = read.tile.cells_and_kinds();
        self.take_off_scale(cells.anchors, kinds.unwrap_or_default(), &key.form, moment, coding);
        Ok(&self.values)
    }

    /// Gives the values at a tick before the block's last, or else moves the tile to that.
    #[inline(always)]
    fn follow_block(
        &mut self,
        read: &mut ReadTile,
        knot: &Knot,
        body: BlockBody<'_>,
        tick: u32,
        clock: &Clock,
    ) -> Result<()> {
        let tile = &mut read.tile;
        let steps = u32::from(body.block.steps);
        let follows = match knot.link {
            Link::Next => tile.tick.is_some_and(|start| start + steps == knot.tick),
            _ => Some(knot.tick) >= tile.tick && steps - 1 <= knot.tick,
        };
        ensure(follows && knot.tick <= clock.newest_tick(), "a knot is out of order")?;
        let span = body.block.span_of(knot);
        ensure(span.first_tick <= tick, "a tile lacks a knot")?;
        (read.next, read.first_tick) = (None, span.first_tick);

        let slot = (span.first_tick + 12 * steps) as usize % TIME_BASES;
        if self.time_bases.is_empty() {
            self.time_bases.try_extend((0..TIME_BASES).map(|_| TimeBasis::default()))?;
        }
        let basis = &mut self.time_bases[slot];
        if !basis.is_for(span) {
            basis.begin(span, clock);
        }
        let step = (tick.min(knot.tick) - span.first_tick) as usize;
        let quanta = self.evaluator.at(step, knot.shape().size, body, basis)?;
        if knot.tick <= tick {
            tile.arrive_by_block(knot, &body.block, quanta, clock);
            return Ok(());
        }
        self.values.resize(quanta.len(), 0.0);
        if knot.link == Link::Next {
            self.values.copy_from_slice(tile.cells().anchors);
        } else {
            self.values.fill(body.block.level_of(knot));
        }
        let quantum = Block::quantum_of(knot);
        for (value, &quanta) in self.values.iter_mut().zip(&*quanta) {
            *value += f64::from(quanta) * quantum;
        }
        Ok(())
    }

    /// Fills the tile's line with the changes up to a knot, unless it has them.
    #[inline(always)]
    fn head_for(
        &mut self,
        read: &mut ReadTile,
        knot: &Knot,
        body: Body<'_>,
        clock: &Clock,
    ) -> Result<Next> {
        let tile = &mut read.tile;
        ensure(
            Some(knot.tick) >= tile.tick && knot.tick <= clock.newest_tick(),
            "a knot is out of order",
        )?;
        if knot.link == Link::First && tile.tick.is_some() {
            tile.reset();
        } else if let Some(known) = read.next {
            return Ok(known);
        }
        tile.forget_try_at(knot.tick);
        let duration = tile.tick.map_or(0.0, |knot_tick| clock.between(knot_tick, knot.tick));
        let quantum = knot.quantum();

        let wholes = &mut self.predictor.corrections;
        wholes.resize(body.corrections.len(), 0.0);
        for (whole, &narrow) in wholes.iter_mut().zip(body.corrections) {
            *whole = narrow.into();
        }
        let too_wide = wholes.iter_mut().filter(|whole| **whole == f64::from(WIDE));
        for (&wide, whole) in body.wide_corrections.iter().zip(too_wide) {
            *whole = wide as f64;
        }
        let (past, changes) = tile.past(duration, quantum);
        let past = if knot.link == Link::Last { &Past::NONE } else { &past };
        self.predictor.replay(knot.shape(), knot.mode, past, changes);
        if knot.link == Link::Last {
            tile.subtract_anchors(quantum);
        }
        Ok(Next { tick: knot.tick, duration, quantum })
    }

    #[inline(always)]
    fn interpolate(&mut self, read: &mut ReadTile, tick: u32, clock: &Clock) -> Result<()> {
        let knot_tick = read.tile.tick;
        let cells = read.tile.cells();
        self.values.resize(cells.anchors.len(), 0.0);
        if knot_tick == Some(tick) {
            self.values.copy_from_slice(cells.anchors);
            return Ok(());
        }
        let Some((knot_tick, Next { duration, quantum, .. })) = knot_tick.zip(read.next) else {
            return ensure(false, "a tile lacks a knot");
        };
        let share = clock.between(knot_tick, tick) / duration;
        let changes: &[f64] = bytemuck::cast_slice(cells.line);
        for ((value, anchor), change) in self.values.iter_mut().zip(&*cells.anchors).zip(changes) {
            *value = anchor + change * quantum * share;
        }
        Ok(())
    }

    #[inline(always)]
    fn take_off_scale(
        &mut self,
        anchors: &[f64],
        kinds: &[Kind],
        form: &Form,
        moment: Moment<'_>,
        coding: Coding,
    ) {
        let values = &mut self.values[..];
        coding.scale.undo(values);
        for (value, &kind) in values.iter_mut().zip(kinds) {
            *value = if kind == Kind::Negative { -*value } else { *value };
        }
        if let Some(&limits) = moment.limits.get(form.component as usize) {
            hold_to(limits, form.is_single, values);
        }
        if let Some(fill) = coding.fill {
            Fill::new(fill, if form.is_single { Scalar::F32 } else { Scalar::F64 }).avoid(values);
        }
        for ((value, &anchor), &kind) in values.iter_mut().zip(anchors).zip(kinds) {
            *value = if kind == Kind::Exact { anchor } else { *value };
        }
    }
}
