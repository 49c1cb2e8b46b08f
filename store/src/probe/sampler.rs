//! Reads a probe's rows one after another: from the history if that can give them, and else from
//! their key steps.

use super::Row;
use super::from_history::HistorySampler;
use super::from_key_step::KeyStepSampler;
use super::question::Question;
use super::warning::Unread;
use crate::playback::Playback;
use crate::{Error, ErrorKind, Result};
use std::sync::atomic::Ordering::Relaxed;

pub(super) struct Sampler<'a> {
    question: &'a Question<'a>,
    playback: &'a Playback,
    history: Option<HistorySampler<'a>>,
}

/// Whether an error is one step's alone, so that the others can still be read.
pub(super) fn is_of_one_step(error: &Error) -> bool {
    use ErrorKind::*;
    !matches!(error.kind, Config | Memory | TimeOut | Internal)
}

impl<'a> Sampler<'a> {
    pub fn new(question: &'a Question<'a>, playback: &'a Playback) -> Self {
        let history = playback.history().map(|history| HistorySampler::new(question, history));
        Self { question, playback, history }
    }

    /// Those of the first step that has the field. It fails if none has.
    pub fn count_components(mut self, rows: &[Row<'_>]) -> Result<usize> {
        let mut first_error = None;
        for row in rows {
            let counted = self.ask_either(row, |source| match source {
                Source::History(history) => history.count_components(row.step),
                Source::KeyStep(key_step) => key_step.count_components(),
            });
            match counted {
                Err(error) if is_of_one_step(&error) => first_error.get_or_insert(error),
                other => return other,
            };
        }
        let error = first_error.expect("a probe has rows");
        Err(error.reworded(|why| format!("no step can give {:?}: {why}", self.question.field)))
    }

    pub fn sample_all(mut self, rows: &[Row<'_>], values: &mut [f64]) -> Result<Unread> {
        let mut unread = Unread::default();
        let width = values.len() / rows.len();
        for (row, values) in rows.iter().zip(values.chunks_mut(width)) {
            let sampled = self.ask_either(row, |source| match source {
                Source::History(history) => history.sample(row.step, values),
                Source::KeyStep(key_step) => key_step.sample(values),
            });
            match sampled {
                Err(error) if is_of_one_step(&error) => unread.add(row.cycle, error),
                other => other?,
            }
            self.question.progress.rows_done.fetch_add(1, Relaxed);
        }
        Ok(unread)
    }

    fn ask_either<T>(
        &mut self,
        row: &Row<'_>,
        mut ask: impl FnMut(Source<'_, 'a>) -> Result<T>,
    ) -> Result<T> {
        self.question.progress.check()?;
        let at_step = |error: Error| {
            let (step, cycle) = (row.step, row.cycle);
            error.reworded(|why| format!("step {step} (cycle {cycle}): {why}"))
        };
        if let Some(history) = &mut self.history
            && (row.is_in_history || row.key_step.is_none())
        {
            match ask(Source::History(history)) {
                Err(error) if error.kind == ErrorKind::Config => return Err(at_step(error)),
                Err(error) if is_of_one_step(&error) && row.key_step.is_some() => {}
                answer => return answer,
            }
        }
        let file = row.key_step.expect("a run without a history lists only key steps");
        let key_step = KeyStepSampler::open(self.question, self.playback.root(), file);
        key_step.and_then(|key_step| ask(Source::KeyStep(key_step))).map_err(at_step)
    }
}

enum Source<'s, 'a> {
    History(&'s mut HistorySampler<'a>),
    KeyStep(KeyStepSampler<'a>),
}
