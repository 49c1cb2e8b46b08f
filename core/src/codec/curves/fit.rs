//! Makes a block of some steps. Everything here is in the block's quanta.

use super::evaluate::{Evaluator, corrected};
use super::held::Held;
use super::polynomials::TimeBasis;
use super::transform::{Direction, Plane};
use super::{Block, BlockBody, CORRECTION, LEVEL, MOST_STEPS, Outlier};
use crate::codec::bound::{Tolerance, USABLE};
use crate::codec::clock::Clock;
use crate::codec::knots::{Knot, Link};
use crate::codec::logarithm::{log2, sixteenths_of_log2};
use crate::mesh::{OutOfMemory, TryGrow};

/// Single precision would lose too much of the bound on a larger target.
const LARGEST_TARGET: f32 = (1 << 17) as f32;
/// What the few roundings of a target can add up to, as a share of the largest.
const TARGET_ROUNDING: f32 = 4.0 * f32::EPSILON;
/// Adding and then subtracting it rounds a number below 2^22 to a whole one.
const ROUNDER: f32 = (3 << 22) as f32;
/// A magnitude is made so much less before it is rounded, as zeros are the cheapest.
const SHRINKING: f32 = 0.14;
/// A term is left out unless some coefficient is this large.
const LEAST_TERM: f32 = 1.0;
/// So many cells are summed together.
const LANES: usize = 64;

/// What is to be made a block.
#[derive(Clone, Copy)]
pub struct Fit<'a> {
    pub knot: &'a Knot,
    pub anchors: &'a [f64],
    /// Without any, the block has one step, which is near the anchors but within no bound.
    pub held: Option<&'a Held>,
    /// The changes of the step after the last, and that step's length over the last one's.
    pub ahead: Option<(&'a [i16], f32)>,
    pub tolerance: &'a Tolerance,
    pub clock: &'a Clock,
}

/// Scratch memory, and the block that was made last.
#[derive(Default)]
pub struct Fitter {
    /// For each step, the values that the block is to have, and room up to whole [`LANES`].
    targets: Vec<f32>,
    pitch: usize,
    starts: Vec<f32>,
    sums: Vec<i32>,
    basis: TimeBasis,
    plane: Plane,
    evaluator: Evaluator,
    block: Block,
    coefficients: Vec<i8>,
    excesses: Vec<Outlier>,
    corrections: Vec<Outlier>,
    /// Roughly what the coefficients take when packed.
    coefficient_bits: f32,
}

impl Fitter {
    /// False if single precision cannot keep the bound.
    #[inline(always)]
    pub fn fit(&mut self, fit: Fit<'_>) -> Result<bool, OutOfMemory> {
        let steps = fit.held.map_or(1, Held::steps);
        self.block =
            Block { steps: steps as u8, looks_ahead: fit.ahead.is_some(), ..Block::default() };
        let largest = self.set_targets(fit)?;
        if largest.is_nan() || largest > LARGEST_TARGET {
            return Ok(false);
        }
        let size = fit.knot.shape().size;
        self.basis.begin(self.block.span_of(fit.knot), fit.clock);
        self.find_coefficients(size)?;

        self.corrections.clear();
        let per_quantum = 1.0 / Block::quantum_of(fit.knot);
        for step in 0..steps {
            let reach = fit.held.map_or(f32::INFINITY, |held| {
                let Tolerance { unit, least_rounding, .. } = held.tolerance_at(step, fit.tolerance);
                ((unit * USABLE - least_rounding) * per_quantum) as f32 - largest * TARGET_ROUNDING
            });
            if !self.correct(step, size, reach)? {
                return Ok(false);
            }
        }
        self.block.corrections = self.corrections.len() as u32;
        Ok(true)
    }

