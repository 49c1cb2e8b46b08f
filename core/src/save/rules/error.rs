//! Fires when a stretch that ended at the newest step would pass the tolerance. The one that ends a
//! step earlier did not, so that step is saved.

use super::{Findings, Rule, Trigger, any};

pub const RULE: Rule = Rule {
    name: "error",
    reason: "error",
    keeps_tolerance: true,
    trigger: |_, _| Box::new(ErrorBound),
    ..any::RULE
};

struct ErrorBound;

impl Trigger for ErrorBound {
    fn fires(&mut self, findings: &Findings<'_>) -> bool {
        findings.tolerance.is_some_and(|tolerance| {
            findings.stretch.loss(findings.undecided, findings.newest).exceeds(tolerance)
        })
    }
}
