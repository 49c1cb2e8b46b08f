//! What Python can ask of a run, and the answers.

use crate::container::Share;
use crate::panics::guard;
use crate::playback::{Playback, StepInMemory};
use crate::{ErrorKind, Result};
use rayon::ThreadPoolBuilder;
use serde::{Deserialize, Serialize};
use std::path::PathBuf;

/// They are started for each answer.
const MOST_THREADS: usize = 16;

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "snake_case")]
pub enum Question {
    Open {
        with_history: bool,
    },
    HistoryFields {
        step: u64,
    },
    HistoryBound {
        step: u64,
        field: String,
    },
    HistoryStep {
        step: u64,
        fields: Option<Vec<String>>,
        share: Share,
        may_be_amr: bool,
        states_bounds: bool,
    },
    KeyStep {
        step: u64,
        fields: Option<Vec<String>>,
    },
}

/// The JSON has either `value` or `error`.
#[derive(Default)]
pub struct Answer {
    pub json: Vec<u8>,
    pub bytes: Vec<u8>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Outcome<'a, T> {
    Value(&'a T),
    Error(&'a str),
}

impl Answer {
    pub fn failure(message: &str) -> Self {
        Self::of(&Outcome::<()>::Error(message))
    }

    fn value(value: &impl Serialize) -> Self {
        Self::of(&Outcome::Value(value))
    }

    fn step(step: StepInMemory) -> Self {
        Self { json: Self::value(&step).json, bytes: step.bytes }
    }

    fn of<T: Serialize>(outcome: &Outcome<'_, T>) -> Self {
        Self { json: serde_json::to_vec(outcome).expect("keys are text"), bytes: Vec::new() }
    }
}

pub struct Reader {
    directory: PathBuf,
    playback: Option<Playback>,
}

impl Reader {
    pub fn new(directory: PathBuf) -> Self {
        Self { directory, playback: None }
    }

    /// No thread outlives an answer: in a process that Python has forked, work that is given to a
    /// thread of the parent's would never be done.
    pub fn answer(&mut self, question: Question) -> Answer {
        let answer = guard(|| {
            let cores = std::thread::available_parallelism().map_or(1, usize::from);
            ThreadPoolBuilder::new()
                .num_threads(cores.min(MOST_THREADS))
                .build_scoped(|thread| thread.run(), |pool| pool.install(|| self.work(question)))
                .map_err(|cause| {
                    ErrorKind::Memory.error(format!("cannot start threads: {cause}"))
                })?
        });
        answer.unwrap_or_else(|error| Answer::failure(&error.message))
    }

    fn work(&mut self, question: Question) -> Result<Answer> {
        if let Question::Open { with_history } = question {
            self.playback = Some(Playback::open(&self.directory, with_history)?);
        }
        let playback = self
            .playback
            .as_mut()
            .ok_or_else(|| ErrorKind::Internal.error("the run is not open"))?;
        Ok(match question {
            Question::Open { .. } => {
                let listing = playback.listing();
                Answer { bytes: listing.column_bytes(), ..Answer::value(&listing) }
            }
            Question::HistoryFields { step } => Answer::value(&playback.history_fields(step)?),
            Question::HistoryBound { step, field } => {
                Answer::value(&playback.history_bound(step, &field)?)
            }
            Question::HistoryStep { step, fields, share, may_be_amr, states_bounds } => {
                let fields = fields.as_deref();
                Answer::step(playback.history_step(
                    step,
                    fields,
                    share,
                    may_be_amr,
                    states_bounds,
                )?)
            }
            Question::KeyStep { step, fields } => {
                Answer::step(playback.key_step(step, fields.as_deref())?)
            }
        })
    }
}
