//! Meshes of every kind as borrowed arrays, and what follows from their geometry alone.
//!
//! A [`Mesh`] is a list of pieces, each a [`Geometry`] with [`Field`]s over [`Array`]s. A rank's
//! [`LocalLayout`] has the cells that each piece owns, and sums the piece up in an [`Outline`].
//! From all ranks' outlines, the [`Layout`] knows what covers what, and which pieces have which
//! fields. When the mesh changes, its [`Fingerprint`] and its `arrangement` tell what still holds.
//!
//! `geometry` lists the kinds of piece. Past it they are only two: grids with straight axes, and
//! pieces whose [`Cells`] are read one by one. `cell/types.rs` lists the types of cell. Only the
//! grids can have fields with a [`Staggering`]. Whatever grows with the mesh does so through `memory`.

mod arrangement;
mod array;
mod bounds;
mod cell;
mod cover;
mod demand;
mod field;
mod fingerprint;
mod geometry;
mod ghosts;
mod joining;
mod layout;
mod local_layout;
mod memory;
mod outline;
mod piece;
mod region;
mod rounding;
mod search_tree;
mod span;
mod staggering;
mod vanishing;

pub(crate) use arrangement::Arrangement;
pub use array::{Array, ArrayLayout, Scalar};
pub use bounds::{Bounds, CellBox};
use cell::Coordinates;
pub use cell::{Cell, CellList, Cells, Topology, Weighting};
pub(crate) use cell::{Hexahedra, Hexahedron, ROW_CELLS};
pub use demand::Demand;
pub use field::{Field, Role, Traits};
pub(crate) use fingerprint::Digest;
pub use fingerprint::Fingerprint;
pub use geometry::{Geometry, Kind, Level, Piece};
pub use ghosts::PointFlags;
pub use joining::{Joined, are_disjoint};
pub use layout::{Layout, Reach};
pub use local_layout::{LocalLayout, OwnPiece};
pub(crate) use memory::try_map;
pub use memory::{OutOfMemory, TryGrow, check_room, try_collect};
pub use outline::{Outline, Outlines};
pub use piece::{Mesh, PieceView};
pub use rounding::{SAME_FACE, face_slack};
pub(crate) use search_tree::SearchTree;
pub use span::Span;
pub use staggering::Staggering;
pub use vanishing::{FieldWatch, Presence};

/// Why a mesh cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct MeshError(pub String);
