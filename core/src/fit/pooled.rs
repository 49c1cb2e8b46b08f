//! Partitions that all series of a response share.

use super::f_test::Evidence;
use super::{FTest, Line, Partition, Partitioner, SeriesWindow};
use crate::isa::LANES;
use std::ops::Range;

/// Table 1 with one test for a whole response, on the RSS summed over its series. All of them
/// break together; one with a gap since the last breakpoint has no say.
pub struct Pooled {
    buffer: usize,
    curr: Vec<Line>,
    /// The steps in the shared `curr`; `buff` runs from there to the newest.
    curr_steps: Range<u64>,
    /// The series that the newest test weighed, if it rejected.
    broken: Vec<u32>,
    starts_anew: bool,
}

impl Pooled {
    pub fn new(series: usize, buffer: usize) -> Self {
        let curr = vec![Line::default(); series];
        Self { buffer, curr, curr_steps: 0..0, broken: Vec::new(), starts_anew: false }
    }

    fn curr_len(&self) -> u64 {
        self.curr_steps.end - self.curr_steps.start
    }

    fn close(&mut self, series: usize, window: SeriesWindow<'_>) -> Option<Partition> {
        let line = std::mem::take(&mut self.curr[series]);
        let series = window.first_series() + series;
        let first_step = self.curr_steps.end - line.count;
        (line.count > 0).then_some(Partition { series, first_step, line })
    }

    fn close_all(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        closed.extend((0..self.curr.len()).filter_map(|series| self.close(series, window)));
        self.curr_steps.start = self.curr_steps.end;
    }

    /// Moves the steps before `end` from `buff` into `curr`.
    fn absorb(&mut self, end: u64, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        while self.curr_steps.end < end {
            let (t, values) = window.row(self.curr_steps.end);
            for (series, &y) in values.iter().enumerate() {
                if y.is_nan() {
                    closed.extend(self.close(series, window));
                } else {
                    self.curr[series].add(t, y);
                }
            }
            self.curr_steps.end += 1;
        }
    }

    fn buff_is_full(&self, window: SeriesWindow<'_>) -> bool {
        window.newest() + 1 == self.curr_steps.end + self.buffer as u64
    }
}

impl Partitioner for Pooled {
    fn test(&mut self, window: SeriesWindow<'_>, f_test: &FTest) -> &[u32] {
        self.broken.clear();
        self.starts_anew = false;
        if !self.buff_is_full(window) {
            return &self.broken;
        }
        let mut evidence = Evidence::default();
        let curr_len = self.curr_len();
        let buff = window.buff(self.buffer);
        for (group, currs) in self.curr.chunks(LANES).enumerate() {
            let buffs = buff.lines(group);
            for (lane, curr) in currs.iter().enumerate() {
                if curr.count == curr_len && !buffs.get(lane).mean_y().is_nan() {
                    evidence = f_test.weigh(evidence, curr, &buffs.get(lane));
                    self.broken.push((group * LANES + lane) as u32);
                }
            }
        }
        let rejects = f_test.rejects(evidence, curr_len + self.buffer as u64);
        // If every series has had a gap, no test could ever reject again in this partition.
        self.starts_anew = rejects || self.broken.is_empty();
        if !rejects {
            self.broken.clear();
        }
        &self.broken
    }

    fn commit(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        if self.starts_anew {
            self.close_all(window, closed);
        }
        if self.curr_len() < self.buffer as u64 {
            self.absorb(window.newest() + 1, window, closed);
        } else if self.buff_is_full(window) {
            self.absorb(self.curr_steps.end + 1, window, closed);
        }
    }

    fn end_misfits(
        &mut self,
        window: SeriesWindow<'_>,
        f_test: &FTest,
        closed: &mut Vec<Partition>,
    ) {
        let buff = self.curr_steps.end..window.newest() + 1;
        let misfits = |(series, mut line): (usize, Line)| {
            window.points(series, buff.clone()).for_each(|(t, y)| line.add(t, y));
            f_test.is_misfit(&line)
        };
        if self.curr.iter().copied().enumerate().any(misfits) {
            self.finish(window, closed);
        }
    }

    fn finish(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        self.absorb(window.newest() + 1, window, closed);
        self.close_all(window, closed);
    }
}
