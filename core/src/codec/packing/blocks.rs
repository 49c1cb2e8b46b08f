//! Between the body of a block and numbers, both ways.
//!
//! A block gives its steps and terms. Each term gives the box that holds all its coefficients that
//! are not zero, and then those in the box, by `layers`. A layer has each cut off at [`SMALL`], and
//! then the rest of those that reach that. The corrections follow, each by its distance from the one
//! before.

use super::contexts;
use super::entries::Entries;
use super::layers::{Large, Layers};
use super::numbers::{DAMAGED, Numbers};
use crate::codec::Result;
use crate::codec::curves::{Block, BlockBody, MOST_STEPS, Outlier};
use crate::codec::knots::{Knot, Knots, Link};
use crate::isa::Isa;
use crate::mesh::{OutOfMemory, TryGrow};

const SMALL: i8 = 7;

/// Of the box from the first coefficient on that has all those that are not zero.
#[inline(always)]
fn extent_of(term: &[i8], size: [usize; 3]) -> [usize; 3] {
    let mut extent = [0; 3];
    for (z, layer) in term.chunks_exact(size[0] * size[1]).enumerate() {
        for (y, row) in layer.chunks_exact(size[0]).enumerate() {
            let length = match <[i8; 8]>::try_from(row) {
                Ok(row) => 8 - u64::from_le_bytes(bytemuck::cast(row)).leading_zeros() as usize / 8,
                Err(_) => row.iter().rposition(|&whole| whole != 0).map_or(0, |last| last + 1),
            };
            let is_used = usize::from(length > 0);
            extent = [
                extent[0].max(length),
                extent[1].max(is_used * (y + 1)),
                extent[2].max(is_used * (z + 1)),
            ];
        }
    }
    extent
}

#[inline(always)]
pub fn write(
    knot: &Knot,
    body: BlockBody<'_>,
    layers: &mut Layers,
    entries: &mut Entries,
) -> std::result::Result<(), OutOfMemory> {
    let BlockBody { block, coefficients, excesses, corrections } = body;
    let cells = knot.shape().cells();
    entries.make_room(5 + 3 * MOST_STEPS + 3 + 2 * coefficients.len() + 2 * corrections.len())?;
    entries.add(contexts::MISSING_STEPS, (MOST_STEPS - usize::from(block.steps)) as i64);
    entries.add(contexts::TERMS, 2 * i64::from(block.terms) + i64::from(block.looks_ahead));
    if knot.link == Link::First {
        entries.add(contexts::LEVEL, block.level);
    }

    let size = layers.begin(knot.shape().size, block.terms.into())?;
    let mut excesses = excesses.iter().peekable();
    let mut before = size;
    for (term, own) in coefficients.chunks_exact(cells).enumerate() {
        let extent = extent_of(own, size);
        for axis in (0..3).filter(|&axis| size[axis] > 1 || axis == 2) {
            entries.add(contexts::extent(term), before[axis] as i64 - extent[axis] as i64);
        }
        before = extent;
        for z in 0..extent[2] {
            let start = entries.0.len();
            entries.0.resize(start + extent[0] * extent[1], 0);
            let mut slots = entries.0[start..].iter_mut();
            let mut layer = layers.at(term, z, extent);
            layer.walk(
                SMALL,
                #[inline(always)]
                |cell, class| {
                    let entry = Entries::of_small(
                        contexts::coefficient(class),
                        own[cell].clamp(-SMALL, SMALL),
                    );
                    *slots.next().expect("there is one for each") = entry;
                    Ok::<_, OutOfMemory>(own[cell])
                },
            )?;
            for &Large { cell, class, .. } in layer.large() {
                let is_own = |one: &&Outlier| (one.plane, one.cell) == (term as u16, cell);
                let excess = excesses.next_if(is_own).map_or(0, |one| one.whole.abs());
                let rest = i64::from(own[usize::from(cell)].abs() - SMALL) + i64::from(excess);
                entries.add(contexts::rest(class), rest);
            }
        }
    }

    entries.add(contexts::CORRECTIONS, corrections.len() as i64);
    let (mut next, mut gap) = (0, None);
    for one in corrections {
        let place = usize::from(one.plane) * cells + usize::from(one.cell);
        let context = contexts::gap(gap, corrections.len(), cells * usize::from(block.steps));
        entries.add(context, *gap.insert(place - next) as i64);
        entries.add(contexts::BLOCK_CORRECTION, one.whole.into());
        next = place + 1;
    }
    Ok(())
}

