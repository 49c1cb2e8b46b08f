//! What the arrays of a piece hold.

use super::{Array, Staggering};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Role {
    Cell,
    Point,
    /// On faces, edges or corners. A probe takes its nearest value, where it takes the mean over a
    /// cell of a `Point` field.
    Staggered(Staggering),
    /// Of a piece or of the mesh as a whole: VTK's field data.
    Whole,
    /// A field that is neither followed nor saved. It has a name, and no arrays.
    Unread,
    /// The bits of `vtkGhostType`. A piece may have several such arrays.
    CellFlags,
    PointFlags,
    /// All but zero marks a ghost, as in `ascent_ghosts`.
    CellMarks,
    PointMarks,
    /// The face positions along one axis of a rectilinear grid.
    Faces(usize),
    Points,
    Connectivity,
    Offsets,
    CellTypes,
    /// For each polyhedron its number of faces, then for each face its number of points and those.
    /// A piece without this array has the same in its connectivity.
    FaceStream,
    /// Where each cell starts in the face stream.
    FaceStarts,
}

impl Role {
    /// A field of the simulation, as against a part of the mesh.
    pub fn is_data(self) -> bool {
        self.is_data_on_mesh() || matches!(self, Self::Whole | Self::Unread)
    }

    /// A field of the simulation that has values all over its piece.
    pub fn is_data_on_mesh(self) -> bool {
        matches!(self, Self::Cell | Self::Point | Self::Staggered(_))
    }

    pub fn staggering(self) -> Option<Staggering> {
        if let Self::Staggered(staggering) = self { Some(staggering) } else { None }
    }

    /// Whether an array that is all over a grid lies on the faces along this axis.
    pub fn is_on_faces(self, axis: usize) -> bool {
        self.staggering().map_or(!self.is_on_cells(), |staggering| staggering.has(axis))
    }

    pub fn is_on_cells(self) -> bool {
        use Role::*;
        matches!(self, Cell | CellFlags | CellMarks | CellTypes | FaceStarts)
    }
}

/// What a saved field keeps besides its name and its values.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Traits<'a> {
    /// A bit for each of [`Self::ATTRIBUTES`] that the field is.
    pub attributes: u16,
    /// VTK's `vtkIdType`, which its filters demand of global ids.
    pub is_id: bool,
    /// Each ends with a zero byte.
    pub component_names: &'a str,
    /// Zero for numbers. The one array of a field of strings has them all, each ended by a zero.
    pub strings_a_tuple: usize,
}

impl Traits<'_> {
    /// In the order of `vtkDataSetAttributes::AttributeTypes`.
    pub const ATTRIBUTES: [&'static str; 12] = [
        "Scalars",
        "Vectors",
        "Normals",
        "TCoords",
        "Tensors",
        "GlobalIds",
        "PedigreeIds",
        "EdgeFlag",
        "Tangents",
        "RationalWeights",
        "HigherOrderDegrees",
        "ProcessIds",
    ];

    pub fn attribute_names(&self) -> impl Iterator<Item = &'static str> + use<> {
        let bits = self.attributes;
        (0..)
            .zip(Self::ATTRIBUTES)
            .filter(move |(bit, _)| bits >> bit & 1 == 1)
            .map(|(_, name)| name)
    }

    /// Whether cells would have another shape without this field.
    pub fn shapes_cells(&self) -> bool {
        self.attributes != 0
            && self
                .attribute_names()
                .any(|name| matches!(name, "RationalWeights" | "HigherOrderDegrees"))
    }

    pub fn is_global_ids(&self) -> bool {
        self.attribute_names().any(|name| name == "GlobalIds")
    }

    /// Whether a field of this name has the ids of particles: those are `named`, or else global.
    pub fn names_particles(&self, name: &str, named: Option<&str>) -> bool {
        named.map_or(self.is_global_ids(), |ids| ids == name)
    }

    pub fn is_text(&self) -> bool {
        self.strings_a_tuple > 0
    }
}

/// A named quantity, in one array of interleaved components or in several.
#[derive(Clone, Copy)]
pub struct Field<'m> {
    pub name: &'m str,
    pub role: Role,
    pub traits: &'m Traits<'m>,
    pub arrays: &'m [Array<'m>],
}

impl<'m> Field<'m> {
    pub fn components(&self) -> impl Iterator<Item = Array<'m>> + use<'m> {
        self.arrays.iter().flat_map(|array| (0..array.components).map(|i| array.component(i)))
    }

    pub fn component_count(&self) -> usize {
        self.arrays.iter().map(|array| array.components).sum()
    }
}
