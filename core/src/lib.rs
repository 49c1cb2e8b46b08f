//! Keystep's numerics, after Myers et al., "Partitioning a Large Simulation as It Runs".
//!
//! A step goes from [`mesh`] through [`reduce`], which gives one value a series, to [`save`],
//! which uses the lines of [`fit`] to choose the steps worth keeping. NaN is a gap in a series.
//! Beside that, [`codec`] codes every step of whole fields for the history.

pub mod codec;
pub mod fit;
pub mod isa;
pub mod mesh;
pub mod particles;
pub mod reduce;
pub mod save;
pub mod tune;