/// It adds to the lists of blocks, and checks all that a decoder relies on.
pub fn read(
    knot: &Knot,
    layers: &mut Layers,
    numbers: &mut Numbers<'_>,
    into: &mut Knots,
) -> Result<()> {
    Isa::best().run(
        #[inline(always)]
        || read_inlined(knot, layers, numbers, into),
    )
}

#[inline(always)]
fn read_inlined(
    knot: &Knot,
    layers: &mut Layers,
    numbers: &mut Numbers<'_>,
    into: &mut Knots,
) -> Result<()> {
    let cells = knot.shape().cells();
    let steps = MOST_STEPS - numbers.next_up_to(contexts::MISSING_STEPS, MOST_STEPS - 1)?;
    let terms = numbers.next_up_to(contexts::TERMS, 2 * (steps + 1) + 1)?;
    let (terms, looks_ahead) = (terms / 2, terms % 2 == 1);
    let level = if knot.link == Link::First { numbers.next(contexts::LEVEL)? } else { 0 };

    let size = layers.begin(knot.shape().size, terms)?;
    let (first_coefficient, first_outlier) = (into.coefficients.len(), into.outliers.len());
    into.coefficients.try_resize(first_coefficient + terms * cells, 0)?;
    let mut extent = size;
    for (term, own) in into.coefficients[first_coefficient..].chunks_exact_mut(cells).enumerate() {
        for axis in (0..3).filter(|&axis| size[axis] > 1 || axis == 2) {
            let given = (extent[axis] as i64).saturating_sub(numbers.next(contexts::extent(term))?);
            extent[axis] =
                usize::try_from(given).ok().filter(|&n| n <= size[axis]).ok_or(DAMAGED)?;
        }
        // A copy stays in registers.
        let mut local = Numbers { coder: std::mem::take(&mut numbers.coder), ..*numbers };
        for z in 0..extent[2] {
            let mut layer = layers.at(term, z, extent);
            layer.walk(
                SMALL,
                #[inline(always)]
                |cell, class| -> Result<i8> {
                    own[cell] = local.next_small(contexts::coefficient(class))?;
                    Ok(own[cell])
                },
            )?;
            for nth in 0..layer.large().len() {
                let large @ Large { cell, class, .. } = layer.large()[nth];
                let whole = &mut own[usize::from(cell)];
                let size =
                    i32::from(SMALL) + local.next_up_to(contexts::rest(class), 1 << 30)? as i32;
                let (cut, sign) = (size.min(127), i32::from(whole.signum()));
                *whole = (sign * cut) as i8;
                layer.set_magnitude(large, cut as u8);
                if size > cut {
                    let (plane, whole) = (term as u16, sign * (size - cut));
                    into.outliers.try_push(Outlier { plane, cell, whole })?;
                }
            }
        }
        *numbers = local;
    }
    let excesses = (into.outliers.len() - first_outlier) as u32;

    let corrections = numbers.next_up_to(contexts::CORRECTIONS, steps * cells)?;
    let (mut next, mut gap) = (0, None);
    for _ in 0..corrections {
        let context = contexts::gap(gap, corrections, steps * cells);
        let most = (steps * cells).checked_sub(next + 1).ok_or(DAMAGED)?;
        let place = next + *gap.insert(numbers.next_up_to(context, most)?);
        let whole = numbers.next(contexts::BLOCK_CORRECTION)?.try_into().map_err(|_| DAMAGED)?;
        let (plane, cell) = ((place / cells) as u16, (place % cells) as u16);
        into.outliers.try_push(Outlier { plane, cell, whole })?;
        next = place + 1;
    }
    let (steps, terms, corrections) = (steps as u8, terms as u8, corrections as u32);
    Ok(into.blocks.try_push(Block { steps, looks_ahead, terms, level, excesses, corrections })?)
}
