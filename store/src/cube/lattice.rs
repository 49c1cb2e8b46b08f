//! One grid for the uniform pieces of all steps, as fine as one of their levels.

use super::no_view;
use super::placement::Placement;
use super::step::Counted;
use crate::format::whole;
use crate::{ErrorKind, Result};
use keystep_core::codec::edge_for;
use keystep_core::mesh::{
    Bounds, CellBox, Kind, Level, Outline, Role, SAME_FACE, TryGrow, face_slack, try_collect,
};
use serde::{Deserialize, Serialize};
use std::array::from_fn;
use std::cmp::Reverse;

#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Lattice {
    /// Of one that moves, at its first step.
    origin: [f64; 3],
    /// These two are zero along an axis that it lacks.
    spacing: [f64; 3],
    cells: [usize; 3],
    /// Whether it begins at each step's own lower corner.
    is_moving: bool,
    level: u32,
    /// Whether the user chose the level, and so knows that there may be finer ones.
    is_chosen: bool,
    /// The corners of the box around all that the survey has seen, pieces of other kinds included.
    seen: [[f64; 3]; 2],
}

/// What the uniform pieces of one step have in common.
pub(super) struct Extent {
    step: u64,
    bounds: Bounds,
    /// With pieces of other kinds.
    whole_mesh: Bounds,
    levels: Vec<Resolution>,
    /// Of the history's tiles, in cells.
    pub tile_edge: usize,
}

#[derive(Clone, Copy)]
struct Resolution {
    /// Where the simulation gave one.
    number: Option<u32>,
    spacing: [f64; 3],
}

impl Resolution {
    fn of(piece: Counted<'_>) -> Self {
        let number =
            if let Level::Given(number) = piece.outline.level { Some(number) } else { None };
        Self { number, spacing: piece.outline.spacing }
    }

    fn add_to(self, known: &mut Vec<Self>) {
        let is_same = |other: &Self| {
            other.number == self.number && ratio(other.spacing, self.spacing) == Some([1; 3])
        };
        if !known.iter().any(is_same) {
            known.push(self);
        }
    }
}

impl Extent {
    pub fn of(step: u64, pieces: &[Counted<'_>], whole_mesh: Option<Bounds>) -> Result<Self> {
        let bounds = pieces.iter().fold(Bounds::NOTHING, |all, one| all.union(&one.outline.bounds));
        let mut levels = Vec::new();
        let mut faces = Vec::new();
        for &piece in pieces {
            faces.try_extend(first_cell(step, piece, &bounds)?.map(|face| face as i64))?;
            Resolution::of(piece).add_to(&mut levels);
        }
        let tile_edge = edge_for(faces.into_iter()).into();
        Ok(Self { step, bounds, whole_mesh: whole_mesh.unwrap_or(bounds), levels, tile_edge })
    }
}

impl Lattice {
    /// At `level`, or else at the finest. An error of the kind `NotFound` says that no step has it.
    pub(super) fn over(extents: &[&Extent], level: Option<u32>) -> Result<Self> {
        let levels = levels_of(extents)?;
        let chosen = levels.iter().rfind(|(number, _)| level.is_none_or(|level| level == *number));
        let Some(&(number, spacing)) = chosen else {
            let numbers: Vec<u32> = levels.iter().map(|&(number, _)| number).collect();
            let message =
                format!("the run has no level {}; it has {numbers:?}", level.unwrap_or(0));
            return Err(ErrorKind::NotFound.error(message));
        };
        let is_moving = moves(extents, levels[0].1);
        if let Some(one) = extents.iter().find(|one| is_moving && !is_alone(one, spacing)) {
            let why =
                format!("its grid moves, and other pieces reach beyond it at step {}", one.step);
            return Err(no_view(why));
        }
        let union = extents.iter().fold(Bounds::NOTHING, |all, one| all.union(&one.bounds));
        let finest = levels[levels.len() - 1].1;
        let cells = from_fn(|axis| {
            if spacing[axis] == 0.0 {
                return 0;
            }
            let longest = extents.iter().map(|one| one.bounds.length(axis)).fold(0.0, f64::max);
            let length = if is_moving { longest } else { union.length(axis) };
            ((length - finest[axis] / 2.0) / spacing[axis]).ceil() as usize
        });
        let seen = extents.iter().fold(Bounds::NOTHING, |all, one| all.union(&one.whole_mesh));
        Ok(Self {
            origin: if is_moving { extents[0].bounds.low } else { union.low },
            spacing,
            cells,
            is_moving,
            level: number,
            is_chosen: level.is_some(),
            seen: [seen.low, seen.high],
        })
    }

