//! Reads back a plotfile that `headers` and `data` have written. It is no reader of other codes' ones.

use super::data::{DOUBLE, SINGLE};
use super::units::{self, Units};
use super::{Plotfile, headers, variables};
use crate::format::{Detail, Format, Labels, SavedArray, SavedPiece, SavedStep, Wanted};
use crate::memory::try_filled;
use crate::{ErrorKind, Result, disk};
use keystep_core::mesh::{CellBox, Geometry, Level, Piece, Role, Scalar};
use std::array::from_fn;
use std::collections::BTreeSet;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::str::FromStr;

pub(super) struct SavedPlotfile {
    variables: Vec<String>,
    patches: Vec<SavedPatch>,
    units: Units,
}

struct SavedPatch {
    piece: Piece,
    file: PathBuf,
    offset: u64,
}

/// What the main header says.
struct MainHeader {
    variables: Vec<String>,
    corner: Vec<f64>,
    /// For each level.
    spacings: Vec<Vec<f64>>,
}

impl SavedPlotfile {
    pub fn open(folder: &Path) -> Result<Self> {
        let main = parse(&folder.join(headers::MAIN), read_main)?;
        let mut patches = Vec::new();
        for level in 0..main.spacings.len() {
            let name = format!("{}{level}/{}", headers::LEVEL_PREFIX, headers::OF_LEVEL);
            patches
                .extend(parse(&folder.join(name), |text| read_level(text, &main, level, folder))?);
        }
        Ok(Self { variables: main.variables, patches, units: units::read(folder)? })
    }
}

impl SavedStep for SavedPlotfile {
    fn piece_count(&self) -> usize {
        self.patches.len()
    }

    fn field_names(&self) -> Result<BTreeSet<String>> {
        Ok(self.variables.iter().map(|name| variables::field_of(name).into()).collect())
    }

    fn field_data(&self) -> Result<Vec<SavedArray>> {
        let Units { length_units, time_units, .. } = &self.units;
        let texts = [("length_units", length_units), ("time_units", time_units)].into_iter();
        Ok(texts
            .filter_map(|(name, text)| Some(SavedArray::of_text(name, text.as_ref()?)))
            .collect())
    }

    fn read(&self, index: usize, Wanted { fields, detail }: Wanted<'_>) -> Result<SavedPiece> {
        let patch = &self.patches[index];
        let with_values = detail == Detail::Values;
        let mut arrays = if with_values { self.field_data()? } else { Vec::new() };
        let names = fields
            .map_or_else(|| self.field_names(), |names| Ok(names.iter().cloned().collect()))?;
        for name in names {
            let Some(places) = variables::places_of(&name, &self.variables) else { continue };
            let (mut file, scalar) = disk::attempt("read", &patch.file, || patch.open())?;
            let shape = if with_values { patch.piece.cell_shape() } else { [0; 3] };
            let components = places.len();
            let units = self.units.variables.get(&self.variables[places.start]).cloned();
            let size = shape.into_iter().fold(scalar.size(), usize::saturating_mul);
            let mut bytes = try_filled(size.saturating_mul(components), 0, "a key step's patch")?;
            if with_values {
                let read = read_interleaved(&mut file, scalar, places, &mut bytes);
                read.map_err(crate::Error::cannot("read", &patch.file))?;
            }
            let labels = Labels { units, ..Labels::default() };
            arrays.push(SavedArray {
                name,
                role: Role::Cell,
                scalar,
                components,
                shape,
                bytes,
                labels,
            });
        }
        Ok(SavedPiece { piece: patch.piece, arrays })
    }
}

impl SavedPatch {
    /// Its file, at its first value, and the type of its values.
    fn open(&self) -> io::Result<(BufReader<File>, Scalar)> {
        const LONGEST_LINE: u64 = 1000;
        let mut file = BufReader::new(File::open(&self.file)?);
        file.seek(SeekFrom::Start(self.offset))?;
        let mut line = String::new();
        file.by_ref().take(LONGEST_LINE).read_line(&mut line)?;
        match line.strip_prefix("FAB ") {
            Some(rest) if rest.starts_with(DOUBLE) => Ok((file, Scalar::F64)),
            Some(rest) if rest.starts_with(SINGLE) => Ok((file, Scalar::F32)),
            _ => Err(io::Error::other("a patch is not where the header says")),
        }
    }
}

