//! The frequencies of the symbols in one context, as they are stored and as the coder needs them.
//!
//! Both signs have the same frequency where they both occur. That of a pair is the product of those
//! of its two numbers.

use super::super::logarithm::log2;
use super::symbols::{PAIRS, SYMBOLS, symbols_in};
use constriction::stream::model::{EncoderModel, EntropyModel};
use std::borrow::Borrow;
use std::num::NonZeroU16;

pub const PRECISION: usize = 12;
pub const TOTAL: u32 = 1 << PRECISION;
const MAGNITUDES: usize = SYMBOLS / 2;
const RAREST: u8 = 49;

/// A table as it is stored: whether it has negative numbers, its number of magnitudes, and a byte
/// for each that gives its frequency on a logarithmic scale.
pub fn describe(counts: &[u32], stored: &mut Vec<u8>) {
    let has_negatives = counts.iter().step_by(2).skip(1).any(|&count| count > 0);
    let of_magnitude = |class: usize| match class {
        0 => f64::from(counts[0]),
        _ if has_negatives => f64::from(counts[2 * class - 1] + counts[2 * class]) / 2.0,
        _ => f64::from(counts[2 * class - 1]),
    };
    let used = counts.iter().rposition(|&count| count > 0).map_or(0, |last| last.div_ceil(2) + 1);
    let greatest = (0..used).map(of_magnitude).fold(0.0, f64::max);
    stored.push(2 * used as u8 + u8::from(has_negatives));
    for count in (0..used).map(of_magnitude) {
        let rarity = || ((1.5 + 4.0 * log2(greatest / count)) as u8).min(RAREST);
        stored.push(if count > 0.0 { rarity() } else { 0 });
    }
}

pub fn describe_pairs(pair_counts: &[u32], stored: &mut Vec<u8>) {
    let mut counts = [0; SYMBOLS];
    for (pair, count) in pair_counts.iter().enumerate().filter(|&(_, &count)| count > 0) {
        symbols_in(pair).into_iter().for_each(|symbol| counts[symbol] += count);
    }
    describe(&counts, stored);
}

/// It halves with every four, and 0 stands for never.
fn weight(rarity: u8) -> u64 {
    const FIRST_FOUR: [u64; 4] = [65536, 55109, 46341, 38968];
    match rarity.checked_sub(1) {
        Some(steps) => FIRST_FOUR[usize::from(steps % 4)] >> (steps / 4).min(15),
        None => 0,
    }
}

/// Takes one table off the front of what [`describe`] wrote.
pub fn take_table<'a>(stored: &mut &'a [u8]) -> Option<&'a [u8]> {
    let magnitudes = Some(usize::from(stored.first()? / 2)).filter(|&count| count <= MAGNITUDES)?;
    stored.split_off(..=magnitudes)
}

/// Each symbol's share in one table. That of an unused context has none.
pub fn shares_of(table: &[u8], is_of_pairs: bool) -> Vec<Share> {
    let (head, rarities) = (table[0], &table[1..]);
    let weight_of = |symbol: usize| {
        let is_ruled_out = symbol > 0 && symbol.is_multiple_of(2) && head % 2 == 0;
        let rarity = rarities.get(symbol.div_ceil(2)).filter(|_| !is_ruled_out);
        rarity.map_or(0, |&rarity| weight(rarity))
    };
    let weights: Vec<u64> = if is_of_pairs && !rarities.is_empty() {
        (0..PAIRS).map(|pair| symbols_in(pair).map(weight_of).iter().product()).collect()
    } else {
        (0..(2 * rarities.len()).saturating_sub(1)).map(weight_of).collect()
    };
    shares_by(&weights).unwrap_or_default()
}

/// Each symbol that occurs gets one, and the commonest what rounding leaves over.
fn shares_by(weights: &[u64]) -> Option<Vec<Share>> {
    let sum = Some(weights.iter().sum::<u64>()).filter(|&sum| sum > 0)?;
    let occurring = weights.iter().filter(|&&weight| weight > 0).count() as u64;
    let size_for = |&weight: &u64| match weight {
        0 => 0,
        _ => 1 + (weight * (u64::from(TOTAL) - occurring) / sum) as u16,
    };
    let mut sizes: Vec<u16> = weights.iter().map(size_for).collect();
    let commonest = (0..sizes.len()).rev().max_by_key(|&symbol| sizes[symbol])?;
    sizes[commonest] += TOTAL as u16 - sizes.iter().sum::<u16>();
    let mut end = 0;
    let next = |size: u16| {
        end += size;
        Share { start: end - size, size }
    };
    Some(sizes.into_iter().map(next).collect())
}

/// One symbol's part of the coder's range.
#[derive(Clone, Copy, Default)]
#[repr(align(4))]
pub struct Share {
    pub start: u16,
    pub size: u16,
}

impl Share {
    pub fn of_bits(value: u16, count: u32) -> Self {
        let size = (TOTAL >> count) as u16;
        Self { start: value * size, size }
    }
}

impl EntropyModel<PRECISION> for Share {
    type Symbol = ();
    type Probability = u16;
}

impl EncoderModel<PRECISION> for Share {
    #[inline(always)]
    fn left_cumulative_and_probability(&self, _: impl Borrow<()>) -> Option<(u16, NonZeroU16)> {
        Some((self.start, NonZeroU16::new(self.size)?))
    }
}
