//! Makes pieces of a mesh of the VTK files of a key step.

use super::Vtk;
use super::piece_file::{self, Attributes, ListedArray, Parsed, PieceFile};
use crate::dataset::{GHOSTS, name_on_faces};
use crate::format::{Detail, Format, SavedArray, SavedPiece, SavedStep, Wanted};
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Array, Geometry, Kind, Level, Piece, Role, Scalar, Staggering, TryGrow};
use std::array::from_fn;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

const DATA_SECTIONS: [(&str, Role, Role); 2] =
    [("CellData", Role::Cell, Role::CellFlags), ("PointData", Role::Point, Role::PointFlags)];
const POLYDATA_LISTS: [&str; 4] = ["Verts", "Lines", "Polys", "Strips"];

pub(super) struct SavedFiles {
    list: PathBuf,
    pieces: Vec<ListedPiece>,
    blocks: Vec<String>,
}

struct ListedPiece {
    file: String,
    path: String,
    /// Only a `.vthb` file gives one. What a finer piece covers is blanked in any case.
    level: Level,
}

/// Where in a list's tree its reading stands.
struct Walk {
    /// The path of each block around, and whether that is a list of partitions.
    parents: Vec<(String, bool)>,
    level: Level,
}

impl SavedFiles {
    /// `list` is the step's `.vthb` or `.vtm` file.
    pub fn open(list: &Path) -> Result<Self> {
        let mut files = Self { list: list.into(), pieces: Vec::new(), blocks: Vec::new() };
        let mut walk = Walk { parents: Vec::new(), level: Level::Unknown };
        let listed =
            piece_file::for_each_element(&piece_file::open(list)?, |element, depth, attributes| {
                if !matches!(element, "Block" | "Piece" | "DataSet") {
                    return Ok(());
                }
                // The file's root and the data set are around all.
                walk.parents.truncate(depth.saturating_sub(2));
                files.add(element, attributes, &mut walk)
            });
        listed.map_err(|why| ErrorKind::Format.cannot("read", list, why))?;
        Ok(files)
    }

    fn add(&mut self, element: &str, mut attributes: Attributes, walk: &mut Walk) -> Parsed<()> {
        if let Some(level) = attributes.get("level") {
            walk.level = Level::Given(level.parse()?);
        }
        let mut path = String::new();
        if walk.level == Level::Unknown {
            let (parent, is_partition) = walk.parents.last().cloned().unwrap_or_default();
            path = parent;
            if !is_partition {
                let index: u32 = attributes.get("index").ok_or("a block has no index")?.parse()?;
                let name = attributes.get("name").map_or("", String::as_str);
                path += &format!("{index} {name}\0{}", if element == "Piece" { "\0" } else { "" });
                self.blocks.try_push(path.clone())?;
            }
            walk.parents.push((path.clone(), element == "Piece"));
        }
        match attributes.remove("file") {
            Some(file) if Vtk.makes(&file) => {
                Ok(self.pieces.try_push(ListedPiece { file, path, level: walk.level })?)
            }
            Some(file) => Err(format!("{file:?} is no file of a saved step").into()),
            None => Ok(()),
        }
    }

    fn open_piece(&self, index: usize) -> Result<PieceFile> {
        PieceFile::open(&self.list.with_file_name(&self.pieces[index].file))
    }
}

impl SavedStep for SavedFiles {
    fn piece_count(&self) -> usize {
        self.pieces.len()
    }

    fn path(&self, index: usize) -> &str {
        &self.pieces[index].path
    }

    fn blocks(&self) -> &[String] {
        &self.blocks
    }

    fn field_names(&self) -> Result<BTreeSet<String>> {
        let mut names = BTreeSet::new();
        for index in 0..self.pieces.len() {
            let file = self.open_piece(index)?;
            let arrays = DATA_SECTIONS.iter().flat_map(|(section, ..)| file.arrays_in(section));
            let numbers =
                arrays.filter(|array| array.name != GHOSTS && !array.labels.traits().is_text());
            names.extend(numbers.map(|array| array.name.clone()));
        }
        Ok(names)
    }

