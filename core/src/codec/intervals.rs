//! The changes that the bound allows the cells of a knot.

use super::bound::Tolerance;
use super::slopes::Slopes;
use super::tile::Kind;

/// By so many quanta a change may miss its interval, for rounding. The bound leaves room for it.
const SLACK: f64 = 1.0 / 2048.0;
/// In quanta, the ends of the interval of a cell that may take any change.
pub(super) const ANY_CHANGE: f64 = (1u64 << 50) as f64;

/// With x fastest. They are made on the field's scale, where those of exact cells are infinite.
#[derive(Default)]
pub(super) struct Intervals {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
}

impl Intervals {
    /// `to_change` is the change that a slope of 1 makes.
    #[inline(always)]
    pub fn set_by_slopes(&mut self, slopes: &Slopes<'_>, to_change: f64, kinds: &[Kind]) {
        self.resize(slopes.low.len());
        for (low, &slope) in self.low.iter_mut().zip(&*slopes.low) {
            *low = f64::from(slope) * to_change;
        }
        for (high, &slope) in self.high.iter_mut().zip(&*slopes.high) {
            *high = f64::from(slope) * to_change;
        }
        self.free_exact_cells(kinds);
    }

    /// For lines that go from `starts` to `values` in one step.
    #[inline(always)]
    pub fn set_by_values(&mut self, values: &[f64], starts: &[f64], tolerance: &Tolerance) {
        self.resize(values.len());
        let ends = self.low.iter_mut().zip(&mut self.high);
        for ((low, high), (&value, &start)) in ends.zip(values.iter().zip(starts)) {
            let reach = tolerance.reach(value, start);
            *low = reach.map_or(f64::NEG_INFINITY, |reach| (value - start) - reach);
            *high = reach.map_or(f64::INFINITY, |reach| (value - start) + reach);
        }
    }

    /// Allows each cell that is not exact a range of this width around its value.
    #[inline(always)]
    pub fn set_around(&mut self, values: &[f64], width: f64, kinds: &[Kind]) {
        self.resize(values.len());
        for ((low, high), value) in self.low.iter_mut().zip(&mut self.high).zip(values) {
            (*low, *high) = (value - width / 2.0, value + width / 2.0);
        }
        self.free_exact_cells(kinds);
    }

    #[inline(always)]
    fn free_exact_cells(&mut self, kinds: &[Kind]) {
        for ((low, high), &kind) in self.low.iter_mut().zip(&mut self.high).zip(kinds) {
            *low = if kind == Kind::Exact { f64::NEG_INFINITY } else { *low };
            *high = if kind == Kind::Exact { f64::INFINITY } else { *high };
        }
    }

    /// Keeps of each the part of this width that is nearest to its target. None may be narrower.
    #[inline(always)]
    pub fn narrow_towards(&mut self, targets: &[f64], width: f64) {
        for ((low, high), target) in self.low.iter_mut().zip(&mut self.high).zip(targets) {
            let start = (target - width / 2.0).min(*high - width).max(*low);
            if low.is_finite() {
                (*low, *high) = (start, start + width);
            }
        }
    }

    /// Turns changes from `starts` into the values that they lead to.
    #[inline(always)]
    pub fn add(&mut self, starts: &[f64]) {
        for ((low, high), start) in self.low.iter_mut().zip(&mut self.high).zip(starts) {
            (*low, *high) = (*low + start, *high + start);
        }
    }

    #[inline(always)]
    fn resize(&mut self, cells: usize) {
        self.low.resize(cells, 0.0);
        self.high.resize(cells, 0.0);
    }

    #[inline(always)]
    pub fn allow_no_change(&self) -> bool {
        self.low
            .iter()
            .zip(&self.high)
            .fold(true, |all, (&low, &high)| all & (low <= 0.0) & (high >= 0.0))
    }

    #[inline(always)]
    pub fn least_width(&self) -> f64 {
        // Widths are positive, so their bits have their order, and those compare in vectors.
        let widths = self.low.iter().zip(&self.high).map(|(low, high)| (high - low).to_bits());
        f64::from_bits(widths.fold(u64::MAX, u64::min))
    }

    /// Puts them in quanta, and takes a half off each end: rounding a correction may add that.
    #[inline(always)]
    pub fn quantise(&mut self, quantum: f64) {
        let per_quantum = 1.0 / quantum;
        for low in &mut self.low {
            *low = (*low * per_quantum).clamp(-ANY_CHANGE, ANY_CHANGE) + 0.5;
        }
        for high in &mut self.high {
            *high = (*high * per_quantum).clamp(-ANY_CHANGE, ANY_CHANGE) - 0.5;
        }
    }

    /// Once they are in quanta. A NaN lies in none.
    #[inline(always)]
    pub fn hold(&self, changes: &[f64]) -> bool {
        let each = self.low.iter().zip(&self.high).zip(changes);
        each.fold(true, |all, ((low, high), change)| {
            all & (low - change <= 0.5 + SLACK) & (change - high <= 0.5 + SLACK)
        })
    }
}
