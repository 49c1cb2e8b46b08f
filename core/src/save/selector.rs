//! Follows all series, and chooses the steps to save.

use super::limits::Allowance;
use super::rules::{Findings, Trigger};
use super::sensitivity::Sensitivity;
use super::steering::{Progress, Steering};
use super::stretch::OpenStretch;
use super::{Cause, Limits, Looseness, Pace, Reason, Rule, Save, Settings, Stretch};
use crate::fit::{Detector, Noise, Partition, Partitioner, Pooled, Resolution, Window};
use std::collections::BTreeMap;
use std::ops::Range;

/// One step's values of all series.
#[derive(Clone, Copy, Debug, Default)]
pub struct Sample<'a> {
    /// Along the axis; beyond the previous step's.
    pub position: f64,
    pub values: &'a [f64],
    /// Of each response. One that is not listed counts as exact.
    pub resolutions: &'a [Resolution],
    /// Replaces the newest step.
    pub retry: bool,
    /// A counted cell held NaN or infinity.
    pub non_finite: bool,
    /// The caller knows this to be the last step.
    pub last: bool,
    /// From this step to the run's end, in any one unit. Only a budget of steps needs it.
    pub left: f64,
}

/// What an earlier launch made of a step.
#[derive(Clone, Copy, Debug, Default)]
pub struct Past {
    pub was_saved: bool,
    pub looseness: Option<Looseness>,
}

/// What a [`Selector`] has found. It only appends; the caller clears.
#[derive(Debug, Default)]
pub struct Events {
    pub saves: Vec<Save>,
    /// Steps, saved before, that now also stand in for a chosen step that was no longer held.
    pub stand_ins: Vec<u64>,
    pub partitions: Vec<Partition>,
    pub stretches: Vec<Stretch>,
    /// Saves that `max_steps` refused.
    pub over_the_cap: u64,
    /// The run has turned out to flood, and is steered from here on.
    pub floods: bool,
}

impl Events {
    pub fn clear(&mut self) {
        self.saves.clear();
        self.stand_ins.clear();
        self.partitions.clear();
        self.stretches.clear();
        self.over_the_cap = 0;
        self.floods = false;
    }
}

/// One response.
struct Followed {
    series: Range<usize>,
    sensitivity: Sensitivity,
    partitioner: Box<dyn Partitioner>,
    trigger: Box<dyn Trigger>,
    stretch: OpenStretch,
}

/// A rule names a step `lag` steps back, so a cursor trails the newest step by that much. Behind
/// it each step is saved or skipped for good, in order. Forced saves do not wait for it.
///
/// ```
/// use keystep_core::fit::Delta2;
/// use keystep_core::save::{Events, ResponseSettings, Sample, Selector, Settings, When, rules};
///
/// let response = ResponseSettings { series: 1, alpha: 1e-3, delta2: Delta2::Auto, tolerance: None };
/// let mut selector = Selector::new(&Settings {
///     buffer: 5,
///     rule: rules::any::RULE,
///     when: When::Breakpoint,
///     limits: Default::default(),
///     pace: Default::default(),
///     forgets: true,
///     responses: vec![response],
/// });
/// let mut events = Events::default();
/// for step in 0..60 {
///     let values = &[if step < 30 { 0.0 } else { 1.0 }];
///     selector.observe(Sample { position: f64::from(step), values, ..Sample::default() }, &mut events);
/// }
/// assert!(events.saves.iter().any(|save| (25..30).contains(&save.step)));
/// ```
pub struct Selector {
    rule: Rule,
    limits: Limits,
    allowance: Allowance,
    steering: Steering,
    /// What the newest step shows the steering, as do each response's `units`.
    progress: Progress,
    units: Vec<f64>,
    responses: Vec<Followed>,
    window: Window,
    steps_seen: u64,
    lag: u64,
    stops_holding: bool,
    /// A retry can name the step that its first try would push out, so one more is held from
    /// the first retry on.
    has_seen_retry: bool,
    held_from: u64,
    cursor: u64,
    last_saved: Option<u64>,
    /// Saved steps that the cursor has yet to pass. If a retry has replaced one, the values that
    /// were saved are kept here.
    saved_ahead: BTreeMap<u64, Option<Window>>,
    resuming: Option<Resuming>,
}

