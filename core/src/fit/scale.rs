//! How far a response's series move: the widest range that one of them has shown.
//!
//! Values that are far wilder than the rest of the run must not set that for good. An [`Outburst`]
//! finds those from which the run has recovered, and [`LaterSteps`] those with which it began.

use super::ranges::Ranges;

/// Values are forgotten if they make the range so many times wider than the others do.
const WILD: f64 = 10.0;
/// The same, for an outburst of a few steps.
const BRIEFLY_WILD: f64 = 3.0;
/// The same, for the tail of what has been forgotten in part.
const STILL_WILD: f64 = 1.5;
/// A start that is forgotten only after so many steps was no jolt: the run has settled.
const SETTLING_STEPS: u64 = 100;

pub struct Scale {
    counted: Ranges,
    /// Of `counted` and the newest step.
    widest: f64,
    /// The widest that it has ever been.
    peak: f64,
    settled_from: f64,
    /// Nothing if every step counts for good.
    watchers: Option<(Outburst, LaterSteps)>,
}

impl Scale {
    pub fn new(series: usize, forgets: bool) -> Self {
        Self {
            counted: Ranges::new(series),
            widest: 0.0,
            peak: 0.0,
            settled_from: 0.0,
            watchers: forgets.then(|| (Outburst::new(series), LaterSteps::new(series))),
        }
    }

    pub fn range(&self) -> f64 {
        self.widest
    }

    /// The range as it would be if nothing had been forgotten.
    pub fn whole_range(&self) -> f64 {
        self.peak.max(self.widest)
    }

    /// The range of a long start, if that has been forgotten. Else 0.
    pub fn settled_from(&self) -> f64 {
        self.settled_from
    }

    /// Takes the newest step, which may yet be retried.
    pub fn measure(&mut self, values: &[f64]) {
        self.widest = self.counted.widest_with(values);
    }

    /// The step that was last measured stands. Returns whether that has made the range shrink.
    pub fn commit(&mut self, step: u64, values: &[f64]) -> bool {
        let widest = self.widest;
        self.peak = self.peak.max(widest);
        if let Some((outburst, later)) = &mut self.watchers {
            outburst.notice_leap(step, widest, &self.counted);
            let recovered = outburst.recovery(step, widest, values);
            let settled = later.take(step, widest, values);
            if recovered.is_none() && settled.is_some() && step >= SETTLING_STEPS {
                self.settled_from = self.settled_from.max(widest);
            }
            if let Some(calm) = recovered.or(settled) {
                self.counted.copy_from(calm);
                self.widest = self.counted.widest_with(values);
            }
            outburst.follow(self.widest);
        }
        self.counted.add(values);
        self.widest < widest
    }
}

/// Keeps the ranges from before the newest run of leaps, and waits for the values to return there.
struct Outburst {
    before: Ranges,
    widest_before: f64,
    first_leap: u64,
    /// Nothing once the outburst is over.
    last_leap: Option<u64>,
    /// The range at the last leap, or since then at its least.
    mark: f64,
    /// The range at the step before.
    previous: f64,
    calm_steps: u64,
    /// A part is forgotten already.
    is_fading: bool,
}

impl Outburst {
    /// A leap makes the range this many times wider.
    const LEAP: f64 = 2.0;
    const LEAST_CALM_STEPS: u64 = 3;
    const BRIEF_STEPS: u64 = 8;

    fn new(series: usize) -> Self {
        Self {
            before: Ranges::new(series),
            widest_before: 0.0,
            first_leap: 0,
            last_leap: None,
            mark: 0.0,
            previous: 0.0,
            calm_steps: 0,
            is_fading: false,
        }
    }

    fn notice_leap(&mut self, step: u64, widest: f64, counted: &Ranges) {
        if widest <= Self::LEAP * self.mark {
            return;
        }
        // A blow-up leaps many times, and one that is slow pauses between its leaps.
        let is_sudden = widest > Self::LEAP * self.previous;
        let pause = if is_sudden { Self::BRIEF_STEPS.min(step / 4) } else { step / 4 };
        if self.last_leap.is_none_or(|last| step - last > pause) {
            self.before.copy_from(counted);
            self.widest_before = self.previous;
            self.first_leap = step;
        }
        self.last_leap = Some(step);
        self.mark = widest;
        self.calm_steps = 0;
        self.is_fading = false;
    }

    /// The ranges from before, once the values have been back for half as long as they were away.
    fn recovery(&mut self, step: u64, widest: f64, values: &[f64]) -> Option<&Ranges> {
        let steps_away = step - self.first_leap - self.calm_steps;
        let wildness = match steps_away {
            _ if self.is_fading => STILL_WILD,
            ..=Self::BRIEF_STEPS => BRIEFLY_WILD,
            _ => WILD,
        };
        let calm = widest / wildness;
        if self.widest_before >= calm || self.before.widest_with(values) >= calm {
            self.calm_steps = 0;
            return None;
        }
        self.calm_steps += 1;
        if self.calm_steps < Self::LEAST_CALM_STEPS.max(steps_away / 2) {
            return None;
        }
        self.calm_steps = 0;
        self.is_fading = true;
        Some(&self.before)
    }

    /// Takes the range that a step has left.
    fn follow(&mut self, widest: f64) {
        if widest < self.previous && widest <= Self::LEAP * self.widest_before {
            self.last_leap = None;
        }
        self.mark = self.mark.min(widest);
        self.previous = widest;
    }
}

/// Whenever the number of steps has doubled, holds their last three quarters against the whole.
struct LaterSteps {
    second_quarter: Ranges,
    second_half: Ranges,
    /// A part is forgotten already.
    is_fading: bool,
}

impl LaterSteps {
    const LEAST_STEPS: u64 = 8;

    fn new(series: usize) -> Self {
        let ranges = Ranges::new(series);
        Self { second_quarter: ranges.clone(), second_half: ranges, is_fading: false }
    }

    /// The ranges of those steps, if they are far narrower than `widest`.
    fn take(&mut self, step: u64, widest: f64, values: &[f64]) -> Option<&Ranges> {
        if step.is_power_of_two() {
            std::mem::swap(&mut self.second_quarter, &mut self.second_half);
            self.second_half.clear();
        }
        self.second_half.add(values);
        let steps = step + 1;
        if steps < Self::LEAST_STEPS || !steps.is_power_of_two() {
            return None;
        }
        // The second quarter is not needed again.
        let later = &mut self.second_quarter;
        later.join(&self.second_half);
        let wildness = if self.is_fading { STILL_WILD } else { WILD };
        let is_narrow = later.widest_with(values) < widest / wildness;
        self.is_fading |= is_narrow;
        is_narrow.then_some(later)
    }
}
