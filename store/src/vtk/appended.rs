//! Streams the arrays of a VTK XML file into its appended section, raw or compressed,
//! and reads them back.
//!
//! vtkio encodes a whole file in memory, as base64, which a node that the solver has filled
//! cannot spare. So it gives the elements that describe the arrays, and the bytes go out here.

use crate::config::Compressor;
use crate::dataset::Content;
use crate::format::Out;
use std::io;
use vtkio::xml;

/// What is compressed at a time.
const BLOCK: usize = 1 << 16;

pub(super) struct Encoder {
    compressor: Compressor,
    zlib: Option<flate2::Compress>,
    block: Vec<u8>,
    packed: Vec<u8>,
}

impl Encoder {
    pub fn new(compressor: Compressor) -> Self {
        Self { compressor, zlib: None, block: Vec::new(), packed: Vec::new() }
    }

    /// Writes one array of `size` bytes, after the header that VTK expects.
    pub fn array(
        &mut self,
        out: &mut Out<'_>,
        size: usize,
        content: &Content<'_>,
    ) -> io::Result<()> {
        let mut header = match self.compressor {
            Compressor::None => vec![size as u64],
            _ => [size.div_ceil(BLOCK), BLOCK, size % BLOCK].map(|number| number as u64).to_vec(),
        };
        let (header_at, blocks) =
            (out.position(), if header.len() > 1 { header[0] as usize } else { 0 });
        out.put(&vec![0; 8 * (header.len() + blocks)])?;
        let (mut status, mut taken) = (Ok(()), 0);
        content(&mut |run| {
            taken += run.len();
            if status.is_ok() {
                status = self.take(out, run, &mut header);
            }
        });
        status?;
        if taken != size {
            return Err(io::Error::other(format!("an array gave {taken} of its {size} bytes")));
        }
        if !self.block.is_empty() {
            header.push(self.compress_gathered(out)?);
        }
        out.patch(header_at, bytemuck::cast_slice(&header))
    }

    fn take(&mut self, out: &mut Out<'_>, mut run: &[u8], sizes: &mut Vec<u64>) -> io::Result<()> {
        if self.compressor == Compressor::None {
            return out.put(run);
        }
        while !run.is_empty() {
            let part = run.split_off(..run.len().min(BLOCK - self.block.len())).unwrap_or_default();
            if part.len() == BLOCK {
                sizes.push(self.compress(out, part)?);
                continue;
            }
            self.block.extend_from_slice(part);
            if self.block.len() == BLOCK {
                sizes.push(self.compress_gathered(out)?);
            }
        }
        Ok(())
    }

    fn compress_gathered(&mut self, out: &mut Out<'_>) -> io::Result<u64> {
        let block = std::mem::take(&mut self.block);
        let size = self.compress(out, &block);
        self.block = block;
        self.block.clear();
        size
    }

    fn compress(&mut self, out: &mut Out<'_>, block: &[u8]) -> io::Result<u64> {
        // More than either compressor's worst case.
        self.packed.resize(self.packed.len().max(block.len() * 5 / 4 + 128), 0);
        let size = if self.compressor == Compressor::Lz4 {
            lz4_flex::block::compress_into(block, &mut self.packed).map_err(io::Error::other)?
        } else {
            let zlib = self
                .zlib
                .get_or_insert_with(|| flate2::Compress::new(flate2::Compression::new(5), true));
            zlib.reset();
            if zlib.compress(block, &mut self.packed, flate2::FlushCompress::Finish)?
                != flate2::Status::StreamEnd
            {
                return Err(io::Error::other("zlib ran out of room"));
            }
            zlib.total_out() as usize
        };
        out.put(&self.packed[..size])?;
        Ok(size as u64)
    }
}

/// The size that the array which `stored` starts with claims to have.
pub(super) fn claimed_size(stored: &[u8], compressor: xml::Compressor) -> Option<usize> {
    let word = |nth: usize| Some(u64::from_le_bytes(*stored.as_chunks().0.get(nth)?) as usize);
    if compressor.is_none() {
        return word(0);
    }
    let [blocks, last] = [word(0)?, word(2)?];
    blocks.checked_sub(usize::from(last > 0))?.checked_mul(BLOCK)?.checked_add(last)
}

/// Undoes [`Encoder::array`]: appends the array of `size` bytes that `stored` starts with. Nothing
/// if that is damaged.
pub(super) fn decode(
    mut stored: &[u8],
    compressor: xml::Compressor,
    size: usize,
    values: &mut Vec<u8>,
) -> Option<()> {
    let mut next_number = || {
        let bytes = stored.split_off(..size_of::<u64>())?;
        Some(bytemuck::pod_read_unaligned::<u64>(bytes) as usize)
    };
    if compressor.is_none() {
        (next_number()? == size).then_some(())?;
        values.extend_from_slice(stored.get(..size)?);
        return Some(());
    }
    let header = [next_number()?, next_number()?, next_number()?];
    (header == [size.div_ceil(BLOCK), BLOCK, size % BLOCK]).then_some(())?;
    let packed_sizes: Vec<usize> = (0..header[0]).map(|_| next_number()).collect::<Option<_>>()?;
    let start = values.len();
    values.try_reserve(size).ok()?;
    values.resize(start + size, 0);
    for (block, packed_size) in values[start..].chunks_mut(BLOCK).zip(packed_sizes) {
        let packed = stored.split_off(..packed_size)?;
        (decompress(packed, compressor, block)? == block.len()).then_some(())?;
    }
    Some(())
}

fn decompress(packed: &[u8], compressor: xml::Compressor, block: &mut [u8]) -> Option<usize> {
    if compressor == xml::Compressor::LZ4 {
        return lz4_flex::block::decompress_into(packed, block).ok();
    }
    let mut zlib = flate2::Decompress::new(true);
    let status = zlib.decompress(packed, block, flate2::FlushDecompress::Finish).ok()?;
    (status == flate2::Status::StreamEnd).then_some(zlib.total_out() as usize)
}
