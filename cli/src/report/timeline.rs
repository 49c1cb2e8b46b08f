//! The saved steps: when, why, and what was lost on the way to each.

use crate::show::SavedRow;
use keystep_core::tune::even_steps;
use keystep_store::record::{Record, Saved};
use serde::Serialize;
use std::collections::BTreeMap;

const MOST_ROWS: usize = 1000;
/// Over all rows and responses.
const MOST_ERRORS: usize = 8000;
/// With more responses than this, a reason has one lane for all of them.
const MOST_NAMED: usize = 8;
/// Marks that are closer than this share of the run would be drawn as one.
const RESOLUTION: f64 = 1.0 / 1500.0;

#[derive(Serialize)]
pub struct Timeline<'a> {
    lanes: Vec<Lane<'a>>,
    even: Vec<Mark>,
    saves_a_row: usize,
    rows: Vec<Row<'a>>,
}

#[derive(Serialize)]
struct Lane<'a> {
    reason: &'a str,
    response: Option<&'a str>,
    count: usize,
    marks: Vec<Mark>,
}

/// A step on the timeline.
#[derive(Serialize)]
struct Mark {
    cycle: i64,
    position: f64,
    cause: Option<Cause>,
    /// The later steps of its lane that are too close to be drawn apart from it.
    hidden: usize,
}

/// The response that called for a save, and the first of its series that broke.
#[derive(Clone, Copy, Serialize)]
pub struct Cause {
    pub response: usize,
    pub index: Option<usize>,
}

/// A saved step, or the last of several.
#[derive(Serialize)]
struct Row<'a> {
    cycle: i64,
    position: f64,
    reason: &'a str,
    cause: Option<Cause>,
    /// For each response, the worst of the stretches that end at these steps.
    errors: Vec<Option<f64>>,
    /// For each response, the loosest that one of these stretches was held to.
    tolerances: Vec<Option<f64>>,
    /// The responses whose tolerance one of them does not keep.
    breached: Vec<usize>,
}

impl Cause {
    fn of(record: &Record, saved: &Saved) -> Option<Self> {
        let name = saved.response.as_ref()?;
        let response = record.responses.iter().position(|response| response.name == *name)?;
        let series = record.responses[response].series.len();
        let index = saved.index.map(|index| index as usize).filter(|&index| index < series);
        Some(Self { response, index })
    }
}

impl Mark {
    fn at(record: &Record, step: u64, cause: Option<Cause>) -> Self {
        let cycle = record.steps[step as usize].stamp.cycle;
        Self { cycle, position: record.position(step), cause, hidden: 0 }
    }
}

impl<'a> Timeline<'a> {
    pub fn of(record: &'a Record, saved: &[SavedRow<'a>]) -> Self {
        let responses = 0..record.responses.len();
        let saves_a_row = saved.len().div_ceil(MOST_ROWS.min(MOST_ERRORS / responses.len())).max(1);
        let row = |group: &[SavedRow<'a>]| {
            let last = group[group.len() - 1].saved;
            let of = |response| group.iter().filter_map(move |row| row.errors.get(response));
            let worst = |r: usize| of(r).filter_map(|error| error.rms).reduce(f64::max);
            let loosest = |r: usize| of(r).filter_map(|error| error.tolerance).reduce(f64::max);
            Row {
                cycle: last.cycle,
                position: record.position(last.step),
                reason: &last.reason,
                cause: Cause::of(record, last),
                errors: responses.clone().map(worst).collect(),
                tolerances: responses.clone().map(loosest).collect(),
                breached: responses.clone().filter(|&r| of(r).any(|error| error.breach)).collect(),
            }
        };
        let even = even_steps(saved.len() as u64, record.steps.len() as u64);
        Self {
            lanes: lanes(record),
            even: thinned(record, even.into_iter().map(|step| Mark::at(record, step, None))),
            saves_a_row,
            rows: saved.chunks(saves_a_row).map(row).collect(),
        }
    }

    /// All that a mark or a row leads to.
    pub fn causes(&self) -> Vec<Cause> {
        let marked = self.lanes.iter().flat_map(|lane| &lane.marks).map(|mark| mark.cause);
        marked.chain(self.rows.iter().map(|row| row.cause)).flatten().collect()
    }
}

/// In the order of their first saves.
fn lanes<'a>(record: &'a Record) -> Vec<Lane<'a>> {
    let mut lanes = BTreeMap::<_, Vec<&Saved>>::new();
    for saved in &record.ledger.saved {
        let response = saved.response.as_deref().filter(|_| record.responses.len() <= MOST_NAMED);
        lanes.entry((saved.reason.as_str(), response)).or_default().push(saved);
    }
    let mut lanes: Vec<_> = lanes.into_iter().collect();
    lanes.sort_by_key(|(_, saves)| saves[0].step);
    let mark = |saved: &Saved| Mark::at(record, saved.step, Cause::of(record, saved));
    let lane = |((reason, response), saves): (_, Vec<&'a Saved>)| Lane {
        reason,
        response,
        count: saves.len(),
        marks: thinned(record, saves.into_iter().map(mark)),
    };
    lanes.into_iter().map(lane).collect()
}

fn thinned(record: &Record, marks: impl Iterator<Item = Mark>) -> Vec<Mark> {
    let length = record.position(record.steps.len() as u64 - 1) - record.position(0);
    let mut drawn: Vec<Mark> = Vec::new();
    for mark in marks {
        match drawn.last_mut() {
            Some(last) if mark.position - last.position < RESOLUTION * length => last.hidden += 1,
            _ => drawn.push(mark),
        }
    }
    drawn
}
