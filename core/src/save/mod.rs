//! Which steps to save. The live run, a restart's replay and tuning all use [`Selector`].
//!
//! A `clock` says which steps count. The `selector` feeds each to the fits, and asks one of the
//! [`rules`] whether it calls for a save, within the `limits` of its `settings`. A `stretch` keeps
//! what is lost between two saves. Each response's `sensitivity` gives its delta2 and tolerance at
//! a step, which the `steering` loosens or tightens to keep a `pace`, by the recent `demand`.

mod clock;
mod demand;
mod limits;
mod pace;
pub mod rules;
mod selector;
mod sensitivity;
mod settings;
mod steering;
mod stretch;

pub use clock::{Axis, Clock, Stamp, Tick};
pub use limits::Limits;
pub use pace::Pace;
pub use rules::Rule;
pub use selector::{Events, Past, Sample, Selector};
pub use settings::{ResponseSettings, Settings, When};
pub use steering::{Looseness, Steered};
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
    /// A rule named it, and gives this reason.
    Rule(&'static str),
    /// The step at which a breakpoint became known, where no steps are held.
    Detection,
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
            Self::Rule(reason) => reason,
            Self::Detection => "detection",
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
