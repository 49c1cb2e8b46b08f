//! The history's coder: every step of a field, within a bound, as lines or curves in time.
//!
//! A `tiling` cuts a field into tiles. Each `tile` has the values at its last *knot*, and for each
//! cell the `slopes` from there that pass within the `bound` of every value since. When some cell
//! has too few left, the tile ends at the step before, in a new knot. The slopes leave each cell
//! one of the `intervals` to end in. The `predictor` gets there by small whole corrections to what
//! the cell's `past` and its neighbours say, by the order and the `weights` of the tile's `shape`,
//! in the mode that a `search` has found best. Those `knots` are entropy-coded in `packing`.
//!
//! The lines are straight on the field's `scale`, and pass by no `fill`. The bound may differ from
//! step to step, as one does that is a share of the field's `range`. The values of particles are
//! `picked` from their lists, and a cell whose particle has gone lets any line pass.
//!
//! Where lines are short, a tile may hold its steps instead, and end in a knot that is a block of
//! `curves`. Tiles, knots and their packing are the same for both, and `tile_encoder` chooses.
//!
//! The `encoder` and the `decoder` do this for a field, through `tile_encoder` and `tile_decoder`,
//! which mirror each other. A decoder finds the tiles of a box by their `tile_key`, and holds their
//! values to the step's `limits`. It uses only the arithmetic that IEEE 754 fixes, in a fixed order,
//! so it gives the same bits on every CPU. `format1` has what only an earlier release wrote.
//! `docs/history.md` has the method and the format.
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
//!     let input = Input { regions, arrays: &arrays, picked: &[], bound: 0.01, clock: &clock };
//!     encoder.step(input, &mut Threads::new(1), &mut emit)?;
//! }
//! encoder.finish(&clock, &mut Threads::new(1), &mut emit)?;
//!
//! let parts = parts.into_iter().collect::<Result<_, _>>()?;
//! let mut decoder = Decoder::in_memory(Scale::Linear.into(), parts)?;
//! let mut bytes = [0; 8];
//! let last_cell = CellBox { low: [2, 0, 0], high: [3, 1, 1] };
//! let view = View { region, components: 1, values: last_cell, first_old_tile: None };
//! let moment = Moment { step: 7, clock: &clock, limits: &[], is_playing: false };
//! decoder.read(moment, &mut [Window { view, bytes: &mut bytes }])?;
//! assert!((f64::from_ne_bytes(bytes) - value(7, 2)).abs() <= 0.01);
//! # Ok::<(), CoderError>(())
//! ```

mod bound;
mod bytes;
mod clock;
mod curves;
mod decoder;
mod encoder;
mod exact;
mod fill;
pub mod format1;
mod intervals;
mod knots;
mod lanes;
mod limits;
mod logarithm;
mod marking;
mod packing;
mod past;
mod picked;
mod predictor;
mod range;
mod scale;
mod search;
mod shape;
mod slopes;
mod tile;
mod tile_decoder;
mod tile_encoder;
mod tile_key;
mod tiling;
mod values;
mod weights;

pub use bound::Coding;
pub use bytes::{Bytes, Holdings};
pub use clock::Clock;
pub use decoder::{Decoder, Moment, PartSource, View, Window};
pub use encoder::{Encoder, Input, Threads};
pub use exact::{pack_exact, unpack_exact};
pub use knots::Knots;
pub use packing::{Part, pack};
pub use picked::Picked;
pub use range::{RangeMeter, Sieve, ValueRange};
pub use scale::Scale;
pub use tiling::{ROW_EDGE, Region, USUAL_EDGE, edge_for, find_overlaps};

use crate::mesh::OutOfMemory;

#[derive(Clone, Debug, thiserror::Error)]
pub enum CoderError {
    #[error(transparent)]
    OutOfMemory(#[from] OutOfMemory),
    /// It continues "the history is damaged: ".
    #[error("{0}")]
    Damaged(&'static str),
    /// What a [`PartSource`] says when it fails.
    #[error("{0}")]
    Unreadable(String),
}

type Result<T> = std::result::Result<T, CoderError>;

fn ensure(is_sound: bool, what_is_wrong: &'static str) -> Result<()> {
    if is_sound { Ok(()) } else { Err(CoderError::Damaged(what_is_wrong)) }
}
