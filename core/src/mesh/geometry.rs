//! The kinds of piece, and the shapes of the arrays that go with each.

use super::{CellBox, Role};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Geometry {
    Uniform {
        origin: [f64; 3],
        spacing: [f64; 3],
        level: Level,
    },
    Rectilinear,
    Structured,
    /// Its cells, and its points, count as one row along x. Without cells, it is particles.
    Unstructured {
        points: usize,
    },
    /// The same, but with four lists of cells and no types: vertices, lines, polygons, strips.
    Polydata {
        points: usize,
    },
}

/// A [`Geometry`] without its numbers.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Uniform,
    Rectilinear,
    Structured,
    Unstructured,
    Polydata,
}

impl Kind {
    pub(super) const ALL: [Self; 5] =
        [Self::Uniform, Self::Rectilinear, Self::Structured, Self::Unstructured, Self::Polydata];
}

/// How a uniform piece stands to those that it overlaps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Level {
    /// An AMR patch, which hides what it covers of lower levels.
    Given(u32),
    /// It hides what it covers of pieces with larger cells.
    Unknown,
    /// It neither hides nor is hidden.
    Apart,
}

impl Level {
    pub const UNKNOWN: i64 = -2;
    pub const APART: i64 = -1;

    pub fn from_code(code: i64) -> Self {
        match u32::try_from(code) {
            Ok(level) => Self::Given(level),
            Err(_) if code == Self::UNKNOWN => Self::Unknown,
            Err(_) => Self::Apart,
        }
    }

    pub fn code(self) -> i64 {
        match self {
            Self::Given(level) => level.into(),
            Self::Unknown => Self::UNKNOWN,
            Self::Apart => Self::APART,
        }
    }
}

/// One block of a mesh, ghost cells included.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub geometry: Geometry,
    /// Zero along an axis that it lacks.
    pub cells: [usize; 3],
    pub ghost_layers: usize,
}

impl Piece {
    pub fn kind(&self) -> Kind {
        match self.geometry {
            Geometry::Uniform { .. } => Kind::Uniform,
            Geometry::Rectilinear => Kind::Rectilinear,
            Geometry::Structured => Kind::Structured,
            Geometry::Unstructured { .. } => Kind::Unstructured,
            Geometry::Polydata { .. } => Kind::Polydata,
        }
    }

    pub fn level(&self) -> Level {
        match self.geometry {
            Geometry::Uniform { level, .. } => level,
            _ => Level::Apart,
        }
    }

    /// Whether each cell is a box between the faces along each axis.
    pub fn has_straight_axes(&self) -> bool {
        matches!(self.geometry, Geometry::Uniform { .. } | Geometry::Rectilinear)
    }

    /// The number of points, if the cells are a list and not a box.
    pub fn listed_points(&self) -> Option<usize> {
        match self.geometry {
            Geometry::Unstructured { points } | Geometry::Polydata { points } => Some(points),
            _ => None,
        }
    }

    /// Points without cells. Each then counts as a cell of its own.
    pub fn is_particles(&self) -> bool {
        self.listed_points().is_some() && self.cells[0] == 0
    }

    /// It has as many cells as particles do: none, one for each point, or one for all.
    pub fn may_be_particles(&self) -> bool {
        self.listed_points().is_some_and(|points| self.cells[0] <= 1 || self.cells[0] == points)
    }

    pub fn cell_shape(&self) -> [usize; 3] {
        match self.listed_points() {
            Some(points) if self.is_particles() => [points, 1, 1],
            Some(_) => [self.cells[0], 1, 1],
            None if self.cells == [0; 3] => [0; 3],
            None => self.cells.map(|count| count.max(1)),
        }
    }

    pub fn point_shape(&self) -> [usize; 3] {
        self.points_of(CellBox::whole(self.cell_shape())).size()
    }

    /// The points that a box of cells uses.
    pub fn points_of(&self, cells: CellBox) -> CellBox {
        if let Some(points) = self.listed_points() {
            return CellBox::whole([points, 1, 1]);
        }
        let high = std::array::from_fn(|a| cells.high[a] + usize::from(self.cells[a] > 0));
        CellBox { high, ..cells }
    }

    /// What a box of cells has of an array that is all over the piece.
    pub fn values_of(&self, role: Role, cells: CellBox) -> CellBox {
        match role {
            Role::Staggered(_) => {
                let on_faces = self.face_axes(role);
                let high = std::array::from_fn(|a| cells.high[a] + usize::from(on_faces[a]));
                CellBox { high, ..cells }
            }
            _ if role.is_on_cells() => cells,
            _ => self.points_of(cells),
        }
    }

    /// The shape that an array must have. Nothing where it may have any length.
    pub fn shape_of(&self, role: Role) -> Option<[usize; 3]> {
        match role {
            Role::Point | Role::Points | Role::PointFlags | Role::PointMarks => {
                Some(self.point_shape())
            }
            Role::Staggered(_) => {
                Some(self.values_of(role, CellBox::whole(self.cell_shape())).size())
            }
            Role::Faces(axis) => Some([self.cells[axis] + 1, 1, 1]),
            Role::Offsets if self.kind() == Kind::Unstructured => Some([self.cells[0] + 1, 1, 1]),
            _ if role.is_on_cells() => Some(self.cell_shape()),
            _ => None,
        }
    }
}