    #[inline(always)]
    pub fn body(&self) -> BlockBody<'_> {
        let Self { block, coefficients, excesses, corrections, .. } = self;
        BlockBody { block: *block, coefficients, excesses, corrections }
    }

    /// As a decoder has them at the block's last step.
    #[inline(always)]
    pub fn last_values(&mut self) -> &[f32] {
        self.evaluator.values()
    }

    /// Roughly what the block takes when packed.
    #[inline(always)]
    pub fn rough_bits(&self) -> f32 {
        let count = self.corrections.len() as f32;
        let values = self.starts.len() * usize::from(self.block.steps);
        let rarity = log2(values as f64 / f64::from(count.max(1.0))) as f32;
        let large = self.corrections.iter().filter(|one| one.whole.abs() > 1).count();
        let correction_bits = count * (rarity + 2.4) + 3.0 * large as f32;
        let head_bits = 24.0 + 5.0 * f32::from(self.block.terms);
        head_bits + self.coefficient_bits + correction_bits
    }

    /// Returns no less than the magnitude of any number that went into those of the block's steps.
    #[inline(always)]
    fn set_targets(
        &mut self,
        Fit { knot, anchors, held, ahead, .. }: Fit<'_>,
    ) -> Result<f32, OutOfMemory> {
        let cells = anchors.len();
        let per_quantum = 1.0 / Block::quantum_of(knot);
        self.pitch = cells.next_multiple_of(LANES);
        self.targets.try_resize(self.targets.len().max((MOST_STEPS + 1) * self.pitch), 0.0)?;
        self.starts.clear();
        self.starts.try_resize(cells, 0.0)?;
        if knot.link == Link::First {
            self.block.level = (anchors[0] * per_quantum / LEVEL).round() as i64;
            let level = self.block.level_of(knot);
            for (start, anchor) in self.starts.iter_mut().zip(anchors) {
                *start = ((anchor - level) * per_quantum) as f32;
            }
        }
        let largest_start = largest_magnitude(&self.starts);
        let Some(held) = held else {
            self.targets[..cells].copy_from_slice(&self.starts);
            return Ok(largest_start);
        };

        let grain = (held.grain * per_quantum) as f32;
        self.sums.clear();
        self.sums.try_resize(cells, 0)?;
        let (sums, starts) = (&mut self.sums[..cells], &self.starts[..cells]);
        let mut farthest = 0;
        for step in 0..held.steps() {
            let targets = &mut self.targets[step * self.pitch..][..cells];
            let changes = &held.changes_at(step)[..cells];
            for cell in 0..cells {
                sums[cell] += i32::from(changes[cell]);
                farthest = sums[cell].unsigned_abs().max(farthest);
                targets[cell] = starts[cell] + sums[cell] as f32 * grain;
            }
        }
        if let Some((changes, stretch)) = ahead {
            let targets = &mut self.targets[held.steps() * self.pitch..][..cells];
            let (changes, share) = (&changes[..cells], 1.0 / stretch);
            for cell in 0..cells {
                let sum = sums[cell] as f32 + f32::from(changes[cell]) * share;
                targets[cell] = starts[cell] + sum * grain;
            }
        }
        Ok(largest_start + farthest as f32 * grain)
    }

    /// Goes on from term to term until two in a row have next to nothing.
    #[inline(always)]
    fn find_coefficients(&mut self, size: [usize; 3]) -> Result<(), OutOfMemory> {
        let times = usize::from(self.block.steps) + usize::from(self.block.looks_ahead);
        self.plane.resize(size)?;
        self.coefficients.clear();
        self.excesses.clear();
        self.coefficient_bits = 0.0;
        for term in 0..times {
            let weights = &self.basis.rows(term + 1)[term][..times];
            for (nth, sums) in self.plane.numbers().chunks_mut(LANES).enumerate() {
                let all = weighted_sums(weights, &self.targets[nth * LANES..], self.pitch);
                sums.copy_from_slice(&all[..sums.len()]);
            }
            self.plane.transform(Direction::ToCoefficients);
            if largest_magnitude(self.plane.numbers()) >= LEAST_TERM {
                self.add_term(term)?;
            } else if term > usize::from(self.block.terms) {
                break;
            }
        }
        self.block.excesses = self.excesses.len() as u32;
        Ok(())
    }

    /// Rounds the plane's coefficients. Terms that were passed over have only zeros.
    #[inline(always)]
    fn add_term(&mut self, term: usize) -> Result<(), OutOfMemory> {
        let numbers = self.plane.numbers();
        self.block.terms = term as u8 + 1;
        self.coefficients.try_resize((term + 1) * numbers.len(), 0)?;
        let narrow = &mut self.coefficients[term * numbers.len()..];
        let (mut not_zero, mut logarithms) = (0u32, 0u32);
        for (narrow, number) in narrow.iter_mut().zip(&mut *numbers) {
            let size = ((number.abs() - SHRINKING) + ROUNDER) - ROUNDER;
            *number = size.copysign(*number);
            let cut = if size < 127.0 { size } else { 127.0 };
            *narrow = (cut.copysign(*number) + ROUNDER).to_bits() as i8;
            not_zero += u32::from(size > 0.0);
            logarithms += sixteenths_of_log2(size);
        }
        self.coefficient_bits += 4.2 * not_zero as f32 + 0.9 / 16.0 * logarithms as f32;
        let plane = term as u16;
        for_each_beyond(numbers, 127.0, |cell, number| {
            let whole = number as i32 - i32::from(narrow[cell]);
            self.excesses.try_push(Outlier { plane, cell: cell as u16, whole })
        })
    }

    /// Brings each value of a step within `reach` of its target. False if that fails.
    #[inline(always)]
    fn correct(&mut self, step: usize, size: [usize; 3], reach: f32) -> Result<bool, OutOfMemory> {
        let Self { block, coefficients, excesses, .. } = self;
        let body = BlockBody { block: *block, coefficients, excesses, corrections: &[] };
        let values = self.evaluator.at(step, size, body, &mut self.basis)?;
        let targets = &self.targets[step * self.pitch..][..values.len()];
        let misses = self.plane.numbers();
        for ((miss, target), value) in misses.iter_mut().zip(targets).zip(&*values) {
            *miss = target - value;
        }
        let mut is_kept = true;
        for_each_beyond(misses, reach, |cell, miss| {
            let whole = (((miss.abs() - reach) / CORRECTION + 1.1).copysign(miss)) as i32;
            values[cell] = corrected(values[cell], whole);
            is_kept &= (targets[cell] - values[cell]).abs() <= reach;
            self.corrections.try_push(Outlier { plane: step as u16, cell: cell as u16, whole })
        })?;
        Ok(is_kept)
    }
}

