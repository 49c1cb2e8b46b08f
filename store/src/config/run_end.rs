//! The `run` section.

use super::node::Node;
use crate::Result;
use keystep_core::save::Stamp;
use serde::Serialize;

/// Where the whole run is to end, over all its restarts.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum RunEnd {
    LastCycle(i64),
    EndTime(f64),
}

impl RunEnd {
    pub(super) fn read(node: Node<'_>) -> Result<Self> {
        let given = node.object(&["last_cycle", "end_time"])?;
        let is_cycle = |cycle: &f64| cycle.fract() == 0.0 && cycle.abs() < 1e18;
        let last_cycle =
            given.optional("last_cycle", |node| node.value("a whole number", is_cycle))?;
        let end_time = given.optional("end_time", |node| node.value("a number", |_| true))?;
        match (last_cycle, end_time) {
            (Some(cycle), None) => Ok(Self::LastCycle(cycle as i64)),
            (None, Some(time)) => Ok(Self::EndTime(time)),
            _ => Err(given.node.expected("either \"last_cycle\" or \"end_time\"")),
        }
    }

    /// The cycles or the time from a step to this end. It is NaN if that needs a time which is not
    /// set, and negative past the end.
    pub fn left_after(self, stamp: Stamp) -> f64 {
        match self {
            Self::LastCycle(cycle) => cycle as f64 - stamp.cycle as f64,
            Self::EndTime(time) => time - stamp.time,
        }
    }
}
