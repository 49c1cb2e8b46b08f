//! Codes lists of whole numbers, with tables that are made for them. `numbers` reads them.

use super::contexts;
use super::symbols::{BITS_A_PIECE, PAIRS, SYMBOLS, symbol_of};
use super::table::{Share, describe, describe_pairs, shares_of, take_table};
use crate::mesh::{OutOfMemory, TryGrow};
use constriction::stream::Encode;
use constriction::stream::stack::DefaultAnsCoder;

/// A mark, half of a pair, a symbol and the pieces of its bits.
const MOST_ENTRIES_A_NUMBER: usize = 3 + 64usize.div_ceil(BITS_A_PIECE as usize);

/// An *entry* numbers a symbol among those of all contexts. This is that of a context's first.
pub const fn first_entry(context: usize) -> usize {
    context * SYMBOLS + context.saturating_sub(contexts::PAIR) * (PAIRS - SYMBOLS)
}

/// Then come the pieces of bits, each with a 1 before it.
const PIECES: usize = first_entry(contexts::COUNT);
pub const ENTRIES: usize = PIECES + (2 << BITS_A_PIECE);
const _: () = assert!(ENTRIES <= 1 << u16::BITS);

#[derive(Default)]
pub struct Entries(pub Vec<u16>);

impl Entries {
    pub fn make_room(&mut self, numbers: usize) -> Result<(), OutOfMemory> {
        self.0.make_room(MOST_ENTRIES_A_NUMBER * numbers)
    }

    #[inline(always)]
    pub fn add(&mut self, context: usize, number: i64) {
        let (symbol, mut bits, mut count) = symbol_of(number);
        self.0.push((context * SYMBOLS) as u16 + u16::from(symbol));
        while count > 0 {
            let piece = count.min(BITS_A_PIECE);
            self.0.push(PIECES as u16 + (1 << piece) + bits as u16 % (1 << piece));
            bits >>= piece;
            count -= piece;
        }
    }

    /// The one entry of a number that has a symbol of its own.
    #[inline(always)]
    pub fn of_small(context: usize, number: i8) -> u16 {
        (context * SYMBOLS) as u16 + 2 * u16::from(number.unsigned_abs()) - u16::from(number > 0)
    }

    /// The tables of all contexts, as they are stored.
    pub fn tables(&self) -> Vec<u8> {
        let mut counts = vec![0; ENTRIES];
        for &entry in &self.0 {
            counts[usize::from(entry)] += 1;
        }
        let mut described = Vec::new();
        let has_blocks = counts[first_entry(contexts::TERMS)..][..SYMBOLS].iter().any(|&n| n > 0);
        for context in contexts::of_lines(0).chain(contexts::OF_BLOCKS.filter(|_| has_blocks)) {
            let own = &counts[first_entry(context)..first_entry(context + 1)];
            if context < contexts::PAIR {
                describe(own, &mut described);
            } else {
                describe_pairs(own, &mut described);
            }
        }
        described
    }
}

/// Each entry's part of the coder's range.
pub struct Shares(Vec<Share>);

impl Shares {
    pub fn by(mut described: &[u8]) -> Self {
        let mut shares = vec![Share::default(); ENTRIES];
        for context in contexts::of_lines(0).chain(contexts::OF_BLOCKS) {
            let Some(table) = take_table(&mut described) else { break };
            let table = shares_of(table, context >= contexts::PAIR);
            shares[first_entry(context)..][..table.len()].copy_from_slice(&table);
        }
        for (piece, share) in (0u16..).zip(&mut shares[PIECES..]).skip(2) {
            let count = piece.ilog2();
            *share = Share::of_bits(piece - (1 << count), count);
        }
        Self(shares)
    }

    /// Gives the words of two lists.
    pub fn encode(&self, lists: [&[u16]; 2]) -> [Vec<u32>; 2] {
        // A coder is a stack, so what is to be read first goes in last. Each symbol waits for a
        // division by the one before, so two coders in turn are faster than one.
        let mut coders = [DefaultAnsCoder::new(), DefaultAnsCoder::new()];
        for index in (0..lists[0].len().max(lists[1].len())).rev() {
            for (coder, list) in coders.iter_mut().zip(lists) {
                if let Some(&entry) = list.get(index) {
                    coder.encode_symbol((), self.0[usize::from(entry)]).expect("it was counted");
                }
            }
        }
        coders.map(|coder| coder.into_compressed().expect("a list takes any word"))
    }
}
