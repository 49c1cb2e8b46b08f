//! The lists of cells of an unstructured grid or of polydata.

use super::{Boxes, Content, Payload, Section, SectionKind};
use keystep_core::mesh::{CellBox, CellList, Kind, MeshError, PieceView, Scalar, Topology};
use keystep_core::mesh::{TryGrow, try_collect};
use std::rc::Rc;

/// In the order of a [`Topology`]'s lists.
const POLYDATA_LISTS: [SectionKind; 4] =
    [SectionKind::Verts, SectionKind::Lines, SectionKind::Polys, SectionKind::Strips];

/// The sections that list the kept cells.
pub(super) fn sections<'a>(
    piece: PieceView<'a>,
    kept: &Boxes,
) -> Result<Vec<Section<'a>>, MeshError> {
    let topology = Rc::new(Topology::of(piece)?);
    if piece.kind() == Kind::Unstructured {
        let cells = KeptCells { topology, runs: kept.clone() };
        return Ok(vec![cells.section(SectionKind::Cells, cells.of_grid()?)]);
    }
    let mut sections = Vec::new();
    for (kind, list) in POLYDATA_LISTS.into_iter().zip(&topology.lists) {
        let clipped = kept.iter().map(|run| CellBox {
            low: [run.low[0].max(list.cells.start), 0, 0],
            high: [run.high[0].min(list.cells.end), 1, 1],
        });
        let runs = Rc::new(try_collect(clipped.filter(|run| !run.is_empty()))?);
        let cells = KeptCells { topology: Rc::clone(&topology), runs };
        sections.push(cells.section(kind, cells.as_listed(list)?.into()));
    }
    Ok(sections)
}

#[derive(Clone)]
struct KeptCells<'a> {
    topology: Rc<Topology<'a>>,
    runs: Boxes,
}

impl<'a> KeptCells<'a> {
    fn cells(&self) -> impl Iterator<Item = usize> {
        self.runs.iter().flat_map(|run| run.low[0]..run.high[0])
    }

    fn count(&self) -> usize {
        self.runs.iter().map(CellBox::count).sum()
    }

    fn section(&self, kind: SectionKind, arrays: Vec<Payload<'a>>) -> Section<'a> {
        Section { kind, count: Some(self.count()), arrays }
    }

    fn of_grid(&self) -> Result<Vec<Payload<'a>>, MeshError> {
        let has_polyhedra = self.cells().any(|cell| self.topology.is_polyhedron(cell));
        let mut arrays = Vec::from(match self.topology.lists.first() {
            Some(list) if !(has_polyhedra && self.topology.has_faces_inline()) => {
                self.as_listed(list)?
            }
            _ => self.made_of(["connectivity", "offsets"], points_of)?,
        });
        let kept = self.clone();
        let types: Content<'a> = Box::new(move |take| {
            for cell in kept.cells() {
                take(&[kept.topology.code(cell)]);
            }
        });
        arrays.push(Payload::list("types", Scalar::U8, self.count(), types));
        if has_polyhedra {
            arrays.extend(self.made_of(["faces", "faceoffsets"], faces_of)?);
        }
        Ok(arrays)
    }

    /// The connectivity as the simulation has it, and where each cell ends there.
    fn as_listed(&self, list: &CellList<'a>) -> Result<[Payload<'a>; 2], MeshError> {
        let mut entries = Vec::new();
        for run in self.runs.iter() {
            let start = list.entries(run.low[0])?.start;
            let end = list.entries(run.high[0] - 1)?.end;
            entries.try_push(CellBox { low: [start, 0, 0], high: [end, 1, 1] })?;
        }
        let entry_count = entries.iter().map(CellBox::count).sum();
        let connectivity = list.connectivity;
        let points: Content<'a> = Box::new(move |take| {
            for &run in &entries {
                connectivity.for_each_run(run, &mut *take);
            }
        });
        let kept = self.clone();
        let list = list.clone();
        let ends: Content<'a> = Box::new(move |take| {
            let mut end = 0;
            for entries in kept.cells().flat_map(|cell| list.entries(cell)) {
                end += entries.len() as i64;
                take(&end.to_le_bytes());
            }
        });
        Ok([
            Payload::list("connectivity", connectivity.scalar, entry_count, points),
            Payload::list("offsets", Scalar::I64, self.count(), ends),
        ])
    }

    /// The numbers that `describe` gives for each cell, and where each cell's end, or else -1.
    fn made_of(
        &self,
        [numbers_name, ends_name]: [&'a str; 2],
        describe: Describe,
    ) -> Result<[Payload<'a>; 2], MeshError> {
        let mut total = 0;
        self.describe_each(describe, |numbers| total += numbers.map_or(0, <[i64]>::len))?;
        // Should either of these fail after all, its array comes out short, which fails the file.
        let kept = self.clone();
        let numbers: Content<'a> = Box::new(move |take| {
            let _ = kept.describe_each(describe, |numbers| {
                take(bytemuck::cast_slice(numbers.unwrap_or_default()))
            });
        });
        let kept = self.clone();
        let ends: Content<'a> = Box::new(move |take| {
            let mut end = 0;
            let _ = kept.describe_each(describe, |numbers| {
                end += numbers.map_or(0, <[i64]>::len) as i64;
                take(&numbers.map_or(-1, |_| end).to_le_bytes());
            });
        });
        Ok([
            Payload::list(numbers_name, Scalar::I64, total, numbers),
            Payload::list(ends_name, Scalar::I64, self.count(), ends),
        ])
    }

    fn describe_each(
        &self,
        describe: Describe,
        mut take: impl FnMut(Option<&[i64]>),
    ) -> Result<(), MeshError> {
        let mut numbers = Vec::new();
        for cell in self.cells() {
            numbers.clear();
            let has_some = describe(&self.topology, cell, &mut numbers)?;
            take(has_some.then_some(&numbers));
        }
        Ok(())
    }
}

/// Gives numbers for a cell in an empty list, and tells whether it is of a kind that has any.
type Describe = fn(&Topology<'_>, usize, &mut Vec<i64>) -> Result<bool, MeshError>;

fn points_of(
    topology: &Topology<'_>,
    cell: usize,
    numbers: &mut Vec<i64>,
) -> Result<bool, MeshError> {
    let mut nodes = Vec::new();
    topology.nodes([cell, 0, 0], &mut nodes)?;
    numbers.try_extend(nodes.iter().map(|node| node[0] as i64))?;
    Ok(true)
}

/// The number of faces, then for each its number of points and those.
fn faces_of(
    topology: &Topology<'_>,
    cell: usize,
    numbers: &mut Vec<i64>,
) -> Result<bool, MeshError> {
    if !topology.is_polyhedron(cell) {
        return Ok(false);
    }
    numbers.push(0);
    topology.for_each_face(cell, |points| {
        numbers[0] += 1;
        numbers.try_push(points.len() as i64)?;
        numbers.try_extend(points.map(|point| point as i64))
    })?;
    Ok(true)
}
