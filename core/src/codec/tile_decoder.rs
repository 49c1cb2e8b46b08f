//! Takes one tile from knot to knot. `tile_encoder` mirrors it.

use super::bound::Coding;
use super::clock::Clock;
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
use crate::mesh::Scalar;

pub(super) struct ReadTile {
    tile: Tile,
    /// Where to look for its next knot.
    position: Position,
    /// If its line holds the changes up to that.
    next: Option<Next>,
}

#[derive(Clone, Copy)]
struct Next {
    tick: u32,
    duration: f64,
    quantum: f64,
}

impl ReadTile {
    pub fn new(shape: &'static Shape) -> Result<Self> {
        Ok(Self { tile: Tile::new(shape)?, position: Position::default(), next: None })
    }
}

/// One thread's scratch memory.
#[derive(Default)]
pub(super) struct TileDecoder {
    predictor: Predictor,
    found: Vec<Found>,
    values: Vec<f64>,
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
        if read.tile.tick > Some(tick) {
            *read = ReadTile::new(key.form.shape)?;
        }
        if read.next.is_none_or(|next| next.tick <= tick) {
            finder.find(key, read.position, read.tile.tick, &mut self.found)?;
            for nth in 0..self.found.len() {
                let found = self.found[nth];
                let (knot, body) = finder.unpack(found)?;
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
        self.take_off_scale(&mut read.tile, &key.form, moment, coding);
        Ok(&self.values)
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
    fn take_off_scale(&mut self, tile: &mut Tile, form: &Form, moment: Moment<'_>, coding: Coding) {
        let values = &mut self.values[..];
        coding.scale.undo(values);
        let (cells, kinds) = tile.cells_and_kinds();
        let kinds = kinds.unwrap_or_default();
        for (value, &kind) in values.iter_mut().zip(kinds) {
            *value = if kind == Kind::Negative { -*value } else { *value };
        }
        if let Some(&limits) = moment.limits.get(form.component as usize) {
            hold_to(limits, form.is_single, values);
        }
        if let Some(fill) = coding.fill {
            Fill::new(fill, if form.is_single { Scalar::F32 } else { Scalar::F64 }).avoid(values);
        }
        for ((value, &anchor), &kind) in values.iter_mut().zip(&*cells.anchors).zip(kinds) {
            *value = if kind == Kind::Exact { anchor } else { *value };
        }
    }
}
