//! An array in the simulation's own memory, of any type and with any strides.

use super::{CellBox, MeshError, Span};
use crate::isa::prefetch;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Scalar {
    I8,
    U8,
    I16,
    U16,
    I32,
    U32,
    I64,
    U64,
    F32,
    F64,
}

/// Evaluates `$body` with `$T` as the Rust type of a [`Scalar`].
macro_rules! with_type {
    ($scalar:expr, $T:ident => $body:expr) => {
        with_type!(@arms $scalar, $T, $body, I8 i8, U8 u8, I16 i16, U16 u16, I32 i32, U32 u32,
                   I64 i64, U64 u64, F32 f32, F64 f64)
    };
    (@arms $scalar:expr, $T:ident, $body:expr, $($variant:ident $type:ty),*) => {
        match $scalar {
            $(Scalar::$variant => {
                type $T = $type;
                $body
            })*
        }
    };
}

impl Scalar {
    pub fn is_real(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    pub fn size(self) -> usize {
        with_type!(self, T => size_of::<T>())
    }
}

/// How a caller lays out an array. Zero stands for packed and for not padded.
#[derive(Clone, Copy, Debug)]
pub struct ArrayLayout {
    pub scalar: Scalar,
    pub tuples: usize,
    pub components: usize,
    /// In bytes.
    pub stride: usize,
    /// In tuples.
    pub row_pitch: usize,
    pub plane_pitch: usize,
}

impl ArrayLayout {
    pub fn packed(scalar: Scalar, tuples: usize, components: usize) -> Self {
        Self { scalar, tuples, components, stride: 0, row_pitch: 0, plane_pitch: 0 }
    }

    /// The byte strides of the three axes, and the number of bytes that `shape` reaches over.
    pub fn fit(&self, shape: [usize; 3]) -> Result<([usize; 3], usize), MeshError> {
        let refuse = |why: String| Err(MeshError(why));
        if !(1..=MOST_COMPONENTS).contains(&self.components) {
            return refuse(format!("needs 1 to {MOST_COMPONENTS} components"));
        }
        // Wide enough that nothing overflows between the checks.
        let given_or = |given: usize, usual: u128| if given == 0 { usual } else { given as u128 };
        let [nx, ny, nz] = shape.map(|count| count as u128);
        let tuple = (self.components * self.scalar.size()) as u128;
        let stride = given_or(self.stride, tuple);
        let row = given_or(self.row_pitch, nx);
        let plane = given_or(self.plane_pitch, row * ny);
        if stride < tuple || row < nx || plane < row * ny {
            return refuse("has a stride or pitch that makes its values overlap".into());
        }
        let reach = match nx.min(ny).min(nz) {
            0 => 0,
            _ => plane.saturating_mul(nz - 1).saturating_add(row * (ny - 1) + nx),
        };
        if reach.max(plane).saturating_mul(stride) > isize::MAX as u128 {
            return refuse("has a size that overflows the address space".into());
        }
        let is_padded = self.row_pitch != 0 || self.plane_pitch != 0;
        if reach > self.tuples as u128 || (reach < self.tuples as u128 && !is_padded) {
            return refuse(format!("has {} tuples where its piece needs {reach}", self.tuples));
        }
        let bytes = if reach == 0 { 0 } else { (reach - 1) * stride + tuple };
        Ok(([stride, stride * row, stride * plane].map(|s| s as usize), bytes as usize))
    }
}

const MOST_COMPONENTS: usize = 65_536;

/// Tuples of interleaved components over three axes, in someone else's memory.
#[derive(Clone, Copy, Debug)]
pub struct Array<'a> {
    pub memory: Span<'a>,
    pub scalar: Scalar,
    pub components: usize,
    pub shape: [usize; 3],
    /// In bytes.
    pub strides: [usize; 3],
}

impl<'a> Array<'a> {
    pub fn packed(bytes: &'a [u8], scalar: Scalar, components: usize, shape: [usize; 3]) -> Self {
        let tuple = components * scalar.size();
        let strides = [tuple, tuple * shape[0], tuple * shape[0] * shape[1]];
        Self { memory: bytes.into(), scalar, components, shape, strides }
    }

    pub fn tuple_size(&self) -> usize {
        self.components * self.scalar.size()
    }

    pub fn packed_size(&self) -> usize {
        self.tuple_size() * self.shape.iter().product::<usize>()
    }

    pub fn component(&self, index: usize) -> Self {
        Self { memory: self.memory.skip(index * self.scalar.size()), components: 1, ..*self }
    }

    /// Asks for a small array's memory ahead of its use. Such an array is over before the CPU sees
    /// where it leads, and the next lies elsewhere.
    #[inline]
    pub fn prefetch_if_small(&self) {
        const MOST_BYTES: usize = 16 << 10;
        const CACHE_LINE: usize = 64;
        let reach = self.offset(self.shape.map(|count| count.saturating_sub(1)));
        if reach < MOST_BYTES {
            for offset in (0..reach).step_by(CACHE_LINE) {
                prefetch(self.memory.as_ptr().wrapping_add(offset));
            }
        }
    }

