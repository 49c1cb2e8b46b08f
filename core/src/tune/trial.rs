//! Replays a run under several settings at once.

use super::recording::Samples;
use super::{Recording, even_steps};
use crate::fit::Partition;
use crate::save::{Events, Limits, Loss, Pace, Past, Selector, Settings, When, rules};
use rayon::prelude::*;

/// Steps are read once for all trials, this much at a time.
const CHUNK_BYTES: usize = 4 << 20;
/// Trials whose state would take more than this wait for another pass.
const STATE_BYTES: usize = 1 << 30;

/// One setting to replay.
#[derive(Clone, Debug)]
pub struct Trial {
    settings: Settings,
    /// Saved in place of the rule's choice.
    fixed_steps: Option<Vec<u64>>,
    keeps_partitions: bool,
}

/// What a live run would have left.
#[derive(Clone, Debug, Default)]
pub struct Prediction {
    /// In order.
    pub saved: Vec<u64>,
    /// Saves that `max_steps` refused.
    pub over_the_cap: u64,
    /// An automatic delta2 has flooded, and is steered.
    pub floods: bool,
    /// Stretches whose values are not within a tolerance. No setting helps where there are none.
    pub breaches: u64,
    pub responses: Vec<ResponsePrediction>,
    /// Empty unless the trial keeps them.
    pub partitions: Vec<Partition>,
}

#[derive(Clone, Copy, Debug, Default)]
pub struct ResponsePrediction {
    pub partitions: u64,
    pub rss: f64,
    /// Of interpolating between saved steps, over all stretches.
    pub loss: Loss,
    pub worst_rms: f64,
}

impl Prediction {
    pub fn partition_count(&self) -> u64 {
        self.responses.iter().map(|response| response.partitions).sum()
    }

    pub fn rss(&self) -> f64 {
        self.responses.iter().map(|response| response.rss).sum()
    }

    /// The sum of each response's RSS over its squared range, which has no units.
    pub fn relative_rss(&self, ranges: &[f64]) -> f64 {
        self.responses.iter().zip(ranges).map(|(own, range)| own.rss / range / range).sum()
    }

    /// A setting that only the cap holds to the budget spends it all at the start of the run.
    pub fn is_within(&self, budget: u64) -> bool {
        self.saved.len() as u64 <= budget && self.over_the_cap == 0 && self.breaches == 0
    }
}

impl Trial {
    pub fn new(settings: Settings) -> Self {
        Self { settings, fixed_steps: None, keeps_partitions: false }
    }

    /// Saves `count` evenly spaced steps out of `steps`.
    pub fn even(like: &Settings, count: u64, steps: u64) -> Self {
        let mut settings = Settings {
            rule: rules::any::RULE,
            when: When::Breakpoint,
            limits: Limits::default(),
            pace: Pace::Free,
            ..like.clone()
        };
        settings.responses.iter_mut().for_each(|response| response.tolerance = None);
        Self { fixed_steps: Some(even_steps(count, steps)), ..Self::new(settings) }
    }

    pub fn keeping_partitions(self) -> Self {
        Self { keeps_partitions: true, ..self }
    }
}

/// Replays all trials side by side, on all cores. The predictions are in their order.
pub fn replay<R: Recording>(recording: &R, trials: &[Trial]) -> Result<Vec<Prediction>, R::Error> {
    let each = trials.iter().map(|trial| trial.settings.selector_bytes()).max().unwrap_or(1);
    let mut predictions = Vec::new();
    for batch in trials.chunks((STATE_BYTES / each).max(1)) {
        let mut replays: Vec<_> = batch.iter().map(Replay::new).collect();
        let mut chunk = Samples::default();
        let mut flush = |chunk: &mut Samples| {
            replays.par_iter_mut().for_each(|replay| replay.feed(chunk));
            chunk.clear();
        };
        recording.play(&mut |sample| {
            chunk.push(sample);
            if chunk.bytes() >= CHUNK_BYTES {
                flush(&mut chunk);
            }
        })?;
        flush(&mut chunk);
        predictions.extend(replays.into_iter().map(Replay::finish));
    }
    Ok(predictions)
}

struct Replay<'t> {
    selector: Selector,
    events: Events,
    totals: Totals<'t>,
}

impl<'t> Replay<'t> {
    fn new(trial: &'t Trial) -> Self {
        let responses = &trial.settings.responses;
        let prediction = Prediction {
            saved: trial.fixed_steps.clone().unwrap_or_default(),
            responses: vec![ResponsePrediction::default(); responses.len()],
            ..Prediction::default()
        };
        let ends = responses.iter().scan(0, |end, response| {
            *end += response.series;
            Some(*end)
        });
        let totals = Totals { trial, series_ends: ends.collect(), prediction };
        Self { selector: Selector::new(&trial.settings), events: Events::default(), totals }
    }

    fn feed(&mut self, chunk: &Samples) {
        for sample in chunk.iter() {
            match &self.totals.trial.fixed_steps {
                Some(steps) => {
                    let was_saved = steps.binary_search(&self.selector.steps_seen()).is_ok();
                    self.selector.replay(
                        sample,
                        Past { was_saved, looseness: None },
                        &mut self.events,
                    );
                }
                None => self.selector.observe(sample, &mut self.events),
            }
            self.totals.take(&mut self.events);
        }
    }

    fn finish(self) -> Prediction {
        let Self { selector, mut events, mut totals } = self;
        selector.finish(&mut events);
        totals.take(&mut events);
        totals.prediction.saved.sort_unstable();
        totals.prediction
    }
}

struct Totals<'t> {
    trial: &'t Trial,
    /// Of each response.
    series_ends: Vec<usize>,
    prediction: Prediction,
}

impl Totals<'_> {
    fn take(&mut self, events: &mut Events) {
        let Self { trial, series_ends, prediction } = self;
        prediction.saved.extend(events.saves.iter().map(|save| save.step));
        prediction.over_the_cap += events.over_the_cap;
        prediction.floods |= events.floods;
        for partition in &events.partitions {
            let response = series_ends.partition_point(|&end| end <= partition.series);
            prediction.responses[response].partitions += 1;
            prediction.responses[response].rss += partition.line.rss;
        }
        if trial.keeps_partitions {
            prediction.partitions.extend(&events.partitions);
        }
        for stretch in &events.stretches {
            let mut is_breach = false;
            let responses = prediction.responses.iter_mut().zip(&trial.settings.responses);
            for (index, ((total, given), loss)) in responses.zip(&stretch.losses).enumerate() {
                total.loss.sum_of_squares += loss.sum_of_squares;
                total.loss.values += loss.values;
                total.loss.unbridged += loss.unbridged;
                total.loss.blind_steps += loss.blind_steps;
                total.worst_rms = total.worst_rms.max(loss.rms().unwrap_or(0.0));
                let tolerance = stretch.tolerances.get(index).copied().or(given.tolerance);
                is_breach |= tolerance.is_some_and(|bound| loss.exceeds(bound));
            }
            if is_breach {
                prediction.breaches += 1;
            }
        }
        events.clear();
    }
}
