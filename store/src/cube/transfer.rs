//! Takes a step's values from small windows on its pieces into a slab.

use super::placement::Placement;
use super::slab::Slab;
use crate::memory::try_filled;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Array, CellBox, Scalar, TryGrow, try_collect};
use std::array::from_fn;
use std::ops::Range;

/// Indices that are further apart get windows of their own, as a whole tile may lie between them.
const WIDEST_GAP: usize = 8;
/// From here on, not every whole number is a double.
const MOST_EXACT: f64 = (1u64 << 53) as f64;

/// A placement, and the type of its piece's array.
pub(super) struct Piecewise {
    pub placement: Placement,
    pub scalar: Scalar,
}

pub(super) struct Transfer {
    /// Each after those that it hides.
    parts: Vec<Part>,
    /// The values of all parts, one after the other.
    bytes: Vec<u8>,
    has_gaps: bool,
}

struct Part {
    placement: Placement,
    scalar: Scalar,
    /// In the piece's array.
    window: CellBox,
    bytes: Range<usize>,
    /// What it fills, as places among the slab's indices.
    target: CellBox,
}

impl Transfer {
    pub fn new(slab: &Slab<'_>, pieces: &[Piecewise]) -> Result<Self> {
        let mut parts = Vec::new();
        let mut size = 0;
        for &Piecewise { placement, scalar } in pieces {
            let [xs, ys, zs] = from_fn(|axis| clusters(slab, &placement, axis));
            let counts = [&xs, &ys, &zs].map(Vec::len);
            for [i, j, k] in CellBox::whole(counts).cells() {
                let ranges = [&xs[i], &ys[j], &zs[k]];
                let target = CellBox { low: ranges.map(|r| r.start), high: ranges.map(|r| r.end) };
                let window = CellBox {
                    low: from_fn(|axis| source(slab, &placement, axis, target.low[axis])),
                    high: from_fn(|axis| source(slab, &placement, axis, target.high[axis] - 1) + 1),
                };
                let start = size;
                size += window.count() * slab.variable.components * scalar.size();
                parts.try_push(Part { placement, scalar, window, bytes: start..size, target })?;
            }
        }
        let has_gaps = has_gaps(whole_of(slab), &parts)?;
        Ok(Self { parts, bytes: try_filled(size, 0, "a step's values")?, has_gaps })
    }

    /// Each is to be filled with that box of the array, before [`Self::fill`].
    pub fn windows(&mut self) -> impl Iterator<Item = (&Placement, CellBox, &mut [u8])> {
        let mut rest = &mut self.bytes[..];
        self.parts.iter().map(move |part| {
            let into = rest.split_off_mut(..part.bytes.len()).expect("each part has its bytes");
            (&part.placement, part.window, into)
        })
    }

    /// `into` is one step of the slab. Where that has no data, or the fill, it gets NaN.
    pub fn fill(&self, slab: &Slab<'_>, into: &mut [u8]) -> Result<()> {
        let variable = slab.variable;
        match variable.scalar {
            _ if !self.has_gaps => {}
            Scalar::F32 => bytemuck::cast_slice_mut(into).fill(f32::NAN),
            Scalar::F64 => bytemuck::cast_slice_mut(into).fill(f64::NAN),
            _ => return Err(whole_numbers(&variable.field, "has places without data")),
        }
        for part in &self.parts {
            part.copy(slab, &self.bytes[part.bytes.clone()], into)?;
        }
        match (variable.fill, variable.scalar) {
            (Some(fill), Scalar::F32) => {
                replace(bytemuck::cast_slice_mut(into), fill as f32, f32::NAN)
            }
            (Some(fill), Scalar::F64) => replace(bytemuck::cast_slice_mut(into), fill, f64::NAN),
            _ => {}
        }
        Ok(())
    }
}

