//! Knots between the predictor and the entropy coder.

use super::bound::{quantum, unit_of};
use super::bytes::Bytes;
use super::curves::{Block, BlockBody, Outlier};
use super::logarithm::{ROUNDER, log2};
use super::shape::Shape;
use super::tile::Kind;
use super::tile_key::TileKey;
use crate::mesh::{OutOfMemory, TryGrow};

/// The most memory that the knots of one part may take. A damaged part gets no more.
pub(super) const MOST_BYTES: usize = 1 << 25;
/// Stands for a correction that does not fit a byte.
pub(super) const WIDE: i8 = i8::MIN;

#[inline(always)]
pub(super) fn has_wide(corrections: &[i8]) -> bool {
    corrections.iter().fold(false, |any, &whole| any | (whole == WIDE))
}

#[derive(Clone, Copy)]
pub(super) struct Knot {
    pub key: TileKey,
    pub tick: u32,
    pub unit_code: u32,
    pub fineness: u16,
    pub mode: u8,
    pub link: Link,
    /// It says anew what kind each cell is. Else they stay as they were.
    pub has_marks: bool,
    /// It ends a block of curves, and not a line. It then has no marks, and no mode.
    pub is_block: bool,
}

impl Knot {
    #[inline(always)]
    pub fn shape(&self) -> &'static Shape {
        self.key.form.shape
    }

    #[inline(always)]
    pub fn quantum(&self) -> f64 {
        quantum(unit_of(self.unit_code), self.fineness.into())
    }
}

/// How a knot stands to its tile's earlier ones.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Link {
    /// It ends a line, and is predicted from the knots before.
    Next,
    /// Nothing before it counts.
    First,
    /// It ends a line, but is predicted as a first one is. So the next chunk can begin with the very
    /// same values.
    Last,
}

impl Link {
    pub const ALL: [Self; 3] = [Self::Next, Self::First, Self::Last];
}

/// What a knot says of one cell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    OnLine,
    Negative,
    /// These three are exact: as it was, as the exact cell before it, or as is stored.
    Unchanged,
    Repeated,
    Stored,
}

impl Mark {
    pub const ALL: [Self; 5] =
        [Self::OnLine, Self::Negative, Self::Unchanged, Self::Repeated, Self::Stored];

    pub fn kind(self) -> Kind {
        match self {
            Self::OnLine => Kind::OnLine,
            Self::Negative => Kind::Negative,
            Self::Unchanged | Self::Repeated | Self::Stored => Kind::Exact,
        }
    }
}

/// Some knots of one field, in the order in which they were made.
#[derive(Default)]
pub struct Knots {
    pub(super) list: Vec<Knot>,
    /// One for each turn of each knot.
    pub(super) corrections: Vec<i8>,
    pub(super) wide_corrections: Vec<i64>,
    /// One for each cell of each knot that has marks.
    pub(super) marks: Vec<Mark>,
    /// The bits in which each stored value differs from its cell's last exact one, or from zero.
    pub(super) stored: Vec<u64>,
    /// One for each knot that is a block. Those have only these three lists, where a block's
    /// excesses come before its corrections.
    pub(super) blocks: Vec<Block>,
    pub(super) coefficients: Vec<i8>,
    pub(super) outliers: Vec<Outlier>,
    /// Roughly what the blocks take when packed.
    block_bits: u64,
    /// Of the chunk: see [`Region::widened`](super::Region::widened).
    pub(super) has_wide_tiles: bool,
}

/// Of those lists of some [`Knots`] that lines without marks add to.
#[derive(Clone, Copy)]
pub(super) struct Lengths {
    pub knots: usize,
    corrections: usize,
    wide_corrections: usize,
}

/// Where one knot's data start in the lists of [`Knots`].
#[derive(Clone, Copy, Default)]
pub(super) struct Cursor {
    correction: u32,
    wide_correction: u32,
    mark: u32,
    stored: u32,
    block: u32,
    coefficient: u32,
    outlier: u32,
}

