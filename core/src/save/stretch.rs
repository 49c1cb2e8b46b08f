//! What is lost by interpolating linearly between two saved steps, kept without history.

/// A step's position along the axis, and one response's values.
pub(super) type Row<'a> = (f64, &'a [f64]);

/// How far interpolation misses the skipped values of one response.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Loss {
    pub sum_of_squares: f64,
    pub values: u64,
    /// Skipped values that cannot be interpolated, as their series has a gap at either end.
    pub unbridged: u64,
}

impl Loss {
    pub fn rms(&self) -> Option<f64> {
        (self.values > 0).then(|| (self.sum_of_squares / self.values as f64).sqrt())
    }

    pub fn exceeds(&self, tolerance: f64) -> bool {
        self.unbridged > 0 || self.rms().is_some_and(|rms| rms > tolerance || rms.is_nan())
    }
}

/// The steps from one saved step to the next.
#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    pub from_step: u64,
    pub to_step: u64,
    /// One for each response.
    pub losses: Vec<Loss>,
}

/// The least-squares line of a series' skipped values that passes through its saved one. Any
/// other line through there misses by `rss` plus `suu` times the squared difference in slope.
#[derive(Clone, Copy, Default)]
struct Ray {
    anchor: f64,
    slope: f64,
    suu: f64,
    rss: f64,
    count: u64,
}

impl Ray {
    /// `u` is the distance from the saved step along the axis.
    #[inline]
    fn with(self, u: f64, y: f64) -> Self {
        if y.is_nan() {
            return self;
        }
        let miss = (y - self.anchor) - self.slope * u;
        let suu = self.suu + u * u;
        let per_suu = 1.0 / suu;
        let (kept, turn) = if suu > 0.0 { (self.suu * per_suu, u * per_suu) } else { (1.0, 0.0) };
        let (slope, rss) = (self.slope + miss * turn, self.rss + kept * miss * miss);
        Self { slope, suu, rss, count: self.count + 1, ..self }
    }
}

/// One response's steps since the last saved one.
pub(super) struct OpenStretch {
    start: f64,
    rays: Vec<Ray>,
}

impl OpenStretch {
    pub fn new(series: usize) -> Self {
        Self { start: 0.0, rays: vec![Ray { anchor: f64::NAN, ..Ray::default() }; series] }
    }

    pub fn restart(&mut self, (position, values): Row<'_>) {
        self.start = position;
        for (ray, &anchor) in self.rays.iter_mut().zip(values) {
            *ray = Ray { anchor, ..Ray::default() };
        }
    }

    pub fn skip(&mut self, (position, values): Row<'_>) {
        for (ray, &y) in self.rays.iter_mut().zip(values) {
            *ray = ray.with(position - self.start, y);
        }
    }

    /// The loss if `end` were saved next, and `also_skipped` were skipped first.
    pub fn loss(&self, also_skipped: Option<Row<'_>>, end: Row<'_>) -> Loss {
        let length = end.0 - self.start;
        let mut loss = Loss::default();
        for (series, (&ray, &y)) in self.rays.iter().zip(end.1).enumerate() {
            let ray = also_skipped.map_or(ray, |(t, row)| ray.with(t - self.start, row[series]));
            let turn = (y - ray.anchor) / length - ray.slope;
            if turn.is_finite() {
                loss.sum_of_squares += ray.rss + ray.suu * turn * turn;
                loss.values += ray.count;
            } else {
                loss.unbridged += ray.count;
            }
        }
        loss
    }
}
