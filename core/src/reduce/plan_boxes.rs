//! Plans the grids whose axes are straight, a box of leaf cells at a time.

use super::axis::{Faces, Segment};
use super::plan::{Planning, Target, TargetSites, bricks_of};
use super::probes::Probes;
use crate::mesh::{Bounds, CellBox, Digest, Kind, OutOfMemory, PieceView, TryGrow, Weighting};
use std::array::from_fn;
use std::ops::Range;

/// The most cells in a brick: it stays in cache while each response reads it in turn.
const BRICK_CELLS: usize = 65_536;
pub(super) const BRICK_WIDTH: usize = 1024;
/// The product of this many mantissas cannot overflow.
const BRICK_ROWS: usize = 1000;

/// A box of leaf cells of one piece.
pub(super) struct Brick {
    /// Among the layout's own pieces.
    pub own: usize,
    pub cells: CellBox,
    cuts: Range<usize>,
}

/// How one response divides a brick: its segments along each axis. They may reach beyond it.
struct Cut {
    response: usize,
    segments: [Range<usize>; 3],
}

/// The part of a [`Cut`] that meets one brick.
pub(super) struct BrickCut<'p> {
    pub response: usize,
    pub segments: [&'p [Segment]; 3],
}

/// Its lists begin with what is for blocks, which holds while those move with the patches. What is
/// for probes follows, as they stay behind.
#[derive(Default)]
pub(super) struct BoxPlan {
    pub bricks: Vec<Brick>,
    cuts: Vec<Cut>,
    segments: Vec<Segment>,
    for_blocks: Lengths,
    /// Of all that the part for blocks follows from.
    digest: Digest,
}

#[derive(Clone, Copy, Default)]
struct Lengths {
    bricks: usize,
    cuts: usize,
    segments: usize,
}

/// The piece that is being planned.
struct Grid<'m> {
    /// Among the layout's own pieces.
    nth: usize,
    piece: PieceView<'m>,
    faces: [Faces<'m>; 3],
}

impl BoxPlan {
    pub fn after(earlier: Self, planning: Planning<'_>) -> Result<Self, OutOfMemory> {
        let digest = digest_for_blocks(planning);
        let mut plan = earlier;
        if plan.digest == digest {
            plan.truncate(plan.for_blocks);
        } else {
            plan.truncate(Lengths::default());
            plan.add_blocks(planning)?;
            plan.digest = digest;
            plan.for_blocks = Lengths {
                bricks: plan.bricks.len(),
                cuts: plan.cuts.len(),
                segments: plan.segments.len(),
            };
        }
        if planning.targets.iter().any(|target| matches!(target.sites, TargetSites::Points(_))) {
            plan.add_probes(planning)?;
        }
        Ok(plan)
    }

