//! A run's fields as arrays over time and space, which is how xarray shows them.
//!
//! A `survey` takes a `look` at the meshes of some steps, and gives the [`Cube`]: its `variables`,
//! and their [`Space`]. That is one `lattice` for uniform pieces, and else a `still` mesh. A `slab`
//! is some steps and indices of one variable. To read it, each `step`'s pieces get a `placement` in
//! the space, and the `transfer` copies windows of them into the slab.

mod lattice;
mod look;
mod placement;
mod slab;
mod step;
mod still;
mod survey;
mod transfer;
mod variables;

pub use slab::{Cursor, Slab};
pub use step::Step;
pub use survey::survey;

use crate::dataset::ScalarName;
use crate::{Error, ErrorKind};
use keystep_core::mesh::{Role, Scalar, Staggering};
use lattice::Lattice;
use serde::{Deserialize, Serialize};
use still::Still;

#[derive(Serialize)]
pub struct Cube {
    pub space: Space,
    pub variables: Vec<Variable>,
    /// What the run has besides, in words.
    pub left_out: Vec<String>,
    /// The edge of the history's tiles, in cells.
    pub tile_edge: usize,
    /// Those of a still mesh: see [`still::Arranged::coordinates`].
    #[serde(skip)]
    pub coordinates: Vec<Vec<f64>>,
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "kind", rename_all = "snake_case")]
pub enum Space {
    Lattice(Lattice),
    Still(Still),
}

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    pub field: String,
    pub is_on_points: bool,
    /// Zero, or the bits of its [`Staggering`].
    pub staggering: u8,
    /// That of the field; or doubles if its type varies, or it has whole numbers and needs NaN.
    #[serde(with = "ScalarName")]
    pub scalar: Scalar,
    pub components: usize,
    pub fill: Option<f64>,
}

impl Variable {
    fn role(&self) -> Role {
        match Staggering::from_bits(self.staggering) {
            Some(staggering) => Role::Staggered(staggering),
            None if self.is_on_points => Role::Point,
            None => Role::Cell,
        }
    }

    fn tuple_size(&self) -> usize {
        self.components * self.scalar.size()
    }
}

fn no_view(why: impl std::fmt::Display) -> Error {
    ErrorKind::Mesh.error(format!(
        "the run has no view as arrays over time, as {why}; \
         `probe` gives its values at any points, and `read` its steps"
    ))
}