struct Resuming {
    /// The rule chose a step after the last one that the earlier run saved.
    missed_a_save: bool,
}

impl Selector {
    pub fn new(settings: &Settings) -> Self {
        let mut total = 0;
        let responses = settings.responses.iter().map(|response| {
            let series = response.series;
            let buffer = settings.buffer;
            total += series;
            Followed {
                series: total - series..total,
                sensitivity: Sensitivity::new(response, settings),
                partitioner: match settings.rule.pools_series {
                    true => Box::new(Pooled::new(series, buffer)),
                    false => Box::new(Detector::new(series, buffer)),
                },
                trigger: settings.rule.trigger(response),
                stretch: OpenStretch::new(series),
            }
        });
        Self {
            rule: settings.rule,
            limits: settings.limits,
            allowance: Allowance::new(&settings.limits, settings.pace),
            steering: Steering::new(settings),
            progress: Progress::default(),
            units: Vec::new(),
            responses: responses.collect(),
            window: Window::new(total, (settings.buffer + 1).max(Noise::WINDOW_STEPS)),
            steps_seen: 0,
            lag: settings.lag(),
            stops_holding: false,
            has_seen_retry: false,
            held_from: 0,
            cursor: 0,
            last_saved: None,
            saved_ahead: BTreeMap::new(),
            resuming: None,
        }
    }

    pub fn steps_seen(&self) -> u64 {
        self.steps_seen
    }

    /// The oldest step that a later call may still choose. The caller holds it and all after it.
    pub fn held_from(&self) -> u64 {
        self.held_from
    }

    /// What the newest step was judged with. Nothing if it was not steered.
    pub fn looseness(&self) -> Option<Looseness> {
        self.steering.looseness()
    }

    /// After a replay that lacked some values: the steering feels its way as at a run's start.
    pub fn steer_anew(&mut self) {
        self.steering.forget_demand(self.responses.len());
    }

    /// After the next step, nothing is held and the step at hand is saved instead.
    pub fn stop_holding(&mut self) {
        self.stops_holding = true;
    }

    /// For a run that changes its axis when it has seen one step: gives that step's new position.
    pub fn move_first_step(&mut self, position: f64) {
        debug_assert_eq!(self.steps_seen, 1);
        self.window.move_newest(position);
        self.saved_ahead.values_mut().flatten().for_each(|kept| kept.move_newest(position));
    }

    /// Feeds a step of the run that this one resumes, with what that run made of it.
    pub fn replay(&mut self, sample: Sample<'_>, past: Past, events: &mut Events) {
        let Past { was_saved, looseness } = past;
        self.resuming.get_or_insert(Resuming { missed_a_save: false });
        let step = self.admit(sample, events);
        self.steering.replay(looseness);
        if sample.non_finite && was_saved {
            self.allowance.claim(Reason::NonFinite);
        }
        if was_saved {
            self.saved_ahead.insert(step, None);
            self.allowance.count_earlier_save();
        }
        let fired = self.test(sample.resolutions).is_some();
        let missed = fired && self.candidate().is_some_and(|step| self.gap_allows(step));
        let saved_since = !self.saved_ahead.is_empty();
        if let Some(resuming) = &mut self.resuming {
            resuming.missed_a_save = (resuming.missed_a_save || missed) && !saved_since;
        }
        self.held_from = step + 1;
    }

