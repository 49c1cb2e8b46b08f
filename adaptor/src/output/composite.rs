//! The files of one saved step: one for each piece, and those that tie the pieces together.

use super::directory::close;
use super::piece::{file_kind, spaced, write_piece};
use crate::config::Config;
use crate::{Error, Result};
use keystep_core::mesh::{Layout, Mesh, Outline};
use std::collections::BTreeMap;
use std::fmt::Write as _;
use std::fs::{self, File};
use std::io::Write as _;
use std::path::Path;
use std::sync::atomic::AtomicU64;

pub(super) const AMR_FILE: &str = "mesh.vthb";
pub(super) const MULTIBLOCK_FILE: &str = "mesh.vtm";

/// One rank's part in saving a step.
pub struct StepFiles<'a> {
    pub mesh: &'a Mesh<'a>,
    pub layout: &'a Layout,
    pub config: &'a Config,
    /// One rank also writes the files that list all pieces.
    pub writes_lists: bool,
}

impl StepFiles<'_> {
    /// Adds to `written` as the bytes go out.
    pub fn write(&self, folder: &Path, written: &AtomicU64) -> Result<()> {
        if self.layout.own.is_empty() && !self.writes_lists {
            return Ok(());
        }
        fs::create_dir_all(folder).map_err(Error::cannot("create", folder))?;
        for (number, own) in (self.layout.first_own..).zip(&self.layout.own) {
            let path = folder.join(piece_file(self.layout, number));
            write_piece(&path, self, own, number, written)
                .map_err(Error::cannot("write", &path))?;
        }
        for (name, xml) in self.writes_lists.then(|| lists(self.layout)).into_iter().flatten() {
            let path = folder.join(name);
            let write = |mut file: File| file.write_all(xml.as_bytes()).and_then(|()| close(file));
            File::create(&path).and_then(write).map_err(Error::cannot("write", &path))?;
            written.fetch_add(xml.len() as u64, std::sync::atomic::Ordering::Relaxed);
        }
        Ok(())
    }

    /// The file that opens a whole step, and how many files all ranks write.
    pub(crate) fn expected(layout: &Layout) -> (&'static str, usize) {
        match amr_levels(layout) {
            Some(_) => (AMR_FILE, layout.outlines.len() + 2),
            None => (MULTIBLOCK_FILE, layout.outlines.len() + 1),
        }
    }
}

fn piece_file(layout: &Layout, number: usize) -> String {
    format!("{number}.{}", file_kind(&layout.outlines[number]).1)
}

/// Every step gets a multiblock file, in case a later one makes the whole series multiblock.
fn lists(layout: &Layout) -> Vec<(&'static str, String)> {
    let document = |kind: &str, attributes: &str, body: &str| {
        format!(
            "<?xml version=\"1.0\"?>\n<VTKFile type=\"{kind}\" version=\"1.1\" \
             byte_order=\"LittleEndian\">\n<{kind}{attributes}>\n{body}</{kind}>\n</VTKFile>\n"
        )
    };
    let mut body = String::new();
    for number in 0..layout.outlines.len() {
        let _ =
            writeln!(body, "<DataSet index=\"{number}\" file=\"{}\"/>", piece_file(layout, number));
    }
    let mut files = vec![(MULTIBLOCK_FILE, document("vtkMultiBlockDataSet", "", &body))];
    if let Some(levels) = amr_levels(layout) {
        body.clear();
        for (depth, level) in levels.iter().enumerate() {
            let spacing = spaced(level.spacing.map(|width| if width > 0.0 { width } else { 1.0 }));
            let _ = writeln!(body, "<Block level=\"{depth}\" spacing=\"{spacing}\">");
            for (index, (number, cells)) in level.patches.iter().enumerate() {
                let (cells, file) = (spaced(cells.as_flattened()), piece_file(layout, *number));
                let _ = writeln!(
                    body,
                    "<DataSet index=\"{index}\" amr_box=\"{cells}\" file=\"{file}\"/>"
                );
            }
            body.push_str("</Block>\n");
        }
        let axes = if layout.dimension == 3 { "XYZ" } else { "XY" };
        let attributes =
            format!(" origin=\"{}\" grid_description=\"{axes}\"", spaced(layout.bounds.low));
        files.push((AMR_FILE, document("vtkOverlappingAMR", &attributes, &body)));
    }
    files
}

struct Level {
    spacing: [f64; 3],
    /// Each patch's number, and its first and last cell along each axis.
    patches: Vec<(usize, [[i32; 2]; 3])>,
}

/// Nothing unless VTK's AMR file can carry the mesh: patches in the xy plane or in 3D, on one
/// lattice, with whole refinement ratios that are the same along every axis.
fn amr_levels(layout: &Layout) -> Option<Vec<Level>> {
    let axes = layout.dimension;
    (axes >= 2 && (axes == 3 || !layout.bounds.spans(2))).then_some(())?;
    let whole =
        |x: f64| ((x - x.round()).abs() < 1e-3 && x.abs() < 1e9).then_some(x.round() as i32);
    let mut levels = BTreeMap::new();
    for (number, patch) in layout.outlines.iter().enumerate() {
        (patch.kind == Outline::AMR && (0..3).all(|a| (patch.cells[a] > 0) == (a < axes)))
            .then_some(())?;
        let level = levels
            .entry(patch.level)
            .or_insert(Level { spacing: patch.spacing, patches: Vec::new() });
        let mut cells = [[0, -1]; 3];
        for (axis, ends) in cells.iter_mut().enumerate().take(axes) {
            let face = |x: f64| whole((x - layout.bounds.low[axis]) / level.spacing[axis]);
            *ends = [face(patch.bounds.low[axis])?, face(patch.bounds.high[axis])? - 1];
            (ends[1] - ends[0] + 1 == patch.cells[axis] as i32).then_some(())?;
        }
        level.patches.push((number, cells));
    }
    let levels: Vec<Level> = levels.into_values().collect();
    let is_even = |pair: &[Level]| {
        let ratio = |axis: usize| whole(pair[0].spacing[axis] / pair[1].spacing[axis]);
        ratio(0) >= Some(2) && (1..axes).all(|axis| ratio(axis) == ratio(0))
    };
    levels.windows(2).all(is_even).then_some(levels)
}