    /// Where it lies at a step whose mesh has these bounds.
    pub(super) fn bounds_at(&self, mesh: &Bounds) -> Bounds {
        let low = if self.is_moving { mesh.low } else { self.origin };
        Bounds { low, high: from_fn(|a| low[a] + self.cells[a] as f64 * self.spacing[a]) }
    }

    /// Whether a step that the survey has not seen may have cells outside it.
    pub(super) fn is_outgrown_by(&self, mesh: &Bounds) -> bool {
        let [low, high] = self.seen;
        let room = if self.is_moving { self.bounds_at(mesh) } else { Bounds { low, high } };
        (0..3).filter(|&axis| self.cells[axis] > 0).any(|axis| {
            let slack = self.spacing[axis] / 2.0;
            mesh.low[axis] < room.low[axis] - slack || mesh.high[axis] > room.high[axis] + slack
        })
    }

    /// The part of `bounds` that has the cells with these indices, or the cells at these faces.
    pub(super) fn region(&self, bounds: &Bounds, indices: CellBox, role: Role) -> Bounds {
        let mut region = Bounds { low: [f64::NEG_INFINITY; 3], high: [f64::INFINITY; 3] };
        for axis in (0..3).filter(|&axis| self.cells[axis] > 0) {
            let before = if role.is_on_faces(axis) { 1.0 } else { 0.0 };
            let first = (indices.low[axis] as f64 - before).max(0.0);
            let end = indices.high[axis].min(self.cells[axis]) as f64;
            region.low[axis] = bounds.low[axis] + (first + 0.3) * self.spacing[axis];
            region.high[axis] = bounds.low[axis] + (end - 0.3) * self.spacing[axis];
        }
        region
    }

    /// Of pieces that lie within `bounds`, each after those that it hides. Also tells whether it
    /// has passed over finer ones than the user knows of.
    pub(super) fn place<'m>(
        &self,
        step: u64,
        bounds: &Bounds,
        pieces: impl Iterator<Item = Counted<'m>>,
        role: Role,
    ) -> Result<(Vec<Placement>, bool)> {
        let has_its_axes = |piece: &Counted<'_>| {
            piece.outline.kind == Kind::Uniform
                && (0..3).all(|axis| (piece.outline.cells[axis] > 0) == (self.cells[axis] > 0))
        };
        let mut pieces = try_collect(pieces.filter(has_its_axes))?;
        pieces.sort_unstable_by_key(|piece| {
            let cells = ratio(piece.outline.spacing, self.spacing).map(|[x, y, z]| x * y * z);
            (Reverse(cells), piece.outline.level.code(), Reverse(piece.own.index))
        });
        let mut placements = Vec::new();
        let mut has_finer = false;
        for piece in pieces {
            let Some(ratio) = ratio(piece.outline.spacing, self.spacing) else {
                ratio(self.spacing, piece.outline.spacing).ok_or_else(|| off_lattice(step))?;
                has_finer = true;
                continue;
            };
            let first = first_cell(step, piece, bounds)?;
            let start = from_fn(|axis| first[axis] * ratio[axis]);
            Placement::add_box(&mut placements, piece, role, start, ratio)?;
        }
        Ok((placements, has_finer && !self.is_chosen))
    }

    /// Whether the cells of this level and of coarser ones fill it, as their number shows.
    pub(super) fn is_filled_by(&self, volumes: &[([f64; 3], usize)]) -> bool {
        let all: usize = self.cells.iter().map(|&count| count.max(1)).product();
        volumes.iter().any(|&(spacing, cells)| {
            ratio(spacing, self.spacing).is_some_and(|[x, y, z]| cells * x * y * z == all)
        })
    }
}

