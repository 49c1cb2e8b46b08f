//! A rank's data file: for each patch a line of text, and then one variable after another.

use super::variables::{self, Variables};
use super::{cannot_carry, data_file, folder_of, headers};
use crate::Result;
use crate::format::{Footprint, Out, Part, Sink};
use keystep_core::mesh::{Array, CellBox, TryGrow, check_room};
use serde::{Deserialize, Serialize};
use std::io;

/// How AMReX describes IEEE numbers whose least byte comes first.
pub(super) const DOUBLE: &str = "((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1)))";
pub(super) const SINGLE: &str = "((8, (32 8 23 0 1 9 0 127)),(4, (4 3 2 1)))";
/// So many values are converted at a time.
const CHUNK: usize = 512;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredPatch {
    pub footprint: Footprint,
    pub rank: usize,
    /// In that rank's file.
    pub offset: u64,
    /// Each variable's least and greatest finite value: readers cannot parse any other.
    pub ranges: Vec<[f64; 2]>,
}

pub(super) fn write(
    part: Part<'_>,
    rank: usize,
    variables: &Variables,
    sink: &mut Sink<'_>,
) -> Result<Vec<StoredPatch>> {
    let Sink { config, written, cycle, .. } = *sink;
    let mut boxes = Vec::new();
    for piece in part.pieces() {
        let cells = piece.footprint.cells_on(&part.layout.bounds, piece.footprint.spacing);
        boxes.try_push(cells.ok_or_else(|| cannot_carry("its patches are not on one lattice"))?)?;
    }
    let count = variables.names.len();
    check_room(2 * boxes.len() * (size_of::<StoredPatch>() + count * size_of::<[f64; 2]>()))?;
    let mut stored = Vec::with_capacity(boxes.len());
    let numbers = if variables.is_single { SINGLE } else { DOUBLE };
    (sink.create)(&format!("{}/{}", folder_of(cycle), data_file(rank)), &mut |file| {
        let mut out = Out::new(file, written);
        for (piece, &cells) in part.pieces().zip(&boxes) {
            let footprint = *piece.footprint;
            let offset = out.position();
            let axes = if footprint.cells[2] > 0 { 3 } else { 2 };
            out.put(
                format!("FAB {numbers}{} {count}\n", headers::spelled(cells, axes)).as_bytes(),
            )?;
            let mut ranges = Vec::with_capacity(count);
            for array in variables::components(piece, config) {
                ranges.push(put_values(&mut out, array, piece.interior, variables.is_single)?);
            }
            stored.push(StoredPatch { footprint, rank, offset, ranges });
        }
        out.close()
    })?;
    Ok(stored)
}

/// Returns their range.
fn put_values(
    out: &mut Out<'_>,
    array: Array<'_>,
    cells: CellBox,
    is_single: bool,
) -> io::Result<[f64; 2]> {
    let mut least = f64::INFINITY;
    let mut greatest = f64::NEG_INFINITY;
    let mut doubles = [0.0; CHUNK];
    for [first, y, z] in cells.rows() {
        for x in (first..cells.high[0]).step_by(CHUNK) {
            let values = &mut doubles[..CHUNK.min(cells.high[0] - x)];
            array.load([x, y, z], values);
            for &value in values.iter().filter(|value| value.is_finite()) {
                least = least.min(value);
                greatest = greatest.max(value);
            }
            if is_single {
                values.iter().try_for_each(|&value| out.put(&(value as f32).to_le_bytes()))?;
            } else {
                out.put(bytemuck::cast_slice(values))?;
            }
        }
    }
    Ok(if least <= greatest { [least, greatest] } else { [0.0; 2] })
}
