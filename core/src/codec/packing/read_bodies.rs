//! Reads what knots say of their cells. `write_bodies` mirrors it.

use super::contexts;
use super::numbers::Numbers;
use super::precedents::Precedents;
use super::symbols::OUTSIZE;
use crate::codec::Result;
use crate::codec::knots::{Knot, Knots, Link, Mark, WIDE};
use crate::codec::shape::{LEVELS, Shape};
use crate::codec::weights::PLAIN_MODE;
use crate::mesh::TryGrow;

/// For one segment. It adds to all lists of some [`Knots`] but that of the knots themselves.
pub struct BodyReader<'a> {
    pub numbers: Numbers<'a>,
    before: Precedents,
    magnitudes: Vec<u8>,
}

impl<'a> BodyReader<'a> {
    pub fn new(numbers: Numbers<'a>) -> Self {
        Self { numbers, before: Precedents::default(), magnitudes: Vec::new() }
    }

    /// Returns the knot's mode.
    pub fn read(&mut self, knot: &Knot, into: &mut Knots) -> Result<u8> {
        for _ in 0..self.read_marks(knot, into)? {
            into.stored.try_push(self.read_stored()?)?;
        }
        if knot.link == Link::Next {
            return self.read_corrections(knot.shape(), false, into);
        }
        let first = self.numbers.next(contexts::FIRST_CELL)? + self.before.first_cell_for(knot);
        self.before.note_first_cell(knot, first);
        let first = narrow(first, &mut into.wide_corrections)?;
        let start = into.corrections.len();
        let mode = self.read_corrections(knot.shape(), true, into)?;
        into.corrections[start] = first;
        Ok(mode)
    }

    /// Returns how many of them have a stored value.
    pub fn read_marks(&mut self, knot: &Knot, into: &mut Knots) -> Result<usize> {
        let mut mark = Mark::OnLine;
        let mut stored = 0;
        for _ in 0..if knot.has_marks { knot.shape().cells() } else { 0 } {
            mark = Mark::ALL[self.numbers.next_up_to(contexts::mark(mark), Mark::ALL.len() - 1)?];
            into.marks.try_push(mark)?;
            stored += usize::from(mark == Mark::Stored);
        }
        Ok(stored)
    }

    fn read_stored(&mut self) -> Result<u64> {
        if self.numbers.next(contexts::IS_STORED_AGAIN)? == 0 {
            let mut bytes = [0; 8];
            for (context, byte) in (contexts::STORED_BYTE..).zip(&mut bytes) {
                *byte = self.numbers.next_up_to(context, u8::MAX.into())? as u8;
            }
            self.before.stored = u64::from_le_bytes(bytes);
        }
        Ok(self.before.stored)
    }

    /// Returns their mode.
    pub fn read_corrections(
        &mut self,
        shape: &Shape,
        is_fresh: bool,
        into: &mut Knots,
    ) -> Result<u8> {
        let before = &mut self.before.activities[usize::from(is_fresh)];
        let activity = self
            .numbers
            .next_up_to(contexts::activity(is_fresh, *before), contexts::ACTIVITIES - 1)?;
        *before = activity;
        let mode =
            self.numbers.next_up_to(contexts::mode(is_fresh, activity), PLAIN_MODE.into())?;
        let start = into.corrections.len();
        into.corrections.try_resize(start + shape.cells(), 0)?;
        let own = &mut into.corrections[start..];
        if contexts::is_paired(shape, activity) {
            self.read_in_pairs(shape, activity, own, &mut into.wide_corrections)?;
        } else {
            self.read_singly(shape, activity, own, &mut into.wide_corrections)?;
        }
        Ok(mode as u8)
    }

    fn read_singly(
        &mut self,
        shape: &Shape,
        activity: usize,
        corrections: &mut [i8],
        wide: &mut Vec<i64>,
    ) -> Result<()> {
        self.magnitudes.clear();
        self.magnitudes.resize(shape.cells() + 1, 0);
        let stored = &mut corrections[..contexts::stored_turns(shape, activity)];
        // Copies stay in registers.
        let mut numbers =
            Numbers { coder: std::mem::take(&mut self.numbers.coder), ..self.numbers };
        let magnitudes = &mut self.magnitudes[..];
        for (number, (turn, correction)) in shape.order.iter().zip(stored).enumerate() {
            let whole = numbers.next(contexts::correction(activity, turn, magnitudes))?;
            if whole != 0 {
                magnitudes[number] = whole.unsigned_abs().min(127) as u8;
                *correction = narrow(whole, wide)?;
            }
        }
        self.numbers = numbers;
        Ok(())
    }

    fn read_in_pairs(
        &mut self,
        shape: &Shape,
        activity: usize,
        corrections: &mut [i8],
        wide: &mut Vec<i64>,
    ) -> Result<()> {
        for level in (0..LEVELS).rev().filter(|&level| !shape.levels[level].is_empty()) {
            let own = &mut corrections[shape.levels[level].clone()];
            let table = self.numbers.tables.of_pairs(contexts::pair(activity, level))?;
            let (pairs, odd_one) = own.as_chunks_mut();
            for pair in pairs {
                *pair = self.numbers.pair(table)?;
            }
            if let [last] = odd_one {
                *last = self.numbers.pair(table)?[0];
            }
            if own.iter().fold(false, |any, &whole| any | (whole == OUTSIZE)) {
                for correction in own.iter_mut().filter(|whole| **whole == OUTSIZE) {
                    *correction = narrow(self.numbers.next(contexts::outsize(level))?, wide)?;
                }
            }
        }
        Ok(())
    }
}

/// One that does not fit a byte goes to `wide`.
#[inline(always)]
fn narrow(whole: i64, wide: &mut Vec<i64>) -> Result<i8> {
    if whole.unsigned_abs() <= 127 {
        return Ok(whole as i8);
    }
    wide.try_push(whole)?;
    Ok(WIDE)
}
