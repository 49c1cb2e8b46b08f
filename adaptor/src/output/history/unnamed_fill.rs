//! Finds a number that marks cells without data, and that the config does not name as a fill.
//!
//! Such a number is an end of the field's range, is the same at every step, and has a wide gap
//! between it and all other values. So has the dense side of a sharp interface, which is why the
//! number must also look like a fill.

use keystep_core::codec::ValueRange;
use keystep_core::reduce::least_widening;

/// An end that stays is looked behind after 2, 4, 8 and so on steps, and then after every so many.
const LONGEST_PAUSE: u64 = 64;
/// Values that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-6;
/// What [`least_widening`] asks of a number such as -999, and a contrast that no two materials have.
const CUSTOMARY_WIDENING: f64 = 2.0;
const UNPHYSICAL_WIDENING: f64 = 1e15;

/// It depends on the steps' ranges alone, so all ranks that share those look at the same steps.
#[derive(Default)]
pub(super) struct FillWatch {
    range: ValueRange,
    /// For how many steps in a row its low and its high end have been what they are.
    steady_steps: [u64; 2],
}

pub(super) struct Suspect {
    pub value: f64,
    /// The range of the other values.
    pub rest: ValueRange,
}

impl FillWatch {
    /// The ends that the next step is to be measured without, if it is.
    pub fn ends_to_look_behind(&self) -> Option<ValueRange> {
        let is_due = |steps: &u64| {
            *steps > 1 && (steps.is_power_of_two() || steps.is_multiple_of(LONGEST_PAUSE))
        };
        self.steady_steps.iter().any(is_due).then_some(self.range)
    }

    /// `behind` has the step's values next to [`Self::ends_to_look_behind`], if there were any.
    pub fn take_step(&mut self, range: ValueRange, behind: ValueRange) -> Option<Suspect> {
        let ends = [
            (
                self.range.low,
                Suspect { value: range.low, rest: ValueRange { low: behind.low, ..range } },
            ),
            (
                self.range.high,
                Suspect { value: range.high, rest: ValueRange { high: behind.high, ..range } },
            ),
        ];
        self.range = range;
        let mut found = None;
        for ((before, suspect), steps) in ends.into_iter().zip(&mut self.steady_steps) {
            *steps = if suspect.value == before && range.has_values() { *steps + 1 } else { 1 };
            if *steps > 2 && suspect.is_fill_in(range) {
                found = Some(suspect);
            }
        }
        found
    }
}

impl Suspect {
    fn is_fill_in(&self, range: ValueRange) -> bool {
        if !self.rest.has_values() {
            return false;
        }
        let size = self.rest.low.abs().max(self.rest.high.abs());
        let least = || least_widening(self.value);
        if self.rest.width() > ROUNDING * size {
            return range.width() >= least() * self.rest.width();
        }
        // Two constant states are common, so only an unmistakable fill counts beside a constant.
        let widening = range.width() / size;
        let is_customary = || least() <= CUSTOMARY_WIDENING && widening >= CUSTOMARY_WIDENING;
        size > 0.0 && (widening >= UNPHYSICAL_WIDENING || is_customary())
    }
}
