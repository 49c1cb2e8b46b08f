//! Reads whole numbers by their contexts' tables. `entries` codes them.

use super::contexts;
use super::lookup::{Bits, FirstStarts, Lookup, NO_SYMBOL, PairLookup};
use super::symbols::{BITS_A_PIECE, SMALL_NUMBERS, meaning_of, numbers_of};
use super::table::{Share, shares_of, take_table};
use crate::codec::{CoderError, Result};
use crate::mesh::{check_room, try_collect};
use constriction::stream::Decode;
use constriction::stream::stack::DefaultAnsCoder;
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
    /// Takes those of some contexts off the front. Those of pairs must come once, and in their order.
    pub fn read(&mut self, described: &mut &[u8], some: impl Iterator<Item = usize>) -> Result<()> {
        check_room(1 << 16)?;
        self.shares.resize(contexts::PAIR, Vec::new());
        self.first_starts.resize(contexts::PAIR, FirstStarts::of(&[]));
        for context in some {
            let own =
                take_table(described).ok_or(CoderError::Damaged("its tables do not unpack"))?;
            if context >= contexts::PAIR {
                self.of_pairs.push(PairTable { described: own.into(), lookup: OnceLock::new() });
            } else {
                self.shares[context] = shares_of(own, false);
                self.first_starts[context] = FirstStarts::of(&self.shares[context]);
            }
        }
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
        match self.symbol::<true>(context)? {
            0 => Ok(0),
            symbol => self.number_of(symbol),
        }
    }

    /// One that has a symbol of its own. It takes no branch that depends on which that is.
    #[inline(always)]
    pub fn next_small(&mut self, context: usize) -> Result<i8> {
        SMALL_NUMBERS.get(usize::from(self.symbol::<false>(context)?)).copied().ok_or(DAMAGED)
    }

    #[inline(always)]
    fn symbol<const FAVOURS_ZERO: bool>(&mut self, context: usize) -> Result<u8> {
        let Tables { first_starts, shares, .. } = self.tables;
        let (first_starts, shares) = (&first_starts[context], &shares[context]);
        match self.coder.decode_symbol(Lookup::<FAVOURS_ZERO> { first_starts, shares }) {
            Ok(NO_SYMBOL) | Err(_) => Err(DAMAGED),
            Ok(symbol) => Ok(symbol),
        }
    }

    /// It reads the bits that follow the symbol.
    #[inline(always)]
    fn number_of(&mut self, symbol: u8) -> Result<i64> {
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