/// The file has one variable after another.
fn read_interleaved(
    file: &mut BufReader<File>,
    scalar: Scalar,
    variables: Range<usize>,
    bytes: &mut [u8],
) -> io::Result<()> {
    let components = variables.len();
    file.seek_relative((bytes.len() / components * variables.start) as i64)?;
    for component in 0..components {
        for value in bytes.chunks_exact_mut(scalar.size()).skip(component).step_by(components) {
            file.read_exact(value)?;
        }
    }
    Ok(())
}

fn parse<T>(path: &Path, read: impl FnOnce(&str) -> Option<T>) -> Result<T> {
    let missing = || ErrorKind::NotFound.error(format!("{} is missing", path.display()));
    let bytes = disk::read(path)?.ok_or_else(missing)?;
    let parsed = str::from_utf8(&bytes).ok().and_then(read);
    parsed.ok_or_else(|| ErrorKind::Format.cannot("read", path, "it is damaged"))
}

/// All that stand in a line, between spaces, commas and brackets.
fn numbers<T: FromStr>(line: &str) -> Option<Vec<T>> {
    let words = line.split([' ', ',', '(', ')']).filter(|word| !word.is_empty());
    words.map(|word| word.parse().ok()).collect()
}

fn read_main(text: &str) -> Option<MainHeader> {
    let mut lines = text.lines();
    let count = lines.nth(1)?.parse().ok()?;
    let variables = lines.by_ref().take(count).map(String::from).collect();
    // The number of axes and the time come first.
    let finest: usize = lines.nth(2)?.parse().ok()?;
    let corner: Vec<f64> = numbers(lines.next()?)?;
    // The upper corner, and the levels' ratios, domains and cycles.
    lines.nth(3)?;
    let spacing = |_| numbers(lines.next()?).filter(|widths| widths.len() == corner.len());
    let spacings = (0..=finest).map(spacing).collect::<Option<_>>()?;
    Some(MainHeader { variables, corner, spacings })
}

fn read_level(
    text: &str,
    main: &MainHeader,
    level: usize,
    folder: &Path,
) -> Option<Vec<SavedPatch>> {
    let axes = main.corner.len();
    let mut lines = text.lines();
    let count: usize = *numbers(lines.nth(4)?)?.first()?;
    let boxes: Vec<_> = lines.by_ref().take(count).map(|line| cells_in(line, axes)).collect();
    // The end of that list, and its length again.
    lines.nth(1)?;
    let spacing = from_fn(|axis| main.spacings[level].get(axis).copied().unwrap_or(1.0));
    let mut patches = Vec::new();
    for cells in boxes {
        let cells = cells?;
        let (name, offset) = lines.next()?.strip_prefix("FabOnDisk: ../")?.split_once(' ')?;
        Plotfile.makes(&format!("{}/{name}", super::folder_of(0))).then_some(())?;
        let face =
            |axis: usize| Some(main.corner.get(axis)? + cells.low[axis] as f64 * spacing[axis]);
        let origin = from_fn(|axis| face(axis).unwrap_or(0.0));
        let geometry = Geometry::Uniform { origin, spacing, level: Level::Given(level as u32) };
        let piece = Piece { geometry, cells: cells.size(), ghost_layers: 0 };
        patches.push(SavedPatch { piece, file: folder.join(name), offset: offset.parse().ok()? });
    }
    Some(patches)
}

/// Undoes [`headers::spelled`]. The box has no length along an axis that the mesh lacks.
fn cells_in(line: &str, axes: usize) -> Option<CellBox> {
    let indices = numbers::<u32>(line).filter(|indices| indices.len() == 3 * axes)?;
    let low = from_fn(|axis| if axis < axes { indices[axis] as usize } else { 0 });
    let high = from_fn(|axis| if axis < axes { indices[axes + axis] as usize + 1 } else { 0 });
    Some(CellBox { low, high })
}
