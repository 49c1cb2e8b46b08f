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
    /// Without their values.
    heads: Vec<Sample<'static>>,
    values: Vec<f64>,
}

impl Samples {
    pub fn push(&mut self, sample: Sample<'_>) {
        let Sample { position, values, retry, non_finite, last } = sample;
        self.heads.push(Sample { position, values: &[], retry, non_finite, last });
        self.values.extend(values);
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = Sample<'_>> {
        let series = self.values.len() / self.heads.len().max(1);
        let whole = move |(step, head): (usize, &Sample<'_>)| Sample {
            values: &self.values[step * series..][..series],
            ..*head
        };
        self.heads.iter().enumerate().map(whole)
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.heads[..]) + size_of_val(&self.values[..])
    }

    pub fn clear(&mut self) {
        self.heads.clear();
        self.values.clear();
    }
}
