//! Deals a step's pieces out among those who read it together.

use serde::Deserialize;
use std::ops::Range;

#[derive(Clone, Copy, Deserialize)]
pub struct Share {
    pub reader: usize,
    pub readers: usize,
}

impl Default for Share {
    fn default() -> Self {
        Self::ALL
    }
}

impl Share {
    pub const ALL: Self = Self { reader: 0, readers: 1 };
    pub const NONE: Self = Self { reader: 1, readers: 1 };

    /// Of pieces with these numbers of cells. Shares have about as many cells each, and are unbroken,
    /// so that a reader decodes few ranks' files.
    pub fn pieces(self, cells: impl Iterator<Item = usize> + Clone) -> Range<usize> {
        let sizes = cells.map(|count| count as u128 + 1);
        let total: u128 = sizes.clone().sum();
        let mut before = 0;
        let mut share = 0..0;
        for size in sizes {
            let reader = ((before + size / 2) * self.readers as u128 / total) as usize;
            share.start += usize::from(reader < self.reader);
            share.end += usize::from(reader <= self.reader);
            before += size;
        }
        share
    }
}
