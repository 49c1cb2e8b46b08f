//! Knots as the bytes of one part of a file, of which a reader takes only what it needs.
//!
//! A part is a `head`, and then *segments*, each with the knots of some neighbouring sites. Its
//! `label` is kept apart from it, and says whether it is worth opening. `write` makes all three, and
//! `segment` reads one. A segment is a `u32` checksum and the coder's `u32` words. Those say first
//! which knots it has, and then their bodies, through `write_bodies` and `read_bodies`, or `blocks`
//! for those of curves.
//!
//! Everything in a knot is a whole number in one of the `contexts`, some of which go by
//! `precedents`, and becomes `symbols`. `entries` counts those, makes a `table` of their frequencies
//! for each context, and codes them by ANS (asymmetric numeral systems). `numbers` mirrors it,
//! with a `lookup` for each table.

mod blocks;
pub(super) mod contexts;
mod entries;
#[cfg(test)]
mod fuzz;
mod head;
mod label;
mod layers;
mod lookup;
pub(super) mod numbers;
mod precedents;
pub(super) mod read_bodies;
mod segment;
mod symbols;
mod table;
mod write;
mod write_bodies;

pub(super) use head::Head;
pub(super) use label::Label;
pub(super) use segment::Segment;
pub use write::{Part, pack};
