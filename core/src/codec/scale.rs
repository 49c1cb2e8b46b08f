//! The scales on which a field's lines are straight, and on which its bound is one number.

use super::logarithm::{exp2, log2};
use crate::mesh::Scalar;
use std::f64::consts::LOG2_E;

/// A knee outside these would overflow or underflow the values around it.
const LEAST_KNEE: f64 = 1e-300;
const GREATEST_KNEE: f64 = 1e30;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Scale {
    /// The bound is absolute.
    Linear,
    /// The bound is a share of the value. Lines go through the binary logarithm of its magnitude.
    Logarithmic,
    /// The bound is a share of the value, or of the knee if that is larger. The scale is linear
    /// between minus and plus the knee, and goes on from there as a logarithm, without a kink.
    Floored { knee: f64 },
}

impl Scale {
    /// On which a bound of `share` keeps each value within that share of itself, or within `floor`.
    pub fn relative(share: f64, floor: f64) -> Self {
        // A lower knee, or none, only makes the bound tighter.
        match floor / share {
            knee if knee >= LEAST_KNEE => Self::Floored { knee: knee.min(GREATEST_KNEE) },
            _ => Self::Logarithmic,
        }
    }

    /// Puts values on the scale. Those that have no place there become NaN: under a logarithm all
    /// near the ends of their type, and without a knee also all that are not positive.
    #[inline(always)]
    pub(super) fn apply(self, scalar: Scalar, values: &mut [f64]) {
        let largest = if scalar == Scalar::F32 { 1e37 } else { 1e300 };
        match self {
            Self::Linear => {}
            Self::Logarithmic => {
                for value in values {
                    let is_ordinary = (1.0 / largest <= *value) & (*value <= largest);
                    let logarithm = log2(*value);
                    *value = if is_ordinary { logarithm } else { f64::NAN };
                }
            }
            Self::Floored { knee } => {
                let least = if knee < 1.0 / largest { 1.0 / largest } else { 0.0 };
                let (slope, offset) = (LOG2_E / knee, LOG2_E - log2(knee));
                for value in values {
                    let size = value.abs();
                    let is_ordinary = (least <= size) & (size <= largest);
                    let logarithm = log2(size) + offset;
                    let scaled = if size <= knee { size * slope } else { logarithm };
                    *value = if is_ordinary { scaled.copysign(*value) } else { f64::NAN };
                }
            }
        }
    }

    /// Takes values back from the scale.
    #[inline(always)]
    pub(super) fn undo(self, values: &mut [f64]) {
        match self {
            Self::Linear => {}
            Self::Logarithmic => {
                for value in values {
                    *value = exp2(*value);
                }
            }
            Self::Floored { knee } => {
                let (per_slope, offset) = (knee / LOG2_E, LOG2_E - log2(knee));
                for value in values {
                    let scaled = value.abs();
                    let power = exp2(scaled - offset);
                    let size = if scaled <= LOG2_E { scaled * per_slope } else { power };
                    *value = size.copysign(*value);
                }
            }
        }
    }
}