/// One knot's part of those lists.
#[derive(Clone, Copy)]
pub(super) struct Body<'a> {
    pub corrections: &'a [i8],
    pub wide_corrections: &'a [i64],
    pub marks: &'a [Mark],
    pub stored: &'a [u64],
}

/// What some corrections of lines take when packed.
fn rough_bits(corrections: &[i8]) -> f64 {
    let (mut not_zero, mut large) = (0u32, 0u32);
    for size in corrections.iter().map(|whole| whole.unsigned_abs()) {
        not_zero += u32::from(size > 0);
        large += u32::from(size > 2) + u32::from(size > 12);
    }
    // The rarer they are, the more it takes to say where they lie.
    let rarity = (corrections.len() as f64 / f64::from(not_zero.max(1))).max(1.0);
    f64::from(not_zero) * (log2(rarity) + 2.4) + 2.0 * f64::from(large)
}

impl Knots {
    /// The blocks' part of [`Self::rough_bytes`].
    pub(super) fn block_bytes(&self) -> f64 {
        self.block_bits as f64 / 8.0
    }

    /// How many numbers a reader must unpack. About half of a block's coefficients lie outside their
    /// terms' boxes.
    pub(super) fn stored_values(&self) -> u64 {
        (self.corrections.len() + self.coefficients.len() / 2) as u64
    }

    /// What they take when packed, within a factor of about two. Only the corrections would be
    /// smaller under a looser bound.
    pub(super) fn rough_bytes(&self) -> Bytes {
        let bits = rough_bits(&self.corrections) + self.block_bits as f64;
        // The zeros at both ends of a stored value cost next to nothing, as with small integers.
        let span = |bits: &u64| 64u32.saturating_sub(bits.leading_zeros() + bits.trailing_zeros());
        let stored_bits: u32 = self.stored.iter().map(|bits| span(bits).min(48) + 1).sum();
        Bytes {
            coded: bits / 8.0 + 2.0 * self.wide_corrections.len() as f64,
            exact: self.list.len() as f64
                + f64::from(stored_bits) / 8.0
                + self.marks.len() as f64 / 32.0,
        }
    }

    /// One for each knot, and one for the end.
    pub(super) fn cursors(&self) -> Result<Vec<Cursor>, OutOfMemory> {
        let mut cursors = Vec::new();
        cursors.make_room(self.list.len() + 1)?;
        let mut cursor = Cursor::default();
        for knot in &self.list {
            cursors.push(cursor);
            let cells = knot.shape().cells();
            if knot.is_block {
                let block = self.blocks[cursor.block as usize];
                cursor.block += 1;
                cursor.coefficient += u32::from(block.terms) * cells as u32;
                cursor.outlier += block.excesses + block.corrections;
                continue;
            }
            if !self.wide_corrections.is_empty() {
                let corrections = &self.corrections[cursor.correction as usize..][..cells];
                cursor.wide_correction +=
                    corrections.iter().map(|&whole| u32::from(whole == WIDE)).sum::<u32>();
            }
            if knot.has_marks {
                let marks = &self.marks[cursor.mark as usize..][..cells];
                cursor.stored +=
                    marks.iter().map(|&mark| u32::from(mark == Mark::Stored)).sum::<u32>();
                cursor.mark += cells as u32;
            }
            cursor.correction += cells as u32;
        }
        cursors.push(cursor);
        Ok(cursors)
    }

