//! A step in the terms of VTK's data model, but in no format. `vtk` writes files from it, and `abi`
//! lends it to Python.
//!
//! A `piece` is sections of `payload`s, which yield their bytes from where they lie. Some list its
//! `cells`, some have `units`, and a `staggered` field may take two. The pieces together are `amr`, or
//! a tree of `blocks`.

mod amr;
mod blocks;
mod cells;
mod payload;
mod piece;
mod staggered;
mod units;

pub use amr::{amr_box, amr_levels, amr_spacing};
pub use blocks::{Holding, Node, block_tree};
pub use payload::{Boxes, Content, Payload, ScalarName, interleave};
pub use piece::{GHOSTS, REFINED, Section, SectionKind, blanking, moved, sections, spacing};
pub use staggered::{StaggeredField, cell_means, letters_of, name_on_faces, staggering_named};
pub use units::UnitLabels;
