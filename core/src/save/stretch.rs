//! What is lost by interpolating linearly between two saved steps, kept without history.

use crate::isa::{Isa, LANES};

/// A step's position along the axis, and one response's values.
pub(super) type Row<'a> = (f64, &'a [f64]);

/// How far interpolation misses the skipped values of one response.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Loss {
    pub sum_of_squares: f64,
    pub values: u64,
    /// Skipped values that cannot be interpolated, as their series has a gap at either end.
    pub unbridged: u64,
    /// Skipped steps at which no series had a value. What they lose is not known.
    pub blind_steps: u64,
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
    /// What each response was held to, if tolerances were steered. Else it is empty.
    pub tolerances: Vec<f64>,
}

/// The least-squares line of a series' skipped values that passes through its saved one. Any
/// other line through there misses by `rss` plus `suu` times the squared difference in slope.
#[derive(Clone, Copy)]
struct Ray {
    anchor: f64,
    slope: f64,
    suu: f64,
    rss: f64,
    count: f64,
}

impl Ray {
    /// `u` is the distance from the saved step along the axis. A gap changes nothing.
    #[inline(always)]
    fn with(self, u: f64, y: f64) -> Self {
        let is_gap = y.is_nan();
        let miss = if is_gap { 0.0 } else { (y - self.anchor) - self.slope * u };
        let u = if is_gap { 0.0 } else { u };
        let taken = if is_gap { 0.0 } else { 1.0 };
        let suu = self.suu + u * u;
        let share = self.suu / suu;
        let per_suu = u / suu;
        let kept = if suu > 0.0 { share } else { 1.0 };
        let turn = if suu > 0.0 { per_suu } else { 0.0 };
        let slope = self.slope + miss * turn;
        let rss = self.rss + kept * miss * miss;
        Self { slope, suu, rss, count: self.count + taken, ..self }
    }
}

/// The rays of a few neighbouring series, laid out for vector registers.
#[derive(Clone, Copy)]
struct Rays([[f64; LANES]; 5]);

impl Rays {
    fn through(anchors: [f64; LANES]) -> Self {
        Self([anchors, [0.0; LANES], [0.0; LANES], [0.0; LANES], [0.0; LANES]])
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> Ray {
        let of = |member: usize| self.0[member][lane];
        Ray { anchor: of(0), slope: of(1), suu: of(2), rss: of(3), count: of(4) }
    }

    #[inline(always)]
    fn skip(&mut self, u: f64, values: [f64; LANES]) {
        for (lane, y) in values.into_iter().enumerate() {
            let Ray { slope, suu, rss, count, .. } = self.get(lane).with(u, y);
            self.0[1][lane] = slope;
            self.0[2][lane] = suu;
            self.0[3][lane] = rss;
            self.0[4][lane] = count;
        }
    }
}

/// One group's values, with gaps past the last series.
#[inline(always)]
fn lanes_of(values: &[f64], group: usize) -> [f64; LANES] {
    let rest = values.get(group * LANES..).unwrap_or_default();
    rest.first_chunk()
        .copied()
        .unwrap_or_else(|| std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(f64::NAN)))
}

/// One response's steps since the last saved one.
pub(super) struct OpenStretch {
    isa: Isa,
    start: f64,
    blind_steps: u64,
    groups: Vec<Rays>,
}

impl OpenStretch {
    pub fn new(series: usize) -> Self {
        Self {
            isa: Isa::best(),
            start: 0.0,
            blind_steps: 0,
            groups: vec![Rays::through([f64::NAN; LANES]); series.div_ceil(LANES)],
        }
    }

    pub fn restart(&mut self, (position, values): Row<'_>) {
        self.start = position;
        self.blind_steps = 0;
        for (group, rays) in self.groups.iter_mut().enumerate() {
            *rays = Rays::through(lanes_of(values, group));
        }
    }

    pub fn skip(&mut self, (position, values): Row<'_>) {
        let u = position - self.start;
        if values.iter().all(|value| value.is_nan()) {
            self.blind_steps += 1;
        }
        self.isa.run(
            #[inline(always)]
            || {
                for (group, rays) in self.groups.iter_mut().enumerate() {
                    rays.skip(u, lanes_of(values, group));
                }
            },
        );
    }

    /// The loss if `end` were saved next, and `also_skipped` were skipped first.
    pub fn loss(&self, also_skipped: Option<Row<'_>>, end: Row<'_>) -> Loss {
        let length = end.0 - self.start;
        // A row of gaps, where there is none, keeps the loop free of branches.
        let (u, skipped) =
            also_skipped.map_or((0.0, &[][..]), |(at, values)| (at - self.start, values));
        let sums = self.isa.run(
            #[inline(always)]
            || {
                let mut squares = [0.0; LANES];
                let mut bridged = [0.0; LANES];
                let mut all = [0.0; LANES];
                for (group, rays) in self.groups.iter().enumerate() {
                    let skipped = lanes_of(skipped, group);
                    let last = lanes_of(end.1, group);
                    for lane in 0..LANES {
                        let ray = rays.get(lane).with(u, skipped[lane]);
                        let turn = (last[lane] - ray.anchor) / length - ray.slope;
                        let is_bridged = turn.abs() < f64::INFINITY;
                        let miss = ray.rss + ray.suu * turn * turn;
                        squares[lane] += if is_bridged { miss } else { 0.0 };
                        bridged[lane] += if is_bridged { ray.count } else { 0.0 };
                        all[lane] += ray.count;
                    }
                }
                [squares, bridged, all]
            },
        );
        let [sum_of_squares, values, all] = sums.map(|lanes| lanes.iter().sum::<f64>());
        let unbridged = (all - values) as u64;
        Loss { sum_of_squares, values: values as u64, unbridged, blind_steps: self.blind_steps }
    }
}
