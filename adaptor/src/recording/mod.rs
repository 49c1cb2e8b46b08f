//! Writes the run's record. The [`Recorder`] appends to the launch's log on a thread of its own, and
//! the [`Keeper`] sees that the directory is still the run's.

mod keeper;
mod recorder;
mod top_files;

pub(crate) use keeper::Keeper;
pub(crate) use recorder::{Recorder, StepToPack};
pub(crate) use top_files::{write_indexes, write_run_file};
