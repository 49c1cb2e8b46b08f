//! Where on its cell a staggered field lies.

use super::{Piece, Role};
use std::array::from_fn;

/// The axes along which a field lies on the faces of the cells, and so has one more value than there
/// are cells. Along the others it lies at their centres.
///
/// In 3D, one such axis puts a field on faces, two on edges, and three on corners.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Staggering(u8);

impl Staggering {
    /// The lowest bit is for x. Nothing unless it has some of the three axes, and no other bit.
    pub fn from_bits(bits: u8) -> Option<Self> {
        (1..=0b111).contains(&bits).then_some(Self(bits))
    }

    pub fn bits(self) -> u8 {
        self.0
    }

    pub fn has(self, axis: usize) -> bool {
        self.0 >> axis & 1 == 1
    }

    /// Without the axes that a piece lacks. Nothing if none is left.
    pub fn within(self, piece: &Piece) -> Option<Self> {
        let own_axes: u8 = (0..3).map(|axis| u8::from(piece.cells[axis] > 0) << axis).sum();
        Self::from_bits(self.0 & own_axes)
    }
}

impl Piece {
    /// For each axis, whether the values of an array lie on the faces along it.
    pub fn face_axes(&self, role: Role) -> [bool; 3] {
        from_fn(|axis| self.cells[axis] > 0 && role.is_on_faces(axis))
    }
}
