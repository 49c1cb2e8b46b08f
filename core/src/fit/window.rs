use super::Line;
use std::ops::Range;

/// The values of all series at the newest few steps.
pub struct Window {
    series: usize,
    positions: Vec<f64>,
    values: Vec<f64>,
    newest: u64,
}

impl Window {
    pub fn new(series: usize, steps: usize) -> Self {
        Self { series, positions: vec![0.0; steps], values: vec![0.0; series * steps], newest: 0 }
    }

    /// Adds the next step, or replaces the newest. An infinite value becomes a gap.
    pub fn put(&mut self, step: u64, position: f64, values: &[f64]) {
        let slot = self.slot(step);
        self.newest = step;
        self.positions[slot] = position;
        for (kept, &value) in self.values[slot * self.series..].iter_mut().zip(values) {
            *kept = if value.is_finite() { value } else { f64::NAN };
        }
    }

    pub fn newest(&self) -> u64 {
        self.newest
    }

    pub fn of(&self, series: &Range<usize>) -> SeriesWindow<'_> {
        SeriesWindow { window: self, start: series.start, len: series.len() }
    }

    fn slot(&self, step: u64) -> usize {
        (step % self.positions.len() as u64) as usize
    }
}

/// One response's part of a [`Window`].
#[derive(Clone, Copy)]
pub struct SeriesWindow<'a> {
    window: &'a Window,
    start: usize,
    len: usize,
}

impl<'a> SeriesWindow<'a> {
    pub fn newest(&self) -> u64 {
        self.window.newest
    }

    pub fn first_series(&self) -> usize {
        self.start
    }

    /// A step's position along the axis, and its values.
    pub fn row(&self, step: u64) -> (f64, &'a [f64]) {
        let slot = self.window.slot(step);
        let values = &self.window.values[slot * self.window.series + self.start..][..self.len];
        (self.window.positions[slot], values)
    }

    /// The newest `count` steps.
    pub fn latest(&self, count: usize) -> Range<u64> {
        self.newest() + 1 - count as u64..self.newest() + 1
    }

    pub fn points(&self, series: usize, steps: Range<u64>) -> impl Iterator<Item = (f64, f64)> {
        steps.map(move |step| {
            let (position, values) = self.row(step);
            (position, values[series])
        })
    }

    pub fn line(&self, series: usize, steps: Range<u64>) -> Line {
        Line::through(self.points(series, steps))
    }
}