    /// Each response that has cells in a brick, with the segments that meet the brick.
    #[inline]
    pub fn cuts(&self, brick: &Brick) -> impl Iterator<Item = BrickCut<'_>> {
        let CellBox { low, high } = brick.cells;
        self.cuts[brick.cuts.clone()].iter().map(move |cut| {
            let within = |axis: usize| {
                let all = &self.segments[cut.segments[axis].clone()];
                let all = &all[all.partition_point(|segment| segment.end <= low[axis])..];
                &all[..all.partition_point(|segment| segment.start < high[axis])]
            };
            BrickCut { response: cut.response, segments: from_fn(within) }
        })
    }

    fn truncate(&mut self, lengths: Lengths) {
        self.bricks.truncate(lengths.bricks);
        self.cuts.truncate(lengths.cuts);
        self.segments.truncate(lengths.segments);
    }

    fn add_blocks(&mut self, planning: Planning<'_>) -> Result<(), OutOfMemory> {
        let Planning { layout, weighting, .. } = planning;
        // Responses with the same leaves share their bricks, so that each is fetched once.
        let mut sharing = Vec::new();
        for grid in grids(planning) {
            sharing.clear();
            for target in planning.targets_of(grid.nth) {
                let Some(leaves) = layout.other_leaves_for(grid.nth, target.index)? else {
                    sharing.push(target);
                    continue;
                };
                for leaf in &leaves {
                    self.add_box(&grid, leaf, &[target], weighting)?;
                }
            }
            for leaf in layout.leaves(grid.nth) {
                self.add_box(&grid, leaf, &sharing, weighting)?;
            }
        }
        Ok(())
    }

    fn add_box(
        &mut self,
        grid: &Grid<'_>,
        leaf: &Bounds,
        targets: &[&Target<'_>],
        weighting: Weighting,
    ) -> Result<(), OutOfMemory> {
        let first_cut = self.cuts.len();
        for target in targets {
            let TargetSites::Blocks(blocks) = target.sites else { continue };
            let mut segments = [0..0, 0..0, 0..0];
            for (axis, faces) in grid.faces.iter().enumerate() {
                let start = self.segments.len();
                let ends = [leaf.low[axis], leaf.high[axis]];
                faces.cut(ends, blocks, axis, weighting, &mut self.segments)?;
                segments[axis] = start..self.segments.len();
            }
            if !segments.iter().any(Range::is_empty) {
                self.cuts.try_push(Cut { response: target.index, segments })?;
            }
        }
        let cuts = first_cut..self.cuts.len();
        if cuts.is_empty() {
            return Ok(());
        }
        let cells = CellBox::touched_by(leaf);
        let width = cells.size()[0].min(BRICK_WIDTH);
        for cells in bricks_of(cells, width, (BRICK_CELLS / width).min(BRICK_ROWS)) {
            self.bricks.try_push(Brick { own: grid.nth, cells, cuts: cuts.clone() })?;
        }
        Ok(())
    }

    fn add_probes(&mut self, planning: Planning<'_>) -> Result<(), OutOfMemory> {
        for grid in grids(planning) {
            for target in planning.targets_of(grid.nth) {
                let TargetSites::Points(probes) = &target.sites else { continue };
                let other_leaves = planning.layout.other_leaves_for(grid.nth, target.index)?;
                for leaf in other_leaves.as_deref().unwrap_or(planning.layout.leaves(grid.nth)) {
                    self.add_probes_in(&grid, leaf, probes, target)?;
                }
            }
        }
        Ok(())
    }

    /// Each gets a brick of one cell.
    fn add_probes_in(
        &mut self,
        grid: &Grid<'_>,
        leaf: &Bounds,
        probes: &Probes,
        target: &Target<'_>,
    ) -> Result<(), OutOfMemory> {
        let response = target.index;
        probes.for_each_in_leaf(&grid.faces, leaf, |number, low, nearest_corner| {
            let field = grid.piece.data(&target.response.quantity.field);
            let staggering = field.and_then(|field| field.role.staggering());
            let series = [number, 0, 0];
            let first = self.segments.len();
            for axis in 0..3 {
                let mut segment = Segment::cell(low[axis], series[axis], 1.0);
                if staggering.is_some_and(|staggering| staggering.has(axis)) {
                    segment.lean = (nearest_corner[axis] - low[axis]) as f64;
                }
                self.segments.try_push(segment)?;
            }
            let cuts = self.cuts.len()..self.cuts.len() + 1;
            self.cuts
                .try_push(Cut { response, segments: from_fn(|a| first + a..first + a + 1) })?;
            let cells = CellBox { low, high: low.map(|i| i + 1) };
            self.bricks.try_push(Brick { own: grid.nth, cells, cuts })
        })
    }
}

fn grids(planning: Planning<'_>) -> impl Iterator<Item = Grid<'_>> {
    planning.layout.own.iter().enumerate().filter_map(move |(nth, own)| {
        let piece = planning.mesh.piece(own.index);
        let faces = || from_fn(|axis| Faces::of(piece, axis));
        piece.has_straight_axes().then(|| Grid { nth, piece, faces: faces() })
    })
}

fn digest_for_blocks(planning: Planning<'_>) -> Digest {
    let Planning { layout, targets, weighting, .. } = planning;
    let arrangement = &layout.arrangement;
    let mut digest = arrangement.digest;
    if weighting != Weighting::Cartesian {
        digest.add(&[weighting as u64, arrangement.anchor[0].to_bits()]);
    }
    // These stay behind when the patches move.
    if layout.outlines.iter().any(|outline| outline.kind == Kind::Rectilinear) {
        digest.add(&arrangement.anchor);
    }
    for target in targets {
        let TargetSites::Blocks(blocks) = target.sites else { continue };
        digest.add(&[target.index, target.dimension]);
        digest.add(&blocks.counts);
        for axis in 0..3 {
            for block in 0..=blocks.counts[axis] {
                digest.add(&[arrangement.place(axis, blocks.edge(axis, block))]);
            }
        }
    }
    digest
}
