//! The inner loops: the rows of a tile, added or multiplied column by column.
//!
//! Each is written once, on fixed-width strips that the compiler keeps in vector registers, and
//! compiled for each instruction set. No column's order of operations depends on the set, so
//! every node of a mixed cluster gets the same bits.

use super::Transform;
use crate::mesh::{Array, CellBox};
use std::ops::Range;

/// An instruction set that this CPU has.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Isa(Set);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Set {
    Baseline,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

impl Isa {
    /// From the narrowest to the widest.
    pub fn available() -> Vec<Self> {
        let sets = [
            (Set::Baseline, true),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx2, is_x86_feature_detected!("avx2")),
            #[cfg(target_arch = "x86_64")]
            (Set::Avx512, is_x86_feature_detected!("avx512f")),
        ];
        sets.into_iter().filter(|(_, present)| *present).map(|(set, _)| Self(set)).collect()
    }

    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self(Set::Baseline))
    }
}

/// A box of values whose rows are unbroken.
#[derive(Clone, Copy)]
pub struct Rows<'a, T> {
    values: &'a [T],
    size: [usize; 3],
    row_pitch: usize,
    plane_pitch: usize,
}

impl<'a, T: bytemuck::Pod> Rows<'a, T> {
    pub fn packed(values: &'a [T], size: [usize; 3]) -> Self {
        Self { values, size, row_pitch: size[0], plane_pitch: size[0] * size[1] }
    }

    /// Nothing if the array is strided or not aligned.
    #[inline]
    pub fn of(array: &Array<'a>, cells: CellBox) -> Option<Self> {
        let ([stride, row, plane], width) = (array.strides, size_of::<T>());
        let bytes = &array.bytes[array.offset(cells.low)..];
        let values = bytemuck::try_cast_slice(bytes).ok().filter(|_| stride == width)?;
        Some(Self {
            values,
            size: cells.size(),
            row_pitch: row / width,
            plane_pitch: plane / width,
        })
    }
}

/// What the rows of one tile come to in each column.
pub struct Columns {
    /// Sums or, for logarithms, products of mantissas.
    totals: Vec<f64>,
    /// For logarithms, the sums of the biased exponents.
    exponents: Vec<u64>,
    rows: usize,
}

const MANTISSA: u64 = (1 << 52) - 1;
const BIAS: u64 = 1023;

/// A positive normal number as a mantissa in [1, 2) and a biased exponent.
#[inline(always)]
fn split(value: f64) -> (f64, u64) {
    (f64::from_bits(value.to_bits() & MANTISSA | BIAS << 52), value.to_bits() >> 52)
}

impl Columns {
    pub fn new(width: usize) -> Self {
        Self { totals: vec![0.0; width], exponents: vec![0; width], rows: 0 }
    }

    /// Replaces the columns with those of at most 1,000 rows. Returns false if they are of no
    /// use: a sum is not finite, or a logarithm met a value that is not a positive normal number.
    #[inline]
    pub fn add<T: Copy + Into<f64>>(
        &mut self,
        isa: Isa,
        rows: Rows<'_, T>,
        transform: Transform,
    ) -> bool {
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2")]
        fn avx2<T: Copy + Into<f64>>(
            to: &mut Columns,
            rows: Rows<'_, T>,
            transform: Transform,
        ) -> bool {
            to.add_inline(rows, transform)
        }
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx512f")]
        fn avx512<T: Copy + Into<f64>>(
            to: &mut Columns,
            rows: Rows<'_, T>,
            transform: Transform,
        ) -> bool {
            to.add_inline(rows, transform)
        }
        match isa.0 {
            Set::Baseline => self.add_inline(rows, transform),
            // SAFETY: an `Isa` is only ever made for a set that the CPU was found to have.
            #[cfg(target_arch = "x86_64")]
            Set::Avx2 => unsafe { avx2(self, rows, transform) },
            // SAFETY: as above.
            #[cfg(target_arch = "x86_64")]
            Set::Avx512 => unsafe { avx512(self, rows, transform) },
        }
    }

    #[inline(always)]
    fn add_inline<T: Copy + Into<f64>>(&mut self, rows: Rows<'_, T>, transform: Transform) -> bool {
        let width = rows.size[0];
        self.rows = rows.size[1] * rows.size[2];
        match transform {
            Transform::Plain => {
                self.totals[..width].fill(0.0);
                self.sweep(rows, Sum);
                self.totals[..width].iter().fold(true, |finite, sum| finite & sum.is_finite())
            }
            Transform::Log { floor } => {
                self.totals[..width].fill(1.0);
                self.exponents[..width].fill(0);
                match floor {
                    Some(floor) => self.sweep(rows, Product(Floor(floor))),
                    None => self.sweep(rows, Product(NoFloor)),
                }
                let mut alarms = 0;
                for (product, exponents) in self.totals[..width].iter_mut().zip(&mut self.exponents)
                {
                    let (mantissa, exponent) = split(*product);
                    (*product, *exponents) = (mantissa, *exponents + exponent);
                    alarms |= *exponents;
                }
                alarms < ALARM
            }
        }
    }

