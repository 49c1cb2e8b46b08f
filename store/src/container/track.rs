//! The bound that was in force for a field at each step of a chunk.

use super::plan::FieldKey;
use serde::Serialize;
use std::ops::Range;

/// A bound that comes from a range keeps only five bits of its mantissa, which takes at most 3% off
/// it. So it stays the same over many steps, and is short to store.
const DROPPED_BITS: u32 = 47;

/// No value `x` is off by more than the larger of `absolute` and `relative * |x|`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
pub struct ErrorBound {
    pub absolute: f64,
    pub relative: f64,
}

impl ErrorBound {
    /// The least that holds wherever one of the two does.
    pub fn or(self, other: Self) -> Self {
        Self {
            absolute: self.absolute.max(other.absolute),
            relative: self.relative.max(other.relative),
        }
    }

    /// A relative bound beyond 1 would save nothing.
    pub fn loosened(self, loosening: Loosening) -> Self {
        let factor = loosening.factor();
        Self {
            absolute: (factor * self.absolute).min(f64::MAX),
            relative: (factor * self.relative).min(self.relative.max(1.0)),
        }
    }
}

/// The factor by which a budget has loosened all bounds of a step. It counts up from 1 through the
/// doubles that have five bits of mantissa.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Loosening(pub(super) u16);

impl Loosening {
    const ONE: u64 = 1f64.to_bits();

    pub fn at_most(factor: f64) -> Self {
        Self(((factor.max(1.0).to_bits() - Self::ONE) >> DROPPED_BITS) as u16)
    }

    pub fn factor(self) -> f64 {
        f64::from_bits((Self::ONE + (u64::from(self.0) << DROPPED_BITS)).min(f64::MAX.to_bits()))
    }
}

/// The part of a step's bound that comes from the field's range. By default the step lacks the field.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RangeBound(u32);

impl RangeBound {
    pub fn at_most(bound: f64) -> Self {
        Self(1 + (bound.abs().min(f64::MAX).to_bits() >> DROPPED_BITS) as u32)
    }

    pub fn get(self) -> Option<f64> {
        Some(f64::from_bits(u64::from(self.0.checked_sub(1)?) << DROPPED_BITS))
    }
}

/// Each rank has one for each field that it codes. Where a range is that of all ranks, rank 0 alone
/// stores the bounds that come from it, so a step's bound is the greatest that any rank gives.
#[derive(Clone, Debug)]
pub struct BoundTrack {
    pub key: FieldKey,
    /// These three are as the config had them.
    pub absolute: Option<f64>,
    pub relative: Option<f64>,
    pub fill: Option<f64>,
    /// Of its range over the steps before the chunk's last, for a launch that resumes.
    pub range_width: f64,
    /// So many steps in a row, and how their [`RangeBound`] differs from that of the steps before.
    pub runs: Vec<(u32, i32)>,
}

impl BoundTrack {
    pub fn runs_of(steps: &[RangeBound]) -> Vec<(u32, i32)> {
        let mut runs = Vec::new();
        let mut before = 0;
        for run in steps.chunk_by(|a, b| a == b) {
            runs.push((run.len() as u32, run[0].0.wrapping_sub(before) as i32));
            before = run[0].0;
        }
        runs
    }

    /// The steps that have the field, counted from the chunk's first, with their bounds.
    pub fn bounds(&self) -> Vec<(Range<u64>, ErrorBound)> {
        let mut bounds = Vec::new();
        let mut first = 0;
        let mut code = 0u32;
        for &(count, difference) in &self.runs {
            code = code.wrapping_add_signed(difference);
            let end = first + u64::from(count);
            if let Some(of_range) = RangeBound(code).get() {
                let absolute = of_range.max(self.absolute.unwrap_or(0.0));
                let relative = self.relative.unwrap_or(0.0);
                bounds.push((first..end, ErrorBound { absolute, relative }));
            }
            first = end;
        }
        bounds
    }
}
