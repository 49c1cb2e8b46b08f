//! What Python can ask of a run, and the work on it.

use super::answer::Answer;
use super::cube::{self, CubeQuestion, CubeState};
use super::lent_step::{Decoded, LentStep};
use super::particles;
use super::pool::Pool;
use super::probe::{ProbeQuestion, Probes};
use super::workers::Workers;
use crate::container::{History, Playhead, Selection, Share};
use crate::corners::Corners;
use crate::key_step::KeyStepMesh;
use crate::panics::guard;
use crate::particles::Choice;
use crate::playback::Playback;
use crate::{ErrorKind, Result};
use serde::Deserialize;
use std::path::PathBuf;
use std::sync::OnceLock;

#[derive(Deserialize)]
#[serde(tag = "ask", rename_all = "snake_case")]
pub enum Question {
    /// It comes first, and once. The table has the listing's columns.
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
    /// The tables are its description.
    Step(StepQuestion),
    Cube(CubeQuestion),
    Particles {
        source: Source,
        choice: Choice,
    },
    /// The buffer has the points' coordinates, or the particles' ids.
    Probe(ProbeQuestion),
    WatchProbe {
        ticket: u64,
        stop: bool,
    },
}

#[derive(Deserialize)]
#[serde(untagged)]
pub enum Source {
    History(u64),
    /// Its file. The run need not be open for it.
    KeyStep(String),
}

#[derive(Deserialize)]
pub struct StepQuestion {
    source: Source,
    fields: Option<Vec<String>>,
    region: Option<Corners>,
    greatest_level: Option<u32>,
    /// Nothing for an outline: the place of each piece, and no arrays.
    share: Option<Share>,
    may_be_amr: bool,
    states_bounds: bool,
}

pub struct Reader {
    directory: PathBuf,
    playback: OnceLock<Playback>,
    playheads: Pool<Playhead>,
    cube: CubeState,
    probes: Probes,
    workers: Workers,
}

impl Reader {
    pub fn new(directory: PathBuf) -> Self {
        Self {
            directory,
            playback: OnceLock::new(),
            playheads: Pool::default(),
            cube: CubeState::default(),
            probes: Probes::default(),
            workers: Workers::new(),
        }
    }

    pub fn answer(&self, question: Question, buffers: &mut [&mut [u8]]) -> Result<Answer> {
        self.workers.run(|| guard(|| self.work(question, buffers)))
    }

    fn work(&self, question: Question, buffers: &mut [&mut [u8]]) -> Result<Answer> {
        Ok(match (question, buffers) {
            (Question::Open { with_history }, []) => {
                let opened = Playback::open(&self.directory, with_history)?;
                let listing = self.playback.get_or_init(|| opened).listing();
                Answer { tables: vec![listing.column_bytes()], ..Answer::value(&listing) }
            }
            (Question::HistoryFields { step }, []) => Answer::value(
                &self.with_history(step, |history, playhead| history.fields_at(playhead, step))?,
            ),
            (Question::HistoryBound { step, field }, []) => {
                Answer::value(&self.with_history(step, |history, playhead| {
                    history.bound_at(playhead, step, &field)
                })?)
            }
            (Question::Step(question), []) => self.lend(question)?,
            (Question::Cube(question), buffers) => {
                cube::answer(self.playback()?, &self.cube, question, buffers)?
            }
            (Question::Particles { source, choice }, []) => particles::answer(match source {
                Source::History(step) => self.with_history(step, |history, playhead| {
                    choice.in_history(history, playhead, step)
                }),
                Source::KeyStep(file) => choice.in_key_step(self.playback()?, &file),
            })?,
            (Question::Probe(question), [buffer]) => {
                self.probes.answer(self.playback()?, &question, buffer)?
            }
            (Question::WatchProbe { ticket, stop }, []) => {
                Answer::value(&self.probes.watch(ticket, stop))
            }
            _ => return Err(ErrorKind::Internal.error("a question has the wrong buffers")),
        })
    }

    fn playback(&self) -> Result<&Playback> {
        self.playback.get().ok_or_else(|| ErrorKind::Internal.error("the run is not open"))
    }

    fn with_history<T>(
        &self,
        step: u64,
        work: impl FnOnce(&History, &mut Playhead) -> Result<T>,
    ) -> Result<T> {
        let history = self.playback()?.history();
        let history = history.ok_or_else(|| ErrorKind::NotFound.error("the run has no history"))?;
        self.playheads.lend([step; 2], |playhead| work(history, playhead))
    }

    fn lend(&self, question: StepQuestion) -> Result<Answer> {
        let StepQuestion { fields, greatest_level, share, .. } = question;
        let share = share.unwrap_or(Share::NONE);
        let mut selection = Selection { fields, greatest_level, share, ..Selection::default() };
        let decoded = match question.source {
            Source::History(step) => self.with_history(step, |history, playhead| {
                selection.region = Corners::in_space(question.region.as_ref(), || {
                    history.mesh_bounds(playhead, step)
                })?;
                let mut stored = history.read(playhead, step, &selection)?;
                if question.states_bounds {
                    history.state_bounds(step, &mut stored)?;
                }
                Ok(Decoded::History(stored, history.config.clone().into()))
            })?,
            Source::KeyStep(file) => {
                let root = &self.directory;
                selection.region = Corners::in_space(question.region.as_ref(), || {
                    KeyStepMesh::bounds(root, &file).map(Some)
                })?;
                Decoded::KeyStep(KeyStepMesh::read_as_saved(root, &file, &selection)?)
            }
        };
        let lent = LentStep::new(decoded, selection.region.as_ref())?;
        let tables = lent.describe(question.may_be_amr)?.into_tables();
        Ok(Answer { tables, step: Some(lent), ..Answer::value(&()) })
    }
}
