//! Orthonormal polynomials on a few points, in plain arithmetic.
//!
//! The points are first drawn towards the ends. That makes the polynomials a little like cosines,
//! which suits waves, and makes them less steep at their ends.

use super::MOST_STEPS;
use crate::codec::clock::Clock;
use crate::codec::logarithm::ROUNDER;

const DRAW_IN_SPACE: f64 = 0.18;
const DRAW_IN_TIME: f64 = 0.11;
/// Room for a block's steps and the one ahead, in whole vectors.
const TIMES: usize = (MOST_STEPS + 1).next_multiple_of(8);

/// Of a point from -1 to 1.
#[inline(always)]
fn drawn(point: f64, draw: f64) -> f64 {
    point - draw * point * point * point
}

/// It sums in eight lanes, whatever the CPU has.
#[inline(always)]
fn dot(one: &[f64], other: &[f64]) -> f64 {
    let mut sums = [0.0; 8];
    for (one, other) in one.as_chunks::<8>().0.iter().zip(other.as_chunks::<8>().0) {
        for lane in 0..8 {
            sums[lane] += one[lane] * other[lane];
        }
    }
    ((sums[0] + sums[4]) + (sums[2] + sums[6])) + ((sums[1] + sums[5]) + (sums[3] + sums[7]))
}

/// Makes `row` orthogonal to some others, and gives it a length of 1 unless nothing is left of it.
#[inline(always)]
fn orthonormalise<const POINTS: usize>(row: &mut [f64; POINTS], others: &[[f64; POINTS]]) {
    for other in others {
        let share = dot(row, other);
        for (value, other) in row.iter_mut().zip(other) {
            *value -= share * other;
        }
    }
    let square = dot(row, row);
    let scale = if square > 1e-30 { 1.0 / square.sqrt() } else { 0.0 };
    row.iter_mut().for_each(|value| *value *= scale);
}

/// So coarse that no product of a few is subnormal, which some CPUs are slow at or take for zero.
#[inline(always)]
fn to_single(value: f64) -> f32 {
    const STEPS: f64 = (1 << 24) as f64;
    (((value * STEPS + ROUNDER) - ROUNDER) / STEPS) as f32
}

/// More than a tile has along any axis.
pub const PLACES: usize = 72;

/// One row for each degree, on so many cells.
pub fn in_space(cells: usize) -> Vec<[f32; PLACES]> {
    let point = |cell: usize| drawn((2 * cell + 1) as f64 / cells as f64 - 1.0, DRAW_IN_SPACE);
    let mut rows = Vec::new();
    let mut row: [f64; PLACES] = std::array::from_fn(|cell| f64::from(cell < cells));
    for _ in 0..cells {
        // Once is not enough for a high degree.
        orthonormalise(&mut row, &rows);
        orthonormalise(&mut row, &rows);
        rows.push(row);
        row = std::array::from_fn(|cell| row[cell] * point(cell));
    }
    rows.iter().map(|row| row.map(to_single)).collect()
}

/// The ticks of a block, which are all that its polynomials in time depend on.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Span {
    pub first_tick: u32,
    pub last_tick: u32,
    pub looks_ahead: bool,
    /// They are zero at the tick before the first.
    pub is_linked: bool,
}

impl Span {
    #[inline(always)]
    pub fn steps(&self) -> usize {
        (self.last_tick + 1 - self.first_tick) as usize
    }
}

/// The polynomials of one span. They are worked out as far as they are needed.
#[derive(Default)]
pub struct TimeBasis {
    span: Option<Span>,
    points: [f64; TIMES],
    /// The last two so far, and what is to become the next.
    recent: [[f64; TIMES]; 2],
    next: [f64; TIMES],
    terms: usize,
    rows: [[f32; TIMES]; TIMES],
}

impl TimeBasis {
    #[inline(always)]
    pub fn is_for(&self, span: Span) -> bool {
        self.span == Some(span)
    }

    #[inline(always)]
    pub fn begin(&mut self, span: Span, clock: &Clock) {
        let start = span.first_tick - u32::from(span.is_linked);
        let steps = span.steps();
        let mut times = [0.0; TIMES];
        for (time, tick) in times.iter_mut().zip(span.first_tick..=span.last_tick) {
            *time = clock.between(start, tick);
        }
        // A retry may yet change the length of the step ahead, so it is taken to be as the last.
        times[steps] =
            times[steps - 1] + clock.between(span.last_tick.saturating_sub(1), span.last_tick);
        let count = steps + usize::from(span.looks_ahead);
        let scale = if times[count - 1] > 0.0 { 2.0 / times[count - 1] } else { 0.0 };
        for (nth, time) in times.into_iter().enumerate() {
            let point = drawn(time * scale - 1.0, DRAW_IN_TIME);
            let first = if span.is_linked { point - drawn(-1.0, DRAW_IN_TIME) } else { 1.0 };
            self.points[nth] = point;
            self.next[nth] = if nth < count { first } else { 0.0 };
        }
        (self.span, self.terms, self.recent) = (Some(span), 0, [[0.0; TIMES]; 2]);
    }

    /// The first so many, each with its value at each step.
    #[inline(always)]
    pub fn rows(&mut self, terms: usize) -> &[[f32; TIMES]] {
        while self.terms < terms {
            // By their recurrence, it is orthogonal to all earlier ones already.
            let mut row = self.next;
            orthonormalise(&mut row, &self.recent);
            self.recent = [self.recent[1], row];
            for (nth, value) in row.into_iter().enumerate() {
                self.rows[self.terms][nth] = to_single(value);
                self.next[nth] = value * self.points[nth];
            }
            self.terms += 1;
        }
        &self.rows[..terms]
    }
}
