//! The error that a run's input has already, because it was read from another history.
//!
//! Each piece that is read states its bounds as field data. A history that is given such a piece
//! stores those bounds beside its own, and a reader is told the sum.

use super::chunk::Chunk;
use super::track::ErrorBound;
use keystep_core::mesh::{Field, Role, Scalar, Traits};
use std::ops::Range;

/// What a mesh's points are called where a field is asked for, unless a field has that name.
pub const POINTS: &str = "points";

/// Those of the field data `NAME_bound`. They tell it from a simulation's own array of that name.
pub(super) const BOUND_TRAITS: Traits<'static> = Traits {
    attributes: 0,
    is_id: false,
    component_names: "absolute and relative bound\0",
    strings_a_tuple: 0,
};

/// The bound of one field of the input, at some steps of a chunk.
#[derive(Clone, Debug)]
pub struct InheritedBound {
    pub name: String,
    pub steps: Range<u32>,
    pub bound: ErrorBound,
}

/// If these field data state a bound: the name of its field, and that bound.
pub fn stated_bound(field: Field<'_>) -> Option<(&str, ErrorBound)> {
    if field.role != Role::Whole || field.traits.component_names != BOUND_TRAITS.component_names {
        return None;
    }
    let [array] = field.arrays else { return None };
    if array.scalar != Scalar::F64 || array.shape != [2, 1, 1] {
        return None;
    }
    let bound = ErrorBound { absolute: array.get([0, 0, 0]), relative: array.get([1, 0, 0]) };
    Some((field.name.strip_suffix("_bound")?, bound))
}

impl Chunk {
    /// Adds a bound of its newest step, `nth`. Of several tries of a step, the loosest counts.
    pub fn inherit(&mut self, name: &str, nth: u32, bound: ErrorBound) {
        match self.inherited.iter_mut().rfind(|known| known.name == name) {
            Some(known) if known.bound == bound && known.steps.end >= nth => {
                known.steps.end = nth + 1;
            }
            _ => self.inherited.push(InheritedBound {
                name: name.into(),
                steps: nth..nth + 1,
                bound,
            }),
        }
    }
}

impl ErrorBound {
    /// The bound of values that lie within this one of others, which lie within `input` of the truth.
    pub fn after(self, input: Self) -> Self {
        // This bound's relative part applies to the input's error too.
        let grown = 1.0 + self.relative;
        let input = Self { absolute: input.absolute * grown, relative: input.relative * grown };
        let absolute = input.absolute + self.absolute;
        let relative = input.relative + self.relative;
        // One's absolute part `a` can meet the other's relative part `r`. The sum `a + r |x|` is
        // within the larger of `A` and `R |x|` for every `x` only if `a / A + r / R <= 1`.
        let share = |part: f64, whole: f64| if part > 0.0 { part / whole } else { 0.0 };
        let meeting = |a: Self, r: Self| share(a.absolute, absolute) + share(r.relative, relative);
        let widening = meeting(input, self).max(meeting(self, input)).max(1.0);
        Self { absolute: (widening * absolute).min(f64::MAX), relative: widening * relative }
    }
}
