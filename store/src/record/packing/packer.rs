//! Turns rows into bytes, and chooses how a group keeps each series by the group before.

use super::numbers::{self, MOST_BYTES_A_NUMBER, length_of, zigzag};
use super::{Differences, HIGHEST_ORDER, Row, SeriesCoding};
use crate::Result;
use crate::memory::try_filled;

/// Groups start short, as the first has nothing to choose its orders by, and double up to the most.
const FIRST_ROWS: u32 = 16;
const DOUBLINGS: u64 = 4;
/// All orders are tried on one row in so many.
const ROWS_A_TRIAL: u32 = 4;

pub struct Packer {
    series: Vec<Series>,
    next_row: Row,
    /// A series that stops being empty or a copy cuts a group short. The next then leaves out none,
    /// or a front that reaches a new block at each step would end a group at each step.
    leaves_none_out: bool,
    /// The list that is being written.
    numbers: Vec<u64>,
}

#[derive(Clone, Default)]
struct Series {
    differences: Differences,
    /// What each order, from 1, would have taken in this group's trials.
    trial_bits: [u16; HIGHEST_ORDER],
    coding: SeriesCoding,
    has_had_value: bool,
}

impl Packer {
    pub fn new(series: usize) -> Result<Self> {
        let what = "packing the record";
        Ok(Self {
            series: try_filled(series, Series::default(), what)?,
            next_row: Row::default(),
            leaves_none_out: false,
            numbers: try_filled(series, 0, what)?,
        })
    }

    pub fn next_row(&self) -> Row {
        self.next_row
    }

    /// The most bytes that the next row can take.
    pub fn most_bytes_of_row(&self) -> usize {
        2 * self.series.len() * MOST_BYTES_A_NUMBER
    }

    /// The most bytes that the group's end can take.
    pub fn most_bytes_of_end(&self) -> usize {
        (1 + HIGHEST_ORDER) * self.series.len() * MOST_BYTES_A_NUMBER
    }

    pub fn must_end_group_before(&self, values: &[f64]) -> bool {
        let is_misjudged = |(index, series): (usize, &Series)| match series.coding {
            SeriesCoding::Empty => !values[index].is_nan(),
            SeriesCoding::CopyOf(original) => values[index].to_bits() != values[original].to_bits(),
            SeriesCoding::Differences(_) => false,
        };
        self.is_full()
            || (self.next_row.index > 0 && self.series.iter().enumerate().any(is_misjudged))
    }

    fn is_full(&self) -> bool {
        self.next_row.index >= FIRST_ROWS << self.next_row.group.min(DOUBLINGS)
    }

    pub fn pack(&mut self, values: &[f64], bytes: &mut Vec<u8>) {
        let row = self.next_row;
        if row.index == 0 {
            self.begin_group(values);
            self.write_layout(bytes);
        }
        let is_trial =
            row.index as usize >= HIGHEST_ORDER && row.index.is_multiple_of(ROWS_A_TRIAL);
        self.numbers.clear();
        for (series, &value) in self.series.iter_mut().zip(values) {
            if series.coding != SeriesCoding::Empty {
                let of_order = series.take(value, row, is_trial);
                if let SeriesCoding::Differences(order) = series.coding {
                    self.numbers.push(of_order[row.depth(order)]);
                }
            }
        }
        numbers::write(&self.numbers, bytes);
        self.next_row = row.next();
    }

    pub fn end_group(&mut self, bytes: &mut Vec<u8>) {
        self.write_layout(bytes);
        for level in 0..HIGHEST_ORDER {
            let reaching = self.series.iter().filter(|series| series.coding.order() > level);
            self.numbers.clear();
            self.numbers.extend(reaching.map(|series| series.differences[level]));
            numbers::write(&self.numbers, bytes);
        }
        self.leaves_none_out = !self.is_full();
        self.next_row = Row { group: self.next_row.group + 1, index: 0 };
    }

    fn begin_group(&mut self, values: &[f64]) {
        for (series, value) in self.series.iter_mut().zip(values) {
            let is_kept = self.leaves_none_out || series.has_had_value || !value.is_nan();
            series.coding = if is_kept {
                SeriesCoding::Differences(series.cheapest_order())
            } else {
                SeriesCoding::Empty
            };
        }
        if !self.leaves_none_out {
            self.find_copies(values);
        }
        for series in &mut self.series {
            series.differences = Differences::default();
            series.trial_bits = Default::default();
        }
    }

    /// Blocks that share one cell, as across a mesh that is one cell thick, have the same series.
    /// Steady series are not taken for copies, as they cost one bit and may be about to part.
    fn find_copies(&mut self, values: &[f64]) {
        let Self { series, numbers: moving, .. } = self;
        moving.clear();
        moving.extend((0..).zip(&*series).filter(|(_, one)| one.trial_bits[0] > 0).map(|(i, _)| i));
        let recent = |one: &Series, index: usize| (values[index].to_bits(), one.differences);
        moving.sort_unstable_by_key(|&i| (recent(&series[i as usize], i as usize), i));
        let Some(mut original) = moving.first().map(|&index| index as usize) else { return };
        for index in moving[1..].iter().map(|&index| index as usize) {
            if recent(&series[index], index) == recent(&series[original], original) {
                series[index].coding = SeriesCoding::CopyOf(original);
            } else {
                original = index;
            }
        }
    }

    fn write_layout(&mut self, bytes: &mut Vec<u8>) {
        self.numbers.clear();
        self.numbers.extend(self.series.iter().map(|series| series.coding.code()));
        numbers::write(&self.numbers, bytes);
    }
}

impl Series {
    fn cheapest_order(&self) -> usize {
        (1..).zip(self.trial_bits).min_by_key(|&(_, bits)| bits).map_or(1, |(order, _)| order)
    }

    /// Returns the value's differences of all orders, from 0.
    #[inline]
    fn take(&mut self, value: f64, row: Row, is_trial: bool) -> [u64; HIGHEST_ORDER + 1] {
        self.has_had_value |= !value.is_nan();
        let mut of_order = [value.to_bits(); HIGHEST_ORDER + 1];
        for level in 0..HIGHEST_ORDER {
            of_order[level + 1] = of_order[level].wrapping_sub(self.differences[level]);
            // A level stays zero until the group has the rows for it.
            self.differences[level] = if level <= row.index as usize { of_order[level] } else { 0 };
        }
        if is_trial {
            for (bits, &difference) in self.trial_bits.iter_mut().zip(&of_order[1..]) {
                *bits += length_of(zigzag(difference)) as u16;
            }
        }
        of_order
    }
}