impl Part {
    fn copy(&self, slab: &Slab<'_>, bytes: &[u8], into: &mut [u8]) -> Result<()> {
        let Self { placement, scalar, window, target, .. } = self;
        let (components, tuple_size) = (slab.variable.components, slab.variable.tuple_size());
        let values = Array::packed(bytes, *scalar, components, window.size());
        let in_window = |axis, place| source(slab, placement, axis, place) - window.low[axis];
        let columns =
            try_collect((target.low[0]..target.high[0]).map(|place| in_window(0, place)))?;
        let is_unbroken = columns.iter().copied().eq(0..columns.len());
        for start in target.rows() {
            let [j, k] = [1, 2].map(|axis| in_window(axis, start[axis]));
            let row = &mut into[whole_of(slab).place_of(start) * tuple_size..]
                [..columns.len() * tuple_size];
            let tuples = columns.iter().map(|&i| [i, j, k]);
            if *scalar != slab.variable.scalar {
                self.convert(slab, &values, tuples, bytemuck::cast_slice_mut(row))?;
            } else if is_unbroken {
                row.copy_from_slice(&bytes[values.offset([0, j, k])..][..row.len()]);
            } else {
                for (tuple, at) in row.chunks_exact_mut(tuple_size).zip(tuples) {
                    tuple.copy_from_slice(values.tuple(at));
                }
            }
        }
        Ok(())
    }

    fn convert(
        &self,
        slab: &Slab<'_>,
        values: &Array<'_>,
        tuples: impl Iterator<Item = [usize; 3]>,
        row: &mut [f64],
    ) -> Result<()> {
        let fill = slab.variable.fill;
        for (tuple, at) in row.chunks_exact_mut(values.components).zip(tuples) {
            for (component, number) in tuple.iter_mut().enumerate() {
                *number = values.component(component).get(at);
                if self.scalar == Scalar::F32 {
                    // An array in single precision has the fill rounded.
                    *number = fill.filter(|&fill| fill as f32 == *number as f32).unwrap_or(*number);
                } else if number.abs() > MOST_EXACT && Some(*number) != fill {
                    return Err(whole_numbers(
                        &slab.variable.field,
                        "has some that no double holds",
                    ));
                }
            }
        }
        Ok(())
    }
}

fn whole_of(slab: &Slab<'_>) -> CellBox {
    CellBox::whole(slab.indices.map(<[usize]>::len))
}

/// The index in the piece's array for a place among the slab's indices.
fn source(slab: &Slab<'_>, placement: &Placement, axis: usize, place: usize) -> usize {
    placement.source(axis, slab.indices[axis][place], slab.variable.role())
}

/// The places of the slab's indices that a placement has, in groups that lie close together.
fn clusters(slab: &Slab<'_>, placement: &Placement, axis: usize) -> Vec<Range<usize>> {
    let indices = slab.indices[axis];
    let ends = [placement.start[axis], placement.end(axis, slab.variable.role())];
    let [mut first, end] = ends.map(|end| indices.partition_point(|&index| index < end));
    let are_close = |one: &usize, next: &usize| next - one <= WIDEST_GAP * placement.ratio[axis];
    let groups = indices[first..end].chunk_by(are_close).map(|group| {
        first += group.len();
        first - group.len()..first
    });
    groups.collect()
}

fn has_gaps(whole: CellBox, parts: &[Part]) -> Result<bool> {
    let mut is_empty = try_filled(whole.count(), true, "a step's values")?;
    for Part { target, .. } in parts {
        for start in target.rows() {
            is_empty[whole.place_of(start)..][..target.size()[0]].fill(false);
        }
    }
    Ok(is_empty.contains(&true))
}

fn replace<T: Copy + PartialEq>(numbers: &mut [T], old: T, new: T) {
    for number in numbers {
        *number = if *number == old { new } else { *number };
    }
}

fn whole_numbers(field: &str, but: &str) -> crate::Error {
    ErrorKind::Mesh.error(format!("{field:?} has whole numbers, and {but}; `read` gives them"))
}
