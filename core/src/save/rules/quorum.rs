use super::{Findings, Trigger};

/// Fires at a breakpoint once a share of the series have broken since the last save.
pub struct Quorum {
    fraction: f64,
    has_broken: Vec<bool>,
    votes: usize,
    new_votes: Vec<u32>,
}

impl Quorum {
    pub fn new(series: usize, fraction: f64) -> Self {
        Self { fraction, has_broken: vec![false; series], votes: 0, new_votes: Vec::new() }
    }
}

impl Trigger for Quorum {
    fn fires(&mut self, findings: &Findings<'_>) -> bool {
        self.new_votes.clear();
        let is_new = |series: &&u32| !self.has_broken[**series as usize];
        self.new_votes.extend(findings.broken.iter().filter(is_new));
        let share = (self.votes + self.new_votes.len()) as f64 / self.has_broken.len() as f64;
        !findings.broken.is_empty() && share >= self.fraction
    }

    fn commit(&mut self) {
        self.votes += self.new_votes.len();
        self.new_votes.drain(..).for_each(|series| self.has_broken[series as usize] = true);
    }

    fn saved(&mut self) {
        self.has_broken.fill(false);
        self.votes = 0;
    }
}
