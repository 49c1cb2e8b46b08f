//! The file format of key steps, by its name.

use super::node::Node;
use crate::Result;
use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum FormatName {
    #[default]
    Vtk,
    Plotfile,
}

impl FormatName {
    pub const ALL: [Self; 2] = [Self::Vtk, Self::Plotfile];

    pub fn name(self) -> &'static str {
        match self {
            Self::Vtk => "vtk",
            Self::Plotfile => "plotfile",
        }
    }

    pub(super) fn read(node: Node<'_>) -> Result<Self> {
        node.one_of(&Self::ALL.map(|format| (format.name(), format)))
    }
}

impl Serialize for FormatName {
    fn serialize<S: Serializer>(&self, out: S) -> std::result::Result<S::Ok, S::Error> {
        out.serialize_str(self.name())
    }
}
