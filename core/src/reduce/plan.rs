use super::axis::{Faces, Segment};
use super::probes::Probes;
use super::{Blocks, Response, Sites, Weighting};
use crate::mesh::{Bounds, Cell, CellBox, Cells, Geometry, Layout, Mesh, MeshError};
use crate::mesh::{OwnPiece, PieceView, Role, is_excluded};
use std::array::from_fn;
use std::ops::Range;

/// The most cells in a brick: it stays in cache while each response reads it in turn.
pub(super) const BRICK_CELLS: usize = 65_536;
pub(super) const BRICK_WIDTH: usize = 1024;
/// The product of this many mantissas cannot overflow.
const BRICK_ROWS: usize = 1000;

/// A box of leaf cells of one piece.
pub(super) struct Brick {
    pub piece: usize,
    pub cells: CellBox,
    /// The ghost flags must be read.
    pub is_masked: bool,
    cuts: Range<usize>,
}

/// How one response divides a brick: its segments along each axis. They may reach beyond it.
struct Cut {
    response: usize,
    segments: [Range<usize>; 3],
}

/// Which cells go to which series with what weight. It holds until the mesh changes.
#[derive(Default)]
pub struct Plan {
    pub(super) bricks: Vec<Brick>,
    cuts: Vec<Cut>,
    segments: Vec<Segment>,
}

enum Target<'r> {
    Blocks(&'r Blocks),
    Points(Probes),
}

struct Planner<'r> {
    plan: Plan,
    layout: &'r Layout,
    targets: Vec<Target<'r>>,
    by_radius: bool,
}

impl Plan {
    pub fn new(
        mesh: &Mesh<'_>,
        layout: &Layout,
        responses: &[Response],
        weighting: Weighting,
    ) -> Result<Self, MeshError> {
        let targets = responses.iter().map(|response| match &response.sites {
            Sites::Blocks(blocks) => Target::Blocks(blocks),
            Sites::Points(points) => Target::Points(Probes::new(points, &layout.bounds)),
        });
        let (targets, by_radius) = (targets.collect(), weighting == Weighting::Rz);
        let mut planner = Planner { plan: Self::default(), layout, targets, by_radius };
        for (own, outline) in layout.own.iter().zip(&layout.outlines[layout.first_own..]) {
            let piece = mesh.piece(own.index);
            match piece.geometry {
                _ if (outline.dimension as usize) < layout.dimension => {}
                Geometry::Uniform { .. } | Geometry::Rectilinear => {
                    let faces = from_fn(|axis| Faces::of(piece, axis));
                    layout.leaves(own).iter().for_each(|leaf| planner.add_box(own, &faces, leaf));
                }
                _ => planner.add_cells(own, piece)?,
            }
        }
        Ok(planner.plan)
    }

    /// Each response that has cells in a brick, with the segments that meet the brick.
    pub(super) fn cuts(&self, brick: &Brick) -> impl Iterator<Item = (usize, [&[Segment]; 3])> {
        let CellBox { low, high } = brick.cells;
        self.cuts[brick.cuts.clone()].iter().map(move |cut| {
            let within = |axis: usize| {
                let all = &self.segments[cut.segments[axis].clone()];
                let all = &all[all.partition_point(|segment| segment.end <= low[axis])..];
                &all[..all.partition_point(|segment| segment.start < high[axis])]
            };
            (cut.response, from_fn(within))
        })
    }

    fn add_bricks(&mut self, own: &OwnPiece, cells: CellBox, cuts: Range<usize>) {
        let [nx, ny, nz] = cells.size();
        let width = nx.min(BRICK_WIDTH);
        let rows = (BRICK_CELLS / width).min(BRICK_ROWS);
        // Deep rather than tall, so that fewer edges of blocks cut it into small tiles.
        let height = (rows / nz).max(32).min(ny);
        let step = [width, height, rows / height];
        let bricks = CellBox::whole(from_fn(|axis| cells.size()[axis].div_ceil(step[axis])));
        for brick in bricks.cells().filter(|_| !cuts.is_empty()) {
            let low: [usize; 3] = from_fn(|axis| cells.low[axis] + brick[axis] * step[axis]);
            let high = from_fn(|axis| (low[axis] + step[axis]).min(cells.high[axis]));
            let (cells, cuts) = (CellBox { low, high }, cuts.clone());
            self.bricks.push(Brick { piece: own.index, cells, is_masked: own.is_masked, cuts });
        }
    }

    /// Adds a cut of one row, whose segments along x carry the whole index and weight.
    fn add_row_cut(&mut self, response: usize, [_, j, k]: [usize; 3], along_x: &[Segment]) {
        let start = self.segments.len();
        self.segments.extend([Segment::cell(j, 0, 1.0), Segment::cell(k, 0, 1.0)]);
        self.segments.extend(along_x);
        let segments = [start + 2..self.segments.len(), start..start + 1, start + 1..start + 2];
        self.cuts.push(Cut { response, segments });
    }
}

