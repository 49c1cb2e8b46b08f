//! Makes pieces of a mesh of the VTK files of a key step.

use super::Vtk;
use super::piece::GHOSTS;
use super::piece_file::{self, ListedArray, PieceFile};
use crate::format::{Format, SavedArray, SavedPiece, SavedStep};
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Array, Geometry, Kind, Level, Piece, Role, Scalar, TryGrow};
use std::array::from_fn;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const DATA_SECTIONS: [(&str, Role, Role); 2] =
    [("CellData", Role::Cell, Role::CellFlags), ("PointData", Role::Point, Role::PointFlags)];
const POLYDATA_LISTS: [&str; 4] = ["Verts", "Lines", "Polys", "Strips"];

/// Those of the pieces. What a finer piece covers is blanked in them, so they need no levels.
pub(super) struct SavedFiles(Vec<PathBuf>);

impl SavedFiles {
    /// `list` is the step's `.vthb` or `.vtm` file.
    pub fn open(list: &Path) -> Result<Self> {
        let mut files = Vec::new();
        let listed = piece_file::for_each_element(&piece_file::open(list)?, |_, attributes| {
            match attributes.get("file") {
                Some(file) if Vtk.makes(file) => files.push(list.with_file_name(file)),
                Some(file) => return Err(format!("{file:?} is no file of a saved step").into()),
                None => {}
            }
            Ok(())
        });
        listed.map_err(|why| ErrorKind::Format.cannot("read", list, why))?;
        Ok(Self(files))
    }
}

impl SavedStep for SavedFiles {
    fn piece_count(&self) -> usize {
        self.0.len()
    }

    fn field_names(&self) -> Result<BTreeSet<String>> {
        let mut names = BTreeSet::new();
        for path in &self.0 {
            let file = PieceFile::open(path)?;
            let arrays = DATA_SECTIONS.iter().flat_map(|(section, ..)| file.arrays_in(section));
            names.extend(arrays.map(|array| array.name.clone()).filter(|name| name != GHOSTS));
        }
        Ok(names)
    }

    fn piece(&self, index: usize, field: &str, with_values: bool) -> Result<SavedPiece> {
        let file = PieceFile::open(&self.0[index])?;
        let piece = piece_of(&file)?;
        let reader = PieceReader { file: &file, piece };
        let mut arrays = reader.geometry()?;
        for (section, of_data, of_flags) in DATA_SECTIONS {
            for array in file.arrays_in(section) {
                if array.name == GHOSTS {
                    arrays.push(reader.read(array, of_flags)?);
                } else if array.name == field && with_values {
                    arrays.push(reader.read(array, of_data)?);
                } else if array.name == field {
                    arrays.push(without_values(array, of_data));
                }
            }
        }
        Ok(SavedPiece { piece, arrays })
    }
}

fn piece_of(file: &PieceFile) -> Result<Piece> {
    let count = |name: &str| -> Result<usize> {
        let name = format!("NumberOf{name}");
        Ok(if file.attribute(&name).is_some() { file.numbers::<_, 1>(&name)?[0] } else { 0 })
    };
    let extent = || -> Result<[usize; 3]> {
        let ends: [u32; 6] = file.numbers("Extent")?;
        Ok(from_fn(|axis| ends[2 * axis + 1].saturating_sub(ends[2 * axis]) as usize))
    };
    let (geometry, cells) = match file.attribute("type").unwrap_or_default() {
        "ImageData" => {
            let [origin, spacing] = [file.numbers("Origin")?, file.numbers("Spacing")?];
            (Geometry::Uniform { origin, spacing, level: Level::Unknown }, extent()?)
        }
        "RectilinearGrid" => (Geometry::Rectilinear, extent()?),
        "StructuredGrid" => (Geometry::Structured, extent()?),
        "UnstructuredGrid" => {
            (Geometry::Unstructured { points: count("Points")? }, [count("Cells")?, 0, 0])
        }
        "PolyData" => {
            let mut cells = 0usize;
            for list in POLYDATA_LISTS {
                cells = cells.saturating_add(count(list)?);
            }
            (Geometry::Polydata { points: count("Points")? }, [cells, 0, 0])
        }
        other => return Err(file.damaged(format!("{other:?} is no kind of piece"))),
    };
    Ok(Piece { geometry, cells, ghost_layers: 0 })
}

fn without_values(array: &ListedArray, role: Role) -> SavedArray {
    let name = if role.is_data() { array.name.clone() } else { String::new() };
    let ListedArray { scalar, components, .. } = *array;
    SavedArray { name, role, scalar, components, shape: [0; 3], bytes: Vec::new() }
}

struct PieceReader<'f> {
    file: &'f PieceFile,
    piece: Piece,
}

impl PieceReader<'_> {
    fn geometry(&self) -> Result<Vec<SavedArray>> {
        let mut arrays = Vec::new();
        for (axis, faces) in self.file.arrays_in("Coordinates").take(3).enumerate() {
            arrays.push(self.read(faces, Role::Faces(axis))?);
        }
        for points in self.file.arrays_in("Points") {
            arrays.push(self.read(points, Role::Points)?);
        }
        let lists: &[&str] = match self.piece.kind() {
            _ if self.piece.is_particles() => &[],
            Kind::Unstructured => &["Cells"],
            Kind::Polydata => &POLYDATA_LISTS,
            _ => &[],
        };
        for array in lists.iter().flat_map(|section| self.file.arrays_in(section)) {
            arrays.push(match array.name.as_str() {
                "connectivity" => self.read(array, Role::Connectivity)?,
                "offsets" => self.starts(array, Role::Offsets)?,
                "types" => self.read(array, Role::CellTypes)?,
                "faces" => self.read(array, Role::FaceStream)?,
                "faceoffsets" => self.starts(array, Role::FaceStarts)?,
                _ => continue,
            });
        }
        Ok(arrays)
    }

    fn read(&self, array: &ListedArray, role: Role) -> Result<SavedArray> {
        self.shaped(SavedArray { bytes: self.file.read(array)?, ..without_values(array, role) })
    }

    /// A file says where each cell ends in a list, or -1 if it is not in it. A mesh says where each
    /// starts, and its offsets end with the list's length.
    fn starts(&self, array: &ListedArray, role: Role) -> Result<SavedArray> {
        let stored = self.file.read(array)?;
        let count = stored.len() / array.scalar.size();
        let ends = Array::packed(&stored, array.scalar, 1, [count, 1, 1]);
        let mut bytes = Vec::new();
        bytes.make_room((count + 1) * size_of::<i64>())?;
        let mut start = 0;
        for cell in 0..count {
            bytes.extend(i64::to_ne_bytes(start));
            start = start.max(ends.get([cell, 0, 0]) as i64);
        }
        if role == Role::Offsets {
            bytes.extend(start.to_ne_bytes());
        }
        self.shaped(SavedArray { bytes, scalar: Scalar::I64, ..without_values(array, role) })
    }

    /// Gives an array the shape that its role demands, if it has as many values.
    fn shaped(&self, array: SavedArray) -> Result<SavedArray> {
        let tuple = array.components.saturating_mul(array.scalar.size());
        let any_length = [array.bytes.len() / tuple.max(1), 1, 1];
        let shape = self.piece.shape_of(array.role).unwrap_or(any_length);
        if tuple == 0 || shape.into_iter().fold(tuple, usize::saturating_mul) != array.bytes.len() {
            return Err(self.file.damaged("one of its arrays does not fit its piece"));
        }
        Ok(SavedArray { shape, ..array })
    }
}
