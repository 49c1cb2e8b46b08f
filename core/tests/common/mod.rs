#![allow(dead_code)]

use keystep_core::fit::Delta2;
use keystep_core::save::{
    Events, Limits, Pace, ResponseSettings, Rule, Sample, Selector, Settings, When,
};
use rand::prelude::*;

/// A row of values for each step, on uneven time steps.
#[derive(Clone)]
pub struct Table {
    pub times: Vec<f64>,
    pub rows: Vec<Vec<f64>>,
}

impl Table {
    /// Series that bend and jump at random, with a little noise.
    pub fn random(seed: u64, steps: usize, series: usize) -> Self {
        let mut random = StdRng::seed_from_u64(seed);
        let (mut time, mut states) = (0.0, vec![(0.0, 0.0); series]);
        let (times, rows) = (0..steps)
            .map(|_| {
                let dt = random.random_range(0.1..2.0);
                time += dt;
                let row = states.iter_mut().map(|(y, slope)| {
                    if random.random_bool(0.04) {
                        *slope = random.random_range(-1.0..1.0);
                    }
                    *y += *slope * dt + if random.random_bool(0.01) { 5.0 } else { 0.0 };
                    *y + random.random_range(-0.01..0.01)
                });
                (time, row.collect::<Vec<f64>>())
            })
            .unzip();
        Self { times, rows }
    }

    pub fn of(steps: usize, series: usize, value: impl Fn(usize, usize) -> f64) -> Self {
        let rows = (0..steps).map(|step| (0..series).map(|s| value(step, s)).collect()).collect();
        Self { times: (0..steps).map(|step| step as f64).collect(), rows }
    }

    pub fn map(&self, time: impl Fn(f64) -> f64, value: impl Fn(f64) -> f64) -> Self {
        let rows = self.rows.iter().map(|row| row.iter().map(|&y| value(y)).collect()).collect();
        Self { times: self.times.iter().map(|&t| time(t)).collect(), rows }
    }

    pub fn sample(&self, step: usize) -> Sample<'_> {
        let left = (self.times.len() - 1 - step) as f64;
        Sample { position: self.times[step], values: &self.rows[step], left, ..Sample::default() }
    }

    pub fn settings(&self, rule: Rule, delta2: Delta2) -> Settings {
        let response =
            ResponseSettings { series: self.rows[0].len(), alpha: 1e-3, delta2, tolerance: None };
        Settings {
            buffer: 5,
            rule,
            when: When::Breakpoint,
            limits: Limits::default(),
            pace: Pace::Free,
            forgets: true,
            responses: vec![response],
        }
    }

    pub fn run(&self, settings: &Settings) -> Events {
        let (mut selector, mut events) = (Selector::new(settings), Events::default());
        (0..self.times.len()).for_each(|step| selector.observe(self.sample(step), &mut events));
        selector.finish(&mut events);
        events
    }

    /// By brute force: the RMS miss of interpolating between two steps.
    pub fn rms_between(&self, from: usize, to: usize) -> f64 {
        let mut misses = Vec::new();
        for step in from + 1..to {
            let share = (self.times[step] - self.times[from]) / (self.times[to] - self.times[from]);
            for (series, y) in self.rows[step].iter().enumerate().filter(|(_, y)| !y.is_nan()) {
                misses.push(
                    (1.0 - share) * self.rows[from][series] + share * self.rows[to][series] - y,
                );
            }
        }
        (misses.iter().map(|miss| miss * miss).sum::<f64>() / misses.len().max(1) as f64).sqrt()
    }
}

pub fn saved(events: &Events) -> Vec<usize> {
    let mut steps: Vec<_> = events.saves.iter().map(|save| save.step as usize).collect();
    steps.sort_unstable();
    steps
}

/// The first and last step of each partition of a series.
pub fn spans(events: &Events, series: usize) -> Vec<(usize, usize)> {
    let own = events.partitions.iter().filter(|partition| partition.series == series);
    own.map(|partition| (partition.first_step as usize, partition.last_step() as usize)).collect()
}

#[track_caller]
pub fn assert_close(got: f64, expected: f64, tolerance: f64) {
    let is_close = (got - expected).abs() <= tolerance * expected.abs().max(1.0);
    assert!(is_close || (got.is_nan() && expected.is_nan()), "{got} is not {expected}");
}
