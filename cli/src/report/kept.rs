//! What the history keeps, placed along the run.

use crate::history::Words;
use crate::print;
use keystep_store::container::Account;
use keystep_store::record::Record;
use serde::Serialize;
use std::collections::BTreeMap;

/// The table has all fields, and so many have a chart of their bound.
const MOST_CHARTED: usize = 16;

#[derive(Serialize)]
pub struct Kept<'a> {
    #[serde(flatten)]
    words: Words<'a>,
    steps_kept: u64,
    bytes: String,
    uncharted: usize,
    /// The steps at which a stretch begins or ends, and those that follow one.
    steps: BTreeMap<u64, Moment>,
}

#[derive(Serialize)]
struct Moment {
    cycle: i64,
    position: f64,
}

impl<'a> Kept<'a> {
    pub fn of(record: &Record, account: &'a Account) -> Self {
        let mut words = Words::of(account);
        words.fields = &words.fields[..words.fields.len().min(MOST_CHARTED)];
        let bounds = words.fields.iter().flat_map(|field| &field.in_force_by_stretch);
        let stretches = bounds
            .chain(&account.loosening)
            .map(|one| (one.first_step, one.last_step))
            .chain(account.spending.iter().map(|one| (one.first_step, one.last_step)));
        let moment = |step: u64| {
            // A live run's history may have got further than its record here.
            let known = step.min(record.steps.len() as u64 - 1);
            let cycle = record.steps[known as usize].stamp.cycle;
            (step, Moment { cycle, position: record.position(known) })
        };
        let edges = stretches.flat_map(|(first, last)| [first, last, last + 1]);
        Self {
            steps: edges.map(moment).collect(),
            steps_kept: account.steps_kept,
            bytes: print::bytes(account.bytes),
            uncharted: account.fields.len() - words.fields.len(),
            words,
        }
    }
}
