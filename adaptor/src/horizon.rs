//! How many steps a run has yet to take.

use keystep_core::save::Stamp;
use keystep_store::config::RunEnd;

/// A time step that grows by more than this factor, while the steps double, has not settled.
const MOST_GROWTH: f64 = 1.25;

/// Of the steps, with which a time step is believed to grow.
const MOST_POWER: f64 = 3.0;

/// A solver's last step often passes its end time. After this many, the end was wrong.
const MOST_STEPS_PAST_THE_END: f64 = 8.0;

/// The steps that lie ahead.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Ahead {
    ToTheEnd(f64),
    /// The end is not known, so the run is taken to be half done.
    AsManyAgain(f64),
}

impl Ahead {
    pub fn steps(self) -> f64 {
        let (Self::ToTheEnd(steps) | Self::AsManyAgain(steps)) = self;
        steps
    }
}

pub(crate) struct Horizon {
    end: Option<RunEnd>,
    /// Where the run stood at the last three of the launch's steps 0, 1, 2, 4, 8 and so on.
    marks: Vec<Milestone>,
}

#[derive(Clone, Copy)]
struct Milestone {
    step: u64,
    /// The cycles or the time to the end.
    left: f64,
}

impl Milestone {
    /// The cycles or the time that a step has taken since an earlier mark.
    fn pace_since(self, earlier: Self) -> f64 {
        (earlier.left - self.left) / (self.step - earlier.step) as f64
    }
}

impl Horizon {
    pub fn new(end: Option<RunEnd>) -> Self {
        Self { end, marks: Vec::new() }
    }

    /// Nothing until there are three marks.
    fn advance(&mut self, step: u64, stamp: Stamp) -> Option<[Milestone; 4]> {
        let now = Milestone { step, left: self.end?.left_after(stamp) };
        if step == 0 || step.is_power_of_two() {
            self.marks.pop_if(|newest| newest.step == step);
            self.marks.push(now);
            self.marks.drain(..self.marks.len().saturating_sub(3));
        }
        let [first, second, third] = self.marks[..] else { return None };
        Some([first, second, third, now])
    }

    /// As [`Self::look_from`], for who must have a guess. A time step that grows is taken to go on
    /// growing with the same power of the steps, as that of a blast does.
    pub fn likely_steps(&mut self, step: u64, stamp: Stamp, steps_seen: u64) -> Option<f64> {
        let [first, second, third, now] = self.advance(step, stamp)?;
        let growth = third.pace_since(second) / second.pace_since(first);
        let power = 1.0 + growth.log2().clamp(0.0, MOST_POWER);
        let at_this_pace = now.left.max(0.0) / now.pace_since(second);
        let so_far = step as f64;
        let steps = so_far * ((1.0 + power * at_this_pace / so_far).powf(1.0 / power) - 1.0);
        Some(if (0.0..f64::INFINITY).contains(&steps) { steps } else { steps_seen as f64 })
    }

    /// `step` counts from the launch's first, and `steps_seen` are those of all launches.
    pub fn look_from(&mut self, step: u64, stamp: Stamp, steps_seen: u64) -> Ahead {
        let as_many_again = Ahead::AsManyAgain(steps_seen as f64);
        let Some([first, second, third, now]) = self.advance(step, stamp) else {
            return as_many_again;
        };
        let steps = now.left / now.pace_since(second);
        // Solvers begin with a tiny time step, which would put the end far too many steps away.
        let is_speeding_up = third.pace_since(second) > MOST_GROWTH * second.pace_since(first);
        let is_known = steps.is_finite() && steps >= -MOST_STEPS_PAST_THE_END;
        if is_known && (!is_speeding_up || steps < steps_seen as f64) {
            Ahead::ToTheEnd(steps.max(0.0))
        } else {
            as_many_again
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// From step 99 of a run whose cycles count in tens.
    fn ahead(end: RunEnd, time: impl Fn(f64) -> f64) -> Ahead {
        let mut horizon = Horizon::new(Some(end));
        let look = |step: u64| {
            let stamp = Stamp { cycle: 10 * step as i64, time: time(step as f64) };
            horizon.look_from(step, stamp, step + 1)
        };
        Vec::from_iter((0..100).map(look))[99]
    }

    #[test]
    fn the_end_is_counted_in_steps() {
        assert_eq!(ahead(RunEnd::LastCycle(5000), |_| f64::NAN), Ahead::ToTheEnd(401.0));
        assert_eq!(ahead(RunEnd::EndTime(50.0), |step| step / 4.0), Ahead::ToTheEnd(101.0));
        assert_eq!(ahead(RunEnd::EndTime(24.7), |step| step / 4.0), Ahead::ToTheEnd(0.0));
    }

    #[test]
    fn a_blasts_end_is_guessed_though_its_time_step_never_settles() {
        let mut horizon = Horizon::new(Some(RunEnd::EndTime(2000f64.powf(2.5))));
        let guess = |step: u64| {
            let stamp = Stamp { cycle: step as i64, time: (step as f64).powf(2.5) };
            horizon.likely_steps(step, stamp, step + 1)
        };
        let guesses = Vec::from_iter((0..1900).map(guess));
        for (step, guess) in guesses.iter().enumerate().skip(4) {
            assert!((0.8..2.0).contains(&(guess.unwrap() / (2000 - step) as f64)), "{step}");
        }
    }

    #[test]
    fn an_end_that_is_passed_or_cannot_be_judged_counts_as_none() {
        let unknown = Ahead::AsManyAgain(100.0);
        assert_eq!(ahead(RunEnd::LastCycle(500), |step| step), unknown);
        assert_eq!(ahead(RunEnd::EndTime(50.0), |_| f64::NAN), unknown);
        assert_eq!(ahead(RunEnd::EndTime(50.0), |_| 0.0), unknown);
        assert_eq!(ahead(RunEnd::EndTime(50.0), |step| 1e-12 * 1.1f64.powf(step)), unknown);
    }
}