    pub fn observe(&mut self, sample: Sample<'_>, events: &mut Events) {
        let step = self.admit(sample, events);
        events.floods |= self.steering.settle(self.allowance.spare());
        let cause = self.test(sample.resolutions);
        match self.resuming.take() {
            Some(Resuming { missed_a_save: true }) => self.force(step, Reason::StandIn, events),
            Some(_) => self.force(step, Reason::Restart, events),
            None if step == 0 => self.force(step, Reason::First, events),
            None => {}
        }
        if sample.non_finite {
            self.force(step, Reason::NonFinite, events);
        }
        if sample.last {
            self.force(step, Reason::Last, events);
        }
        if let Some(candidate) = self.candidate() {
            self.consider(candidate, cause, events);
        }
        if self.stops_holding && self.lag > 0 {
            self.catch_up(step, events);
            self.lag = 0;
            self.consider(step, None, events);
        }
        let held = if self.lag > 0 && self.has_seen_retry { self.lag + 1 } else { self.lag };
        self.held_from = self.held_from.max((step + 1).saturating_sub(held));
    }

    /// Ends the run. Returns whether its last step is saved.
    pub fn finish(mut self, events: &mut Events) -> bool {
        let Some(last) = self.steps_seen.checked_sub(1) else { return false };
        self.commit(events);
        for Followed { series, partitioner, .. } in &mut self.responses {
            partitioner.finish(self.window.of(series), &mut events.partitions);
        }
        if last >= self.held_from {
            self.force(last, Reason::Last, events);
        }
        self.catch_up(last + 1, events);
        self.last_saved == Some(last)
    }

    /// Makes the sample the newest step, and returns that step's number.
    fn admit(&mut self, sample: Sample<'_>, events: &mut Events) -> u64 {
        let step = if sample.retry { self.window.newest() } else { self.steps_seen };
        if sample.retry {
            self.has_seen_retry = true;
            self.held_from = self.held_from.min(step);
            self.keep_saved_values(step);
        } else if step > 0 {
            self.commit(events);
        }
        self.window.put(step, sample.position, sample.values);
        self.steps_seen = step + 1;
        self.progress.left = sample.left;
        step
    }

    fn keep_saved_values(&mut self, step: u64) {
        if let Some(kept @ None) = self.saved_ahead.get_mut(&step) {
            let all = 0..self.responses.last().map_or(0, |response| response.series.end);
            let (position, values) = self.window.of(&all).row(step);
            kept.insert(Window::new(all.len(), 1)).put(step, position, values);
        }
    }

    /// The newest step will not be retried.
    fn commit(&mut self, events: &mut Events) {
        self.progress.speed = 0.0;
        self.units.clear();
        for Followed { series, sensitivity, partitioner, trigger, .. } in &mut self.responses {
            let window = self.window.of(series);
            partitioner.commit(window, &mut events.partitions);
            if let Some(f_test) = sensitivity.commit(window) {
                partitioner.end_misfits(window, &f_test, &mut events.partitions);
            }
            trigger.commit();
            self.units.push(sensitivity.unit());
            self.progress.speed = self.progress.speed.max(sensitivity.speed());
        }
        self.progress.spare = self.allowance.spare();
        self.progress.is_saved =
            self.candidate().is_some_and(|step| self.saved_ahead.contains_key(&step));
        self.steering.advance(self.progress, &self.units);
        if self.candidate().is_some() {
            self.pass(events);
        }
    }

    /// The step that the newest one decides about.
    fn candidate(&self) -> Option<u64> {
        (self.cursor + self.lag == self.window.newest()).then_some(self.cursor)
    }

