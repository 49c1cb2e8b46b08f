//! From the leaf cells of a mesh to one value for each series.
//!
//! A [`Plan`] holds what depends on the mesh alone. Each step a [`Reducer`] follows it and gives
//! this rank's [`Sums`], which ranks add up before anything is divided.
//!
//! The plan cuts the cells into bricks, of two sorts:
//!
//! - `plan_boxes` plans grids with straight axes. The `box_reducer` takes their bricks a `tile` at a
//!   time, with the `kernels` and the `pair_kernel`, or else value by value.
//! - `plan_cells` plans the rest. The `cell_planner` makes each brick lists of weighted `terms`,
//!   which the `cell_reducer` adds up.
//!
//! Both read values from a `source`. When the mesh changes, the plan keeps the bricks that hold.
//!
//! `probes` finds the cells that hold a response's points. The [`Locator`] does the same for a reader
//! of a stored run, who then fetches only those cells' values.
//!
//! ```
//! use keystep_core::mesh::*;
//! use keystep_core::reduce::*;
//!
//! // Three cells in a row.
//! let geometry = Geometry::Uniform { origin: [0.0; 3], spacing: [1.0; 3], level: Level::Apart };
//! let mut mesh = Mesh::default();
//! mesh.add_piece(Piece { geometry, cells: [3, 0, 0], ghost_layers: 0 });
//! mesh.add_field("p", Role::Cell);
//! mesh.add_array(Array::packed(&[3, 6, 12], Scalar::U8, 1, [3, 1, 1]));
//!
//! // With one rank, its own outlines are all that there are.
//! let local = LocalLayout::of(&mesh, &[Demand::Followed(vec![("p".into(), 1)])])?;
//! let outlines = local.outlines.clone();
//! let layout = Layout::new(&mesh, local, outlines, 0)?;
//!
//! // Two blocks, which share the middle cell.
//! let quantity = Quantity::of("p");
//! let sites = Sites::Blocks(Blocks::equal(layout.bounds, [2, 1, 1]));
//! let responses = vec![Response { quantity, correlate_with: None, sites }];
//! let plan = Plan::new(&mesh, &layout, responses, Weighting::Cartesian)?;
//!
//! let mut sums = Sums::new(&plan.responses)?;
//! Reducer::new(1).reduce(&mesh, &layout, &plan, &mut sums)?;
//! let mut means = Vec::new();
//! sums.values(true, &mut means)?;
//! assert_eq!(means, [4.0, 10.0]);
//! # Ok::<(), MeshError>(())
//! ```

mod axis;
mod block_finder;
mod blocks;
mod box_reducer;
mod cell_planner;
mod cell_reducer;
mod folds;
pub mod kernels;
mod locator;
mod logarithm;
mod moments;
mod pair_kernel;
mod plan;
mod plan_boxes;
mod plan_cells;
mod probes;
mod reducer;
mod rows;
mod source;
mod stencils;
mod sums;
mod terms;
mod tile;
mod tile_reader;
mod unnamed_fill;

pub use blocks::Blocks;
pub use locator::{Located, Locator, Place};
pub use plan::Plan;
pub use reducer::Reducer;
pub use sums::{Sums, merge_sums};
pub use unnamed_fill::{FillSearch, Suspect, least_widening};

/// The number that a response takes from each cell.
#[derive(Clone, Debug, PartialEq)]
pub struct Quantity {
    pub field: String,
    /// Without one, a vector gives its magnitude.
    pub component: Option<usize>,
    pub transform: Transform,
    /// NaN leaves its cell out, and makes no gap.
    pub skips_nan: bool,
    /// A cell that holds this number, as its array's type would, has no data and is left out.
    pub fill: Option<f64>,
}

impl Quantity {
    /// A field as it is, or a vector's magnitude.
    pub fn of(field: &str) -> Self {
        let transform = Transform::Plain;
        Self { field: field.into(), component: None, transform, skips_nan: false, fill: None }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Transform {
    Plain,
    /// Values below the floor are raised to it. Without one, those at or below zero are left out.
    Log {
        floor: Option<f64>,
    },
}

/// Where a response looks.
#[derive(Clone, Debug, PartialEq)]
pub enum Sites {
    Blocks(Blocks),
    Points(Vec<[f64; 3]>),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub quantity: Quantity,
    pub correlate_with: Option<Quantity>,
    pub sites: Sites,
}

impl Response {
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        std::iter::once(&self.quantity).chain(&self.correlate_with)
    }

    pub fn series(&self) -> usize {
        match &self.sites {
            Sites::Blocks(blocks) => blocks.counts.iter().product(),
            Sites::Points(points) => points.len(),
        }
    }
}