    fn field_data(&self) -> Result<Vec<SavedArray>> {
        let piece = Piece { geometry: Geometry::Structured, cells: [0; 3], ghost_layers: 0 };
        PieceReader { file: &PieceFile::open(&self.list)?, piece }.field_data()
    }

    fn read(&self, index: usize, Wanted { fields, detail }: Wanted<'_>) -> Result<SavedPiece> {
        let file = self.open_piece(index)?;
        let piece = piece_of(&file, self.pieces[index].level)?;
        let reader = PieceReader { file: &file, piece };
        let has_geometry = detail >= Detail::Geometry;
        let mut arrays = if has_geometry { reader.geometry()? } else { Vec::new() };
        if detail == Detail::Values {
            arrays.extend(reader.field_data()?);
        }
        for (section, of_data, of_flags) in DATA_SECTIONS {
            for array in file.arrays_in(section) {
                let is_named = fields.is_none_or(|fields| fields.contains(&array.name));
                if array.name == GHOSTS {
                    arrays.extend(has_geometry.then(|| reader.read(array, of_flags)).transpose()?);
                } else if let Some(staggering) = array.staggering {
                    if is_named {
                        arrays.push(reader.staggered(array, staggering, detail)?);
                    }
                } else if (is_named && detail == Detail::Values)
                    || (has_geometry && array.labels.traits().shapes_cells())
                {
                    arrays.push(reader.read(array, of_data)?);
                } else if is_named {
                    arrays.push(without_values(array, of_data));
                }
            }
        }
        Ok(SavedPiece { piece, arrays })
    }
}

fn piece_of(file: &PieceFile, level: Level) -> Result<Piece> {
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
            (Geometry::Uniform { origin, spacing, level }, extent()?)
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
    let (name, labels) = (array.name.clone(), array.labels.clone());
    let ListedArray { scalar, components, .. } = *array;
    SavedArray { name, role, scalar, components, shape: [0; 3], bytes: Vec::new(), labels }
}

struct PieceReader<'f> {
    file: &'f PieceFile,
    piece: Piece,
}

impl PieceReader<'_> {
    fn field_data(&self) -> Result<Vec<SavedArray>> {
        let arrays = self.file.arrays_in("FieldData").filter(|array| array.staggering.is_none());
        arrays.map(|array| self.read(array, Role::Whole)).collect()
    }

    /// The field that a cell or point array stands for. The former has only its means.
    fn staggered(
        &self,
        shown: &ListedArray,
        staggering: Staggering,
        detail: Detail,
    ) -> Result<SavedArray> {
        let own = if shown.section == "CellData" {
            let name = name_on_faces(&shown.name, staggering);
            self.file.arrays_in("FieldData").find(|array| array.name == name)
        } else {
            Some(shown)
        };
        let fits =
            self.piece.has_straight_axes() && staggering.within(&self.piece) == Some(staggering);
        let Some(own) = own.filter(|_| fits) else {
            let name = &shown.name;
            return Err(self.file.damaged(format!("its staggered field {name:?} is damaged")));
        };
        let role = Role::Staggered(staggering);
        let array = if detail == Detail::Values {
            self.read(own, role)?
        } else {
            without_values(own, role)
        };
        Ok(SavedArray { name: shown.name.clone(), ..array })
    }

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
        let any_length = [array.bytes.len() / tuple, 1, 1];
        let demanded = self.piece.shape_of(array.role);
        let times =
            |shape: [usize; 3], each: usize| shape.into_iter().fold(each, usize::saturating_mul);
        let (shape, fits) = match (array.labels.strings_a_tuple, demanded) {
            (0, _) => {
                let shape = demanded.unwrap_or(any_length);
                (shape, times(shape, tuple) == array.bytes.len())
            }
            (_, None) => (any_length, true),
            (strings, Some(shape)) => (
                any_length,
                times(shape, strings) == array.bytes.iter().filter(|&&byte| byte == 0).count(),
            ),
        };
        if !fits {
            return Err(self.file.damaged("one of its arrays does not fit its piece"));
        }
        Ok(SavedArray { shape, ..array })
    }
}
