//! What a tile is known by: its place on a lattice, and not the piece that has it.
//!
//! So a tile outlives a regrid, and a reader finds the tiles of a box without knowing the rest of
//! the mesh. All of this is part of the format.

use super::shape::Shape;
use std::array::from_fn;
use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

/// The bits of a [`Site`] that give its position. Three for the axes and 32 for the grid follow.
pub(super) const POSITION_BITS: u32 = 93;
/// Of a tile with so many axes. A sliver at each end may join it.
const LONGEST_EDGES: [usize; 4] = [1, 64 + 2, 24 + 2, 12 + 2];

/// One cell of a lattice of tiles. Its position has the bits of its indices in turn, so sites that
/// are near in their order are near in space.
pub(super) type Site = u128;

/// Numbers the sites of one grid.
#[derive(Clone, Copy)]
pub(super) struct Lattice {
    pub grid: u32,
    /// Those along which an index can be other than zero.
    pub axes: [bool; 3],
}

impl Lattice {
    pub fn first_site(self) -> Site {
        let axes = self.axes.iter().rev().fold(0, |bits, &is_used| 2 * bits + u128::from(is_used));
        (u128::from(self.grid) << 3 | axes) << POSITION_BITS
    }

    /// What an index along an axis adds to the first site. Indices wrap around at 2^31 or later.
    pub fn part_of(self, axis: usize, index: i64) -> Site {
        let count = |axes: &[bool]| axes.iter().filter(|&&is_used| is_used).count() as u32;
        let [stride, first] = [count(&self.axes).max(1), count(&self.axes[..axis])];
        let mut bits = index as u64 & u64::MAX >> (64 - (POSITION_BITS / stride).min(64));
        let mut part = 0;
        while bits != 0 {
            part |= 1 << (first + stride * bits.trailing_zeros());
            bits &= bits - 1;
        }
        part
    }
}

/// Tells apart the tiles that begin in one site.
#[derive(Clone, Copy)]
pub(super) struct Form {
    pub shape: &'static Shape,
    pub component: u32,
    /// From the site's corner.
    pub offset: [u8; 3],
    pub is_single: bool,
}

impl Form {
    /// From its lowest bit on: 20 for the component, then 7 for each size and for each offset, and
    /// one for the type.
    #[inline(always)]
    pub fn code(&self) -> u64 {
        let sevens = |[x, y, z]: [u64; 3]| x | y << 7 | z << 14;
        let [width, height, depth] = self.shape.size;
        let [x, y, z] = self.offset;
        u64::from(self.component)
            | sevens([width as u64, height as u64, depth as u64]) << 20
            | sevens([x.into(), y.into(), z.into()]) << 41
            | u64::from(self.is_single) << 62
    }

    /// Nothing if no tile can have it.
    pub fn from_code(code: u64) -> Option<Self> {
        let seven = |nth: usize| (code >> (20 + 7 * nth) & 0x7f) as u8;
        let size: [usize; 3] = from_fn(|axis| seven(axis).into());
        let longest = LONGEST_EDGES[size.iter().filter(|&&count| count > 1).count()];
        size.iter().all(|count| (1..=longest).contains(count)).then(|| Self {
            shape: Shape::of(size),
            component: code as u32 & 0xf_ffff,
            offset: from_fn(|axis| seven(3 + axis)),
            is_single: code >> 62 & 1 == 1,
        })
    }
}

/// No two tiles of one step of a field have the same.
#[derive(Clone, Copy)]
pub(super) struct TileKey {
    pub site: Site,
    pub form: Form,
}

impl Ord for TileKey {
    #[inline(always)]
    fn cmp(&self, other: &Self) -> Ordering {
        self.site.cmp(&other.site).then_with(|| self.form.code().cmp(&other.form.code()))
    }
}

impl PartialOrd for TileKey {
    #[inline(always)]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for TileKey {
    #[inline(always)]
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for TileKey {}

impl Hash for TileKey {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        (self.site, self.form.code()).hash(hasher);
    }
}