/// The number and the spacing of each, from the coarsest.
fn levels_of(extents: &[&Extent]) -> Result<Vec<(u32, [f64; 3])>> {
    let mut known = Vec::new();
    for level in extents.iter().flat_map(|extent| &extent.levels) {
        level.add_to(&mut known);
    }
    let size = |level: &Resolution| level.spacing.iter().sum::<f64>();
    known.sort_by(|one, other| size(other).total_cmp(&size(one)));
    if known.windows(2).any(|pair| ratio(pair[0].spacing, pair[1].spacing).is_none()) {
        return Err(no_view("the sizes of its cells are not whole multiples of each other"));
    }
    let given: Option<Vec<u32>> = known.iter().map(|level| level.number).collect();
    let numbers = given.filter(|numbers| numbers.is_sorted_by(|a, b| a < b));
    let numbers = numbers.unwrap_or_else(|| (0..known.len() as u32).collect());
    Ok(numbers.into_iter().zip(known.iter().map(|level| level.spacing)).collect())
}

/// A mesh that only grows or shrinks on one lattice does not, and gets a grid that has all of it.
fn moves(extents: &[&Extent], coarsest: [f64; 3]) -> bool {
    let first = extents[0].bounds;
    let axes = (0..3).filter(|&axis| coarsest[axis] > 0.0);
    let all_have = |holds: &dyn Fn(&Bounds, usize) -> bool| {
        extents.iter().all(|one| axes.clone().all(|axis| holds(&one.bounds, axis)))
    };
    let shift =
        |one: &Bounds, axis: usize| (one.low[axis] - first.low[axis]).abs() / coarsest[axis];
    let growth =
        |one: &Bounds, axis| (one.length(axis) - first.length(axis)).abs() / coarsest[axis];
    let stays = all_have(&|one, axis| shift(one, axis) < SAME_FACE);
    let keeps_its_size = all_have(&|one, axis| growth(one, axis) < SAME_FACE);
    let keeps_its_lattice = all_have(&|one, axis| whole(shift(one, axis)).is_some());
    let leaves_its_plane = extents.iter().any(|one| {
        (0..3).any(|axis| coarsest[axis] == 0.0 && first.union(&one.bounds).spans(axis))
    });
    leaves_its_plane || !stays && (keeps_its_size || !keeps_its_lattice)
}

/// Whether the mesh's lower corner is that of its uniform pieces.
fn is_alone(extent: &Extent, spacing: [f64; 3]) -> bool {
    let gap = |axis: usize| (extent.bounds.low[axis] - extent.whole_mesh.low[axis]).abs();
    (0..3).all(|axis| spacing[axis] == 0.0 || gap(axis) < SAME_FACE * spacing[axis])
}

/// How many fine cells lie along a coarse one. Nothing unless both have the same axes.
fn ratio(coarse: [f64; 3], fine: [f64; 3]) -> Option<[usize; 3]> {
    let along = |axis: usize| match (coarse[axis], fine[axis]) {
        (0.0, 0.0) => Some(1),
        (coarse, fine) => whole(coarse / fine).filter(|&ratio| ratio > 0),
    };
    Some([along(0)?, along(1)?, along(2)?])
}

/// Counted in cells of its own size. It allows for single precision in any case, as the corner of
/// a piece that has been cut no longer shows what the simulation gave.
fn first_cell(step: u64, piece: Counted<'_>, grid: &Bounds) -> Result<[usize; 3]> {
    let Outline { bounds, spacing, cells, .. } = piece.outline;
    let along = |axis: usize| {
        if cells[axis] == 0 {
            return (!grid.spans(axis)).then_some(0);
        }
        let [corner, width] = [bounds.low[axis], spacing[axis]].map(|x| f64::from(x as f32));
        let exact = (bounds.low[axis] - grid.low[axis]) / spacing[axis];
        let is_whole = (exact - exact.round()).abs() < face_slack(grid, axis, corner, width);
        (is_whole && exact > -0.5).then_some(exact.round() as usize)
    };
    let [x, y, z] = from_fn(|axis| along(axis).ok_or_else(|| off_lattice(step)));
    Ok([x?, y?, z?])
}

fn off_lattice(step: u64) -> crate::Error {
    no_view(format!("the uniform pieces of step {step} are not on one lattice"))
}
