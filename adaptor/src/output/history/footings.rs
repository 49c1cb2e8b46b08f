//! Gives each piece its place in a space of indices, so that its tiles outlive a regrid.
//!
//! Any place keeps the bound, as long as no two pieces share one. A good one finds the same tiles again, and cuts few of them in two.

use crate::output::Borrowed;
use keystep_core::codec::{USUAL_EDGE, edge_for, find_overlaps};
use keystep_core::mesh::{Kind, Outline, TryGrow, try_collect};
use keystep_store::Result;
use keystep_store::container::plan::Footing;
use std::array::from_fn;
use std::collections::{BTreeMap, HashMap};

#[derive(Default)]
pub(super) struct Footings {
    /// Where indices count from. It stays when the mesh moves, unless its cells change their size.
    origin: [f64; 3],
    coarsest_spacing: Option<[f64; 3]>,
    /// The number and the edge of the tiles of each lattice.
    lattices: HashMap<Lattice, (u32, u8)>,
    /// The number of each species of particles, by a digest of what tells it apart.
    species: HashMap<u64, u32>,
}

/// A level, how many of its cells make one of the coarsest, and which 2^32 of those it is among.
/// Pieces that are farther apart could have the same tiles.
type Lattice = (i64, [u32; 3], [i64; 3]);

impl Footings {
    /// For each of the layout's own pieces.
    pub fn of(&mut self, step: Borrowed<'_>) -> Result<Vec<Footing>> {
        let layout = step.layout;
        let coarsest = layout.coarsest_spacing();
        let is_same = |(now, before): ([f64; 3], [f64; 3])| {
            (0..3).all(|a| (now[a] - before[a]).abs() <= 1e-9 * now[a])
        };
        if !coarsest.zip(self.coarsest_spacing).is_some_and(is_same) {
            self.origin = layout.bounds.low;
            self.coarsest_spacing = coarsest;
        }
        let outlines = &layout.outlines[layout.first_own..][..layout.own.len()];
        let footing_of = |outline: &Outline| {
            (outline.kind == Kind::Uniform).then(|| {
                let (number, edge) = self.lattice_of(outline, outlines);
                Footing { grid: 2 * number, start: self.start_of(outline), edge }
            })
        };
        let mut footings = try_collect(outlines.iter().map(footing_of))?;
        drop_overlapping(&mut footings, outlines)?;

        // The others are known by their order, and have the odd numbers.
        let mut others = 0;
        let alone = |footing: Option<Footing>| {
            footing.unwrap_or_else(|| {
                others += 1;
                Footing { grid: 2 * others - 1, start: [0; 3], edge: USUAL_EDGE }
            })
        };
        Ok(try_collect(footings.into_iter().map(alone))?)
    }

    pub fn species_number(&mut self, digest: u64) -> u32 {
        let next = self.species.len() as u32;
        *self.species.entry(digest).or_insert(next)
    }

    fn lattice_of(&mut self, outline: &Outline, all: &[Outline]) -> (u32, u8) {
        let key = self.key_of(outline);
        if let Some(&known) = self.lattices.get(&key) {
            return known;
        }
        let alike =
            all.iter().filter(|other| other.kind == Kind::Uniform && self.key_of(other) == key);
        let faces = alike.flat_map(|other| {
            let start = self.start_of(other);
            (0..3).flat_map(move |axis| [start[axis], start[axis] + other.cells[axis] as i64])
        });
        let new = (self.lattices.len() as u32, edge_for(faces));
        self.lattices.insert(key, new);
        new
    }

    fn key_of(&self, outline: &Outline) -> Lattice {
        let coarsest = self.coarsest_spacing.unwrap_or_default();
        (
            outline.level.code(),
            from_fn(|axis| (coarsest[axis] / outline.spacing[axis]).round() as u32),
            self.start_of(outline).map(|index| (index + (1 << 31)) >> 32),
        )
    }

    fn start_of(&self, outline: &Outline) -> [i64; 3] {
        const FARTHEST: f64 = 1e15;
        from_fn(|axis| match outline.cells[axis] {
            0 => 0,
            _ => ((outline.bounds.low[axis] - self.origin[axis]) / outline.spacing[axis])
                .round()
                .clamp(-FARTHEST, FARTHEST) as i64,
        })
    }
}

/// Takes its footing from each piece that overlaps an earlier one on its grid.
fn drop_overlapping(footings: &mut [Option<Footing>], outlines: &[Outline]) -> Result<()> {
    let mut by_grid: BTreeMap<u32, (Vec<usize>, Vec<_>)> = BTreeMap::new();
    for (nth, (footing, outline)) in footings.iter().zip(outlines).enumerate() {
        let Some(Footing { grid, start, .. }) = *footing else { continue };
        let (pieces, boxes) = by_grid.entry(grid).or_default();
        pieces.try_push(nth)?;
        boxes.try_push((start, outline.cells.map(|count| count.max(1))))?;
    }
    for (pieces, boxes) in by_grid.into_values() {
        for (nth, overlaps) in pieces.into_iter().zip(find_overlaps(&boxes)?) {
            footings[nth].take_if(|_| overlaps);
        }
    }
    Ok(())
}
