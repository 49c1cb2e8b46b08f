//! Bytes of a history, apart by whether a looser bound would lessen them.

use bytemuck::{Pod, Zeroable};
use std::ops::{Add, Mul, Sub};

#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Bytes {
    pub coded: f64,
    pub exact: f64,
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
