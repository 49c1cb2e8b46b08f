//! A probe's points as the user gives them, and their places in space at a step.

use crate::{ErrorKind, Result};
use keystep_core::mesh::{Bounds, TryGrow};
use std::array::from_fn;

#[derive(Clone, Copy)]
pub struct Points<'a> {
    /// One point after another.
    pub coordinates: &'a [f64],
    /// How many each point has: one for each axis of the mesh, or three.
    pub axes: usize,
    /// They count from the mesh's lower corner at each step.
    pub follow_mesh: bool,
}

impl Points<'_> {
    pub fn count(&self) -> usize {
        self.coordinates.len() / self.axes
    }

    pub(super) fn check(&self) -> Result<()> {
        let not_finite = self.coordinates.iter().position(|x| !x.is_finite());
        let why = match not_finite {
            _ if self.coordinates.is_empty() => "a probe needs at least one point".into(),
            _ if !(1..=3).contains(&self.axes) => {
                format!("a point has one to three coordinates, not {}", self.axes)
            }
            Some(at) => {
                format!("point {} has the coordinate {}", at / self.axes, self.coordinates[at])
            }
            None => return Ok(()),
        };
        Err(ErrorKind::Config.error(why))
    }

    /// `mesh` is the box around the step's whole mesh.
    pub(super) fn place(&self, mesh: &Bounds) -> Result<Vec<[f64; 3]>> {
        let mut placed = Vec::new();
        placed.make_room(self.count())?;
        for given in self.coordinates.chunks_exact(self.axes) {
            let point = if self.follow_mesh {
                let offset = mesh.on_axes(given, [0.0; 3]);
                offset.map(|offset| from_fn(|axis| mesh.low[axis] + offset[axis]))
            } else {
                mesh.on_axes(given, mesh.low)
            };
            placed.push(point.ok_or_else(|| {
                let axes = Vec::from_iter(mesh.axes().map(|axis| ["x", "y", "z"][axis]));
                ErrorKind::Config.error(format!(
                    "the mesh spans ({}), so a point needs one coordinate for each of those, or \
                     x, y and z; these have {}",
                    axes.join(", "),
                    self.axes
                ))
            })?);
        }
        Ok(placed)
    }
}
