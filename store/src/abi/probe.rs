//! Probes for Python. While one thread waits for a probe's answer, another may watch and end it.

use super::answer::Answer;
use crate::panics::locked;
use crate::playback::Playback;
use crate::probe::{Points, Probe, Progress, Series};
use crate::{ErrorKind, Result};
use keystep_core::mesh::try_collect;
use serde::Deserialize;
use serde_json::json;
use std::collections::HashMap;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex};

#[derive(Deserialize)]
pub struct ProbeQuestion {
    /// The caller's number for this probe.
    ticket: u64,
    field: String,
    axes: usize,
    cycles: [i64; 2],
    follow_mesh: bool,
    most_listed: usize,
}

/// Those that are under way, by their tickets.
#[derive(Default)]
pub struct Probes(Mutex<HashMap<u64, Arc<Progress>>>);

impl Probes {
    /// The answer's one table has the values. A question that is wrong gets a `mistake`.
    pub fn answer(
        &self,
        playback: &Playback,
        question: &ProbeQuestion,
        coordinates: &[f64],
    ) -> Result<Answer> {
        let ProbeQuestion {
            ticket,
            ref field,
            axes,
            cycles: [first, last],
            follow_mesh,
            most_listed,
        } = *question;
        let points = Points { coordinates, axes, follow_mesh };
        let probe =
            Probe { field, points, cycles: first..=last, most_listed, has_rows_for_missing: false };
        let progress = Arc::new(Progress::default());
        locked(&self.0).insert(ticket, Arc::clone(&progress));
        let series = probe.run(playback, &progress);
        locked(&self.0).remove(&ticket);
        let Series { rows, components, values, warning } = match series {
            Err(error) if error.kind == ErrorKind::Config => {
                return Ok(Answer::value(&json!({"mistake": error.message})));
            }
            other => other?,
        };
        let mut shape = vec![rows.len(), points.count()];
        shape.extend((components > 1).then_some(components));
        let tables = vec![try_collect(bytemuck::cast_slice(&values).iter().copied())?];
        Ok(Answer { tables, ..Answer::value(&json!({"shape": shape, "warning": warning})) })
    }

    /// The rows that are done, and all rows. A probe that has not begun, or has ended, has none.
    pub fn watch(&self, ticket: u64, stop: bool) -> [usize; 2] {
        let Some(progress) = locked(&self.0).get(&ticket).cloned() else { return [0; 2] };
        progress.must_stop.fetch_or(stop, Relaxed);
        [progress.rows_done.load(Relaxed), progress.rows.load(Relaxed)]
    }
}
