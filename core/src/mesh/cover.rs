//! Finds the uniform pieces that cover another, and cuts what they cover out of it.

use super::{
    Bounds, Geometry, Kind, Level, OutOfMemory, Outline, Piece, SAME_FACE, SearchTree, TryGrow,
    face_slack, try_collect,
};
use std::array::from_fn;
use std::cmp::Ordering;

/// Cells that differ by this share are the same size. It allows for single precision.
const SAME_SIZE: f64 = 1e-3;

pub(super) struct Cover {
    /// Of the covering piece.
    pub number: usize,
    /// In the cell coordinates of the covered one.
    pub cells: Bounds,
    /// Not so if the covered piece may have fields that could then not be seen.
    pub hides_when_saved: bool,
}

/// The uniform pieces that may overlap this rank's.
pub(super) struct Overlaps<'o> {
    outlines: &'o [Outline],
    tree: SearchTree,
    /// Of all uniform pieces, on all ranks.
    whole: Bounds,
}

impl<'o> Overlaps<'o> {
    /// Each is shrunk a little, so that a search does not find those that merely share a face.
    pub fn near(outlines: &'o [Outline], near: &Bounds) -> Result<Self, OutOfMemory> {
        let patches = outlines.iter().enumerate().filter_map(|(number, patch)| {
            let Bounds { low, high } = patch.bounds;
            let shrunk = Bounds {
                low: from_fn(|a| low[a] + patch.spacing[a] / 4.0),
                high: from_fn(|a| high[a] - patch.spacing[a] / 4.0),
            };
            (patch.level != Level::Apart && patch.bounds.meets(near)).then_some((shrunk, number))
        });
        let uniform = outlines.iter().filter(|patch| patch.kind == Kind::Uniform);
        let whole = uniform.fold(Bounds::NOTHING, |all, patch| all.union(&patch.bounds));
        Ok(Self { outlines, tree: SearchTree::new(patches)?, whole })
    }

    /// Appends what hides parts of the piece with this number.
    pub fn add_covers(
        &self,
        piece: &Piece,
        number: usize,
        all: &mut Vec<Cover>,
    ) -> Result<(), OutOfMemory> {
        let Geometry::Uniform { origin, spacing, level: Level::Given(_) | Level::Unknown } =
            piece.geometry
        else {
            return Ok(());
        };
        // In the covered piece's cells. It stays well below one of the covering piece's.
        let slack = |other: &Outline, axis: usize| {
            let width = other.spacing[axis].min(spacing[axis]);
            let share = face_slack(&self.whole, axis, other.bounds.low[axis], width);
            SAME_FACE.max(share * width / spacing[axis])
        };
        let in_cells = |other: &Outline, corner: [f64; 3], if_flat: f64| {
            from_fn(|axis| {
                let exact = (corner[axis] - origin[axis]) / spacing[axis];
                match piece.cells[axis] {
                    0 => if_flat,
                    _ if (exact - exact.round()).abs() < slack(other, axis) => exact.round(),
                    _ => exact,
                }
            })
        };
        let own = &self.outlines[number];
        self.tree.for_each_meeting(&own.bounds, |_, found| {
            let other = &self.outlines[found];
            if found == number || !hides(other, own, found < number) {
                return Ok(());
            }
            let Bounds { low, high } = other.bounds;
            all.try_push(Cover {
                number: found,
                cells: Bounds { low: in_cells(other, low, 0.0), high: in_cells(other, high, 1.0) },
                hides_when_saved: other.digest_of_names == own.digest_of_names,
            })
        })
    }
}

/// The higher level counts, then the smaller cell, then the earlier piece.
fn hides(one: &Outline, other: &Outline, is_earlier: bool) -> bool {
    if (0..3).any(|axis| (one.cells[axis] == 0) != (other.cells[axis] == 0)) {
        return false;
    }
    let by_level = match (one.level, other.level) {
        (Level::Given(level), Level::Given(others)) => level.cmp(&others),
        _ => Ordering::Equal,
    };
    if by_level != Ordering::Equal {
        return by_level == Ordering::Greater;
    }
    let axes = (0..3).filter(|&axis| one.cells[axis] > 0);
    let size_ratio: f64 = axes.map(|axis| one.spacing[axis] / other.spacing[axis]).product();
    if (size_ratio - 1.0).abs() > SAME_SIZE {
        return size_ratio < 1.0;
    }
    // Ghost flags that leave a piece no box have already settled who owns what.
    is_earlier && !(one.is_masked && one.level == Level::Unknown)
}

/// Appends disjoint boxes that fill the part of `whole` that no cover overlaps.
///
/// It halves the box at a face of the covers until each part is bare or hidden, so that a coarse
/// patch under thousands of fine ones does not take quadratic time.
pub(super) fn uncovered(
    whole: Bounds,
    covers: Vec<Bounds>,
    found: &mut Vec<Bounds>,
) -> Result<(), OutOfMemory> {
    if covers.is_empty() {
        return found.try_push(whole);
    }
    let mut to_do = vec![(whole, covers)];
    let mut faces = Vec::new();
    while let Some((part, mut covers)) = to_do.pop() {
        covers.retain(|c| (0..3).all(|a| c.low[a] < part.high[a] && c.high[a] > part.low[a]));
        if covers.is_empty() {
            found.try_push(part)?;
            continue;
        }
        let contains =
            |c: &Bounds| (0..3).all(|a| c.low[a] <= part.low[a] && c.high[a] >= part.high[a]);
        if covers.iter().any(contains) {
            continue;
        }
        let Some((axis, cut)) = middle_face(&part, &covers, &mut faces)? else { continue };
        let mut above = part;
        above.low[axis] = cut;
        to_do.try_push((above, try_collect(covers.iter().copied())?))?;
        let mut below = part;
        below.high[axis] = cut;
        to_do.try_push((below, covers))?;
    }
    Ok(())
}

/// The axis and the place of a face of the covers that runs through `part`, with as many on either
/// side of it. `faces` is scratch memory.
fn middle_face(
    part: &Bounds,
    covers: &[Bounds],
    faces: &mut Vec<f64>,
) -> Result<Option<(usize, f64)>, OutOfMemory> {
    // Cutting x last keeps rows long; among many covers, even parts matter more.
    let mut axes = [2, 1, 0];
    if covers.len() > 8 {
        axes.sort_by(|&a, &b| part.length(b).total_cmp(&part.length(a)));
    }
    for axis in axes {
        faces.clear();
        faces.make_room(2 * covers.len())?;
        for cover in covers {
            for face in [cover.low[axis], cover.high[axis]] {
                if part.low[axis] < face && face < part.high[axis] {
                    faces.push(face);
                }
            }
        }
        if !faces.is_empty() {
            let middle = faces.len() / 2;
            let (_, &mut face, _) = faces.select_nth_unstable_by(middle, f64::total_cmp);
            return Ok(Some((axis, face)));
        }
    }
    Ok(None)
}
