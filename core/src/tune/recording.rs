//! What is replayed.

use crate::fit::Resolution;
use crate::save::Sample;

/// A run's steps, which can be gone through again and again but need not fit in memory.
pub trait Recording {
    type Error;

    fn steps(&self) -> u64;
    fn play(&self, visit: &mut dyn FnMut(Sample<'_>)) -> Result<(), Self::Error>;
}

/// Steps in memory.
#[derive(Default)]
pub(super) struct Samples {
    /// Without their values and resolutions.
    heads: Vec<Sample<'static>>,
    values: Vec<f64>,
    resolutions: Vec<Resolution>,
}

impl Samples {
    pub fn push(&mut self, sample: Sample<'_>) {
        let Sample { position, values, resolutions, retry, non_finite, last, left } = sample;
        self.heads.push(Sample { position, retry, non_finite, last, left, ..Sample::default() });
        self.values.extend(values);
        self.resolutions.extend(resolutions);
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Sample<'_>> {
        let series = self.values.len() / self.heads.len().max(1);
        let responses = self.resolutions.len() / self.heads.len().max(1);
        let whole = move |(step, head): (usize, &Sample<'_>)| Sample {
            values: &self.values[step * series..][..series],
            resolutions: &self.resolutions[step * responses..][..responses],
            ..*head
        };
        self.heads.iter().enumerate().map(whole)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.heads[..])
            + size_of_val(&self.values[..])
            + size_of_val(&self.resolutions[..])
    }

    pub fn clear(&mut self) {
        self.heads.clear();
        self.values.clear();
        self.resolutions.clear();
    }
}
