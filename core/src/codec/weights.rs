//! The ways in which a knot can be predicted, and the weights that each gives a cell's neighbours.
//!
//! All of this is part of the format. The weights are those of ordinary kriging: the best linear
//! prediction for a field of a given smoothness and noise.

use super::lanes::Lanes;
use std::collections::HashMap;
use std::sync::{LazyLock, Mutex, PoisonError};

/// How many modes are tried side by side.
pub(super) const MODES: usize = 8;
/// One more, which predicts nothing, and so cannot lose precision.
pub(super) const PLAIN_MODE: u8 = MODES as u8;
pub(super) const NEIGHBOURS: usize = 8;

/// How much of its last slope each mode carries on.
pub(super) const TREND: [f64; MODES] = [1.0, 0.6, 1.0, 0.6, 0.6, 0.0, 0.0, 0.0];
pub(super) const WHOLE_TREND_MODE: u8 = 0;
/// It predicts the new values themselves, and not their changes.
pub(super) const FORGETTING_MODE: u8 = 7;
/// What it takes the rest to be like. Without any, neighbours tell nothing.
const FIELDS: [Option<Field>; MODES] = [
    None,
    None,
    Some(ROUGH),
    Some(ROUGH),
    Some(SMOOTH),
    Some(SMOOTH),
    Some(SMOOTHEST),
    Some(SMOOTHEST),
];

/// How many of a cell's nearest neighbours a mode uses.
#[inline(always)]
pub(super) fn neighbours_of(mode: u8) -> usize {
    FIELDS.get(usize::from(mode)).copied().flatten().map_or(0, |field| field.neighbours)
}

const ROUGH: Field = Field { is_smooth: false, length: 3.0, noise: 0.1, neighbours: 4 };
const SMOOTH: Field = Field { is_smooth: true, length: 6.0, noise: 0.003, neighbours: 8 };
const SMOOTHEST: Field = Field { is_smooth: true, length: 14.0, noise: 1e-6, neighbours: 8 };

#[derive(Clone, Copy)]
struct Field {
    /// Its correlation falls with the square of the distance, or else with the distance.
    is_smooth: bool,
    /// In cells.
    length: f64,
    noise: f64,
    /// Four or eight.
    neighbours: usize,
}

/// From a cell to a neighbour.
pub(super) type Offset = [i8; 3];

/// The same numbers twice: for trying all modes, and for following one.
#[repr(align(64))]
pub(super) struct Weights {
    pub by_neighbour: [Lanes; NEIGHBOURS],
    pub by_mode: [[f64; NEIGHBOURS]; MODES],
}

impl Weights {
    /// There are only so many ways for neighbours to lie, so each is worked out once and kept.
    pub fn of(neighbours: &[Offset]) -> &'static Self {
        static KNOWN: LazyLock<Mutex<HashMap<Vec<Offset>, &Weights>>> =
            LazyLock::new(Mutex::default);
        let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
        known.entry(neighbours.into()).or_insert_with(|| Box::leak(Self::new(neighbours).into()))
    }

    fn new(neighbours: &[Offset]) -> Self {
        let mut by_mode = [[0.0; NEIGHBOURS]; MODES];
        for (weights, field) in by_mode.iter_mut().zip(FIELDS) {
            if let Some(field) = field.filter(|_| !neighbours.is_empty()) {
                let used = neighbours.len().min(field.neighbours);
                weights[..used].copy_from_slice(&field.krige(&neighbours[..used]));
            }
        }
        let by_neighbour =
            std::array::from_fn(|neighbour| Lanes(by_mode.map(|weights| weights[neighbour])));
        Self { by_neighbour, by_mode }
    }
}

impl Field {
    fn covariance(&self, from: Offset, to: Offset) -> f64 {
        let squared: f64 = (0..3).map(|axis| f64::from(to[axis] - from[axis])).map(|d| d * d).sum();
        let exponent = match self.is_smooth {
            true => squared / (2.0 * self.length * self.length),
            false => squared.sqrt() / self.length,
        };
        // Nearly exp(-exponent), without the system's mathematics library.
        let root = 1.0 / (1.0 + exponent / 64.0);
        (0..6).fold(root, |power, _| power * power)
    }

    /// They add up to 1, so that a constant is predicted exactly.
    fn krige(&self, neighbours: &[Offset]) -> Vec<f64> {
        let count = neighbours.len();
        let mut rows = Vec::new();
        for (number, &own) in neighbours.iter().enumerate() {
            let mut row: Vec<f64> =
                neighbours.iter().map(|&other| self.covariance(own, other)).collect();
            row[number] += self.noise;
            row.extend([1.0, self.covariance(own, [0; 3])]);
            rows.push(row);
        }
        rows.push([vec![1.0; count], vec![0.0, 1.0]].concat());
        let mut weights = solve(rows);
        weights.truncate(count);
        const STEPS: f64 = (1 << 20) as f64;
        for weight in &mut weights {
            *weight = (*weight * STEPS).round() / STEPS;
        }
        weights[0] += 1.0 - weights.iter().sum::<f64>();
        weights
    }
}

/// Each row ends with its right side. Covariances need no pivoting.
fn solve(mut rows: Vec<Vec<f64>>) -> Vec<f64> {
    let count = rows.len();
    for pivot in 0..count {
        let pivot_row = rows[pivot].clone();
        for (_, row) in rows.iter_mut().enumerate().filter(|&(number, _)| number != pivot) {
            let factor = row[pivot] / pivot_row[pivot];
            for (entry, pivots) in row.iter_mut().zip(&pivot_row) {
                *entry -= factor * pivots;
            }
        }
    }
    rows.iter().enumerate().map(|(number, row)| row[count] / row[number]).collect()
}
