//! The least and the greatest value of a component at one step, to which the decoder holds it.
//!
//! A value that is moved to a limit only comes nearer to the truth. So a density stays positive,
//! and a fraction at most 1.

use super::fill::Fill;
use super::range::{Ends, ValueRange};
use super::scale::Scale;
use crate::mesh::{OutOfMemory, TryGrow};

/// Finds the limits of the tiles that one thread sees.
#[derive(Default)]
pub(super) struct LimitMeter {
    components: Vec<Ends>,
}

impl LimitMeter {
    pub fn new(components: usize) -> Result<Self, OutOfMemory> {
        let mut meter = Self::default();
        meter.components.try_resize(components, Ends::new(ValueRange::ALL, None))?;
        Ok(meter)
    }

    /// It passes over the fill and all that is not finite, which are kept exactly.
    #[inline(always)]
    pub fn add(&mut self, component: u32, values: &[f64], fill: Option<Fill>) {
        // A copy stays in registers.
        let mut ends = self.components[component as usize].with(ValueRange::ALL, fill);
        ends.add_row(values, |value| value);
        self.components[component as usize] = ends;
    }

    pub fn range_of(&self, component: usize) -> ValueRange {
        self.components[component].range()
    }
}

/// Moves both ends inward to round binary numbers, by at most a quarter of the bound. Those change
/// seldom, and are short to store.
pub(super) fn shortened(range: ValueRange, scale: Scale, bound: f64) -> ValueRange {
    if !range.has_values() {
        return range;
    }
    let spacing_at = |end: f64| {
        let allowed = if scale == Scale::Linear { bound } else { bound.min(1.0) * end.abs() };
        power_of_two_below((allowed / 4.0).min(range.width() / 4.0))
    };
    let rounded = |end: f64, round: fn(f64) -> f64| {
        let spacing = spacing_at(end);
        let multiple = round(end / spacing) * spacing;
        // A quotient that has overflowed or underflowed leaves the end as it is.
        let is_sound =
            (range.low..=range.high).contains(&multiple) && (multiple - end).abs() <= spacing;
        // Which of the two zeros is found depends on the threads.
        0.0 + if is_sound { multiple } else { end }
    };
    ValueRange { low: rounded(range.low, f64::ceil), high: rounded(range.high, f64::floor) }
}

/// Zero for a number that is less than the least normal one.
fn power_of_two_below(number: f64) -> f64 {
    f64::from_bits(number.to_bits() & f64::INFINITY.to_bits())
}

/// A NaN stays what it is. `is_single` if the values will be rounded to single precision.
#[inline(always)]
pub(super) fn hold_to(mut limits: ValueRange, is_single: bool, values: &mut [f64]) {
    if is_single {
        // The limits may be those of other pieces, which have doubles.
        let [low, high] = [limits.low as f32, limits.high as f32];
        limits.low = if f64::from(low) < limits.low { low.next_up() } else { low }.into();
        limits.high = if f64::from(high) > limits.high { high.next_down() } else { high }.into();
    }
    for value in values {
        *value = if *value < limits.low { limits.low } else { *value };
        *value = if *value > limits.high { limits.high } else { *value };
    }
}
