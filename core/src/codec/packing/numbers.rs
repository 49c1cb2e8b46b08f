//! Reads whole numbers by their contexts' tables. `entries` codes them.

use super::contexts;
use super::lookup::{Bits, FirstStarts, Lookup, NO_SYMBOL, PairLookup};
use super::symbols::{BITS_A_PIECE, meaning_of, numbers_of};
use super::table::{Share, shares_of, take_table};
use crate::codec::{CoderError, Result};
use crate::mesh::{check_room, try_collect};
use constriction::stream::Decode;
use constriction::stream::stack::DefaultAnsCoder;
use std::ops::Range;
use std::sync::OnceLock;

pub const DAMAGED: CoderError = CoderError::Damaged("its knots do not unpack");

/// Each list is in the order of the contexts.
#[derive(Default)]
pub struct Tables {
    first_starts: Vec<FirstStarts>,
    shares: Vec<Vec<Share>>,
    of_pairs: Vec<PairTable>,
}

/// It is worked out when it is first needed, as a probe needs few of a part's.
struct PairTable {
    described: Vec<u8>,
    lookup: OnceLock<Option<Box<PairLookup>>>,
}

impl Tables {
    /// Takes those of some contexts off the front. They must come after all that it has.
    pub fn read(&mut self, described: &mut &[u8], some: Range<usize>) -> Result<()> {
        check_room(1 << 16)?;
        self.shares.resize(some.start, Vec::new());
        for context in some {
            let own =
                take_table(described).ok_or(CoderError::Damaged("its tables do not unpack"))?;
            if context >= contexts::PAIR {
                self.of_pairs.push(PairTable { described: own.into(), lookup: OnceLock::new() });
            } else {
                self.shares.push(shares_of(own, false));
            }
        }
        self.first_starts = self.shares.iter().map(|shares| FirstStarts::of(shares)).collect();
        Ok(())
    }

    pub fn of_pairs(&self, context: usize) -> Result<&PairLookup> {
        let PairTable { described, lookup } = &self.of_pairs[context - contexts::PAIR];
        lookup.get_or_init(|| PairLookup::new(shares_of(described, true))).as_deref().ok_or(DAMAGED)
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
    pub fn pair(&mut self, table: &PairLookup) -> Result<[i8; 2]> {
        self.coder.decode_symbol(table).map(numbers_of).map_err(|_| DAMAGED)
    }

    #[inline(always)]
    pub fn next(&mut self, context: usize) -> Result<i64> {
        let Tables { first_starts, shares, .. } = self.tables;
        let table = Lookup { first_starts: &first_starts[context], shares: &shares[context] };
        let symbol = match self.coder.decode_symbol(table) {
            Ok(0) => return Ok(0),
            Ok(NO_SYMBOL) | Err(_) => return Err(DAMAGED),
            Ok(symbol) => symbol,
        };
        let (mut magnitude, count, sign) = meaning_of(symbol);
        for shift in (0..count).step_by(BITS_A_PIECE as usize) {
            let bits = Bits((count - shift).min(BITS_A_PIECE));
            magnitude |= u64::from(self.coder.decode_symbol(bits).map_err(|_| DAMAGED)?) << shift;
        }
        Ok(sign * magnitude as i64)
    }

    #[inline(always)]
    pub fn next_up_to(&mut self, context: usize, most: usize) -> Result<usize> {
        usize::try_from(self.next(context)?).ok().filter(|&number| number <= most).ok_or(DAMAGED)
    }

    pub fn next_from(&mut self, context: usize, before: u32) -> Result<u32> {
        u32::try_from(self.next(context)? + i64::from(before)).map_err(|_| DAMAGED)
    }
}
