//! How far a patch may miss its lattice, where a code gives its geometry in single precision.

use super::Bounds;

/// Faces that are this share of a cell apart are always the same face.
pub const SAME_FACE: f64 = 1e-3;
/// With more rounding than this share of a cell, nothing tells which face was meant.
const MOST_ROUNDING: f64 = 0.25;

/// The share of a cell by which the faces of a patch may miss their places along an axis of `mesh`.
///
/// The error of a rounded `spacing` adds up over all cells of the mesh. That of a rounded `corner`
/// grows with the distance from zero. A number that needs double precision has not been rounded.
///
/// ```
/// use keystep_core::mesh::{Bounds, SAME_FACE, face_slack};
///
/// let (mesh, exact) = (Bounds { low: [0.0; 3], high: [1.0; 3] }, 1.0 / 98_304.0);
/// let rounded = f64::from(exact as f32);
/// assert!(face_slack(&mesh, 0, 0.9, rounded) > (0.9 / rounded - 0.9 / exact).abs());
/// assert_eq!(face_slack(&mesh, 0, 0.9, exact), SAME_FACE);
/// ```
pub fn face_slack(mesh: &Bounds, axis: usize, corner: f64, spacing: f64) -> f64 {
    let is_single = |number: f64| f64::from(number as f32) == number;
    let mut rounded_lengths = 0.0;
    if is_single(spacing) {
        rounded_lengths += mesh.length(axis);
    }
    if is_single(corner) {
        rounded_lengths += 2.0 * mesh.low[axis].abs().max(mesh.high[axis].abs());
    }
    (f64::from(f32::EPSILON) * rounded_lengths / spacing).clamp(SAME_FACE, MOST_ROUNDING)
}
