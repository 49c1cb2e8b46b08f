//! The output directory and the VTK files in it.

mod appended;
mod composite;
mod directory;
mod index;
mod piece;

pub use composite::StepFiles;
pub(crate) use directory::{Directory, RECORD, is_claimed, step_folder, write_whole};
pub(crate) use index::{index_name, write_index};
