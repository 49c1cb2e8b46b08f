//! Probes and tracks for Python. While one thread waits for the answer, another may watch and end it.

use super::answer::Answer;
use crate::panics::locked;
use crate::playback::Playback;
use crate::probe::{Points, Probe, Progress, Series, Steps, Track};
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
    target: Target,
    cycles: [i64; 2],
    most_listed: usize,
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Target {
    Points {
        axes: usize,
        follow_mesh: bool,
    },
    /// Each id has 16 bytes, the lowest first.
    Particles {
        species: Option<String>,
    },
}

impl ProbeQuestion {
    /// Also returns the number of its points or particles.
    fn run<'p>(
        &self,
        playback: &'p Playback,
        buffer: &mut [u8],
        progress: &Progress,
    ) -> Result<(Series<'p>, usize)> {
        let Self { ref field, cycles: [first, last], most_listed, .. } = *self;
        let steps = Steps { cycles: first..=last, most_listed, has_rows_for_missing: false };
        match self.target {
            Target::Points { axes, follow_mesh } => {
                let points = Points { coordinates: super::numbers(buffer)?, axes, follow_mesh };
                Ok((Probe { field, points, steps }.run(playback, progress)?, points.count()))
            }
            Target::Particles { ref species } => {
                let ids =
                    &try_collect(buffer.as_chunks().0.iter().copied().map(i128::from_le_bytes))?;
                let track = Track { field, species: species.as_deref(), ids, steps };
                Ok((track.run(playback, progress)?, ids.len()))
            }
        }
    }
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
        buffer: &mut [u8],
    ) -> Result<Answer> {
        let ticket = question.ticket;
        let progress = Arc::new(Progress::default());
        locked(&self.0).insert(ticket, Arc::clone(&progress));
        let series = question.run(playback, buffer, &progress);
        locked(&self.0).remove(&ticket);
        let (Series { rows, components, values, warning }, targets) = match series {
            Err(error) if error.kind == ErrorKind::Config => {
                return Ok(Answer::value(&json!({"mistake": error.message})));
            }
            other => other?,
        };
        let mut shape = vec![rows.len(), targets];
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
