//! One field's range through the steps, the bound that it gives, and the faults that it shows.

use super::unnamed_fill::{FillWatch, Suspect};
use crate::faults::Inbox;
use keystep_core::codec::ValueRange;
use keystep_store::config::{Bound, Scaled};
use keystep_store::container::plan::FieldKey;
use keystep_store::container::track::RangeBound;

/// An `of_range` bound that is so many times what `of_step` would be is a fault, once it has been
/// for so many steps in a row. A standing wave passes through zero in fewer.
const MOST_LOOSENESS: f64 = 100.0;
const LEAST_LOOSE_STEPS: u32 = 3;

/// What is measured of a field at one step.
#[derive(Clone, Copy, Default)]
pub(super) struct Measured {
    pub range: ValueRange,
    /// The values next to the ends that the [`FillWatch`] has asked about.
    pub behind_ends: ValueRange,
}

pub(super) struct FieldRange {
    bound: Bound,
    /// Of the steps before the newest, and of that one, which a retry may still replace.
    settled: ValueRange,
    newest: ValueRange,
    /// What earlier launches had found, among the steps that stay.
    pub resumed_width: f64,
    pub fill_watch: FillWatch,
    suspect: Option<Suspect>,
    loose_steps: u32,
}

impl FieldRange {
    pub fn new(bound: Bound) -> Self {
        Self {
            bound,
            settled: ValueRange::default(),
            newest: ValueRange::default(),
            resumed_width: 0.0,
            fill_watch: FillWatch::default(),
            suspect: None,
            loose_steps: 0,
        }
    }

    pub fn take_step(&mut self, measured: Measured, is_retry: bool) {
        if !is_retry {
            self.settled = self.settled.union(self.newest);
        }
        self.newest = measured.range;
        self.suspect = self.fill_watch.take_step(measured.range, measured.behind_ends);
        let tightest = self.bound_for(self.newest.width());
        let is_loose = self.bound_for(self.width()) > MOST_LOOSENESS * tightest;
        self.loose_steps = match is_loose && self.has_values() {
            true => self.loose_steps.saturating_add(u32::from(!is_retry)),
            false => 0,
        };
    }

    /// At the newest step.
    pub fn has_values(&self) -> bool {
        self.newest.has_values()
    }

    pub fn settled_width(&self) -> f64 {
        self.settled.width().max(self.resumed_width)
    }

    /// Of the newest step, without the floor.
    pub fn bound(&self) -> RangeBound {
        RangeBound::at_most(self.share() * self.width())
    }

    fn width(&self) -> f64 {
        match self.bound.scaled {
            Some(Scaled::OfRange(_)) => {
                self.settled.union(self.newest).width().max(self.resumed_width)
            }
            _ => self.newest.width(),
        }
    }

    fn share(&self) -> f64 {
        match self.bound.scaled {
            Some(Scaled::OfRange(share) | Scaled::OfStep(share)) => share,
            _ => 0.0,
        }
    }

    fn bound_for(&self, width: f64) -> f64 {
        (self.share() * width).max(self.bound.absolute.unwrap_or(0.0))
    }

    /// Of the newest step.
    pub fn report_faults(&self, key: &FieldKey, faults: &Inbox) {
        let bound = self.bound_for(self.width());
        if let (Some(Suspect { value, rest }), Some(name)) = (&self.suspect, &key.name)
            && bound >= 2.0 * self.bound_for(rest.width())
        {
            faults.report_now(&format!("fill:{name}"), || {
                let ValueRange { low, high } = rest;
                format!(
                    "the field {name:?} keeps the value {value:?} far from its others, which span {low:.3e} to {high:.3e}, so the history's bound is {bound:.2e}; if it marks cells without data, give the config \"fields\": {{{name:?}: {{\"fill\": {value:?}}}}}"
                )
            });
        }
        if self.loose_steps == LEAST_LOOSE_STEPS {
            let name = key.name.as_deref();
            faults.report_now(&format!("history-range:{}", name.unwrap_or_default()), || {
                let what = name.map_or("the points".into(), |name| format!("the field {name:?}"));
                let width = self.newest.width();
                format!(
                    "the \"of_range\" bound of {what} is {bound:.2e}, though the values span only {width:.2e} by now; \"of_step\" would follow each step's range, and be over {MOST_LOOSENESS} times as tight"
                )
            });
        }
    }
}
