//! How fast a response's series move at present, and whether that is mere noise.

use super::SeriesWindow;
use std::collections::VecDeque;

/// So many of the newest steps give the estimates.
const KEPT_STEPS: usize = 64;

/// For one series of white noise, its size is about two standard deviations. It is zero where the
/// series move by far more than they zigzag. Curves, corners and jumps add nothing to it, and neither
/// do wild steps while they are few.
#[derive(Default)]
pub struct Noise {
    largest: Recent,
    summed: Recent,
    changes: Recent,
    /// How many series had a value at the newest step.
    values: f64,
}

impl Noise {
    /// The steps that a window must have.
    pub const WINDOW_STEPS: usize = 5;

    /// That of the noisiest series.
    pub fn largest(&self) -> f64 {
        self.largest.high
    }

    /// The root of the sum of all series' squares.
    pub fn summed(&self) -> f64 {
        self.summed.high
    }

    pub fn rms(&self) -> f64 {
        self.summed.high / self.values.max(1.0).sqrt()
    }

    /// How far the fastest series goes in a step.
    pub fn speed(&self) -> f64 {
        self.changes.high
    }

    /// Takes the newest step, which stands.
    pub fn take(&mut self, window: SeriesWindow<'_>) {
        if window.newest() + 1 < Self::WINDOW_STEPS as u64 {
            return;
        }
        let step = Movement::of_newest(window);
        let is_noise = 6.0 * step.largest_zigzag >= step.largest_change;
        let size = |zigzag: f64| if is_noise { 2.0 * zigzag } else { 0.0 };
        self.largest.add(size(step.largest_zigzag));
        self.summed.add(size(step.squared_zigzags.sqrt()));
        self.changes.add(step.largest_change);
        self.values = step.values;
    }
}

/// One number for each of the newest steps.
#[derive(Default)]
struct Recent {
    numbers: VecDeque<f64>,
    /// One in eight of them is greater.
    high: f64,
}

impl Recent {
    fn add(&mut self, newest: f64) {
        self.numbers.truncate(KEPT_STEPS - 1);
        self.numbers.push_front(newest);
        let count = self.numbers.len();
        let mut all = [0.0; KEPT_STEPS];
        all.iter_mut().zip(&self.numbers).for_each(|(copy, &number)| *copy = number);
        self.high = *all[..count].select_nth_unstable_by(count * 7 / 8, f64::total_cmp).1;
    }
}

/// A series zigzags where three steps in a row lie on alternate sides of the line through their
/// neighbours. The least of the three distances is the zigzag's size.
#[derive(Default)]
struct Movement {
    largest_change: f64,
    largest_zigzag: f64,
    squared_zigzags: f64,
    values: f64,
}

impl Movement {
    fn of_newest(window: SeriesWindow<'_>) -> Self {
        let first = window.latest(Noise::WINDOW_STEPS).start;
        let rows = [0, 1, 2, 3, 4].map(|nth| window.row(first + nth));
        let t = rows.map(|(position, _)| position);
        let shares = [0, 1, 2].map(|nth| (t[nth + 1] - t[nth]) / (t[nth + 2] - t[nth]));
        let mut found = Self::default();
        for series in 0..rows[0].1.len() {
            let y = rows.map(|(_, values)| values[series]);
            let [a, b, c] =
                [0, 1, 2].map(|nth| (y[nth + 1] - y[nth]) - shares[nth] * (y[nth + 2] - y[nth]));
            // A gap compares false, and `max` passes over it.
            found.largest_change = found.largest_change.max((y[4] - y[3]).abs());
            found.values += f64::from(!y[4].is_nan());
            if a * b < 0.0 && b * c < 0.0 {
                let zigzag = a.abs().min(b.abs()).min(c.abs());
                found.largest_zigzag = found.largest_zigzag.max(zigzag);
                found.squared_zigzags += zigzag * zigzag;
            }
        }
        found
    }
}
