//! Finds the symbol that has a point of the coder's range.

use super::table::{PRECISION, Share, TOTAL};
use constriction::stream::model::{DecoderModel, EntropyModel};
use std::num::NonZeroU16;

/// The starts of the shares of a table's first symbols, which are nearly all that occur. A reader
/// goes back and forth between the tables of many parts, so these must fit its cache.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct FirstStarts([u16; 16]);

impl FirstStarts {
    pub fn of(shares: &[Share]) -> Self {
        let end = shares.last().map_or(0, |last| last.start + last.size);
        Self(std::array::from_fn(|symbol| shares.get(symbol).map_or(end, |share| share.start)))
    }
}

/// For single numbers. It gives [`NO_SYMBOL`] if there are none.
/// With `FAVOURS_ZERO` it looks at that symbol first, which is slower where a CPU cannot foresee it.
#[derive(Clone, Copy)]
pub struct Lookup<'a, const FAVOURS_ZERO: bool> {
    pub first_starts: &'a FirstStarts,
    pub shares: &'a Vec<Share>,
}

pub const NO_SYMBOL: u8 = u8::MAX;

impl<const FAVOURS_ZERO: bool> EntropyModel<PRECISION> for Lookup<'_, FAVOURS_ZERO> {
    type Symbol = u8;
    type Probability = u16;
}

impl<const FAVOURS_ZERO: bool> DecoderModel<PRECISION> for Lookup<'_, FAVOURS_ZERO> {
    #[inline(always)]
    fn quantile_function(&self, quantile: u16) -> (u8, u16, NonZeroU16) {
        let starts = &self.first_starts.0;
        if FAVOURS_ZERO && quantile < starts[1] {
            return found(0, Share { start: 0, size: starts[1] });
        }
        let next =
            starts.iter().map(|&start| u16::from(start as i16 <= quantile as i16)).sum::<u16>();
        match starts.get(usize::from(next) - 1..=next.into()) {
            Some(&[start, end]) => found(next as u8 - 1, Share { start, size: end - start }),
            _ if self.shares.is_empty() => found(NO_SYMBOL, Share { start: 0, size: TOTAL as u16 }),
            _ => search(self.shares, next as u8 - 1, quantile),
        }
    }
}

/// As a [`Lookup`], for a table of pairs, where many symbols are common.
pub struct PairLookup {
    shares: Vec<Share>,
    /// The symbol of every fourth point.
    landmarks: [u8; TOTAL as usize / 4],
}

impl PairLookup {
    /// Nothing if there are no symbols.
    pub fn new(shares: Vec<Share>) -> Option<Box<Self>> {
        shares.first()?;
        let mut landmarks = [0; TOTAL as usize / 4];
        for (symbol, share) in shares.iter().enumerate() {
            let [first, end] =
                [share.start, share.start + share.size].map(|point| usize::from(point).div_ceil(4));
            landmarks[first..end].fill(symbol as u8);
        }
        Some(Box::new(Self { shares, landmarks }))
    }
}

impl EntropyModel<PRECISION> for PairLookup {
    type Symbol = u8;
    type Probability = u16;
}

impl DecoderModel<PRECISION> for PairLookup {
    #[inline(always)]
    fn quantile_function(&self, quantile: u16) -> (u8, u16, NonZeroU16) {
        search(&self.shares, self.landmarks[usize::from(quantile % TOTAL as u16 / 4)], quantile)
    }
}

/// From a symbol on.
#[inline(always)]
fn search(shares: &[Share], mut symbol: u8, quantile: u16) -> (u8, u16, NonZeroU16) {
    loop {
        let share = shares[usize::from(symbol)];
        if quantile < share.start + share.size {
            return found(symbol, share);
        }
        symbol += 1;
    }
}

#[inline(always)]
fn found(symbol: u8, Share { start, size }: Share) -> (u8, u16, NonZeroU16) {
    (symbol, start, NonZeroU16::new(size).expect("it was found by its share"))
}

/// Up to [`PRECISION`] bits, all values of which are as likely.
#[derive(Clone, Copy)]
pub struct Bits(pub u32);

impl EntropyModel<PRECISION> for Bits {
    type Symbol = u16;
    type Probability = u16;
}

impl DecoderModel<PRECISION> for Bits {
    #[inline(always)]
    fn quantile_function(&self, quantile: u16) -> (u16, u16, NonZeroU16) {
        let value = quantile >> (PRECISION as u32 - self.0);
        let Share { start, size } = Share::of_bits(value, self.0);
        (value, start, NonZeroU16::new(size).expect("they are no more than the precision"))
    }
}
