//! Reads whole numbers by their contexts' tables. `entries` codes them.

use super::contexts;
use super::symbols::{BITS_A_PIECE, meaning_of};
use super::table::{Bits, Lookup, read_table};
use crate::codec::{CoderError, Result};
use crate::mesh::{check_room, try_collect};
use constriction::stream::Decode;
use constriction::stream::stack::DefaultAnsCoder;
use std::ops::Range;

pub const DAMAGED: CoderError = CoderError::Damaged("its knots do not unpack");

/// One for each context that is used.
#[derive(Default)]
pub struct Tables(Vec<Option<Lookup>>);

impl Tables {
    /// Takes those of some contexts off the front. They must come after all that it has.
    pub fn read(&mut self, described: &mut &[u8], some: Range<usize>) -> Result<()> {
        check_room(1 << 16)?;
        self.0.resize_with(some.start, || None);
        self.0.reserve_exact(some.len());
        for context in some {
            let shares = read_table(described, context >= contexts::PAIR);
            self.0
                .push(Lookup::new(shares.ok_or(CoderError::Damaged("its tables do not unpack"))?));
        }
        Ok(())
    }

    #[inline(always)]
    pub fn of(&self, context: usize) -> Result<&Lookup> {
        self.0[context].as_ref().ok_or(DAMAGED)
    }
}

pub fn coder_of(words: &[u8]) -> Result<DefaultAnsCoder> {
    let words = try_collect(words.as_chunks().0.iter().map(|word| u32::from_le_bytes(*word)))?;
    DefaultAnsCoder::from_compressed(words).map_err(|_| DAMAGED)
}

pub struct Numbers<'a> {
    pub coder: DefaultAnsCoder,
    pub tables: &'a Tables,
}

impl Numbers<'_> {
    #[inline(always)]
    pub fn symbol(&mut self, table: &Lookup) -> Result<u8> {
        self.coder.decode_symbol(table).map_err(|_| DAMAGED)
    }

    #[inline(always)]
    pub fn next(&mut self, context: usize) -> Result<i64> {
        let symbol = self.symbol(self.tables.of(context)?)?;
        let (mut magnitude, count, sign) = meaning_of(symbol);
        for shift in (0..count).step_by(BITS_A_PIECE as usize) {
            let bits = Bits((count - shift).min(BITS_A_PIECE));
            magnitude |= u64::from(self.coder.decode_symbol(bits).map_err(|_| DAMAGED)?) << shift;
        }
        Ok(sign * magnitude as i64)
    }

    pub fn next_up_to(&mut self, context: usize, most: usize) -> Result<usize> {
        usize::try_from(self.next(context)?).ok().filter(|&number| number <= most).ok_or(DAMAGED)
    }

    pub fn next_from(&mut self, context: usize, before: u32) -> Result<u32> {
        u32::try_from(self.next(context)? + i64::from(before)).map_err(|_| DAMAGED)
    }
}
