//! Keystep inside a simulation.
//!
//! A step comes in over the `bridge` and goes to [`run::Run::step`], which leads all ranks through
//! it: each makes its sums in `reduction`, rank 0 accepts it and chooses in `decide`, and every
//! [`output`] then takes it. Outputs encode in a `format` or as a [`history`], and only `directory`
//! makes, moves or lists files. The [`record`] says what happened, and `restart` reads it to go on
//! from there. `space` watches the room on the disk, and [`playback`] gives a stored run's steps to
//! those who read it.

#[cfg(feature = "bridge")]
mod bridge;
pub mod config;
mod decide;
mod directory;
mod error;
mod faults;
mod format;
pub mod history;
mod host;
mod logfile;
mod notices;
pub mod output;
pub mod playback;
mod plotfile;
pub mod record;
mod reduction;
mod restart;
pub mod run;
mod space;
pub mod text;
mod timing;
mod vtk;

pub use directory::DiskUsage;
pub use error::{Error, ErrorKind, Result};
pub use host::guard;
pub use notices::start_logging;
