//! What each cell's own past says of its change up to the next knot, in quanta.

use super::tile::Kind;
use super::weights::{FORGETTING_MODE, TREND};

pub(super) struct Past<'a> {
    pub anchors: &'a [f64],
    /// Empty if no cell is exact.
    pub kinds: &'a [Kind],
    pub trends: &'a [i16],
    /// The change that a trend of 1 makes if it is carried on.
    pub carried: f64,
    pub per_quantum: f64,
}

impl Past<'_> {
    /// For a knot that is predicted from nothing but its own cells.
    pub const NONE: Self =
        Self { anchors: &[], kinds: &[], trends: &[], carried: 0.0, per_quantum: 0.0 };

    /// The share of each change that a mode takes from here.
    #[inline(always)]
    pub fn bases(&self, mode: u8, bases: &mut [f64]) {
        if self.anchors.is_empty() {
            return bases.fill(0.0);
        }
        if mode == FORGETTING_MODE {
            return self.levellings(bases);
        }
        let Some(share) = TREND.get(usize::from(mode)).filter(|&&share| share > 0.0) else {
            return bases.fill(0.0);
        };
        let carried = share * self.carried;
        for (base, &trend) in bases.iter_mut().zip(self.trends) {
            *base = f64::from(trend) * carried;
        }
    }

    /// The changes that would bring all cells to the first one's value. Exact ones start at zero.
    #[inline(always)]
    fn levellings(&self, changes: &mut [f64]) {
        let first = if self.kinds.first() == Some(&Kind::Exact) { 0.0 } else { self.anchors[0] };
        for (change, anchor) in changes.iter_mut().zip(self.anchors) {
            *change = (first - anchor) * self.per_quantum;
        }
        for (change, &kind) in changes.iter_mut().zip(self.kinds) {
            *change = if kind == Kind::Exact { first * self.per_quantum } else { *change };
        }
    }
}
