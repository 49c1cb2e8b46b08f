//! The least and the greatest value of each series, over some steps.

use crate::isa::LANES;

const EMPTY: [f64; 2] = [f64::INFINITY, f64::NEG_INFINITY];

#[derive(Clone)]
pub(super) struct Ranges(Vec<[f64; 2]>);

impl Ranges {
    pub fn new(series: usize) -> Self {
        Self(vec![EMPTY; series])
    }

    pub fn clear(&mut self) {
        self.0.fill(EMPTY);
    }

    pub fn copy_from(&mut self, other: &Self) {
        self.0.copy_from_slice(&other.0);
    }

    pub fn add(&mut self, values: &[f64]) {
        for (range, &y) in self.0.iter_mut().zip(values) {
            *range = widened(*range, y);
        }
    }

    pub fn join(&mut self, other: &Self) {
        for ([low, high], [other_low, other_high]) in self.0.iter_mut().zip(&other.0) {
            *low = low.min(*other_low);
            *high = high.max(*other_high);
        }
    }

    /// The widest of the ranges, if they took in these values too.
    pub fn widest_with(&self, values: &[f64]) -> f64 {
        // Several maxima, so that each comparison need not wait for the last.
        let mut widest = [0.0; LANES];
        for (ranges, values) in self.0.chunks(LANES).zip(values.chunks(LANES)) {
            for ((&range, &y), widest) in ranges.iter().zip(values).zip(&mut widest) {
                let [low, high] = widened(range, y);
                *widest = if high - low > *widest { high - low } else { *widest };
            }
        }
        widest.into_iter().fold(0.0, f64::max)
    }
}

/// A gap compares false, and so changes nothing.
#[inline]
fn widened([low, high]: [f64; 2], y: f64) -> [f64; 2] {
    [if y < low { y } else { low }, if y > high { y } else { high }]
}
