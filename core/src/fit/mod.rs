//! Piecewise linear fits, made online.
//!
//! A [`Line`] holds one fit, and `lanes` several side by side. The newest steps wait in a [`Window`].
//! The [`Detector`] and [`Pooled`] cut series into [`Partition`]s, wherever the [`FTest`] rejects.
//! Where the user gives no delta2, it follows from the series' [`Scale`] and their [`Noise`].

mod detector;
mod f_test;
mod lanes;
mod line;
mod noise;
mod pooled;
mod ranges;
mod scale;
mod window;

pub use detector::Detector;
pub use f_test::{Delta2, FTest, Resolution};
pub use line::Line;
pub use noise::Noise;
pub use pooled::Pooled;
pub use scale::Scale;
pub use window::{SeriesWindow, Window};

/// A run of steps of one series that one line describes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partition {
    /// Counted across all responses.
    pub series: usize,
    pub first_step: u64,
    pub line: Line,
}

impl Partition {
    pub fn last_step(&self) -> u64 {
        self.first_step + self.line.count - 1
    }
}

/// Cuts the series of one response into partitions.
///
/// A solver may retry its newest step, so that step is first only tested, as often as need be,
/// and changes the fits when it is committed.
pub trait Partitioner: Send {
    /// The series that the newest step makes break `buffer` steps back, from the response's first.
    fn test(&mut self, window: SeriesWindow<'_>, f_test: &FTest) -> &[u32];
    fn commit(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>);
    /// After a commit, ends the partitions that have taken in values too wild for this test. That is
    /// no breakpoint.
    fn end_misfits(
        &mut self,
        window: SeriesWindow<'_>,
        f_test: &FTest,
        closed: &mut Vec<Partition>,
    );
    /// Ends the run after the last commit: `buff` joins the last partition.
    fn finish(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>);
}
