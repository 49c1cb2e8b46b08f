//! The one warning of a probe whose series has gaps.

use super::{Row, Steps};
use crate::Error;
use crate::record::UnseenCycles;

/// The rows that are NaN because their steps could not be read.
#[derive(Default)]
pub(super) struct Unread {
    cycles: Vec<i64>,
    first_error: Option<Error>,
}

impl Unread {
    pub fn add(&mut self, cycle: i64, error: Error) {
        self.cycles.push(cycle);
        self.first_error.get_or_insert(error);
    }

    pub fn followed_by(mut self, later: Self) -> Self {
        self.cycles.extend(later.cycles);
        Self { cycles: self.cycles, first_error: self.first_error.or(later.first_error) }
    }
}

/// `without_rows` has the cycles of the missing steps that got no row.
pub(super) fn gaps(
    wanted: &Steps,
    rows: &[Row<'_>],
    unread: &Unread,
    without_rows: &[i64],
    unseen: &[UnseenCycles],
) -> Option<String> {
    let mut parts = Vec::new();
    if let Some(error) = &unread.first_error {
        let steps = steps(&unread.cycles);
        parts.push(format!("it is NaN at {steps}, of {}; the first: {error}", rows.len()));
    }
    if !without_rows.is_empty() {
        parts.push(format!("it has no row for {}, which the run lacks", steps(without_rows)));
    }
    let is_inside = |gap: &&UnseenCycles| {
        gap.first_cycle <= *wanted.cycles.end() && *wanted.cycles.start() <= gap.last_cycle
    };
    if let Some(UnseenCycles { first_cycle, last_cycle }) = unseen.iter().find(is_inside) {
        parts.push(format!("no launch saw the cycles {first_cycle} to {last_cycle}"));
    }
    (!parts.is_empty()).then(|| parts.join("; and "))
}

fn steps(cycles: &[i64]) -> String {
    match cycles {
        [first, .., last] => format!("{} steps from cycle {first} to {last}", cycles.len()),
        _ => format!("cycle {}", cycles[0]),
    }
}