    #[inline(always)]
    pub(super) fn body(&self, cursors: &[Cursor], knot: usize) -> Body<'_> {
        let between =
            |of: fn(&Cursor) -> u32| of(&cursors[knot]) as usize..of(&cursors[knot + 1]) as usize;
        Body {
            corrections: &self.corrections[between(|cursor| cursor.correction)],
            wide_corrections: &self.wide_corrections[between(|cursor| cursor.wide_correction)],
            marks: &self.marks[between(|cursor| cursor.mark)],
            stored: &self.stored[between(|cursor| cursor.stored)],
        }
    }

    /// Of a knot that is a block.
    #[inline(always)]
    pub(super) fn block_body(&self, cursors: &[Cursor], knot: usize) -> BlockBody<'_> {
        let [own, next] = [cursors[knot], cursors[knot + 1]];
        let block = self.blocks[own.block as usize];
        let outliers = &self.outliers[own.outlier as usize..next.outlier as usize];
        let (excesses, corrections) = outliers.split_at(block.excesses as usize);
        let coefficients = &self.coefficients[own.coefficient as usize..next.coefficient as usize];
        BlockBody { block, coefficients, excesses, corrections }
    }

    /// In memory.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.list[..])
            + self.corrections.len()
            + self.marks.len()
            + 8 * (self.wide_corrections.len() + self.stored.len())
            + size_of_val(&self.blocks[..])
            + self.coefficients.len()
            + size_of_val(&self.outliers[..])
    }

    #[inline(always)]
    pub(super) fn push(&mut self, knot: Knot, corrections: &[f64]) -> Result<(), OutOfMemory> {
        self.list.try_push(knot)?;
        let is_wide = |whole: f64| whole.abs() > f64::from(i8::MAX);
        let start = self.corrections.len();
        self.corrections.try_resize(start + corrections.len(), 0)?;
        for (narrow, &whole) in self.corrections[start..].iter_mut().zip(corrections) {
            let whole = if is_wide(whole) { f64::from(WIDE) } else { whole };
            *narrow = (whole + ROUNDER).to_bits() as i8;
        }
        if has_wide(&self.corrections[start..]) {
            let wide = corrections.iter().filter(|&&whole| is_wide(whole));
            self.wide_corrections.try_extend(wide.map(|&whole| whole as i64))?;
        }
        Ok(())
    }

    /// It takes roughly so many bits when packed.
    pub(super) fn push_block(
        &mut self,
        knot: Knot,
        body: BlockBody<'_>,
        bits: f32,
    ) -> Result<(), OutOfMemory> {
        self.list.try_push(knot)?;
        self.blocks.try_push(body.block)?;
        self.coefficients.make_room(body.coefficients.len())?;
        self.coefficients.extend_from_slice(body.coefficients);
        self.outliers.try_extend(body.excesses.iter().chain(body.corrections).copied())?;
        self.block_bits += bits as u64;
        Ok(())
    }

    pub(super) fn lengths(&self) -> Lengths {
        Lengths {
            knots: self.list.len(),
            corrections: self.corrections.len(),
            wide_corrections: self.wide_corrections.len(),
        }
    }

    /// As [`Self::rough_bytes`] counts the lines that have been added since.
    pub(super) fn rough_bits_since(&self, lengths: Lengths) -> f64 {
        let knots = self.list.len() - lengths.knots;
        let wide = self.wide_corrections.len() - lengths.wide_corrections;
        rough_bits(&self.corrections[lengths.corrections..]) + (8 * knots + 16 * wide) as f64
    }

    /// Takes back the lines that have been added since.
    pub(super) fn truncate(&mut self, lengths: Lengths) {
        self.list.truncate(lengths.knots);
        self.corrections.truncate(lengths.corrections);
        self.wide_corrections.truncate(lengths.wide_corrections);
    }

    /// Leaves `other` empty, with its memory.
    pub(super) fn take_from(&mut self, other: &mut Self) -> Result<(), OutOfMemory> {
        fn take<T>(into: &mut Vec<T>, from: &mut Vec<T>) -> Result<(), OutOfMemory> {
            into.make_room(from.len())?;
            into.append(from);
            Ok(())
        }
        take(&mut self.list, &mut other.list)?;
        take(&mut self.corrections, &mut other.corrections)?;
        take(&mut self.wide_corrections, &mut other.wide_corrections)?;
        take(&mut self.marks, &mut other.marks)?;
        take(&mut self.blocks, &mut other.blocks)?;
        take(&mut self.coefficients, &mut other.coefficients)?;
        take(&mut self.outliers, &mut other.outliers)?;
        self.block_bits += std::mem::take(&mut other.block_bits);
        take(&mut self.stored, &mut other.stored)
    }
}
