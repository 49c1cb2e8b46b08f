//! How much of a bound the lines may use, once every rounding has had its share.

use super::fill::Fill;
use super::scale::Scale;
use crate::mesh::Scalar;

/// What is the same for all values of a field, through a chunk. The decoder needs it too.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Coding {
    pub scale: Scale,
    /// It comes back exactly, and no other value comes back as it.
    pub fill: Option<f64>,
}

impl From<Scale> for Coding {
    fn from(scale: Scale) -> Self {
        Self { scale, fill: None }
    }
}

/// The rest is for the slopes, which are in single precision, and for the predictor.
pub(super) const USABLE: f64 = 1.0 - 1.0 / 256.0;
/// Several roundings of a double.
const DOUBLE_ROUNDING: f64 = 1.0 / (1u64 << 49) as f64;
const SINGLE_ROUNDING: f64 = 1.01 * f32::EPSILON as f64 / 2.0;
/// A unit is stored as the leading bits of a double.
const DROPPED_BITS: u32 = 40;

/// A bound, for values of one type.
#[derive(Clone, Copy, Debug)]
pub(super) struct Tolerance {
    pub scale: Scale,
    pub scalar: Scalar,
    pub fill: Option<Fill>,
    /// The bound on its scale, rounded down. Zero if all values have to be kept exactly.
    pub unit: f64,
    /// What rounding can add to the error of any value, and what it can add for each of its size.
    pub least_rounding: f64,
    pub rounding_share: f64,
}

impl Tolerance {
    pub fn new(Coding { scale, fill }: Coding, scalar: Scalar, bound: f64) -> Self {
        let is_single = scalar == Scalar::F32;
        let in_logarithm = || bound.ln_1p() / std::f64::consts::LN_2;
        // The largest keep a value that is within the bound from overflowing its type.
        let (bound, largest, least_rounding) = match (scale, is_single) {
            (Scale::Linear, true) => (bound, 1e30, 1e-44),
            (Scale::Linear, false) => (bound, 1e280, 1e-280),
            (_, true) => (in_logarithm(), 1.0, 1e-7),
            (Scale::Logarithmic, false) => (in_logarithm(), 1.0, 1e-12),
            (Scale::Floored { .. }, false) => (in_logarithm(), 1.0, 2e-12),
        };
        let rounding_share =
            if is_single && scale == Scale::Linear { SINGLE_ROUNDING } else { DOUBLE_ROUNDING };
        // Moving a value off the fill adds as much as two roundings.
        let roundings = if fill.is_some() { 3.0 } else { 1.0 };
        let least_rounding = roundings * least_rounding;
        let rounding_share = roundings * rounding_share;
        let is_usable = bound >= 4.0 * least_rounding;
        let unit = if is_usable { unit_of(unit_code(bound.min(largest))) } else { 0.0 };
        let fill = fill.map(|fill| Fill::new(fill, scalar));
        Self { scale, scalar, fill, unit, least_rounding, rounding_share }
    }

    /// Puts `scaled`, which has `values` or their magnitudes, on the field's scale. A value that no
    /// line can keep becomes NaN.
    #[inline(always)]
    pub fn to_scale(self, values: &[f64], scaled: &mut [f64]) {
        // Much of many a field is one constant, which needs only one logarithm.
        let first = scaled[0].to_bits();
        if self.scale != Scale::Linear
            && scaled[scaled.len() - 1].to_bits() == first
            && scaled.iter().fold(0, |bits, value| bits | value.to_bits() ^ first) == 0
        {
            self.scale.apply(self.scalar, &mut scaled[..1]);
            scaled.fill(scaled[0]);
        } else {
            self.scale.apply(self.scalar, scaled);
        }
        if let Some(fill) = self.fill {
            fill.hide(values, scaled);
        }
    }

    /// How far from `value` a line from `anchor` may end. Nothing if rounding takes too much of the
    /// bound, or the value is not finite: the cell is then kept exactly.
    #[inline]
    pub fn reach(&self, value: f64, anchor: f64) -> Option<f64> {
        let rounding = self.least_rounding
            + value.abs() * self.rounding_share
            + anchor.abs() * DOUBLE_ROUNDING;
        (rounding <= self.unit / 4.0).then_some(self.unit * USABLE - rounding)
    }
}

pub(super) fn unit_code(unit: f64) -> u32 {
    (unit.to_bits() >> DROPPED_BITS) as u32
}

pub(super) fn unit_of(code: u32) -> f64 {
    f64::from_bits(u64::from(code) << DROPPED_BITS)
}

/// The spacing of the values that a knot can give a cell. It is nearly twice the unit at a
/// `fineness` of 0, and halves with every four more.
pub(super) fn quantum(unit: f64, fineness: u32) -> f64 {
    const FIRST_FOUR: [f64; 4] = [1.99, 1.673, 1.407, 1.183];
    let halving = f64::from_bits(u64::from(1023 - (fineness / 4).min(1022)) << 52);
    unit * FIRST_FOUR[fineness as usize % 4] * halving
}

pub(super) const MOST_FINENESS: u16 = 4000;

/// The least with which a quantum fits into `width`.
pub(super) fn fineness_for(unit_code: u32, width: f64) -> u16 {
    let fits = |&fineness: &u16| quantum(unit_of(unit_code), fineness.into()) <= width;
    (0..MOST_FINENESS).find(fits).unwrap_or(MOST_FINENESS)
}
