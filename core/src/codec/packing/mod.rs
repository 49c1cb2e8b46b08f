//! Knots as the bytes of one part of a file, which decodes without any other.
//!
//! Everything in a knot is a whole number in one of the `contexts`, and becomes `symbols`. `write`
//! counts those, makes a `table` of their frequencies for each context, and codes them by ANS
//! (asymmetric numeral systems). `read` mirrors it.
//!
//! A part is four `u32`: its number of knots, and the lengths in bytes of the packed tables, of the
//! packed stored values, and of the coder's words for the first half of the knots. Those three
//! follow, and then the words for the second half. All is little-endian.

mod contexts;
mod read;
mod symbols;
mod table;
mod write;

pub(super) use read::unpack;
pub use write::pack;
