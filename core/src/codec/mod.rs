//! The history's coder: every step of a field, within a bound, as straight lines in time.
//!
//! A `tiling` cuts a field into tiles. Each `tile` has the values at its last *knot*, and for each
//! cell the `slopes` from there that pass within the `bound` of every value since. When some cell
//! has too few left, the tile ends at the step before, in a new knot. The slopes leave each cell
//! one of the `intervals` to end in. The `predictor` gets there by small whole corrections to what
//! the cell's `past` and its neighbours say, by the order and the `weights` of the tile's `shape`,
//! in the mode that a `search` has found best. Those `knots` are entropy-coded in `packing`.
//!
//! The lines are straight on the field's `scale`, and pass by no `fill`. The bound may differ from
//! step to step, as one does that is a share of the field's `range`.
//!
//! The `encoder` and the `decoder` do this for a field, through `tile_encoder` and `tile_decoder`,
//! which mirror each other. A decoder uses only the arithmetic that IEEE 754 fixes, in a fixed
//! order, so it gives the same bits on every CPU. `docs/history.md` has the method and the format.
//!
//! ```
//! use keystep_core::codec::*;
//! use keystep_core::mesh::{Array, CellBox, Scalar};
//!
//! let region = Region::alone(CellBox::whole([3, 1, 1]), Scalar::F64);
//! let value = |step: u32, cell: usize| f64::from(step).sin() + cell as f64;
//! let mut encoder = Encoder::new(Scale::Linear.into(), 1 << 20);
//! let mut clock = Clock::default();
//! let mut parts = Vec::new();
//! let mut emit = |knots: Knots| parts.push(pack(&knots));
//! for step in 0..20 {
//!     clock.advance(1.0);
//!     let values = [0, 1, 2].map(|cell| value(step, cell));
//!     let arrays = [Array::packed(bytemuck::cast_slice(&values), Scalar::F64, 1, [3, 1, 1])];
//!     let regions = (step == 0).then(|| vec![region]);
//!     let input = Input { regions, arrays: &arrays, bounds: &[0.01], clock: &clock };
//!     encoder.step(input, &mut Threads::new(1), &mut emit)?;
//! }
//! encoder.finish(&clock, &mut Threads::new(1), &mut emit)?;
//!
//! let parts: Vec<_> = parts.into_iter().collect::<Result<_, _>>()?;
//! let mut decoder = Decoder::new(Scale::Linear.into(), vec![vec![region]], &parts)?;
//! let mut bytes = [0; 24];
//! let mut target = [Target { bytes: &mut bytes, components: 1, shape: [3, 1, 1] }];
//! decoder.read(0, 7, &clock, &mut target)?;
//! let read: [f64; 3] = bytemuck::cast(bytes);
//! assert!((read[2] - value(7, 2)).abs() <= 0.01);
//! # Ok::<(), CoderError>(())
//! ```

mod bound;
mod clock;
mod decoder;
mod encoder;
mod exact;
mod fill;
mod intervals;
mod knots;
mod lanes;
mod logarithm;
mod packing;
mod past;
mod predictor;
mod range;
mod scale;
mod search;
mod shape;
mod slopes;
mod tile;
mod tile_decoder;
mod tile_encoder;
mod tiling;
mod values;
mod weights;

pub use bound::Coding;
pub use clock::Clock;
pub use decoder::Decoder;
pub use encoder::{Encoder, Input, Threads};
pub use exact::{pack_exact, unpack_exact};
pub use knots::Knots;
pub use packing::pack;
pub use range::{RangeMeter, Sieve, ValueRange};
pub use scale::Scale;
pub use tiling::{Region, USUAL_EDGE, edge_for};
pub use values::Target;

use crate::mesh::OutOfMemory;

#[derive(Clone, Copy, Debug, thiserror::Error)]
pub enum CoderError {
    #[error(transparent)]
    OutOfMemory(#[from] OutOfMemory),
    /// It continues "the history is damaged: ".
    #[error("{0}")]
    Damaged(&'static str),
}

type Result<T> = std::result::Result<T, CoderError>;

fn ensure(is_sound: bool, what_is_wrong: &'static str) -> Result<()> {
    if is_sound { Ok(()) } else { Err(CoderError::Damaged(what_is_wrong)) }
}
