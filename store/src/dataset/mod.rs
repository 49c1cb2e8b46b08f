//! A step in the terms of VTK's data model, but in no format. `vtk` writes files from it, and `abi`
//! lends it to Python.
//!
//! A `piece` is sections of `payload`s, which yield their bytes from where they lie. Some list its
//! `cells`, and some have `units`. The pieces together are `amr`, or a tree of `blocks`.

mod amr;
mod blocks;
mod cells;
mod payload;
mod piece;
mod units;

pub use amr::{amr_box, amr_levels, amr_spacing};
pub use blocks::{Holding, Node, block_tree};
pub use payload::{Boxes, Content, Payload, ScalarName, interleave};
pub use piece::{GHOSTS, REFINED, Section, SectionKind, blanking, moved, sections, spacing};
pub use units::UnitLabels;
