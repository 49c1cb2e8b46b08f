//! A block's values at one of its steps. The encoder and the decoder share it, so that both round alike.

use super::polynomials::TimeBasis;
use super::transform::{Direction, Plane};
use super::{BlockBody, CORRECTION};
use crate::mesh::OutOfMemory;

/// Scratch memory.
#[derive(Default)]
pub struct Evaluator {
    plane: Plane,
}

impl Evaluator {
    /// In quanta, with x fastest. `step` counts from the block's first.
    #[inline(always)]
    pub fn at(
        &mut self,
        step: usize,
        size: [usize; 3],
        body: BlockBody<'_>,
        basis: &mut TimeBasis,
    ) -> Result<&mut [f32], OutOfMemory> {
        self.plane.resize(size)?;
        let rows = basis.rows(body.block.terms.into());
        let sums = self.plane.numbers();
        sums.fill(0.0);
        for (row, term) in rows.iter().zip(body.coefficients.chunks_exact(sums.len())) {
            let weight = row[step];
            for (sum, &coefficient) in sums.iter_mut().zip(term) {
                *sum += weight * f32::from(coefficient);
            }
        }
        for excess in body.excesses {
            let weight = rows[usize::from(excess.plane)][step];
            sums[usize::from(excess.cell)] += weight * excess.whole as f32;
        }
        self.plane.transform(Direction::ToValues);

        let values = self.plane.numbers();
        let first = body.corrections.partition_point(|one| usize::from(one.plane) < step);
        for one in body.corrections[first..].iter().take_while(|one| usize::from(one.plane) == step)
        {
            let value = &mut values[usize::from(one.cell)];
            *value = corrected(*value, one.whole);
        }
        Ok(values)
    }

    /// Those that it gave last.
    #[inline(always)]
    pub fn values(&mut self) -> &[f32] {
        self.plane.numbers()
    }
}

#[inline(always)]
pub fn corrected(value: f32, whole: i32) -> f32 {
    value + whole as f32 * CORRECTION
}
