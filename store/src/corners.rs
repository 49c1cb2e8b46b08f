//! A region as the user gives it.

use crate::{ErrorKind, Result};
use keystep_core::mesh::Bounds;
use serde::Deserialize;

/// The least and the greatest corner: x, y and z, or one number for each axis that the mesh spans.
/// They may be infinite.
#[derive(Clone, Deserialize)]
pub struct Corners(pub Vec<f64>, pub Vec<f64>);

impl Corners {
    /// `mesh` gives the box around the step's mesh, if that has any cells. No box comes back if
    /// none is given, or there is no mesh to place it on.
    pub fn in_space(
        given: Option<&Self>,
        mesh: impl FnOnce() -> Result<Option<Bounds>>,
    ) -> Result<Option<Bounds>> {
        let Some(Self(min, max)) = given else { return Ok(None) };
        if let (Ok(low), Ok(high)) = (min[..].try_into(), max[..].try_into()) {
            return Ok(Some(Bounds { low, high }));
        }
        let Some(mesh) = mesh()?.filter(Bounds::is_finite) else { return Ok(None) };
        let corners =
            mesh.on_axes(min, [f64::NEG_INFINITY; 3]).zip(mesh.on_axes(max, [f64::INFINITY; 3]));
        let (low, high) = corners.ok_or_else(|| {
            ErrorKind::Config.error(format!(
                "the region's corners have {} numbers, but the mesh has {} axes; give as many, or x, y and z",
                min.len(),
                mesh.axes().count()
            ))
        })?;
        Ok(Some(Bounds { low, high }))
    }
}
