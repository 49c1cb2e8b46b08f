//! Bytes of a history, apart by whether a looser bound would lessen them.

use bytemuck::{Pod, Zeroable};
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Bytes {
    pub coded: f64,
    pub exact: f64,
}

/// What the steps that tiles on curves hold do to an encoder's rough bytes.
#[derive(Clone, Copy, Default)]
pub struct Holdings {
    /// They are likely to add so many.
    pub owed: f64,
    /// With this added, they grow by each step's forecast as it is held, and not by leaps as blocks end.
    pub smoothing: f64,
    /// The part of that which is there to stay.
    excused: f64,
}

impl Holdings {
    /// Comes with each step. What forecasts have missed by is let through a little at a time. But
    /// what it costs to take up curves in a field's first steps will not recur.
    pub(super) fn release(&mut self, is_early: bool) {
        let missed = self.smoothing - self.owed;
        if is_early {
            self.excused = missed.min(0.0);
        }
        self.smoothing -= (missed - self.excused) / 16.0;
    }
}

impl Bytes {
    pub fn exact(exact: f64) -> Self {
        Self { coded: 0.0, exact }
    }

    pub fn sum(self) -> f64 {
        self.coded + self.exact
    }
}

impl Add for Bytes {
    type Output = Self;
    fn add(self, other: Self) -> Self {
        Self { coded: self.coded + other.coded, exact: self.exact + other.exact }
    }
}

impl Sub for Bytes {
    type Output = Self;
    fn sub(self, other: Self) -> Self {
        Self { coded: self.coded - other.coded, exact: self.exact - other.exact }
    }
}

impl Mul<f64> for Bytes {
    type Output = Self;
    fn mul(self, times: f64) -> Self {
        Self { coded: self.coded * times, exact: self.exact * times }
    }
}
