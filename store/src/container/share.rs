//! Deals a step's pieces out among those who read it together.

use super::plan::MeshPlan;
use serde::Deserialize;
use std::ops::Range;
use std::sync::Arc;

#[derive(Clone, Copy, Deserialize)]
pub struct Share {
    pub reader: usize,
    pub readers: usize,
}

impl Share {
    pub const ALL: Self = Self { reader: 0, readers: 1 };

    /// Of the pieces of all ranks that wrote, in their order. Shares have about as many cells each,
    /// and are unbroken, so that a reader decodes few ranks' files.
    pub(super) fn pieces(self, plans: &[Arc<MeshPlan>]) -> Range<usize> {
        let pieces = plans.iter().flat_map(|plan| &plan.pieces);
        let sizes: Vec<u128> = pieces.map(|piece| piece.interior().count() as u128 + 1).collect();
        let total: u128 = sizes.iter().sum();
        let mut before = 0;
        let mut readers = Vec::new();
        for size in sizes {
            readers.push(((before + size / 2) * self.readers as u128 / total) as usize);
            before += size;
        }
        let first_of = |reader| readers.partition_point(|&other| other < reader);
        first_of(self.reader)..first_of(self.reader + 1)
    }
}
