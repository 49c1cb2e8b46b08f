//! Packs the values of one step after another, and gives back their exact bits.
//!
//! A step's values are a *row*, and rows come in *groups* that stand alone. Of each value a row
//! keeps a difference along time of its 64 bits, taken as a whole number. The smoother the series,
//! the higher the order of difference that pays, and the fewer bits `numbers` needs for it.
//! A series that is empty, or a copy of another, is left out.
//!
//! Such differences can be undone in both directions, so a group ends with the differences that its
//! series have come to. The rows before a damaged spot follow from the group's start and those after
//! it from the group's end.
//!
//! # The bytes
//!
//! Each packed step, a retry too, is the next row of its group. A group gives each series an *order*
//! from 1 to 8, or leaves it out: with 0 if it has only gaps, and with `-1 - k` if it has the bits of
//! the earlier series `k`. Row `i`, from 0, has the backward difference of that order, or of order
//! `i` if that is less, modulo 2^64. All of these are lists of `numbers`:
//!
//! - A row lists the differences of the series that are not left out. A group's first row lists the
//!   orders of all series before that.
//! - A group's end lists the orders. Then for each `j` from 0 to 7, it lists the last row's difference
//!   of order `j` for the series whose order is above `j`; zero if the group has at most `j` rows.

mod numbers;
mod packer;
mod unpacker;

pub use packer::Packer;
pub use unpacker::Unpacker;

use serde::{Deserialize, Serialize};

const HIGHEST_ORDER: usize = 8;

/// Both numbers count from 0, the groups within one log.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Row {
    pub group: u64,
    pub index: u32,
}

impl Row {
    pub fn next(self) -> Self {
        Self { index: self.index.wrapping_add(1), ..self }
    }

    /// The first rows of a group have too few before them for a difference of a high order.
    fn depth(self, order: usize) -> usize {
        order.min(self.index as usize + 1)
    }
}

/// How one group keeps a series.
#[derive(Clone, Copy, Default, PartialEq)]
enum SeriesCoding {
    /// The series has only gaps.
    #[default]
    Empty,
    /// The series has the bits of the one with this index, which is kept as differences.
    CopyOf(usize),
    /// The rows have the series' differences of this order.
    Differences(usize),
}

impl SeriesCoding {
    /// Zero if the rows have nothing of the series.
    fn order(self) -> usize {
        if let Self::Differences(order) = self { order } else { 0 }
    }

    fn code(self) -> u64 {
        if let Self::CopyOf(original) = self { !(original as u64) } else { self.order() as u64 }
    }

    /// The coding of the series with this index. Nothing if the code cannot be right.
    fn of_code(code: u64, index: usize) -> Option<Self> {
        match code as usize {
            0 => Some(Self::Empty),
            order @ 1..=HIGHEST_ORDER => Some(Self::Differences(order)),
            code => (!code < index).then_some(Self::CopyOf(!code)),
        }
    }
}

/// A series' newest bits, then their first difference, their second, and so on.
type Differences = [u64; HIGHEST_ORDER];

#[cfg(test)]
mod tests {
    use super::*;
    use rand::prelude::*;

    /// Smooth, steady, noisy, single precision, any bits at all, empty, coming and going, and
    /// a copy for a while.
    fn row_at(step: usize, random: &mut StdRng) -> Vec<f64> {
        let wave = (step as f64 / 300.0).sin();
        let wild = [0.0, -0.0, f64::MAX, f64::MIN, 5e-324, f64::from_bits(random.random())];
        vec![
            wave,
            1.5,
            wave + random.random::<f64>(),
            f64::from(wave as f32),
            *wild.choose(random).unwrap(),
            f64::NAN,
            if step % 200 > 70 { wave } else { f64::NAN },
            if step < 1500 { wave } else { -wave },
        ]
    }

    fn bits(values: &[f64]) -> Vec<Option<u64>> {
        values.iter().map(|value| (!value.is_nan()).then_some(value.to_bits())).collect()
    }

    #[test]
    fn every_row_comes_back_from_its_groups_start_and_from_its_end() {
        let mut random = StdRng::seed_from_u64(0);
        let mut packer = Packer::new(8).unwrap();
        let mut group: Vec<(Vec<f64>, Vec<u8>)> = Vec::new();
        let mut rows_checked = 0;
        for step in 0..2000 {
            let values = row_at(step, &mut random);
            if packer.must_end_group_before(&values) {
                let (end, mut bytes) = (packer.next_row(), Vec::new());
                packer.end_group(&mut bytes);
                let mut backward = Unpacker::new(8).unwrap();
                backward.start_at_end(end, &bytes).unwrap();
                let mut forward = Unpacker::new(8).unwrap();
                let after_damage = random.random_range(1..=group.len());
                for (_, bytes) in group[after_damage..].iter().rev() {
                    backward.step_back(bytes).unwrap();
                }
                for (index, (given, bytes)) in group.drain(..).enumerate() {
                    forward.step_on(bytes.as_slice()).unwrap();
                    assert_eq!(bits(&Vec::from_iter(forward.values())), bits(&given));
                    if index >= after_damage {
                        backward.step_on(&bytes).unwrap();
                        assert_eq!(bits(&Vec::from_iter(backward.values())), bits(&given));
                    }
                    rows_checked += 1;
                }
            }
            let mut bytes = Vec::new();
            packer.pack(&values, &mut bytes);
            group.push((values, bytes));
        }
        assert!(rows_checked > 1700);
    }
}
