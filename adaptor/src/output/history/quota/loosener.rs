//! The one factor by which a history's bounds are loosened, so that the rest of a run fits its room.
//!
//! The steps ahead are taken to cost what the last ones have. All is measured in shares of what is
//! left, so the factor moves slowly through a long run, and fast only while bytes go fast.

use keystep_core::codec::Bytes;

/// Coded bytes fall about with this power of the bound.
const POWER: f64 = 0.6;
/// So many times in what is left of the run, the cost of its last steps is forgotten.
const FORGETTING: f64 = 6.0;
/// And so many times the factor catches up with the one that is wanted.
const GAIN: f64 = 24.0;
/// The most that the factor's logarithm moves over a whole run, unless a step eats into the room.
const SLEW: f64 = 30.0;
const SLEW_A_SHARE_SPENT: f64 = 20.0;
/// What a tighter bound costs shows only when held steps are coded. It falls at most so far meanwhile.
const FALL_WHILE_HELD: f64 = 0.2;
/// Room is kept for this share of a run's steps beyond its end, once the bounds are loose.
const SPARE_SHARE: f64 = 0.025;
/// A burst may take this share of the room before anything is loosened.
const CREDIT: f64 = 0.03;
/// Loosening stops once the coded bytes are this share of the exact ones.
const LEAST_CODED_SHARE: f64 = 0.1;
/// Each change of the bounds is stored, so the factor in force follows only a move by this much.
const LEAST_MOVE: f64 = 1.06;
/// Beyond this, nothing is left of a double.
const MOST_FACTOR: f64 = 1e16;

#[derive(Clone, Copy)]
pub(super) struct Outlook {
    /// In bytes. It is positive.
    pub room: f64,
    pub steps_ahead: f64,
    pub steps_in_all: f64,
    /// What the rest of the run takes besides its steps, at the present factor.
    pub seams_ahead: Bytes,
    /// The forecast for the steps that are held.
    pub owed: f64,
}

pub(super) struct Loosener {
    factor: f64,
    in_force: f64,
    /// Of the last steps, the older ones fading. They are what the present factor would have given.
    bytes: Bytes,
    steps: f64,
    /// What has been spent beyond an even share of the room, while the stated bounds have held.
    debt: f64,
    /// Whether looser bounds would still save much.
    pub can_help: bool,
}

impl Loosener {
    pub fn new(factor: f64) -> Self {
        Self {
            factor,
            in_force: factor,
            bytes: Bytes::default(),
            steps: 0.0,
            debt: 0.0,
            can_help: true,
        }
    }

    pub fn factor_in_force(&self) -> f64 {
        self.in_force
    }

    pub fn leap(&mut self, times: f64) {
        *self = Self::new((self.factor * times).min(MOST_FACTOR));
    }

    /// While the stated bounds hold there are fewer, as a budget that just suffices should loosen nothing.
    pub fn spare_steps(&self, steps_in_all: f64) -> f64 {
        2.0 + steps_in_all * if self.factor > 1.0 { SPARE_SHARE } else { SPARE_SHARE / 4.0 }
    }

    pub fn steer(&mut self, last_step: Bytes, outlook: Outlook) {
        let Outlook { room, steps_ahead, steps_in_all, seams_ahead, owed } = outlook;
        let steps_ahead = steps_ahead + self.spare_steps(steps_in_all);
        let spent_share = last_step.sum() / room;
        let pace = (spent_share + 1.0 / steps_ahead) / 2.0;
        let kept = (-FORGETTING * pace).exp();
        self.bytes = self.bytes * kept + last_step;
        self.steps = self.steps * kept + 1.0;

        let needed = self.bytes * (steps_ahead / self.steps) + seams_ahead;
        if self.factor == 1.0 {
            self.debt = (self.debt + (needed.sum() - room) / steps_ahead).max(0.0);
            if self.debt < CREDIT * room {
                return;
            }
        }
        let least = LEAST_CODED_SHARE * needed.exact;
        self.can_help = needed.coded > 2.0 * least;
        let wanted = (needed.coded.max(1.0) / (room - needed.exact).max(least)).ln() / POWER;
        let slew = SLEW / steps_in_all;
        let haste = SLEW_A_SHARE_SPENT * (spent_share - 2.0 / steps_ahead).max(0.0);
        let held_steps = owed * self.steps / self.bytes.sum().max(1.0);
        let fall = slew.min(FALL_WHILE_HELD / held_steps.max(f64::MIN_POSITIVE));
        let change = (wanted * (1.0 - (-GAIN * pace).exp())).clamp(-fall, slew + haste);
        let factor = (self.factor * change.exp()).clamp(1.0, MOST_FACTOR);
        self.bytes.coded *= (self.factor / factor).powf(POWER);
        self.factor = factor;
        if factor == 1.0 || (factor / self.in_force).max(self.in_force / factor) > LEAST_MOVE {
            self.in_force = factor;
        }
    }
}
