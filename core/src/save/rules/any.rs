use super::{Findings, Trigger};

/// The paper's rule: a breakpoint in any series.
pub struct Any;

impl Trigger for Any {
    fn fires(&mut self, findings: &Findings<'_>) -> bool {
        !findings.broken.is_empty()
    }
}
