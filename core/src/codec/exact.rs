//! Packs arrays that must come back exactly, such as connectivity.
//!
//! Each number becomes its difference from the same component of the tuple before, and the bytes
//! are sorted by their place in a number. Deflate then finds the runs.

use super::{CoderError, Result, ensure};
use crate::mesh::TryGrow;
use flate2::{Compress, Compression, Decompress, FlushCompress, FlushDecompress, Status};

/// Deflate cannot do better, so a length that claims more is damaged.
const GREATEST_RATIO: usize = 1100;
/// Up to this size, the best packing costs little time.
const SMALL: usize = 1 << 16;

/// `size` is that of one number, from 1 to 8 bytes. Numbers are compared with the one `lag` before
/// them, and with none if that is 0. `bytes` must be whole numbers, and less than 2 GiB.
pub fn pack_exact(bytes: &[u8], size: usize, lag: usize) -> Result<Vec<u8>> {
    ensure(
        (1..=8).contains(&size) && bytes.len().is_multiple_of(size) && bytes.len() < 1 << 31,
        "an exact array is too long for one piece, or ends within a number",
    )?;
    let count = bytes.len() / size;
    let mut planes = Vec::new();
    planes.try_resize(bytes.len(), 0)?;
    for index in 0..count {
        let earlier = earlier_number(bytes, size, index, lag);
        let difference = number(bytes, size, index).wrapping_sub(earlier);
        for (plane, byte) in difference.to_le_bytes()[..size].iter().enumerate() {
            planes[plane * count + index] = *byte;
        }
    }
    let mut packed = Vec::new();
    packed.make_room(bytes.len() + bytes.len() / 8 + 128)?;
    packed.extend((bytes.len() as u32).to_le_bytes());
    let level = Compression::new(if bytes.len() <= SMALL { 7 } else { 2 });
    let status =
        Compress::new(level, false).compress_vec(&planes, &mut packed, FlushCompress::Finish);
    assert!(matches!(status, Ok(Status::StreamEnd)), "there is room for Deflate's worst case");
    Ok(packed)
}

pub fn unpack_exact(packed: &[u8], size: usize, lag: usize) -> Result<Vec<u8>> {
    const DAMAGED: &str = "an exact array does not unpack";
    let (length, deflated) = packed.split_first_chunk().ok_or(CoderError::Damaged(DAMAGED))?;
    let length = u32::from_le_bytes(*length) as usize;
    ensure(
        (1..=8).contains(&size)
            && length.is_multiple_of(size)
            && length <= GREATEST_RATIO * packed.len(),
        DAMAGED,
    )?;
    let mut planes = Vec::new();
    planes.make_room(length + 1)?;
    let status =
        Decompress::new(false).decompress_vec(deflated, &mut planes, FlushDecompress::Finish);
    ensure(matches!(status, Ok(Status::StreamEnd)) && planes.len() == length, DAMAGED)?;
    if size == 1 && lag == 0 {
        return Ok(planes);
    }

    let count = length / size;
    let mut bytes = Vec::new();
    bytes.try_resize(length, 0)?;
    for index in 0..count {
        let difference = (0..size)
            .fold(0, |all, plane| all | u64::from(planes[plane * count + index]) << (8 * plane));
        let own = difference.wrapping_add(earlier_number(&bytes, size, index, lag));
        bytes[index * size..][..size].copy_from_slice(&own.to_le_bytes()[..size]);
    }
    Ok(bytes)
}

#[inline]
fn number(bytes: &[u8], size: usize, index: usize) -> u64 {
    bytes[index * size..][..size].iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte))
}

#[inline]
fn earlier_number(bytes: &[u8], size: usize, index: usize, lag: usize) -> u64 {
    if lag == 0 || index < lag { 0 } else { number(bytes, size, index - lag) }
}
