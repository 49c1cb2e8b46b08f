//! What one response is judged with at a step: its delta2, and under the error rule its tolerance.

use super::{Looseness, Loss, ResponseSettings, Settings, Steered};
use crate::fit::{Delta2, FTest, Noise, Resolution, Scale, SeriesWindow};

/// Where a steered run has no tolerance to start from, it takes this share of the range.
const TOLERANCE_SHARE: f64 = 0.01;
/// A setting to start from counts as at least this share of the range, and at most all of it. From
/// further off, steering would waste many saves or much of the run on its way.
const LEAST_START_SHARE: f64 = 1e-3;
/// Steering goes no finer than this share of the range, which single precision can just resolve.
const FINEST_SHARE: f64 = 1e-7;
/// Interpolation between two noisy steps misses by more than the noise itself.
const NOISES_IN_TOLERANCE: f64 = 3.0;
/// In a steered run, a series that breaks takes along those that would at this share of delta2.
const COMPANY_SHARE: f64 = 1.0 / 16.0;

pub(super) struct Sensitivity {
    given: ResponseSettings,
    pools_series: bool,
    forgets: bool,
    /// Nothing while the given settings count as they are.
    scale: Option<Scale>,
    /// It is measured only in a run that is steered, or whose scale has shrunk.
    noise: Noise,
    has_shrunk: bool,
    /// These two are of the newest step.
    resolution: Resolution,
    steered: Option<Steered>,
    /// The newest step was judged above the floor.
    can_tighten: bool,
    /// Of the newest two steps, the even one first.
    tolerances: [Option<f64>; 2],
}

impl Sensitivity {
    pub fn new(given: &ResponseSettings, settings: &Settings) -> Self {
        Self {
            given: given.clone(),
            pools_series: settings.rule.pools_series,
            forgets: settings.forgets,
            scale: None,
            noise: Noise::default(),
            has_shrunk: false,
            resolution: Resolution::default(),
            steered: None,
            can_tighten: false,
            tolerances: [None; 2],
        }
    }

    pub fn is_auto(&self) -> bool {
        self.given.delta2 == Delta2::Auto
    }

    /// Takes the newest step, which may yet be retried, and gives the test for it.
    pub fn measure(
        &mut self,
        window: SeriesWindow<'_>,
        resolution: Resolution,
        looseness: Option<Looseness>,
    ) -> FTest {
        let looseness = looseness.filter(|given| self.is_auto() || given.steered != Steered::Flood);
        self.steered = looseness.map(|looseness| looseness.steered);
        if self.scale.is_none() && (self.is_auto() || looseness.is_some()) {
            self.scale = Some(Scale::new(self.given.series, self.forgets));
        }
        if let Some(scale) = &mut self.scale {
            scale.measure(window.row(window.newest()).1);
        }
        self.resolution = resolution;
        let mut f_test = self.unsteered_test();
        let mut tolerance = self.given.tolerance;
        match looseness {
            None => {}
            Some(looseness) if looseness.steered == Steered::Tolerance => {
                let floor = NOISES_IN_TOLERANCE * self.floor_for(self.noise.rms());
                tolerance = Some(self.loosened(looseness, floor));
            }
            Some(looseness) => {
                let floor = self.least_delta();
                f_test.delta2 = self.loosened(looseness, floor).powi(2);
                f_test.resolution = resolution;
                f_test.steered_floor = Some(floor.powi(2));
                f_test.company_share = looseness.is_sparse.then_some(COMPANY_SHARE);
            }
        }
        self.tolerances[(window.newest() % 2) as usize] = tolerance;
        f_test
    }

    /// The step that was last measured stands. If the scale has shrunk with it, this returns the test
    /// that holds from now on.
    pub fn commit(&mut self, window: SeriesWindow<'_>) -> Option<FTest> {
        let values = window.row(window.newest()).1;
        let shrinks = self.scale.as_mut()?.commit(window.newest(), values);
        self.has_shrunk |= shrinks;
        if self.has_shrunk || self.steered.is_some() {
            self.noise.take(window);
        }
        (shrinks && self.is_auto()).then(|| self.unsteered_test())
    }

    /// Of the newest step, or the one before it.
    pub fn tolerance_at(&self, step: u64) -> Option<f64> {
        self.tolerances[(step % 2) as usize]
    }

    /// What a stretch that ends at this step was held to, if that was steered. Once a budget is used
    /// up, the tolerance is as loose as the stretch needs.
    pub fn steered_tolerance(&self, step: u64, loss: &Loss) -> Option<f64> {
        let tolerance = self.tolerance_at(step).filter(|_| self.steers_tolerance())?;
        Some(if tolerance.is_finite() { tolerance } else { loss.rms().unwrap_or(0.0) })
    }

    /// The delta or the tolerance that the steering's factor multiplies.
    pub fn unit(&self) -> f64 {
        let range = self.range();
        let given = match self.given.delta2 {
            _ if self.steers_tolerance() => self.given.tolerance.unwrap_or(TOLERANCE_SHARE * range),
            Delta2::Fixed(delta2) => delta2.sqrt(),
            Delta2::Auto => return self.unsteered_delta2().sqrt(),
        };
        given.max(LEAST_START_SHARE * range).min(range)
    }

    /// The share of its range that the response moves in a step; 0 if steering cannot tighten it.
    pub fn speed(&self) -> f64 {
        let is_moving = self.steered.is_some() && self.can_tighten && self.range() > 0.0;
        if is_moving { self.noise.speed() / self.range() } else { 0.0 }
    }

    fn steers_tolerance(&self) -> bool {
        self.steered == Some(Steered::Tolerance)
    }

    /// The steered delta or tolerance.
    fn loosened(&mut self, looseness: Looseness, floor: f64) -> f64 {
        let floor = floor.max(FINEST_SHARE * self.range());
        let factor = looseness.factor();
        let wanted = if factor.is_finite() { factor * self.unit() } else { factor };
        self.can_tighten = wanted > floor;
        wanted.max(floor)
    }

    fn range(&self) -> f64 {
        self.scale.as_ref().map_or(0.0, Scale::range)
    }

    fn unsteered_test(&self) -> FTest {
        let mut f_test = FTest::new(self.given.alpha, self.unsteered_delta2());
        if self.is_auto() {
            f_test.resolution = self.resolution;
        }
        f_test
    }

    fn unsteered_delta2(&self) -> f64 {
        if let Delta2::Fixed(delta2) = self.given.delta2 {
            return delta2;
        }
        // A range that has shrunk to that of the noise must not have the noise saved.
        let unshrunk = Delta2::AUTO_SHARE * self.scale.as_ref().map_or(0.0, Scale::whole_range);
        (Delta2::AUTO_SHARE * self.range()).max(self.least_delta().min(unshrunk)).powi(2)
    }

    /// The least delta that noise does not reach.
    fn least_delta(&self) -> f64 {
        self.floor_for(if self.pools_series { self.noise.summed() } else { self.noise.largest() })
    }

    fn floor_for(&self, noise: f64) -> f64 {
        // What a solver leaves when it has settled may wander, and so zigzag far less than it moves.
        // It is told from a weak signal by how small it is beside what has gone before.
        let before = Delta2::AUTO_SHARE * self.scale.as_ref().map_or(0.0, Scale::settled_from);
        let wandering = (8.0 * noise).max(1e-6 * before).min(1e-2 * before);
        noise.max(wandering)
    }
}
