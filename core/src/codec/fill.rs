//! The number that marks a field's cells without data.
//!
//! The encoder keeps such a cell exactly, as it does a NaN. The decoder sees to it that no other
//! cell comes back as that number.

use crate::mesh::Scalar;

/// A fill as an array of one type holds it.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fill {
    pub value: f64,
    is_single: bool,
}

impl Fill {
    pub fn new(given: f64, scalar: Scalar) -> Self {
        let is_single = scalar == Scalar::F32;
        Self { value: if is_single { f64::from(given as f32) } else { given }, is_single }
    }

    #[inline(always)]
    pub fn is_among(self, values: &[f64]) -> bool {
        values.iter().fold(false, |any, &value| any | (value == self.value))
    }

    /// Puts a NaN, which no line can keep, into `scaled` wherever `values` has the fill.
    #[inline(always)]
    pub fn hide(self, values: &[f64], scaled: &mut [f64]) {
        for (scaled, &value) in scaled.iter_mut().zip(values) {
            *scaled = if value == self.value { f64::NAN } else { *scaled };
        }
    }

    /// Moves each value that would round to the fill to the next number of its type. The bound
    /// leaves room for that.
    #[inline(always)]
    pub fn avoid(self, values: &mut [f64]) {
        if self.is_single {
            let fill = self.value as f32;
            let next = f64::from(if fill > 0.0 { fill.next_down() } else { fill.next_up() });
            for value in values {
                *value = if *value as f32 == fill { next } else { *value };
            }
        } else {
            let fill = self.value;
            let next = if fill > 0.0 { fill.next_down() } else { fill.next_up() };
            for value in values {
                *value = if *value == fill { next } else { *value };
            }
        }
    }
}
