//! Turns each step's sums into values, follows them, and chooses the steps to save.

use super::countdown::Countdown;
use super::intake::Accepted;
use super::missing_fields::MissingFields;
use super::response_faults::ResponseAtStep;
use crate::faults::Inbox;
use crate::reduction::Planned;
use keystep_core::fit::Resolution;
use keystep_core::mesh::{TryGrow, check_room};
use keystep_core::reduce::Sums;
use keystep_core::save::{Events, Looseness, Past, Reason, Sample, Selector, Stamp};
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::memory::{no_memory, try_filled};
use keystep_store::record::{Method, ResponseInfo, Saved, Step};
use std::collections::BTreeMap;
use std::sync::Arc;

pub(crate) struct Chooser {
    pub responses: Vec<ResponseInfo>,
    pub method: Method,
    /// Nothing without responses, once the run has ended, or if an internal error has left it in doubt.
    selector: Option<Selector>,
    /// Nothing in a run that began before the last bits of a field counted as noise.
    resolutions: Option<Vec<Resolution>>,
    missing_fields: MissingFields,
    countdown: Countdown,
    /// The value of each series at the newest step.
    values: Vec<f64>,
    /// What the newest call has found.
    events: Events,
    /// The stamps of the steps that may still be chosen.
    stamps: BTreeMap<u64, Stamp>,
    faults: Inbox,
}

impl Chooser {
    pub fn new(
        config: &Arc<Config>,
        responses: Vec<ResponseInfo>,
        method: Method,
        faults: &Inbox,
    ) -> Result<Self> {
        let series = ResponseInfo::series_count(&responses);
        let what = format!("following {series} series");
        let settings = config.settings(responses.iter().map(|response| response.series.len()));
        let settings = if method.adapts { settings } else { settings.without_adapting() };
        let values = try_filled(series, f64::NAN, &what)?;
        // The end of a run can close two partitions of every series at once.
        let mut events = Events::default();
        events.partitions.make_room(2 * series).map_err(|_| no_memory(&what))?;
        check_room(settings.selector_bytes()).map_err(|_| no_memory(&what))?;
        Ok(Self {
            responses,
            method,
            countdown: Countdown::new(config),
            selector: config.has_key_steps().then(|| Selector::new(&settings)),
            resolutions: method.ignores_flicker.then(Vec::new),
            missing_fields: MissingFields::new(config),
            values,
            events,
            stamps: BTreeMap::new(),
            faults: faults.clone(),
        })
    }

    /// Feeds a step of an earlier launch, with its values as the record has them.
    pub fn replay(
        &mut self,
        position: f64,
        step: &Step,
        values: &[f64],
        resolutions: &[Resolution],
        past: Past,
    ) -> &mut Events {
        self.events.clear();
        let sample = Sample {
            position,
            values,
            resolutions,
            non_finite: step.non_finite,
            left: self.countdown.left_after(step.stamp),
            ..Sample::default()
        };
        if let Some(selector) = &mut self.selector {
            selector.replay(sample, past, &mut self.events);
        }
        &mut self.events
    }

    /// Ends the replay, and takes over the resolutions that the earlier launches had reached.
    pub fn resume_with(&mut self, earlier: &[Resolution]) {
        if let Some(resolutions) = &mut self.resolutions {
            resolutions.extend(earlier);
        }
        if let Some(selector) = &mut self.selector
            && self.responses.iter().any(|response| !response.is_recorded)
        {
            selector.steer_anew();
        }
    }

    /// Takes the step's values. Returns the resolutions, if they have changed.
    pub(super) fn measure(
        &mut self,
        step: &Accepted,
        sums: &Sums,
        planned: &Planned,
    ) -> Option<&[Resolution]> {
        self.missing_fields.update(&planned.layout, step.stamp.cycle, &self.faults);
        sums.values(self.resolutions.is_some(), &mut self.values)
            .expect("it has room for all series");
        for (index, response) in self.responses.iter().enumerate() {
            let is_followed = self.missing_fields.is_whole(index);
            let values = &mut self.values[response.series.clone()];
            if !is_followed {
                values.fill(f64::NAN);
            }
            let at_step = ResponseAtStep {
                response,
                index,
                sums,
                values,
                is_followed,
                is_first_step: step.number == 0,
            };
            at_step.report_faults(step.stamp.cycle, &self.faults);
        }
        let resolutions = self.resolutions.as_mut()?;
        widen(resolutions, sums, planned).then_some(resolutions)
    }

