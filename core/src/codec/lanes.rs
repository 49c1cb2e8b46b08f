//! One number for each mode, in a form that the compiler keeps in vector registers.

use super::weights::MODES;
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Lanes(pub [f64; MODES]);

impl Lanes {
    #[inline(always)]
    pub fn all(value: f64) -> Self {
        Self([value; MODES])
    }

    #[inline(always)]
    pub fn map(self, change: impl Fn(f64) -> f64) -> Self {
        self.with(self, |value, _| change(value))
    }

    /// Written out, as a loop this short would not be vectorised.
    #[inline(always)]
    pub fn with(self, other: Self, join: impl Fn(f64, f64) -> f64) -> Self {
        let lane = |mode: usize| join(self.0[mode], other.0[mode]);
        Self([lane(0), lane(1), lane(2), lane(3), lane(4), lane(5), lane(6), lane(7)])
    }
}

impl Add for Lanes {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        self.with(other, |a, b| a + b)
    }
}

impl Sub for Lanes {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        self.with(other, |a, b| a - b)
    }
}

impl Mul for Lanes {
    type Output = Self;

    #[inline(always)]
    fn mul(self, other: Self) -> Self {
        self.with(other, |a, b| a * b)
    }
}
