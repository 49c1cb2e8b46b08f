//! Between a knot's changes and the whole numbers that correct their prediction.
//!
//! Everything here is in quanta. A cell's change is a *base*, from its own past, plus a *rest*. The
//! rest is predicted from the neighbours' rests, and corrected by the fewest quanta that bring the
//! change into the interval that the bound allows. The encoder and the decoder share one loop, so
//! that both round alike.

use super::intervals::{ANY_CHANGE, Intervals};
use super::logarithm::ROUNDER;
use super::past::Past;
use super::shape::{MOST_CELLS, Shape};
use super::weights::{PLAIN_MODE, neighbours_of};
use std::ops::Add;

/// Scratch memory. Its lists are in the order of the turns.
#[derive(Default)]
pub(super) struct Predictor {
    rests: Vec<f64>,
    pub corrections: Vec<f64>,
}

impl Predictor {
    /// Gives each cell a change within its interval, and fills `corrections`. Returns the mode,
    /// which is the plain one if the prediction was so large that it swamped the quantum.
    #[inline(always)]
    pub fn correct(
        &mut self,
        shape: &Shape,
        mut mode: u8,
        past: &Past<'_>,
        intervals: &Intervals,
        changes: &mut [f64],
    ) -> u8 {
        let cells = shape.cells();
        self.corrections.resize(cells, 0.0);
        let changes = &mut changes[..cells];
        let [least, most] = [&intervals.low[..cells], &intervals.high[..cells]];
        loop {
            past.bases(mode, changes);
            self.follow(
                shape,
                mode,
                changes,
                #[inline(always)]
                |cell, predicted, whole| {
                    *whole = correction(predicted, least[cell], most[cell]);
                },
            );
            let can_be_stored =
                self.corrections.iter().fold(true, |all, whole| all & (whole.abs() < ANY_CHANGE));
            if mode == PLAIN_MODE || can_be_stored && intervals.hold(changes) {
                return mode;
            }
            mode = PLAIN_MODE;
        }
    }

    /// Gives the changes that `corrections` stand for.
    #[inline(always)]
    pub fn replay(&mut self, shape: &Shape, mode: u8, past: &Past<'_>, changes: &mut [f64]) {
        past.bases(mode, changes);
        self.follow(shape, mode, changes, |_, _, _| {});
    }

    /// Adds the rests to the bases in `changes`. `choose` is given each cell, its predicted change
    /// and its correction, which it may set.
    #[inline(always)]
    fn follow(
        &mut self,
        shape: &Shape,
        mode: u8,
        changes: &mut [f64],
        choose: impl Fn(usize, f64, &mut f64),
    ) {
        match neighbours_of(mode) {
            0 => self.follow_with::<0>(shape, 0, changes, choose),
            4 => self.follow_with::<4>(shape, mode, changes, choose),
            _ => self.follow_with::<8>(shape, mode, changes, choose),
        }
    }

    #[inline(always)]
    fn follow_with<const NEIGHBOURS: usize>(
        &mut self,
        shape: &Shape,
        mode: u8,
        changes: &mut [f64],
        choose: impl Fn(usize, f64, &mut f64),
    ) {
        // A list of a known length spares the loop its checks.
        self.rests.resize(MOST_CELLS, 0.0);
        let rests = &mut self.rests[..MOST_CELLS];
        rests[shape.cells()] = 0.0;
        let turns = shape.order.iter().zip(&mut self.corrections);
        for (number, (turn, whole)) in (0..MOST_CELLS).zip(turns) {
            let weights = &turn.weights.by_mode[usize::from(mode)];
            let predicted = sum::<NEIGHBOURS, _>(
                #[inline(always)]
                |k| weights[k] * rests[usize::from(turn.neighbours[k]) % MOST_CELLS],
            );
            let cell = usize::from(turn.cell);
            let change = changes[cell] + predicted;
            choose(cell, change, whole);
            let whole = *whole;
            rests[number] = predicted + whole;
            changes[cell] = change + whole;
        }
    }
}

/// Over none, four or eight neighbours, in pairs, so that the additions need not wait for each
/// other.
#[inline(always)]
pub(super) fn sum<const NEIGHBOURS: usize, T: Add<Output = T> + Default>(
    term: impl Fn(usize) -> T,
) -> T {
    match NEIGHBOURS {
        0 => T::default(),
        4 => (term(0) + term(2)) + (term(1) + term(3)),
        _ => {
            ((term(0) + term(2)) + (term(4) + term(6)))
                + ((term(1) + term(3)) + (term(5) + term(7)))
        }
    }
}

/// The whole number nearest to zero that brings `predicted` to within a half of `least..=most`.
#[inline(always)]
fn correction(predicted: f64, least: f64, most: f64) -> f64 {
    let up = least - predicted;
    let down = most - predicted;
    let down = if down < 0.0 { down } else { 0.0 };
    let needed = if up > down { up } else { down };
    (needed + ROUNDER) - ROUNDER
}
