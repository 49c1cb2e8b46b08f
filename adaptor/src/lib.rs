//! Keystep inside a simulation.
//!
//! A step comes in over the `bridge` and goes to [`run::Run::step`], which leads all ranks through
//! it: each makes its sums in `reduction`, rank 0 accepts it and chooses in `decide`, and every
//! [`output`] then takes it. Only `directory` makes, moves or lists files, whose formats are the
//! store's. `recording` writes down what happened, and `restart` reads that to go on from there.
//! `space` watches the room on the disk.

#[cfg(feature = "bridge")]
mod bridge;
mod decide;
mod directory;
mod faults;
mod horizon;
mod host;
mod notices;
pub mod output;
mod recording;
mod reduction;
mod restart;
pub mod run;
mod space;
mod timing;
