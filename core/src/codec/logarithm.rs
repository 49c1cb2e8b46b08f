//! The binary logarithm and its inverse, in plain arithmetic. Unlike the system's, they vectorise
//! and give the same bits everywhere. Both are good to 2e-13.

use std::f64::consts::{LN_2, SQRT_2};

/// Adding and then subtracting it rounds a number below 2^51 to a whole one.
pub(super) const ROUNDER: f64 = (3u64 << 51) as f64;

/// Of a positive, normal number.
#[inline(always)]
pub(super) fn log2(x: f64) -> f64 {
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - (SQRT_2 / 2.0).to_bits());
    let biased_exponent = shifted >> 52;
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + (SQRT_2 / 2.0).to_bits());
    let exponent = f64::from_bits(ROUNDER.to_bits() | biased_exponent) - (ROUNDER + 1023.0);
    // The series of the inverse hyperbolic tangent.
    let s = (mantissa - 1.0) / (mantissa + 1.0);
    let mut sum = 0.0;
    for odd in [15.0, 13.0, 11.0, 9.0, 7.0, 5.0, 3.0, 1.0] {
        sum = sum * (s * s) + 1.0 / odd;
    }
    exponent + s * sum * (2.0 / LN_2)
}

/// Roughly, by the number's bits. Zero for one from 0 to 1.
#[inline(always)]
pub(super) fn sixteenths_of_log2(x: f32) -> u32 {
    (x.to_bits().max(1f32.to_bits()) - 1f32.to_bits()) >> 19
}

/// Of a number between -1022 and 1022.
#[inline(always)]
pub(super) fn exp2(y: f64) -> f64 {
    let rounded = y + ROUNDER;
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    let x = (y - (rounded - ROUNDER)) * LN_2;
    let mut sum = 1.0;
    for term in [11.0, 10.0, 9.0, 8.0, 7.0, 6.0, 5.0, 4.0, 3.0, 2.0, 1.0] {
        sum = 1.0 + sum * (x * (1.0 / term));
    }
    sum * power
}

#[cfg(test)]
mod tests {
    #[test]
    fn both_agree_with_the_systems() {
        for step in -100_000..100_000 {
            let y = f64::from(step) * 0.010_001_7;
            assert!((super::exp2(y) / y.exp2() - 1.0).abs() < 2e-14, "{y}");
            assert!((super::log2(y.exp2()) - y).abs() < 2e-13, "{y}");
        }
    }
}
