use super::Limits;
use crate::fit::Delta2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    Any,
    Quorum { fraction: f64 },
    Pooled,
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum When {
    Breakpoint,
    Detection,
}

#[derive(Clone, Debug, PartialEq)]
pub struct ResponseSettings {
    pub series: usize,
    pub alpha: f64,
    pub delta2: Delta2,
    /// The bound of the error rule; a response without one never makes it fire.
    pub tolerance: Option<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Settings {
    /// At least 3.
    pub buffer: usize,
    pub rule: Rule,
    pub when: When,
    pub limits: Limits,
    pub responses: Vec<ResponseSettings>,
}

impl Settings {
    /// How many steps back a chosen step lies when it is chosen.
    pub fn lag(&self) -> u64 {
        match (self.when, self.rule) {
            (When::Detection, _) => 0,
            (When::Breakpoint, Rule::Error) => 1,
            (When::Breakpoint, _) => self.buffer as u64,
        }
    }
}
