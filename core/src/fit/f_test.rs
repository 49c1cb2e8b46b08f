//! Whether two lines fit so much better than one that a series breaks.

use super::Line;

/// The paper's second tuning parameter: a variance below which changes are ignored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Delta2 {
    Fixed(f64),
    /// Follows the response's [`Scale`](super::Scale).
    Auto,
}

impl Delta2 {
    /// Under `Auto`, delta is this share of the range.
    pub const AUTO_SHARE: f64 = 0.03;
}

/// How far a series moves when the field's values change in their last bit: this share of its own
/// size, and this much besides.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Resolution {
    pub relative: f64,
    pub absolute: f64,
}

impl Resolution {
    /// Under `Auto`, delta is at least so many last bits.
    const FLICKER: f64 = 4.0;

    /// The least delta2 for a series of this size.
    #[inline]
    fn flicker_at(self, value: f64) -> f64 {
        (Self::FLICKER * (self.relative * value.abs() + self.absolute)).powi(2)
    }

    /// Covers both. It goes up in powers of two, so that it seldom changes.
    pub fn widened(self, other: Self) -> Self {
        let rounded = other.absolute.log2().ceil().exp2();
        let absolute = if rounded.is_finite() { self.absolute.max(rounded) } else { self.absolute };
        Self { relative: self.relative.max(other.relative), absolute }
    }
}

/// The paper's modified F-test, in closed form, for the series of one response at one step.
#[derive(Clone, Copy)]
pub struct FTest {
    /// `-2 ln(alpha)`.
    strictness: f64,
    pub delta2: f64,
    /// Zero where delta2 is to count exactly as it is given.
    pub resolution: Resolution,
    /// If delta2 is steered: the least that it can be, which is the variance of the series' noise.
    pub steered_floor: Option<f64>,
    /// Where one series breaks, the others are tested again with this share of delta2.
    pub company_share: Option<f64>,
}

/// What the test weighs, for one series or summed over several.
#[derive(Clone, Copy, Default)]
pub(super) struct Evidence {
    /// `RSS1 - RSS2`.
    gain: f64,
    rss2: f64,
    rounding_noise: f64,
    /// The least delta2.
    flicker: f64,
}

impl FTest {
    /// The paper's own.
    pub fn new(alpha: f64, delta2: f64) -> Self {
        Self {
            strictness: -2.0 * alpha.ln(),
            delta2,
            resolution: Resolution::default(),
            steered_floor: None,
            company_share: None,
        }
    }

    /// The test for the other series, at a step where one breaks.
    pub(super) fn for_company(&self) -> Option<Self> {
        let delta2 = (self.company_share? * self.delta2).max(self.steered_floor.unwrap_or(0.0));
        Some(Self { delta2, ..*self })
    }

    /// Whether a line misses by so much more than delta that its partition could no longer break.
    pub(super) fn is_misfit(&self, line: &Line) -> bool {
        line.rss > 10.0 * self.delta2.max(self.resolution.flicker_at(line.mean_y())) * line.steps()
    }

    /// What the gain is held against. A partition that a loose delta2 has let grow crooked could never
    /// break under a tighter one, so in a steered run its RSS counts for no more than delta2 allows.
    #[inline(always)]
    fn inflated(&self, rss2: f64, delta2: f64, count: f64) -> f64 {
        let allowed = delta2 * count;
        allowed + if self.steered_floor.is_some() & (allowed < rss2) { allowed } else { rss2 }
    }

    /// False for nearly every series, without a power: the first terms of `exp(x) - 1` are below it.
    #[inline(always)]
    pub(super) fn might_reject(&self, curr: &Line, buff: &Line) -> bool {
        let count = curr.steps() + buff.steps();
        let x = self.strictness / (count - 4.0);
        let least_critical = x * (1.0 + x / 2.0 * (1.0 + x / 4.0));
        curr.gain_from_splitting(buff)
            > self.inflated(curr.rss + buff.rss, self.delta2, count) * least_critical
    }

    /// Adds one series to what the test weighs.
    #[inline]
    pub(super) fn weigh(&self, evidence: Evidence, curr: &Line, buff: &Line) -> Evidence {
        let (gain, both) = curr.join(buff);
        let noise = both.count as f64 * (8.0 * f64::EPSILON * both.mean_y()).powi(2)
            + 16.0 * f64::EPSILON * both.syy();
        Evidence {
            gain: evidence.gain + gain,
            rss2: evidence.rss2 + curr.rss + buff.rss,
            rounding_noise: evidence.rounding_noise + noise,
            flicker: evidence.flicker + self.resolution.flicker_at(both.mean_y()),
        }
    }

    /// `count` is the number of steps in `curr` and `buff` together.
    pub(super) fn rejects(&self, evidence: Evidence, count: u64) -> bool {
        let count = count as f64;
        let critical = (self.strictness / (count - 4.0)).exp_m1();
        let inflated_rss2 = self.inflated(evidence.rss2, self.delta2.max(evidence.flicker), count);
        evidence.gain > inflated_rss2 * critical && evidence.gain > evidence.rounding_noise
    }
}
