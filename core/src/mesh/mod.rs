//! Meshes of every kind as borrowed arrays, and what follows from their geometry alone.

mod array;
mod bounds;
mod cell;
mod cover;
mod ghosts;
mod layout;
mod outline;
mod piece;

pub use array::{Array, ArrayLayout, Scalar};
pub use bounds::{Bounds, CellBox};
pub use cell::{Cell, Cells};
pub use ghosts::is_excluded;
pub use layout::{Layout, OwnPiece, Survey};
pub use outline::Outline;
pub use piece::{Field, Geometry, Mesh, Piece, PieceView, Role};

/// Why a mesh cannot be read.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct MeshError(pub String);