impl Planner<'_> {
    /// Plans a box of leaf cells of a grid whose axes are straight.
    fn add_box(&mut self, own: &OwnPiece, faces: &[Faces<'_>; 3], leaf: &Bounds) {
        let (first_cut, plan) = (self.plan.cuts.len(), &mut self.plan);
        for (response, target) in self.targets.iter().enumerate() {
            let Target::Blocks(blocks) = target else { continue };
            let segments: [Range<usize>; 3] = from_fn(|axis| {
                let (start, ends) = (plan.segments.len(), [leaf.low[axis], leaf.high[axis]]);
                faces[axis].cut(
                    ends,
                    blocks,
                    axis,
                    self.by_radius && axis == 0,
                    &mut plan.segments,
                );
                start..plan.segments.len()
            });
            if !segments.iter().any(Range::is_empty) {
                plan.cuts.push(Cut { response, segments });
            }
        }
        let cells = CellBox::touched_by(leaf);
        plan.add_bricks(own, cells, first_cut..plan.cuts.len());

        for (response, target) in self.targets.iter().enumerate() {
            let Target::Points(probes) = target else { continue };
            let corner = |at: [f64; 3]| from_fn(|axis| faces[axis].position(at[axis]));
            for (number, point) in
                probes.within(&Bounds::around(&[leaf.low, leaf.high].map(corner)))
            {
                let cell = |a: usize| faces[a].in_cells(point[a]) as usize;
                let low = from_fn(|a| cell(a).clamp(cells.low[a], cells.high[a] - 1));
                plan.add_row_cut(response, low, &[Segment::cell(low[0], number, 1.0)]);
                let cuts = plan.cuts.len() - 1..plan.cuts.len();
                plan.add_bricks(own, CellBox { low, high: low.map(|i| i + 1) }, cuts);
            }
        }
    }

    /// Plans a structured or unstructured piece, cell by cell.
    fn add_cells(&mut self, own: &OwnPiece, piece: PieceView<'_>) -> Result<(), MeshError> {
        let (mut cells, flags) = (Cells::of(piece)?, piece.array(Role::GhostFlags));
        let mut rows = vec![Vec::new(); self.targets.len()];
        let mut across = [Vec::new(), Vec::new(), Vec::new()];
        for start in own.interior.rows() {
            let [_, j, k] = start;
            let row = CellBox { low: start, high: [own.interior.high[0], j + 1, k + 1] };
            for at in row.cells() {
                if flags.is_some_and(|flags| is_excluded(flags.get(at), &piece.geometry)) {
                    continue;
                }
                let cell = cells.get(at)?;
                if cell.dimension() == self.layout.dimension {
                    for (target, row) in self.targets.iter().zip(&mut rows) {
                        self.share_out(&cell, target, &mut across, |block, weight| {
                            extend_row(row, Segment::cell(at[0], block, weight));
                        });
                    }
                }
            }
            let first_cut = self.plan.cuts.len();
            for (response, row) in rows.iter_mut().enumerate().filter(|(_, row)| !row.is_empty()) {
                self.plan.add_row_cut(response, start, row);
                row.clear();
            }
            self.plan.add_bricks(own, row, first_cut..self.plan.cuts.len());
        }
        Ok(())
    }

    /// Hands over each series that a cell counts toward, with its weight.
    fn share_out(
        &self,
        cell: &Cell<'_>,
        target: &Target<'_>,
        across: &mut [Vec<Segment>; 3],
        mut take: impl FnMut(usize, f64),
    ) {
        let bounds = cell.bounds();
        match target {
            Target::Points(probes) => {
                let spanned = from_fn(|axis| self.layout.bounds.spans(axis));
                let inside = probes
                    .within(&bounds)
                    .filter(|(_, point)| cell.is_axis_aligned() || cell.contains(*point, spanned));
                inside.for_each(|(number, _)| take(number, 1.0));
            }
            Target::Blocks(blocks) if cell.is_axis_aligned() => {
                for (axis, segments) in across.iter_mut().enumerate() {
                    let faces = match bounds.spans(axis) {
                        true => {
                            Faces::Even { origin: bounds.low[axis], spacing: bounds.length(axis) }
                        }
                        false => Faces::Flat(bounds.low[axis]),
                    };
                    segments.clear();
                    faces.cut([0.0, 1.0], blocks, axis, self.by_radius && axis == 0, segments);
                }
                for at in CellBox::whole(from_fn(|axis| across[axis].len())).cells() {
                    let [x, y, z]: [Segment; 3] = from_fn(|axis| across[axis][at[axis]]);
                    take(x.block + y.block + z.block, x.weight * y.weight * z.weight);
                }
            }
            Target::Blocks(blocks) => {
                let (centre, (size, radius)) = (cell.centre(), cell.measure());
                let part = |a: usize| Some(blocks.locate(a, centre[a])? * blocks.index_stride(a));
                if let Some(block) = (0..3).map(part).sum::<Option<usize>>().filter(|_| size > 0.0)
                {
                    take(block, if self.by_radius { size * radius.abs() } else { size });
                }
            }
        }
    }
}

fn extend_row(row: &mut Vec<Segment>, next: Segment) {
    match row.last_mut() {
        Some(last)
            if (last.end, last.block, last.weight) == (next.start, next.block, next.weight) =>
        {
            last.end = next.end;
        }
        _ => row.push(next),
    }
}
