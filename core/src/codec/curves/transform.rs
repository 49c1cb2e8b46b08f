//! Between a tile's values and their coefficients in space, in single precision.

use super::polynomials::{PLACES, in_space};
use crate::mesh::{OutOfMemory, TryGrow};
use std::sync::OnceLock;

const LANES: usize = 16;
/// So many sums are worked on together, for several rows.
const SUMS: usize = 64;

#[derive(Clone, Copy)]
pub enum Direction {
    ToCoefficients,
    ToValues,
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Weights([f32; LANES]);

/// For each group of [`LANES`] outputs along an axis of so many cells, what each input adds to them.
#[inline(always)]
fn matrix_for(cells: usize, direction: Direction) -> &'static [Weights] {
    static KNOWN: [OnceLock<[Vec<Weights>; 2]>; PLACES] = [const { OnceLock::new() }; PLACES];
    &KNOWN[cells].get_or_init(|| matrices_for(cells))[direction as usize]
}

fn matrices_for(cells: usize) -> [Vec<Weights>; 2] {
    let rows = in_space(cells);
    [Direction::ToCoefficients, Direction::ToValues].map(|direction| {
        let weight = |input: usize, output: usize| match direction {
            _ if output >= cells => 0.0,
            Direction::ToCoefficients => rows[output][input],
            Direction::ToValues => rows[input][output],
        };
        let group = |first: usize| {
            (0..cells).map(move |input| Weights(std::array::from_fn(|n| weight(input, first + n))))
        };
        (0..cells).step_by(LANES).flat_map(group).collect()
    })
}

/// Scratch memory for one tile's numbers, with x fastest.
#[derive(Default)]
pub struct Plane {
    size: [usize; 3],
    /// Both have room after the tile's, which the kernel reads and writes to no effect.
    numbers: Vec<f32>,
    spare: Vec<f32>,
}

impl Plane {
    #[inline(always)]
    pub fn resize(&mut self, size: [usize; 3]) -> Result<(), OutOfMemory> {
        self.size = size;
        let length = size.iter().product::<usize>() + SUMS + 4 * PLACES;
        if self.spare.len() < length {
            self.numbers.try_resize(length, 0.0)?;
            self.spare.try_resize(length, 0.0)?;
        }
        Ok(())
    }

    #[inline(always)]
    pub fn numbers(&mut self) -> &mut [f32] {
        &mut self.numbers[..self.size.iter().product()]
    }

    #[inline(always)]
    pub fn transform(&mut self, direction: Direction) {
        let all: usize = self.size.iter().product();
        for cells in self.size.into_iter().rev().filter(|&cells| cells > 1) {
            let matrix = matrix_for(cells, direction);
            let (from, into) = (&self.numbers[..], &mut self.spare[..]);
            match all / cells {
                1 => turn::<LANES, 1>(from, cells, 1, matrix, into),
                rows if cells <= 8 => turn::<8, { SUMS / 8 }>(from, cells, rows, matrix, into),
                rows => turn::<LANES, { SUMS / LANES }>(from, cells, rows, matrix, into),
            }
            std::mem::swap(&mut self.numbers, &mut self.spare);
        }
    }
}

/// Transforms along the slowest axis, which has so many `cells`, and makes that the fastest. So
/// each axis is back in its place once all have had their turn.
#[inline(always)]
fn turn<const WIDTH: usize, const ROWS: usize>(
    from: &[f32],
    cells: usize,
    rows: usize,
    matrix: &[Weights],
    into: &mut [f32],
) {
    // A vector that overhangs its row is written before the start of the next row is.
    for group in (0..cells.div_ceil(LANES)).rev() {
        let matrix = &matrix[group * cells..][..cells];
        for first in (0..rows).step_by(ROWS) {
            let mut sums = [[0.0; WIDTH]; ROWS];
            for (input, Weights(weights)) in matrix.iter().enumerate() {
                let numbers = &from[input * rows + first..][..ROWS];
                for row in 0..ROWS {
                    for lane in 0..WIDTH {
                        sums[row][lane] += numbers[row] * weights[lane];
                    }
                }
            }
            for (row, sums) in (first..).zip(&sums) {
                into[row * cells + group * LANES..][..WIDTH].copy_from_slice(sums);
            }
        }
    }
}