/// Of the first [`LANES`] in some rows, which lie `pitch` apart.
#[inline(always)]
fn weighted_sums(weights: &[f32], rows: &[f32], pitch: usize) -> [f32; LANES] {
    let mut sums = [0.0; LANES];
    for (nth, weight) in weights.iter().enumerate() {
        for (sum, number) in sums.iter_mut().zip(&rows[nth * pitch..][..LANES]) {
            *sum += weight * number;
        }
    }
    sums
}

#[inline(always)]
fn largest_magnitude(numbers: &[f32]) -> f32 {
    f32::from_bits(numbers.iter().fold(0, |most, number| number.abs().to_bits().max(most)))
}

/// Hands over each number of a greater magnitude than `limit`, with its place. There are few.
#[inline(always)]
fn for_each_beyond(
    numbers: &[f32],
    limit: f32,
    mut take: impl FnMut(usize, f32) -> Result<(), OutOfMemory>,
) -> Result<(), OutOfMemory> {
    let is_beyond = |number: &f32| number.abs().to_bits() > limit.to_bits();
    for (nth, some) in numbers.chunks(32).enumerate() {
        let mut bits = 0u32;
        for (lane, number) in some.iter().enumerate() {
            bits |= u32::from(is_beyond(number)) << lane;
        }
        while bits != 0 {
            let lane = bits.trailing_zeros() as usize;
            take(32 * nth + lane, some[lane])?;
            bits &= bits - 1;
        }
    }
    Ok(())
}
