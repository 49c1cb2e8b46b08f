//! Turns rows into bytes, and chooses each series' order of difference for a group by the one before.

use super::numbers::{self, MOST_BYTES_A_NUMBER, length_of, zigzag};
use super::{Differences, HIGHEST_ORDER, Row};
use crate::Result;
use crate::host::memory::try_filled;

/// Groups start short, as the first has nothing to choose its orders by, and double up to the most.
const FIRST_ROWS: u32 = 16;
const DOUBLINGS: u64 = 4;
/// All orders are tried on one row in so many.
const ROWS_A_TRIAL: u32 = 4;

pub struct Packer {
    series: Vec<Series>,
    next_row: Row,
    /// A series that gets its first value cuts a group short. The next group then leaves out none,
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
    /// Zero if the group leaves the series out.
    order: u8,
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

    /// That the next row can take.
    pub fn most_bytes_of_row(&self) -> usize {
        2 * self.series.len() * MOST_BYTES_A_NUMBER
    }

    /// That the group's end can take.
    pub fn most_bytes_of_end(&self) -> usize {
        (1 + HIGHEST_ORDER) * self.series.len() * MOST_BYTES_A_NUMBER
    }

    pub fn must_end_group_before(&self, values: &[f64]) -> bool {
        let is_left_out = |(series, value): (&Series, &f64)| series.order == 0 && !value.is_nan();
        self.is_full()
            || (self.next_row.index > 0 && self.series.iter().zip(values).any(is_left_out))
    }

    fn is_full(&self) -> bool {
        self.next_row.index >= FIRST_ROWS << self.next_row.group.min(DOUBLINGS)
    }

    pub fn pack(&mut self, values: &[f64], bytes: &mut Vec<u8>) {
        let row = self.next_row;
        if row.index == 0 {
            for (series, value) in self.series.iter_mut().zip(values) {
                series.begin_group(self.leaves_none_out || !value.is_nan());
            }
            self.write_orders(bytes);
        }
        let is_trial =
            row.index as usize >= HIGHEST_ORDER && row.index.is_multiple_of(ROWS_A_TRIAL);
        self.numbers.clear();
        for (series, &value) in self.series.iter_mut().zip(values) {
            if series.order > 0 {
                self.numbers.push(series.take(value, row, is_trial));
            }
        }
        numbers::write(&self.numbers, bytes);
        self.next_row = row.next();
    }

    pub fn end_group(&mut self, bytes: &mut Vec<u8>) {
        self.write_orders(bytes);
        for level in 0..HIGHEST_ORDER {
            let reaching = self.series.iter().filter(|series| usize::from(series.order) > level);
            self.numbers.clear();
            self.numbers.extend(reaching.map(|series| series.differences[level]));
            numbers::write(&self.numbers, bytes);
        }
        self.leaves_none_out = !self.is_full();
        self.next_row = Row { group: self.next_row.group + 1, index: 0 };
    }

    fn write_orders(&mut self, bytes: &mut Vec<u8>) {
        self.numbers.clear();
        self.numbers.extend(self.series.iter().map(|series| u64::from(series.order)));
        numbers::write(&self.numbers, bytes);
    }
}

impl Series {
    fn begin_group(&mut self, is_needed: bool) {
        let cheapest = (1..).zip(self.trial_bits).min_by_key(|&(_, bits)| bits);
        let is_kept = is_needed || self.has_had_value;
        let order = cheapest.filter(|_| is_kept).map_or(0, |(order, _)| order);
        *self = Self { order, has_had_value: self.has_had_value, ..Self::default() };
    }

    /// Returns the difference that the row keeps.
    #[inline]
    fn take(&mut self, value: f64, row: Row, is_trial: bool) -> u64 {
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
        of_order[row.depth(self.order.into())]
    }
}
