//! The second codec: a tile's next steps as one *block* of polynomials in time and space.
//!
//! The encoder has the steps `held`, and then makes a `fit`: it takes them along the `polynomials`
//! in time, takes each of those *terms* through the `transform` in space, and rounds the
//! coefficients. To `evaluate` a block at a step goes the way back. The fit does that too, as a
//! decoder will, and adds a correction for each value that is still out of its bound.
//!
//! A block is a kind of knot. One that links to the knot before gives changes from that, and its
//! polynomials in time are all zero there, so the values go on without a jump. A first one gives
//! the values themselves. All but `held` and `fit` is part of the format.

mod evaluate;
mod fit;
mod held;
mod polynomials;
mod transform;

pub(super) use evaluate::Evaluator;
pub(super) use fit::{Fit, Fitter};
pub(super) use held::{Held, Verdict};
pub(super) use polynomials::{Span, TimeBasis};

use super::knots::{Knot, Link};

/// Of one block.
pub(super) const MOST_STEPS: usize = 22;
/// In quanta.
const CORRECTION: f32 = 0.25;
const LEVEL: f64 = 1024.0;

/// What a knot has besides its lists, if it ends a block.
#[derive(Clone, Copy, Default)]
pub(super) struct Block {
    /// The last is at the knot's tick.
    pub steps: u8,
    /// Its polynomials reach one step further. They are worst at their end, which is then not used.
    pub looks_ahead: bool,
    pub terms: u8,
    /// What a first block's values count from, in multiples of [`LEVEL`].
    pub level: i64,
    /// How many of each it has.
    pub excesses: u32,
    pub corrections: u32,
}

/// A whole number for one cell.
#[derive(Clone, Copy)]
pub(super) struct Outlier {
    /// A term, or a step of the block.
    pub plane: u16,
    pub cell: u16,
    pub whole: i32,
}

#[derive(Clone, Copy)]
pub(super) struct BlockBody<'a> {
    pub block: Block,
    /// As many as the tile has cells for each term, in quanta, and cut off at 127.
    pub coefficients: &'a [i8],
    /// What was cut off. Both lists are in rising order.
    pub excesses: &'a [Outlier],
    pub corrections: &'a [Outlier],
}

impl Block {
    /// The spacing of a block's coefficients, on the field's scale.
    #[inline(always)]
    pub fn quantum_of(knot: &Knot) -> f64 {
        1.25 * knot.quantum()
    }

    /// On the field's scale.
    #[inline(always)]
    pub fn level_of(&self, knot: &Knot) -> f64 {
        self.level as f64 * LEVEL * Self::quantum_of(knot)
    }

    /// The knot must not come before as many steps as the block has.
    #[inline(always)]
    pub fn span_of(&self, knot: &Knot) -> Span {
        Span {
            first_tick: knot.tick + 1 - u32::from(self.steps),
            last_tick: knot.tick,
            looks_ahead: self.looks_ahead,
            is_linked: knot.link == Link::Next,
        }
    }
}
