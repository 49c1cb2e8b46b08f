//! The steps of a tile's open block, as 16-bit changes from each to the next.

use super::MOST_STEPS;
use crate::codec::bound::{Tolerance, unit_code, unit_of};
use crate::codec::logarithm::ROUNDER;
use crate::codec::scale::Scale;
use crate::codec::tile::{Tile, largest_magnitude};
use crate::isa::prefetch;
use crate::mesh::{OutOfMemory, TryGrow};

/// Values are held to a *grain*, which is this share of the bound at the block's first step.
const GRAIN: f64 = 1.0 / 16.0;
/// In grains, no cell can get further from its anchor.
const FARTHEST: f64 = (MOST_STEPS + 1) as f64 * i16::MAX as f64;
/// How far the bound may move within a block.
const MOST_GROWTH: f64 = 2.0;
/// Of the bound. With more, lines through the held values could need exact cells.
const MOST_ROUNDING: f64 = 1.0 / 32.0;
/// A step is a *jolt* if it bends some cell's path by so many times more than any step before
/// has, and by so many grains besides.
const JOLT: f32 = 4.0;
const LEAST_JOLT: f32 = 64.0;

/// What a block makes of a next step.
#[derive(Clone, Copy, PartialEq)]
pub enum Verdict {
    Suits,
    /// Only a new block can take it.
    HasOtherBound,
    IsForLines,
}

/// The tile's line has the sum of each cell's changes meanwhile.
pub struct Held {
    /// For each step, one for each cell.
    changes: Vec<i16>,
    cells: usize,
    steps: usize,
    unit_codes: [u32; MOST_STEPS],
    /// On the field's scale.
    pub grain: f64,
    /// The most that the steps' types and scales can add to the error of a value.
    rounding: f64,
    /// The greatest of late, in grains. Nothing before the second step.
    bend: Option<f32>,
    /// The newest bend over the largest change, up to 1. That is what noise and fronts have.
    pub roughness: f32,
}

impl Held {
    pub const BYTES_A_VALUE: usize = MOST_STEPS * size_of::<i16>();

    pub fn new(cells: usize) -> Result<Self, OutOfMemory> {
        let mut changes = Vec::new();
        changes.try_resize(MOST_STEPS * cells, 0)?;
        let unit_codes = [0; MOST_STEPS];
        Ok(Self {
            changes,
            cells,
            steps: 0,
            unit_codes,
            grain: 0.0,
            rounding: 0.0,
            bend: None,
            roughness: 0.0,
        })
    }

    #[inline(always)]
    pub fn steps(&self) -> usize {
        self.steps
    }

    #[inline(always)]
    pub fn changes_at(&self, step: usize) -> &[i16] {
        &self.changes[step * self.cells..][..self.cells]
    }

    /// For the step that is about to reach it.
    #[inline(always)]
    pub fn prefetch(&self) {
        let newest = &self.changes[self.steps.saturating_sub(1) * self.cells..];
        for line in newest[..newest.len().min(2 * self.cells)].chunks(32) {
            prefetch(line.as_ptr());
        }
    }

    /// What the held values of a step must be kept to, so that the true ones keep their bound. They
    /// are on the field's scale already, and none is a fill. `any` is that of any of its steps.
    #[inline(always)]
    pub fn tolerance_at(&self, step: usize, any: &Tolerance) -> Tolerance {
        Tolerance {
            scale: Scale::Linear,
            fill: None,
            unit: unit_of(self.unit_codes[step]),
            least_rounding: self.grain / 2.0 + 2.0 * self.rounding,
            rounding_share: 0.0,
            ..*any
        }
    }

    /// Fills `changes` with those that lead to a next step's `values`, on the field's scale.
    /// `stretch` is its length over that of the step before. The block must then end,
    /// unless the step suits it and is given to [`Self::push`].
    #[inline(always)]
    pub fn measure(
        &mut self,
        values: &[f64],
        tile: &mut Tile,
        tolerance: &Tolerance,
        stretch: f32,
        changes: &mut [i16],
    ) -> Verdict {
        let cells = tile.cells();
        let sums: &mut [i32] = &mut bytemuck::cast_slice_mut(cells.line)[..self.cells];
        if self.steps == 0 {
            sums.fill(0);
            self.grain = GRAIN * tolerance.unit;
            let largest_value = largest_magnitude(cells.anchors) + FARTHEST * self.grain;
            self.rounding = tolerance.least_rounding + largest_value * tolerance.rounding_share;
        }
        if self.rounding.is_nan() || self.rounding > MOST_ROUNDING * tolerance.unit {
            return Verdict::IsForLines;
        }
        if !(1.0 / MOST_GROWTH..=MOST_GROWTH).contains(&(GRAIN * tolerance.unit / self.grain)) {
            return Verdict::HasOtherBound;
        }
        let Some(largest) = take_changes(values, cells.anchors, 1.0 / self.grain, sums, changes)
        else {
            return Verdict::IsForLines;
        };
        let Some(last) = self.steps.checked_sub(1) else { return Verdict::Suits };
        let bend = greatest_bend(changes, self.changes_at(last), stretch);
        let is_jolt = self.bend.is_some_and(|usual| bend > JOLT * usual + LEAST_JOLT);
        self.bend = Some(bend.max(0.9 * self.bend.unwrap_or(0.0)));
        self.roughness = (bend / largest.max(1) as f32).min(1.0);
        if is_jolt { Verdict::IsForLines } else { Verdict::Suits }
    }

    #[inline(always)]
    pub fn push(&mut self, changes: &[i16], unit: f64) {
        self.changes[self.steps * self.cells..][..self.cells].copy_from_slice(changes);
        self.unit_codes[self.steps] = unit_code(unit);
        self.steps += 1;
    }

    /// Takes back the newest step, for a retry.
    pub fn pop(&mut self, tile: &mut Tile) {
        self.steps -= 1;
        let sums: &mut [i32] = bytemuck::cast_slice_mut(tile.cells().line);
        for (sum, &change) in sums.iter_mut().zip(self.changes_at(self.steps)) {
            *sum -= i32::from(change);
        }
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.steps = 0;
    }
}

/// Moves the `sums` to the values. Returns the largest change, unless some does not fit, as one to a
/// NaN does not.
#[inline(always)]
fn take_changes(
    values: &[f64],
    anchors: &[f64],
    per_grain: f64,
    sums: &mut [i32],
    changes: &mut [i16],
) -> Option<u32> {
    // Slices of one length spare the loop its checks, which lets it vectorise.
    let cells = sums.len();
    let (values, anchors, changes) = (&values[..cells], &anchors[..cells], &mut changes[..cells]);
    let (mut farthest, mut largest) = (0, 0);
    for cell in 0..cells {
        let grains = (values[cell] - anchors[cell]) * per_grain;
        let sum = (grains + ROUNDER).to_bits() as i32;
        let change = sum.wrapping_sub(sums[cell]);
        farthest = (grains as f32).abs().to_bits().max(farthest);
        largest = change.unsigned_abs().max(largest);
        sums[cell] = sum;
        changes[cell] = change as i16;
    }
    (farthest <= (FARTHEST as f32).to_bits() && largest <= i16::MAX as u32).then_some(largest)
}

#[inline(always)]
fn greatest_bend(changes: &[i16], before: &[i16], stretch: f32) -> f32 {
    let bend = |(&now, &before): (&i16, &i16)| f32::from(now) - f32::from(before) * stretch;
    let bends = changes.iter().zip(before).map(bend);
    f32::from_bits(bends.fold(0, |most, bend| bend.abs().to_bits().max(most)))
}