    fn test(&mut self, resolutions: &[Resolution]) -> Option<Cause> {
        let newest = self.window.newest();
        // Under the error rule, a saved step at the cursor ends the stretch that is being judged.
        let is_moot = self.rule.keeps_tolerance && self.saved_ahead.contains_key(&self.cursor);
        let names_series = self.rule.names_series();
        let mut cause = None;
        self.progress.auto_cause = None;
        for (index, response) in self.responses.iter_mut().enumerate() {
            let window = self.window.of(&response.series);
            let resolution = resolutions.get(index).copied().unwrap_or_default();
            let f_test =
                response.sensitivity.measure(window, resolution, self.steering.looseness());
            let findings = Findings {
                broken: response.partitioner.test(window, &f_test),
                tolerance: response.sensitivity.tolerance_at(newest),
                stretch: &response.stretch,
                undecided: (self.cursor < newest).then(|| window.row(newest - 1)),
                newest: window.row(newest),
            };
            if !is_moot && response.trigger.fires(&findings) {
                let series = findings.broken.first().copied().filter(|_| names_series);
                cause.get_or_insert(Cause { response: index, series });
                if response.sensitivity.is_auto() {
                    self.progress.auto_cause.get_or_insert(index);
                }
            }
        }
        self.progress.cause = cause.map(|cause| cause.response);
        cause
    }

    fn gap_to(&self, step: u64) -> u64 {
        self.last_saved.map_or(u64::MAX, |saved| step - saved)
    }

    fn gap_allows(&self, step: u64) -> bool {
        self.limits.min_gap.is_none_or(|least| self.gap_to(step) >= least)
    }

    /// Saves the step at the cursor if the rule or `max_gap` calls for it.
    fn consider(&mut self, step: u64, cause: Option<Cause>, events: &mut Events) {
        let cause = cause.filter(|_| self.gap_allows(step));
        let is_due = self.limits.max_gap.is_some_and(|most| self.gap_to(step) >= most);
        if self.saved_ahead.contains_key(&step) || (cause.is_none() && !is_due) {
            return;
        }
        let reason = match cause {
            None => Reason::MaxGap,
            Some(_) if self.lag == 0 && !self.rule.keeps_tolerance => Reason::Detection,
            Some(_) => Reason::Rule(self.rule.reason),
        };
        if step >= self.held_from {
            self.save(Save { step, reason, cause }, events);
        } else if !self.saved_ahead.contains_key(&self.held_from) {
            self.save(Save { step: self.held_from, reason: Reason::StandIn, cause }, events);
        } else {
            events.stand_ins.push(self.held_from);
        }
    }

    fn force(&mut self, step: u64, reason: Reason, events: &mut Events) {
        if self.allowance.claim(reason)
            && !self.saved_ahead.contains_key(&step)
            && step >= self.cursor
        {
            self.save(Save { step, reason, cause: None }, events);
        }
    }

    fn save(&mut self, save: Save, events: &mut Events) {
        if self.allowance.spend(save.reason) {
            self.saved_ahead.insert(save.step, None);
            events.saves.push(save);
        } else if !matches!(self.steering.pace(), Pace::Steps(_)) {
            events.over_the_cap += 1;
        }
    }

    /// Brings the cursor to `end`, though no later step has had its say.
    fn catch_up(&mut self, end: u64, events: &mut Events) {
        while self.cursor < end {
            self.consider(self.cursor, None, events);
            self.pass(events);
        }
    }

    /// Moves the cursor over one step, which either ends the open stretch or joins it.
    fn pass(&mut self, events: &mut Events) {
        let step = self.cursor;
        self.cursor += 1;
        let Some(kept) = self.saved_ahead.remove(&step) else {
            for Followed { series, stretch, .. } in &mut self.responses {
                stretch.skip(self.window.of(series).row(step));
            }
            return;
        };
        let window = kept.as_ref().unwrap_or(&self.window);
        let (mut losses, mut tolerances) = (Vec::new(), Vec::new());
        for response in &mut self.responses {
            let row = window.of(&response.series).row(step);
            let loss = response.stretch.loss(None, row);
            tolerances.extend(response.sensitivity.steered_tolerance(step, &loss));
            losses.push(loss);
            response.stretch.restart(row);
            response.trigger.saved();
        }
        if let Some(from_step) = self.last_saved.replace(step) {
            events.stretches.push(Stretch { from_step, to_step: step, losses, tolerances });
        }
    }
}
