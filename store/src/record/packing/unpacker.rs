//! Goes through the rows of one group, forward or back. Each method gives nothing if the bytes are
//! not what a packer wrote.

use super::{Differences, HIGHEST_ORDER, Row, SeriesCoding, numbers};
use crate::Result;
use crate::memory::try_filled;

pub struct Unpacker {
    series: Vec<Series>,
    /// Only the row's index is kept up to date, and not its group.
    next_row: Row,
    /// The list that is being read.
    numbers: Vec<u64>,
}

#[derive(Clone, Default)]
struct Series {
    differences: Differences,
    coding: SeriesCoding,
}

impl Unpacker {
    /// An unpacker that stands before a group's first row.
    pub fn new(series: usize) -> Result<Self> {
        let what = "unpacking the record";
        Ok(Self {
            series: try_filled(series, Series::default(), what)?,
            next_row: Row::default(),
            numbers: try_filled(series, 0, what)?,
        })
    }

    pub fn start_at_first_row(&mut self) {
        self.next_row = Row::default();
    }

    /// `end` is the row that would have come next.
    pub fn start_at_end(&mut self, end: Row, mut bytes: &[u8]) -> Option<()> {
        self.read_layout(&mut bytes)?;
        for level in 0..HIGHEST_ORDER {
            for (series, number) in self.read_for_orders_above(level, &mut bytes)? {
                series.differences[level] = number;
            }
        }
        self.next_row = end;
        Some(())
    }

    /// Takes the next row.
    pub fn step_on(&mut self, mut bytes: &[u8]) -> Option<()> {
        let row = self.next_row;
        if row.index == 0 {
            self.read_layout(&mut bytes)?;
        }
        for (series, mut higher) in self.read_for_orders_above(0, &mut bytes)? {
            for difference in
                series.differences[..row.depth(series.coding.order())].iter_mut().rev()
            {
                *difference = difference.wrapping_add(higher);
                higher = *difference;
            }
        }
        self.next_row = row.next();
        Some(())
    }

    /// Undoes the newest row, which is not the group's first.
    pub fn step_back(&mut self, mut bytes: &[u8]) -> Option<()> {
        let row = Row { index: self.next_row.index.checked_sub(1)?, ..self.next_row };
        for (series, mut higher) in self.read_for_orders_above(0, &mut bytes)? {
            for difference in
                series.differences[..row.depth(series.coding.order())].iter_mut().rev()
            {
                (*difference, higher) = (difference.wrapping_sub(higher), *difference);
            }
        }
        self.next_row = row;
        Some(())
    }

    /// The values of the newest row.
    pub fn values(&self) -> impl Iterator<Item = f64> {
        self.series.iter().map(|series| match series.coding {
            SeriesCoding::Empty => f64::NAN,
            SeriesCoding::CopyOf(original) => f64::from_bits(self.series[original].differences[0]),
            SeriesCoding::Differences(_) => f64::from_bits(series.differences[0]),
        })
    }

    fn read_layout(&mut self, bytes: &mut &[u8]) -> Option<()> {
        numbers::read(bytes, &mut self.numbers)?;
        for (index, (series, &code)) in self.series.iter_mut().zip(&self.numbers).enumerate() {
            *series = Series { coding: SeriesCoding::of_code(code, index)?, ..Series::default() };
        }
        Some(())
    }

    /// Reads a list that has a number for each such series.
    fn read_for_orders_above(
        &mut self,
        level: usize,
        bytes: &mut &[u8],
    ) -> Option<impl Iterator<Item = (&mut Series, u64)> + use<'_>> {
        let count = self.series.iter().filter(|series| series.coding.order() > level).count();
        numbers::read(bytes, &mut self.numbers[..count])?;
        let reaching = self.series.iter_mut().filter(move |series| series.coding.order() > level);
        Some(reaching.zip(self.numbers.iter().copied()))
    }
}
