//! Lists of signed numbers in few bits, where neighbours are of about the same size.
//!
//! Each number is its length, as a change from the one before, and then its bits. Those that all
//! numbers of a batch end in zeros for are left out: means of single-precision values have many.
//!
//! A batch has that shift, and then for each number the length in bits of its zigzag code after the
//! shift, and that code without its highest bit. Each shift and length is the change from the one
//! before, which starts at 0. With `c` the change's zigzag code plus 1, it is written as one 0 for
//! each bit of `c` below its highest, a 1, and those bits.

const BATCH: usize = 8;
/// More than any number takes, with its share of its batch's shift.
pub const MOST_BYTES_A_NUMBER: usize = 12;

/// Small numbers of either sign become small ones without.
pub fn zigzag(number: u64) -> u64 {
    (number << 1) ^ (number as i64 >> 63) as u64
}

fn unzigzag(code: u64) -> u64 {
    (code >> 1) ^ (code & 1).wrapping_neg()
}

pub fn length_of(code: u64) -> u32 {
    u64::BITS - code.leading_zeros()
}

/// The numbers are in two's complement. The list ends on a whole byte.
pub fn write(numbers: &[u64], bytes: &mut Vec<u8>) {
    let mut bits = BitWriter { bytes, waiting: 0, count: 0 };
    let (mut shift, mut length) = (0, 0);
    for batch in numbers.chunks(BATCH) {
        let all = batch.iter().fold(0, |all, number| all | number);
        let new_shift = if all == 0 { shift } else { all.trailing_zeros() };
        bits.put_change(&mut shift, new_shift);
        for &number in batch {
            let code = zigzag((number as i64 >> shift) as u64);
            bits.put_change(&mut length, length_of(code));
            // The highest bit is 1, which the length has told.
            bits.put(code, length.saturating_sub(1));
        }
    }
    bits.finish();
}

/// Takes a list of known length off the front of `bytes`. Nothing if they are not one.
pub fn read(bytes: &mut &[u8], numbers: &mut [u64]) -> Option<()> {
    let mut bits = BitReader { bytes, position: 0 };
    let (mut shift, mut length) = (0, 0);
    for batch in numbers.chunks_mut(BATCH) {
        shift = bits.take_change(shift).filter(|&shift| shift < u64::BITS)?;
        for number in batch {
            length = bits.take_change(length).filter(|&length| length <= u64::BITS)?;
            let code = length.checked_sub(1).map_or(0, |below| (1 << below) | bits.take(below));
            *number = unzigzag(code) << shift;
        }
    }
    *bytes = bytes.get(bits.position.div_ceil(8)..)?;
    Some(())
}

/// `count` is below 64.
fn lowest(bits: u64, count: u32) -> u64 {
    bits & ((1 << count) - 1)
}

/// Fills each byte from its lowest bit.
struct BitWriter<'b> {
    bytes: &'b mut Vec<u8>,
    waiting: u64,
    count: u32,
}

impl BitWriter<'_> {
    #[inline]
    fn put(&mut self, bits: u64, count: u32) {
        let bits = lowest(bits, count);
        self.waiting |= bits << self.count;
        self.count += count;
        if self.count >= u64::BITS {
            self.bytes.extend_from_slice(&self.waiting.to_le_bytes());
            self.count -= u64::BITS;
            self.waiting = bits >> (count - self.count);
        }
    }

    /// Writes `new - known` in Elias's gamma code, in which no change takes one bit.
    #[inline]
    fn put_change(&mut self, known: &mut u32, new: u32) {
        let code = zigzag(u64::from(new).wrapping_sub(u64::from(*known))) + 1;
        let below = code.ilog2();
        self.put((code << 1 | 1) << below, 2 * below + 1);
        *known = new;
    }

    fn finish(self) {
        self.bytes.extend(&self.waiting.to_le_bytes()[..self.count.div_ceil(8) as usize]);
    }
}

struct BitReader<'b> {
    bytes: &'b [u8],
    position: usize,
}

impl BitReader<'_> {
    /// The next 64 bits, with zeros beyond the end.
    #[inline]
    fn peek(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let window = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 16];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u128::from_le_bytes(window) >> (self.position % 8)) as u64
    }

    #[inline]
    fn take(&mut self, count: u32) -> u64 {
        let bits = lowest(self.peek(), count);
        self.position += count as usize;
        bits
    }

    #[inline]
    fn take_change(&mut self, known: u32) -> Option<u32> {
        let bits = self.peek();
        let below = Some(bits.trailing_zeros()).filter(|&below| below < u8::BITS)?;
        self.position += 2 * below as usize + 1;
        let code = (1 << below) | lowest(bits >> (below + 1), below);
        known.checked_add_signed(unzigzag(code - 1) as i32)
    }
}
