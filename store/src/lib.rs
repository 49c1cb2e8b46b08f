//! What Keystep has on disk, and its reading. It knows nothing of the job that writes it.
//!
//! [`names`] says where each file lies, and every call to the file system goes through [`disk`]. A
//! run has a [`record`] of what happened, with its [`config`]; key steps in a [`mod@format`], `vtk` or
//! `plotfile`; and a history in a [`container`]. The record and the history are [`logfile`]s.
//! [`playback`] lists a run's steps from all three, `cube` makes arrays over time of them, [`probe`]
//! follows a few points or particles through them, `particles` gathers those of a step, and `abi` lends all that to Python.

mod abi;
pub mod all_formats;
pub mod config;
pub mod container;
pub mod corners;
mod cube;
mod dataset;
pub mod disk;
mod error;
mod export_folder;
pub mod format;
mod key_step;
pub mod logfile;
mod logging;
pub mod memory;
pub mod names;
pub mod panics;
mod particles;
pub mod playback;
mod plotfile;
pub mod probe;
pub mod record;
pub mod text;
pub mod usage;
mod vtk;

pub use error::{Error, ErrorKind, Result};
pub use logging::start_logging;
pub use usage::DiskUsage;
