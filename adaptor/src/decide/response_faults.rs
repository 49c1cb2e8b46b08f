//! Tells of responses whose values are not what the user can have meant.

use crate::faults::Inbox;
use keystep_core::reduce::{Sites, Sums};
use keystep_store::record::ResponseInfo;

/// What one step has given for one response.
pub(super) struct ResponseAtStep<'a> {
    pub response: &'a ResponseInfo,
    pub index: usize,
    pub sums: &'a Sums,
    pub values: &'a [f64],
    /// Whether the response's field is still on all the pieces that had it.
    pub is_followed: bool,
    pub is_first_step: bool,
}

impl ResponseAtStep<'_> {
    pub fn report_faults(&self, cycle: i64, faults: &Inbox) {
        let name = &self.response.name;
        let report = |kind: &str, what: &str| {
            faults.report(&format!("{kind}:{name}"), cycle, || {
                format!("response {name:?} at cycle {cycle}: {what}")
            });
        };
        let is_empty = self.is_followed && self.sums.is_empty(self.index);
        if is_empty {
            report("empty", why_empty(&self.response.sites));
        }
        if self.sums.left_cells_out(self.index) {
            report(
                "left-out",
                "cells at or below zero are left out of the logarithm; \"floor\" would raise them",
            );
        }
        if self.sums.met_non_finite(self.index) {
            report("non-finite", "a cell holds NaN or infinity, so its block has a gap");
        }
        if self.is_first_step
            && self.is_followed
            && !is_empty
            && self.values.iter().all(|value| value.is_nan())
        {
            report("no-values", "no series has a value");
        }
    }
}

fn why_empty(sites: &Sites) -> &'static str {
    match sites {
        Sites::Blocks(_) => {
            "no cell counts in any of its blocks, so nothing there is seen. If the mesh moves away \
             from them, set \"follow_mesh\"; else see that its region lies in the mesh"
        }
        Sites::Points(_) => {
            "no cell counts at any of its points, so nothing there is seen. See that they lie in \
             the mesh; only blocks can move with it, by \"follow_mesh\""
        }
    }
}
