//! Whole numbers as symbols.
//!
//! A small number is a symbol of its own. A larger one is a symbol for its sign and its length in
//! bits, followed by the rest of its bits. A pair is a symbol with four bits for each number.

/// Magnitudes below this have symbols of their own.
const SMALL: u64 = 8;
/// Symbols go 0, 1, -1, 2, -2 and so on.
pub const SYMBOLS: usize = 128;
pub const SMALL_NUMBERS: [i8; 2 * SMALL as usize - 1] =
    [0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 7, -7];
pub const PAIRS: usize = 256;
/// In a pair, it stands for any number that is not small.
pub const OUTSIZE: i8 = -(SMALL as i8);
/// The bits that follow a symbol are coded so many at a time, the lowest first.
pub const BITS_A_PIECE: u32 = 7;

/// Also returns the bits that follow it, and how many those are.
#[inline(always)]
pub fn symbol_of(number: i64) -> (u8, u64, u32) {
    let magnitude = number.unsigned_abs();
    let extra_bits = if magnitude < SMALL { 0 } else { magnitude.ilog2() };
    let class =
        if magnitude < SMALL { magnitude } else { SMALL + u64::from(extra_bits - SMALL.ilog2()) };
    let symbol = 2 * class - u64::from(number > 0);
    (symbol as u8, magnitude & ((1 << extra_bits) - 1), extra_bits)
}

/// The least magnitude that a symbol stands for, how many bits follow it, and its sign.
#[inline(always)]
pub fn meaning_of(symbol: u8) -> (u64, u32, i64) {
    let class = u64::from(symbol.div_ceil(2));
    let sign = if symbol % 2 == 1 { 1 } else { -1 };
    if class < SMALL {
        return (class, 0, sign);
    }
    let extra_bits = (class - SMALL) as u32 + SMALL.ilog2();
    (1 << extra_bits, extra_bits, sign)
}

#[inline(always)]
pub fn is_outsize(number: i8) -> bool {
    number.unsigned_abs() >= SMALL as u8
}

#[inline(always)]
pub fn pair_of(numbers: [i8; 2]) -> u8 {
    let half = |number: i8| if is_outsize(number) { OUTSIZE } else { number } as u8 & 0xf;
    half(numbers[0]) | half(numbers[1]) << 4
}

#[inline(always)]
pub fn numbers_of(pair: u8) -> [i8; 2] {
    [(pair << 4) as i8 >> 4, pair as i8 >> 4]
}

/// The symbols that the numbers of a pair would have alone.
pub fn symbols_in(pair: usize) -> [usize; 2] {
    numbers_of(pair as u8).map(|number| symbol_of(number.into()).0.into())
}
