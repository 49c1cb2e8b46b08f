//! Says in a knot which cells are exact or negative, and what the exact ones hold.

use super::intervals::Intervals;
use super::knots::{Knots, Mark};
use super::scale::Scale;
use super::tile::{Kind, Tile};
use crate::mesh::{OutOfMemory, TryGrow};

/// Where one knot's start in the lists of the knots.
#[derive(Clone, Copy)]
pub(super) struct NewMarks {
    pub first_mark: usize,
    pub first_stored: usize,
}

/// Adds a mark for each of the `values` to `knots`, unless all cells are as they were. A cell is
/// exact if its interval is infinite.
#[inline(always)]
pub(super) fn mark(
    values: &[f64],
    intervals: &Intervals,
    tile: &mut Tile,
    scale: Scale,
    knots: &mut Knots,
) -> Result<Option<NewMarks>, OutOfMemory> {
    let is_negative = |value: f64| scale == Scale::Logarithmic && value < 0.0;
    let is_exact = |low: &f64| *low == f64::NEG_INFINITY;
    let cells_now = values.iter().zip(&intervals.low);
    let is_odd = cells_now
        .clone()
        .fold(false, |any, (&value, low)| any | is_negative(value) | is_exact(low));
    if !is_odd && tile.kinds.is_none() {
        return Ok(None);
    }
    let (cells, kinds) = tile.cells_and_kinds();
    let Knots { marks, stored, .. } = knots;
    marks.make_room(values.len())?;
    let new = NewMarks { first_mark: marks.len(), first_stored: stored.len() };
    let mut last_exact = None;
    let mut is_as_before = true;
    for (cell, (&value, low)) in cells_now.enumerate() {
        let kind = kinds.map_or(Kind::OnLine, |kinds| kinds[cell]);
        let before = (kind == Kind::Exact).then(|| cells.anchors[cell].to_bits());
        let bits = value.to_bits();
        let mark = match is_exact(low) {
            false if is_negative(value) => Mark::Negative,
            false => Mark::OnLine,
            true if before == Some(bits) => Mark::Unchanged,
            true if last_exact == Some(bits) => Mark::Repeated,
            true => {
                stored.try_push(bits ^ before.unwrap_or(0))?;
                Mark::Stored
            }
        };
        if mark.kind() == Kind::Exact {
            last_exact = Some(bits);
        }
        is_as_before &= mark.kind() == kind && !matches!(mark, Mark::Repeated | Mark::Stored);
        marks.push(mark);
    }
    if is_as_before {
        marks.truncate(new.first_mark);
    }
    Ok((!is_as_before).then_some(new))
}
