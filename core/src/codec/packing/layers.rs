//! Tells how large a block's coefficients are likely to be, from those that are known.
//!
//! A term is cut into *layers* across the tile's slowest axis. A coefficient's *class* goes by the
//! magnitudes near it in the two layers before, and in the two terms before. So those of a layer
//! are worked out together, and none waits for another.

use super::contexts::MEAN_MAGNITUDES;
use crate::mesh::{OutOfMemory, TryGrow};

const LANES: usize = 16;

/// A coefficient that is not small.
#[derive(Clone, Copy, Default)]
pub struct Large {
    pub cell: u16,
    pub class: u8,
    /// In its layer's magnitudes.
    place: u16,
}

/// Scratch memory.
#[derive(Default)]
pub struct Layers {
    /// Of a layer, and their number.
    size: [usize; 3],
    /// From one row, layer and term to the next.
    strides: [usize; 3],
    /// Up to 127. Zeros follow each row and layer, and two layers or terms of them come before the first.
    magnitudes: Vec<u8>,
    classes: Vec<u8>,
    large: Vec<Large>,
}

/// The part of one layer that lies in its term's box.
pub struct Layer<'a> {
    first_cell: usize,
    width: usize,
    extent: [usize; 3],
    magnitudes: &'a mut [u8],
    classes: &'a [u8],
    large: &'a mut [Large],
    count: usize,
}

impl Layers {
    /// For a tile of some size. Returns that with the axes of one cell in the middle.
    #[inline(always)]
    pub fn begin(&mut self, size: [usize; 3], terms: usize) -> Result<[usize; 3], OutOfMemory> {
        self.size = match size {
            [cells, 1, 1] | [1, cells, 1] => [1, 1, cells],
            [width, layers, 1] | [1, width, layers] => [width, 1, layers],
            _ => size,
        };
        let [width, height, layers] = self.size;
        let layer = (width + 1) * (height + 1);
        self.strides = [width + 1, layer, layer * (layers + 2)];
        self.magnitudes.clear();
        self.magnitudes.try_resize((terms + 2) * self.strides[2] + 2 * layer + LANES, 0)?;
        self.classes.try_resize(layer + LANES, 0)?;
        self.large.try_resize(width * height, Large::default())?;
        Ok(self.size)
    }

    /// All before it must have been walked through.
    #[inline(always)]
    pub fn at(&mut self, term: usize, z: usize, extent: [usize; 3]) -> Layer<'_> {
        let [row, layer, plane] = self.strides;
        let start = (term + 2) * plane + (z + 2) * layer;
        // The nearest before counts twice. Once count the one before that, and the nearest's next ones.
        let axes = self.size.iter().filter(|&&cells| cells > 1).count().max(1);
        let weight_of = |index: usize, next_ones: usize| match index {
            0 => 0,
            _ => 2 + next_ones + usize::from(index > 1),
        };
        let weight = weight_of(z, axes - 1) + weight_of(term, axes);
        let classes = &mut self.classes[..(row * extent[1]).next_multiple_of(LANES)];
        if weight == 0 {
            // Nothing is known yet, but that they fall with their degree.
            for (place, class) in classes.iter_mut().enumerate() {
                *class = (MEAN_MAGNITUDES - 1 - 2 * (place % row + place / row).min(6)) as u8;
            }
        } else {
            let backs = [
                layer,
                layer - 1,
                layer - row,
                2 * layer,
                plane,
                plane - 1,
                plane - row,
                plane - layer,
                2 * plane,
            ];
            let scale = 12.0 / weight as f32;
            for (first, classes) in (start..).step_by(LANES).zip(classes.as_chunks_mut().0) {
                let near = |nth: usize| {
                    self.magnitudes[first - backs[nth]..].first_chunk().expect("it has room")
                };
                *classes = classes_of(
                    [
                        near(0),
                        near(1),
                        near(2),
                        near(3),
                        near(4),
                        near(5),
                        near(6),
                        near(7),
                        near(8),
                    ],
                    scale,
                );
            }
        }
        Layer {
            first_cell: z * self.size[0] * self.size[1],
            width: self.size[0],
            extent,
            magnitudes: &mut self.magnitudes[start..],
            classes,
            large: &mut self.large,
            count: 0,
        }
    }
}

/// There are two to each doubling of the mean.
#[inline(always)]
fn classes_of(near: [&[u8; LANES]; 9], scale: f32) -> [u8; LANES] {
    let mut sums = [0i32; LANES];
    for (magnitudes, weight) in near.into_iter().zip([2, 1, 1, 1, 2, 1, 1, 1, 1]) {
        for lane in 0..LANES {
            sums[lane] += weight * i32::from(magnitudes[lane]);
        }
    }
    let mut classes = [0; LANES];
    for lane in 0..LANES {
        let bits = (1.0 + sums[lane] as f32 * scale).to_bits() - 1f32.to_bits();
        classes[lane] = (bits >> 22).min(MEAN_MAGNITUDES as u32 - 1) as u8;
    }
    classes
}

impl Layer<'_> {
    /// `code` is given each coefficient's cell and class, and returns it. Those that reach `small`
    /// are listed.
    #[inline(always)]
    pub fn walk<E>(
        &mut self,
        small: i8,
        mut code: impl FnMut(usize, u8) -> Result<i8, E>,
    ) -> Result<(), E> {
        let mut count = 0;
        for y in 0..self.extent[1] {
            let (first, first_cell) = (y * (self.width + 1), self.first_cell + y * self.width);
            let magnitudes = &mut self.magnitudes[first..][..self.extent[0]];
            for (x, (magnitude, &class)) in
                magnitudes.iter_mut().zip(&self.classes[first..]).enumerate()
            {
                let size = code(first_cell + x, class)?.unsigned_abs();
                *magnitude = size;
                // A branch here could not be foreseen.
                self.large[count] =
                    Large { cell: (first_cell + x) as u16, class, place: (first + x) as u16 };
                count += usize::from(size >= small as u8);
            }
        }
        self.count = count;
        Ok(())
    }

    #[inline(always)]
    pub fn large(&self) -> &[Large] {
        &self.large[..self.count]
    }

    #[inline(always)]
    pub fn set_magnitude(&mut self, of: Large, magnitude: u8) {
        self.magnitudes[usize::from(of.place)] = magnitude;
    }
}
