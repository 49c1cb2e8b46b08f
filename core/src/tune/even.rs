//! The usual practice, to compare with: every k-th step.

use crate::fit::Line;

/// `count` of `steps` steps, the first and the last among them.
pub fn even_steps(count: u64, steps: u64) -> Vec<u64> {
    let count = count.min(steps);
    let stretches = count.saturating_sub(1).max(1);
    (0..count).map(|nth| (nth * (steps - 1) + stretches / 2) / stretches).collect()
}

/// Least-squares lines on partitions of one series that are of equal length.
pub struct EvenLines {
    partitions: u64,
    steps: u64,
    seen: u64,
    closed: u64,
    closed_rss: f64,
    line: Line,
}

impl EvenLines {
    pub fn new(partitions: u64, steps: u64) -> Self {
        Self { partitions, steps, seen: 0, closed: 0, closed_rss: 0.0, line: Line::default() }
    }

    pub fn add(&mut self, position: f64, value: f64) {
        if self.seen * self.partitions >= (self.closed + 1) * self.steps {
            self.closed += 1;
            self.closed_rss += std::mem::take(&mut self.line).rss;
        }
        self.seen += 1;
        if value.is_finite() {
            self.line.add(position, value);
        }
    }

    pub fn rss(&self) -> f64 {
        self.closed_rss + self.line.rss
    }
}
