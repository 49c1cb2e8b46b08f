//! Which steps to save. The live run, a restart's replay and tuning all use [`Selector`].

mod clock;
mod limits;
mod rules;
mod selector;
mod settings;
mod stretch;

pub use clock::{Axis, Clock, Stamp, Tick};
pub use limits::Limits;
pub use selector::{Events, Sample, Selector};
pub use settings::{ResponseSettings, Rule, Settings, When};
pub use stretch::{Loss, Stretch};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    First,
    Last,
    NonFinite,
    /// The first step of a resumed run.
    Restart,
    /// The nearest step at hand to a chosen one that was no longer held.
    StandIn,
    MaxGap,
    Breakpoint,
    /// The step at which a breakpoint became known, where no steps are held.
    Detection,
    Quorum,
    Pooled,
    Error,
}

impl Reason {
    pub fn name(self) -> &'static str {
        match self {
            Self::First => "first",
            Self::Last => "last",
            Self::NonFinite => "non-finite",
            Self::Restart => "restart",
            Self::StandIn => "stand-in",
            Self::MaxGap => "max_gap",
            Self::Breakpoint => "breakpoint",
            Self::Detection => "detection",
            Self::Quorum => "quorum",
            Self::Pooled => "pooled",
            Self::Error => "error",
        }
    }
}

/// The first response that made a rule fire.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Cause {
    pub response: usize,
    /// The first of its series that broke, under the rules that look at single series.
    pub series: Option<u32>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Save {
    /// Counts the steps seen, from 0.
    pub step: u64,
    pub reason: Reason,
    pub cause: Option<Cause>,
}