    #[inline(always)]
    fn sweep<T: Copy + Into<f64>>(&mut self, rows: Rows<'_, T>, fold: impl Fold) {
        let [width, height, planes] = rows.size;
        // Few rows at a time keep a wide tile's reads in order; a narrow tile's are anyway.
        let group = if width * size_of::<T>() > 256 { 4 } else { height };
        for plane in 0..planes {
            let mut row = 0;
            while row < height {
                let values = &rows.values[plane * rows.plane_pitch + row * rows.row_pitch..];
                let (count, pitch) = (group.min(height - row), rows.row_pitch);
                let mut x = 0;
                self.strips::<16, T>(&mut x, width, values, count, pitch, fold);
                if x < width {
                    self.strips::<8, T>(&mut x, width, values, count, pitch, fold);
                    self.strips::<4, T>(&mut x, width, values, count, pitch, fold);
                    self.strips::<2, T>(&mut x, width, values, count, pitch, fold);
                    self.strips::<1, T>(&mut x, width, values, count, pitch, fold);
                }
                row += count;
            }
        }
    }

    /// Folds `count` rows into the columns from `x` on, `N` at a time, while that many are left.
    #[inline(always)]
    fn strips<const N: usize, T: Copy + Into<f64>>(
        &mut self,
        x: &mut usize,
        width: usize,
        values: &[T],
        count: usize,
        pitch: usize,
        fold: impl Fold,
    ) {
        while *x + N <= width {
            let strip = |row: usize| -> [f64; N] {
                let strip: &[T; N] = values[row * pitch + *x..].first_chunk().expect("in the tile");
                std::array::from_fn(|lane| strip[lane].into())
            };
            let totals = self.totals[*x..].first_chunk_mut().expect("the tile is not too wide");
            let exponents = self.exponents[*x..].first_chunk_mut().expect("as above");
            fold.fold::<N>(totals, exponents, count, strip);
            *x += N;
        }
    }

    #[inline]
    pub fn sum(&self, columns: Range<usize>) -> f64 {
        let (fours, rest) = self.totals[columns].as_chunks::<4>();
        let sums =
            fours.iter().fold([0.0; 4], |sums, four| std::array::from_fn(|i| sums[i] + four[i]));
        (sums[0] + sums[1]) + (sums[2] + sums[3]) + rest.iter().sum::<f64>()
    }

    /// Takes one logarithm for hundreds of columns.
    #[inline]
    pub fn sum_of_logs(&self, columns: Range<usize>) -> f64 {
        let bias = (columns.len() * (self.rows + 1)) as i64 * BIAS as i64;
        let mut exponent = self.exponents[columns.clone()].iter().sum::<u64>() as i64 - bias;
        let mut product = 1.0;
        for mantissas in self.totals[columns].chunks(512) {
            let (mantissa, biased) = split(product * mantissas.iter().product::<f64>());
            (product, exponent) = (mantissa, exponent + biased as i64 - BIAS as i64);
        }
        // Centred on 1, so that nothing cancels when the logarithms sum to almost nothing.
        if product > std::f64::consts::SQRT_2 {
            (product, exponent) = (product / 2.0, exponent + 1);
        }
        product.ln() + exponent as f64 * std::f64::consts::LN_2
    }
}

trait Fold: Copy {
    fn fold<const N: usize>(
        self,
        totals: &mut [f64; N],
        exponents: &mut [u64; N],
        rows: usize,
        strip: impl Fn(usize) -> [f64; N],
    );
}

#[derive(Clone, Copy)]
struct Sum;

impl Fold for Sum {
    #[inline(always)]
    fn fold<const N: usize>(
        self,
        totals: &mut [f64; N],
        _: &mut [u64; N],
        rows: usize,
        strip: impl Fn(usize) -> [f64; N],
    ) {
        let mut sums = [0.0; N];
        for row in 0..rows {
            sums.iter_mut().zip(strip(row)).for_each(|(sum, value)| *sum += value);
        }
        totals.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
    }
}

/// The logarithm of a product is that of its mantissas' product plus its exponents' sum.
#[derive(Clone, Copy)]
struct Product<R>(R);

/// Set in a column's exponents, far above any true sum, by a value that cannot be split.
const ALARM: u64 = 1 << 62;

impl<R: Raise> Fold for Product<R> {
    #[inline(always)]
    fn fold<const N: usize>(
        self,
        totals: &mut [f64; N],
        exponents: &mut [u64; N],
        rows: usize,
        strip: impl Fn(usize) -> [f64; N],
    ) {
        let (mut products, mut sums, mut out_of_range) = (*totals, *exponents, [0u64; N]);
        for row in 0..rows {
            let values = strip(row);
            for lane in 0..N {
                let (mantissa, exponent) = split(self.0.raise(values[lane]));
                products[lane] *= mantissa;
                sums[lane] += exponent;
                // One of the two wraps for zero, subnormals, infinity, NaN and a sign bit.
                out_of_range[lane] |= exponent.wrapping_sub(1) | (2 * BIAS).wrapping_sub(exponent);
            }
        }
        *totals = products;
        *exponents = std::array::from_fn(|lane| sums[lane] | out_of_range[lane] & ALARM);
    }
}

trait Raise: Copy {
    fn raise(self, value: f64) -> f64;
}

#[derive(Clone, Copy)]
struct NoFloor;

impl Raise for NoFloor {
    #[inline(always)]
    fn raise(self, value: f64) -> f64 {
        value
    }
}

#[derive(Clone, Copy)]
struct Floor(f64);

impl Raise for Floor {
    #[inline(always)]
    fn raise(self, value: f64) -> f64 {
        if (value < self.0) & (value > f64::NEG_INFINITY) { self.0 } else { value }
    }
}