    /// All of its values, unless there are gaps between them.
    pub fn packed_bytes(&self) -> Option<&'a [u8]> {
        let mut run = self.tuple_size();
        for (count, stride) in self.shape.into_iter().zip(self.strides) {
            if count > 1 && stride != run {
                return None;
            }
            run *= count;
        }
        Some(self.memory.run(0, run))
    }

    #[inline]
    pub fn tuple(&self, at: [usize; 3]) -> &'a [u8] {
        self.memory.run(self.offset(at), self.tuple_size())
    }

    #[inline]
    pub fn offset(&self, [i, j, k]: [usize; 3]) -> usize {
        i * self.strides[0] + j * self.strides[1] + k * self.strides[2]
    }

    /// The first component of a tuple.
    #[inline(always)]
    #[allow(clippy::unnecessary_cast)]
    pub fn get(&self, at: [usize; 3]) -> f64 {
        with_type!(self.scalar, T => self.read::<T>(self.offset(at)) as f64)
    }

    /// An entry of a list, with all its bits if it is an integer.
    #[inline(always)]
    pub fn integer(&self, entry: usize) -> i128 {
        with_type!(self.scalar, T => self.read::<T>(entry * self.strides[0]) as i128)
    }

    /// The same for the entries from one on, each as `convert` makes it.
    #[inline(always)]
    pub(crate) fn load_integers<U>(
        &self,
        first: usize,
        into: &mut [U],
        convert: impl Fn(i128) -> U,
    ) {
        with_type!(self.scalar, T => {
            for (entry, value) in (first..).zip(into) {
                *value = convert(self.read::<T>(entry * self.strides[0]) as i128);
            }
        })
    }

    /// An entry of a list of indices. Nothing if it is negative, or not a number.
    #[inline(always)]
    #[allow(clippy::unnecessary_cast)]
    pub(super) fn index(&self, entry: usize) -> Option<usize> {
        with_type!(self.scalar, T => {
            let index = self.read::<T>(entry * self.strides[0]);
            (index as f64 >= 0.0).then_some(index as usize)
        })
    }

    /// What begins at this byte.
    #[inline(always)]
    pub(super) fn read<T: bytemuck::Pod>(&self, offset: usize) -> T {
        bytemuck::pod_read_unaligned(self.memory.run(offset, size_of::<T>()))
    }

    /// The first component of the tuples from `at` on, along x.
    #[inline]
    #[allow(clippy::unnecessary_cast)]
    pub fn load(&self, at: [usize; 3], values: &mut [f64]) {
        let row = self.memory.skip(self.offset(at));
        with_type!(self.scalar, T => {
            let read = |bytes: &[u8]| bytemuck::pod_read_unaligned::<T>(bytes) as f64;
            if self.strides[0] == size_of::<T>() {
                let packed = row.run(0, values.len() * self.strides[0]).chunks_exact(size_of::<T>());
                for (value, bytes) in values.iter_mut().zip(packed) {
                    *value = read(bytes);
                }
            } else {
                for (i, value) in values.iter_mut().enumerate() {
                    *value = read(row.run(i * self.strides[0], size_of::<T>()));
                }
            }
        })
    }

    /// The first component of the tuples at some places, which are counted with x fastest.
    #[allow(clippy::unnecessary_cast)]
    pub(crate) fn gather(&self, places: &[usize], values: &mut [f64]) {
        let [nx, ny, nz] = self.shape;
        let [stride, row, plane] = self.strides;
        let is_padded = (ny > 1 && row != stride * nx) || (nz > 1 && plane != stride * nx * ny);
        if is_padded {
            for (value, place) in values.iter_mut().zip(places) {
                *value = self.get([place % nx, place / nx % ny, place / nx / ny]);
            }
            return;
        }
        // The list may go on beyond the values, for the next call.
        const AHEAD: usize = 64;
        with_type!(self.scalar, T => {
            for (nth, (value, place)) in values.iter_mut().zip(places).enumerate() {
                if let Some(later) = places.get(nth + AHEAD) {
                    prefetch(self.memory.as_ptr().wrapping_add(later * stride));
                }
                *value = self.read::<T>(place * stride) as f64;
            }
        })
    }

    /// Hands over the tuples of a box in order, in as few unbroken runs as there are.
    #[inline]
    pub fn for_each_run(&self, part: CellBox, mut take: impl FnMut(&'a [u8])) {
        if part.is_empty() {
            return;
        }
        let mut run = self.tuple_size();
        let mut counts = part.size();
        // Each axis that goes on where the run ends becomes part of it.
        for (count, stride) in counts.iter_mut().zip(self.strides) {
            if *count > 1 && stride != run {
                break;
            }
            run *= *count;
            *count = 1;
        }
        let start = self.offset(part.low);
        for k in 0..counts[2] {
            for j in 0..counts[1] {
                for i in 0..counts[0] {
                    take(self.memory.run(start + self.offset([i, j, k]), run));
                }
            }
        }
    }
}
