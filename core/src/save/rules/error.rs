use super::{Findings, Trigger};

/// Fires when a stretch that ended at the newest step would pass the tolerance. The one that
/// ends a step earlier did not, so that step is saved.
pub struct ErrorBound {
    pub tolerance: Option<f64>,
}

impl Trigger for ErrorBound {
    fn fires(&mut self, findings: &Findings<'_>) -> bool {
        self.tolerance.is_some_and(|tolerance| {
            findings.stretch.loss(findings.undecided, findings.newest).exceeds(tolerance)
        })
    }
}