    /// Chooses, on the values that were last measured.
    pub(super) fn observe(&mut self, step: &Accepted, non_finite: bool, last: bool) {
        self.events.clear();
        let left = self.countdown.count(step.stamp, &self.faults);
        let Some(selector) = &mut self.selector else { return };
        self.stamps = self.stamps.split_off(&selector.held_from());
        self.stamps.insert(step.number, step.stamp);
        if let Some(first_cycle) = step.turns_from_cycle {
            selector.move_first_step(first_cycle as f64);
        }
        let sample = Sample {
            position: step.position,
            values: &self.values,
            resolutions: self.resolutions.as_deref().unwrap_or_default(),
            retry: step.is_retry,
            non_finite,
            last,
            left,
        };
        selector.observe(sample, &mut self.events);
    }

    /// Chooses the last steps. Returns whether the very last is saved, unless it had stopped.
    pub(super) fn finish(&mut self) -> Option<bool> {
        self.events.clear();
        Some(self.selector.take()?.finish(&mut self.events))
    }

    /// From now on the step at hand is saved, in place of a held one.
    pub(super) fn stop_holding(&mut self) {
        if let Some(selector) = &mut self.selector {
            selector.stop_holding();
        }
    }

    /// After a panic the fits may be wrong, and saving nothing is better than the wrong steps.
    pub(super) fn stop(&mut self) {
        self.selector = None;
        self.events.clear();
        self.values.clear();
        self.values.resize(ResponseInfo::series_count(&self.responses), f64::NAN);
    }

    /// The oldest step that may still be chosen.
    pub(super) fn held_from(&self) -> Option<u64> {
        self.selector.as_ref().map(Selector::held_from)
    }

    /// What the newest step was judged with, if it was steered.
    pub(super) fn looseness(&self) -> Option<Looseness> {
        self.selector.as_ref()?.looseness()
    }

    pub(super) fn events(&self) -> &Events {
        &self.events
    }

    pub(super) fn recorded_values(&self) -> Vec<&[f64]> {
        let recorded = self.responses.iter().filter(|response| response.is_recorded);
        recorded.map(|response| &self.values[response.series.clone()]).collect()
    }

    /// Whether the newest call has chosen a step for its NaN, of which the solver may be about to die.
    pub(super) fn has_met_non_finite(&self) -> bool {
        self.events.saves.iter().any(|save| save.reason == Reason::NonFinite)
    }

    /// The steps that the newest call has chosen, in order, as yet without their files.
    pub(super) fn chosen(&self) -> Vec<Saved> {
        let each = self.events.saves.iter().map(|save| {
            let stamp = self.stamps[&save.step];
            Saved {
                step: save.step,
                cycle: stamp.cycle,
                time: Some(stamp.time).filter(|time| time.is_finite()),
                file: String::new(),
                reason: save.reason.name().into(),
                response: save.cause.map(|cause| self.responses[cause.response].name.clone()),
                index: save.cause.and_then(|cause| cause.series),
                bytes: 0,
            }
        });
        let mut chosen: Vec<_> = each.collect();
        chosen.sort_by_key(|saved| saved.step);
        chosen
    }
}

/// Takes in this step's resolutions. Returns whether that changed any.
fn widen(known: &mut Vec<Resolution>, sums: &Sums, planned: &Planned) -> bool {
    let responses = &planned.plan.responses;
    let mut has_changed = known.len() != responses.len();
    known.resize(responses.len(), Resolution::default());
    for (index, (known, response)) in known.iter_mut().zip(responses).enumerate() {
        let widened = known.widened(sums.resolution(index, response));
        has_changed |= widened != *known;
        *known = widened;
    }
    has_changed
}
