//! Unpacks knots, and checks all that the decoder relies on. `write` mirrors it.

use super::super::bound::MOST_FINENESS;
use super::super::knots::{Group, Knot, Knots, MOST_BYTES, Mark, WIDE};
use super::super::shape::{LEVELS, Shape};
use super::super::tiling::Tiling;
use super::super::weights::PLAIN_MODE;
use super::super::{CoderError, Result, ensure, unpack_exact};
use super::contexts;
use super::symbols::{BITS_A_PIECE, OUTSIZE, meaning_of, numbers_of};
use super::table::{Bits, Lookup, read_table};
use crate::mesh::{TryGrow, try_collect};
use constriction::stream::Decode;
use constriction::stream::stack::DefaultAnsCoder;

const DAMAGED: CoderError = CoderError::Damaged("its knots do not unpack");

pub fn unpack(mut part: &[u8], tilings: &[Tiling]) -> Result<Knots> {
    let head = part.split_off(..16).ok_or(DAMAGED)?;
    let [count, table_bytes, stored_bytes, first_bytes] =
        bytemuck::pod_read_unaligned::<[u32; 4]>(head).map(|count| count as usize);
    let described = unpack_exact(part.split_off(..table_bytes).ok_or(DAMAGED)?, 1, 0)?;
    let mut knots = Knots::default();
    if stored_bytes > 0 {
        let bytes = unpack_exact(part.split_off(..stored_bytes).ok_or(DAMAGED)?, 8, 0)?;
        knots.stored =
            try_collect(bytes.as_chunks().0.iter().map(|bytes| u64::from_le_bytes(*bytes)))?;
    }
    let mut described = &described[..];
    let mut tables = Vec::new();
    for context in 0..contexts::COUNT {
        let shares = read_table(&mut described, context >= contexts::PAIR);
        tables.push(Lookup::new(&shares.ok_or(CoderError::Damaged("its tables do not unpack"))?));
    }
    let (first, second) = part.split_at_checked(first_bytes).ok_or(DAMAGED)?;

    let coder = DefaultAnsCoder::new();
    let mut numbers = Numbers { coder, tables, activity_before: 0, magnitudes: Vec::new() };
    for (bytes, count) in [(first, count / 2), (second, count - count / 2)] {
        let words = try_collect(bytes.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)))?;
        numbers.coder = DefaultAnsCoder::from_compressed(words).map_err(|_| DAMAGED)?;
        for _ in 0..count {
            numbers.read_knot(&mut knots, tilings)?;
            ensure(knots.bytes() <= MOST_BYTES, "a part is too long")?;
        }
        ensure(numbers.coder.is_empty(), "a part does not end with its knots")?;
    }
    let stored = knots.marks.iter().filter(|&&mark| mark == Mark::Stored).count();
    ensure(stored == knots.stored.len(), "its exact values are not those of its knots")?;
    Ok(knots)
}

struct Numbers {
    coder: DefaultAnsCoder,
    tables: Vec<Option<Box<Lookup>>>,
    activity_before: usize,
    magnitudes: Vec<u8>,
}

impl Numbers {
    #[inline(always)]
    fn next(&mut self, context: usize) -> Result<i64> {
        let table = self.tables[context].as_deref().ok_or(DAMAGED)?;
        let symbol = self.coder.decode_symbol(table).map_err(|_| DAMAGED)?;
        let (mut magnitude, count, sign) = meaning_of(symbol);
        for shift in (0..count).step_by(BITS_A_PIECE as usize) {
            let bits = Bits((count - shift).min(BITS_A_PIECE));
            magnitude |= u64::from(self.coder.decode_symbol(bits).map_err(|_| DAMAGED)?) << shift;
        }
        Ok(sign * magnitude as i64)
    }

    fn next_up_to(&mut self, context: usize, most: usize) -> Result<usize> {
        usize::try_from(self.next(context)?).ok().filter(|&number| number <= most).ok_or(DAMAGED)
    }

    fn next_from(&mut self, context: usize, before: u32) -> Result<u32> {
        u32::try_from(self.next(context)? + i64::from(before)).map_err(|_| DAMAGED)
    }

    fn read_knot(&mut self, knots: &mut Knots, tilings: &[Tiling]) -> Result<()> {
        let (group, place) = self.read_place(knots.list.last())?;
        let tiling = tilings.get(group.tiling as usize).ok_or(DAMAGED)?;
        let shape = tiling.places.get(place as usize).ok_or(DAMAGED)?.shape;
        let cells = shape.cells();
        let fineness = self.next_up_to(contexts::FINENESS, MOST_FINENESS as usize)? as u32;
        let has_marks = self.next_up_to(contexts::HAS_MARKS, 1)? == 1;
        let mut mark = Mark::OnLine;
        for _ in 0..if has_marks { cells } else { 0 } {
            mark = Mark::ALL[self.next_up_to(contexts::mark(mark), Mark::ALL.len() - 1)?];
            knots.marks.try_push(mark)?;
        }

        let activity =
            self.next_up_to(contexts::activity(self.activity_before), contexts::ACTIVITIES - 1)?;
        let mode = self.next_up_to(contexts::mode(activity), PLAIN_MODE.into())? as u8;
        self.activity_before = activity;
        let start = knots.corrections.len();
        knots.corrections.try_resize(start + cells, 0)?;
        let own = &mut knots.corrections[start..];
        if contexts::is_paired(shape, activity) {
            self.read_in_pairs(shape, activity, own, &mut knots.wide_corrections)?;
        } else {
            self.read_singly(shape, activity, own, &mut knots.wide_corrections)?;
        }
        Ok(knots.list.try_push(Knot { group, place, shape, fineness, mode, has_marks })?)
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
        for (number, (turn, correction)) in shape.order.iter().zip(stored).enumerate() {
            let whole = self.next(contexts::correction(activity, turn, &self.magnitudes))?;
            self.magnitudes[number] = whole.unsigned_abs().min(127) as u8;
            *correction = narrow(whole, wide)?;
        }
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
            let table = self.tables[contexts::pair(activity, level)].as_deref().ok_or(DAMAGED)?;
            let (pairs, odd_one) = own.as_chunks_mut();
            for pair in pairs {
                *pair = numbers_of(self.coder.decode_symbol(table).map_err(|_| DAMAGED)?);
            }
            if let [last] = odd_one {
                *last = numbers_of(self.coder.decode_symbol(table).map_err(|_| DAMAGED)?)[0];
            }
            if own.iter().fold(false, |any, &whole| any | (whole == OUTSIZE)) {
                for correction in own.iter_mut().filter(|whole| **whole == OUTSIZE) {
                    *correction = narrow(self.next(contexts::outsize(level))?, wide)?;
                }
            }
        }
        Ok(())
    }

    fn read_place(&mut self, before: Option<&Knot>) -> Result<(Group, u32)> {
        let (group, place) = before.map(|before| (before.group, before.place)).unwrap_or_default();
        let further = self.next_from(contexts::PLACE, place)?;
        if further != place {
            return Ok((group, further));
        }
        let group = Group {
            step: self.next_from(contexts::STEP, group.step)?,
            tiling: self.next_from(contexts::TILING, group.tiling)?,
            unit_code: self.next_from(contexts::UNIT, group.unit_code)?,
        };
        let first_place = match self.next(contexts::FIRST_PLACE)? {
            ahead @ 0.. => ahead + i64::from(place),
            from_the_start => -1 - from_the_start,
        };
        Ok((group, u32::try_from(first_place).map_err(|_| DAMAGED)?))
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
