//! The order in which a tile's cells are coded: from coarse to fine, so that most are predicted
//! from neighbours on all sides. It is part of the format.

use super::weights::{NEIGHBOURS, Offset, Weights};
use crate::mesh::CellBox;
use std::cmp::Reverse;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::{LazyLock, Mutex, PoisonError};

/// Cells are sorted into so many levels, by how far their nearest known neighbour is.
pub(super) const LEVELS: usize = 4;

/// More than any tile has.
pub(super) const MOST_CELLS: usize = 4096;
const LEAST_LARGE: usize = 256;

pub(super) struct Shape {
    pub size: [usize; 3],
    pub order: Vec<Turn>,
    /// The turns of each level.
    pub levels: [Range<usize>; LEVELS],
}

/// One cell, when its turn comes.
#[derive(Clone, Copy)]
pub(super) struct Turn {
    /// With x fastest.
    pub cell: u16,
    /// 0 is the finest.
    pub level: u8,
    /// The turns of the nearest cells before it, the nearest first. Where there are too few, the
    /// rest are the number of cells, where a list has a zero.
    pub neighbours: [u16; NEIGHBOURS],
    pub weights: &'static Weights,
}

impl Shape {
    /// Tiles have few sizes, so each is worked out once and kept.
    pub fn of(size: [usize; 3]) -> &'static Self {
        static KNOWN: LazyLock<Mutex<HashMap<[usize; 3], &Shape>>> = LazyLock::new(Mutex::default);
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(size).or_insert_with(|| Box::leak(Self::new(size).into()))
    }

    pub fn cells(&self) -> usize {
        self.order.len()
    }

    /// Only tiles in three dimensions are. Their fields have so many values that time counts, so
    /// they take short cuts that cost a few bytes.
    pub fn is_large(&self) -> bool {
        self.cells() >= LEAST_LARGE
    }

    /// Next is always the cell that is farthest from all before it.
    fn new(size: [usize; 3]) -> Self {
        let places: Vec<Offset> =
            CellBox::whole(size).cells().map(|at| at.map(|i| i as i8)).collect();
        let count = places.len();
        let mut gaps = vec![u32::MAX; count];
        // Among cells that are as far, the one with most known cells around it goes first.
        let mut company = vec![0u32; count];
        let mut order: Vec<Turn> = Vec::with_capacity(count);
        for _ in 0..count {
            let urgency =
                |cell: usize| (gaps[cell], if gaps[cell] <= 2 { company[cell] } else { 0 });
            let cell = (0..count).rev().max_by_key(|&cell| urgency(cell)).unwrap_or(0);
            order.push(Self::turn(cell, gaps[cell], &order, &places));
            for other in 0..count {
                let gap = squared_distance(places[cell], places[other]);
                gaps[other] = gaps[other].min(gap);
                company[other] += 3u32.saturating_sub(gap);
            }
        }
        let order = in_waves(&order);
        let end_of = |level| order.partition_point(|turn| usize::from(turn.level) >= level);
        let levels = std::array::from_fn(|level| end_of(level + 1)..end_of(level));
        Self { size, order, levels }
    }

    fn turn(cell: usize, gap: u32, before: &[Turn], places: &[Offset]) -> Turn {
        let place_of = |turn: &Turn| places[usize::from(turn.cell)];
        let distances = before.iter().map(|turn| squared_distance(place_of(turn), places[cell]));
        let mut nearest: Vec<(u32, u16)> = distances.zip(0..).collect();
        if nearest.len() > NEIGHBOURS {
            nearest.select_nth_unstable(NEIGHBOURS);
            nearest.truncate(NEIGHBOURS);
        }
        nearest.sort_unstable();

        let mut neighbours = [places.len() as u16; NEIGHBOURS];
        let mut offsets = Vec::new();
        for (slot, &(_, turn)) in neighbours.iter_mut().zip(&nearest) {
            *slot = turn;
            let place = place_of(&before[usize::from(turn)]);
            offsets.push([0, 1, 2].map(|axis| place[axis] - places[cell][axis]));
        }
        let level = match gap {
            0..=1 => 0,
            2..=4 => 1,
            5..=16 => 2,
            _ => 3,
        };
        Turn { cell: cell as u16, level, neighbours, weights: Weights::of(&offsets) }
    }
}

/// Sorts each level so that turns which do not depend on each other come together, and the CPU can
/// work on several at once. Every cell keeps its neighbours.
fn in_waves(order: &[Turn]) -> Vec<Turn> {
    let count = order.len();
    let mut waves = vec![0; count + 1];
    for (number, turn) in order.iter().enumerate() {
        let earlier = turn.neighbours.map(|neighbour| waves[usize::from(neighbour)]);
        waves[number] = 1 + earlier.into_iter().max().unwrap_or(0);
    }
    let mut sorted: Vec<usize> = (0..count).collect();
    sorted.sort_by_key(|&number| (Reverse(order[number].level), waves[number]));
    let mut new_numbers = vec![count as u16; count + 1];
    for (new, &old) in (0..).zip(&sorted) {
        new_numbers[old] = new;
    }
    let renumbered = |turn: Turn| Turn {
        neighbours: turn.neighbours.map(|old| new_numbers[usize::from(old)]),
        ..turn
    };
    sorted.into_iter().map(|old| renumbered(order[old])).collect()
}

fn squared_distance(a: Offset, b: Offset) -> u32 {
    (0..3).map(|axis| u32::from(a[axis].abs_diff(b[axis])).pow(2)).sum()
}
