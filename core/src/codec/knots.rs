//! Knots between the predictor and the entropy coder.

use super::logarithm::ROUNDER;
use super::shape::Shape;
use super::tile::Kind;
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
    pub group: Group,
    /// Of its tile, in that tiling.
    pub place: u32,
    pub shape: &'static Shape,
    pub fineness: u32,
    pub mode: u8,
    /// It says anew what kind each cell is. Else they stay as they were.
    pub has_marks: bool,
}

/// What many knots in a row have in common.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) struct Group {
    /// Within the chunk, as is the number of the tiling.
    pub step: u32,
    pub tiling: u32,
    pub unit_code: u32,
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
}

impl Knots {
    /// In memory.
    pub fn bytes(&self) -> usize {
        size_of_val(&self.list[..])
            + self.corrections.len()
            + self.marks.len()
            + 8 * (self.wide_corrections.len() + self.stored.len())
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
        take(&mut self.stored, &mut other.stored)
    }
}
