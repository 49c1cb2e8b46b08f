//! Which steps a probe reads, and which of them belong together.

use super::Steps;
use crate::playback::Listing;
use crate::{ErrorKind, Result};
use keystep_core::mesh::TryGrow;

pub struct Row<'a> {
    pub step: u64,
    pub cycle: i64,
    pub time: f64,
    pub(super) is_in_history: bool,
    /// Its file.
    pub(super) key_step: Option<&'a str>,
}

/// Also returns the cycles of the missing steps that get no row.
pub(super) fn choose<'a>(
    listing: &Listing<'a>,
    wanted: &Steps,
) -> Result<(Vec<Row<'a>>, Vec<i64>)> {
    let mut key_steps = listing.key_steps.iter().peekable();
    let mut rows = Vec::new();
    let mut without_rows = Vec::new();
    for (nth, &step) in listing.steps.iter().enumerate().take(wanted.most_listed) {
        let row = Row {
            step,
            cycle: listing.cycles[nth],
            time: listing.times[nth],
            is_in_history: listing.are_in_history[nth],
            key_step: key_steps.next_if(|key| key.step == step).map(|key| key.file),
        };
        if !wanted.cycles.contains(&row.cycle) {
            continue;
        }
        if row.is_in_history || row.key_step.is_some() || wanted.has_rows_for_missing {
            rows.try_push(row)?;
        } else {
            without_rows.try_push(row.cycle)?;
        }
    }
    if !rows.is_empty() {
        return Ok((rows, without_rows));
    }
    let why = match listing.cycles.iter().min().zip(listing.cycles.iter().max()) {
        _ if !without_rows.is_empty() => "all of the chosen steps are missing".into(),
        Some((least, greatest)) => {
            format!("the run has stored no step with those cycles; it has {least} to {greatest}")
        }
        None => "the run has stored no step".into(),
    };
    Err(ErrorKind::Config.error(why))
}

/// The rows of each chunk of the history, which decode fastest together, and each other row alone.
pub(super) fn stretches<'r, 'a>(
    rows: &'r [Row<'a>],
    chunk_starts: &[u64],
) -> impl Iterator<Item = &'r [Row<'a>]> {
    let chunk_of = |row: &Row<'_>| chunk_starts.partition_point(|&start| start <= row.step);
    let is_key_step_alone = |row: &Row<'_>| !row.is_in_history && row.key_step.is_some();
    rows.chunk_by(move |one, next| chunk_of(one) == chunk_of(next) && !is_key_step_alone(next))
}
