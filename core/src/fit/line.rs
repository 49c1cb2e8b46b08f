//! One least-squares line, grown a point at a time.

/// The sufficient statistics of a least-squares line.
///
/// They are centred, and the means are taken from the first point, because the paper's raw sums
/// lose every digit on a long run or a large offset.
///
/// ```
/// let line = keystep_core::fit::Line::through([(0.0, 1.0), (1.0, 3.0), (2.0, 5.0)]);
/// assert_eq!((line.slope(), line.at(10.0), line.rss), (2.0, 21.0, 0.0));
/// ```
#[repr(C)]
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Line {
    pub count: u64,
    pub first_t: f64,
    pub first_y: f64,
    /// The mean of `t - first_t`.
    pub mean_dt: f64,
    /// The mean of `y - first_y`.
    pub mean_dy: f64,
    pub stt: f64,
    pub sty: f64,
    pub rss: f64,
}

impl Line {
    pub fn through(points: impl IntoIterator<Item = (f64, f64)>) -> Self {
        let mut line = Self::default();
        points.into_iter().for_each(|(t, y)| line.add(t, y));
        line
    }

    pub fn add(&mut self, t: f64, y: f64) {
        *self = self.with(t, y);
    }

    /// This and the other inlined methods have no branch, so that loops over lines vectorise.
    #[inline(always)]
    pub(super) fn with(&self, t: f64, y: f64) -> Self {
        let first_t = if self.count == 0 { t } else { self.first_t };
        let first_y = if self.count == 0 { y } else { self.first_y };
        let dt = (t - first_t) - self.mean_dt;
        let dy = (y - first_y) - self.mean_dy;
        let share = 1.0 / (self.steps() + 1.0);
        let weight = 1.0 - share;
        let stt = self.stt + weight * dt * dt;
        // Growing the RSS by each point's own miss avoids subtracting two large sums.
        let miss = dy - self.slope() * dt;
        let more_rss = weight * (self.stt / stt) * miss * miss;
        Self {
            count: self.count + 1,
            first_t,
            first_y,
            mean_dt: self.mean_dt + dt * share,
            mean_dy: self.mean_dy + dy * share,
            stt,
            sty: self.sty + weight * dt * dy,
            rss: self.rss + if self.stt > 0.0 { more_rss } else { 0.0 },
        }
    }

    /// The count, converted in a way that every instruction set can vectorise.
    #[inline(always)]
    pub(super) fn steps(&self) -> f64 {
        const TWO_TO_52: f64 = (1u64 << 52) as f64;
        f64::from_bits(TWO_TO_52.to_bits() | self.count) - TWO_TO_52
    }

    pub fn mean_t(&self) -> f64 {
        self.first_t + self.mean_dt
    }

    pub fn mean_y(&self) -> f64 {
        self.first_y + self.mean_dy
    }

    #[inline(always)]
    pub fn slope(&self) -> f64 {
        let slope = self.sty / self.stt;
        if self.stt > 0.0 { slope } else { 0.0 }
    }

    pub fn intercept(&self) -> f64 {
        self.at(0.0)
    }

    pub fn at(&self, t: f64) -> f64 {
        self.first_y + (self.mean_dy + self.slope() * ((t - self.first_t) - self.mean_dt))
    }

    /// The centred sum of squares of the values.
    pub fn syy(&self) -> f64 {
        self.rss + self.slope() * self.sty
    }

    /// How much one line through both sets of points misses beyond what the two lines miss.
    /// Neither line's `rss` enters.
    #[inline(always)]
    pub fn gain_from_splitting(&self, later: &Line) -> f64 {
        let (dt, dy, weight) = self.step_to(later);
        let slope =
            (self.sty + later.sty + weight * dt * dy) / (self.stt + later.stt + weight * dt * dt);
        let turn = |line: &Line| {
            let by = line.slope() - slope;
            line.stt * by * by
        };
        turn(self) + turn(later) + weight * (dy - slope * dt).powi(2)
    }

    /// The gain from splitting, and the line through both sets of points.
    #[inline(always)]
    pub fn join(&self, later: &Line) -> (f64, Line) {
        let gain = self.gain_from_splitting(later);
        let (dt, dy, weight) = self.step_to(later);
        let count = self.count + later.count;
        let share = later.count as f64 / count as f64;
        let both = Line {
            count,
            mean_dt: self.mean_dt + dt * share,
            mean_dy: self.mean_dy + dy * share,
            stt: self.stt + later.stt + weight * dt * dt,
            sty: self.sty + later.sty + weight * dt * dy,
            rss: self.rss + later.rss + gain,
            ..*self
        };
        (gain, both)
    }

    /// From one centre to the other, and the weight of that step in the joined sums.
    #[inline(always)]
    fn step_to(&self, later: &Line) -> (f64, f64, f64) {
        (
            (later.first_t - self.first_t) + (later.mean_dt - self.mean_dt),
            (later.first_y - self.first_y) + (later.mean_dy - self.mean_dy),
            self.steps() * later.steps() / (self.steps() + later.steps()),
        )
    }
}
