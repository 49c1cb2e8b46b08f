//! The range of a field's finite values, without its fills and its ghost and covered cells.

use super::fill::Fill;
use crate::isa::{Isa, LANES};
use crate::mesh::{
    Array, Bounds, CellBox, Field, Layout, MeshError, PieceView, PointFlags, Role, Scalar,
    Topology, TryGrow,
};
use std::collections::HashMap;
use std::collections::hash_map::Entry;

/// So many values of a row that is masked or strided are loaded at a time.
const CHUNK: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueRange {
    pub low: f64,
    pub high: f64,
}

impl Default for ValueRange {
    /// It has no values.
    fn default() -> Self {
        Self { low: f64::INFINITY, high: f64::NEG_INFINITY }
    }
}

impl ValueRange {
    pub const ALL: Self = Self { low: f64::NEG_INFINITY, high: f64::INFINITY };

    pub fn union(self, other: Self) -> Self {
        Self { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn has_values(self) -> bool {
        self.low <= self.high
    }

    /// Zero if it has no values, and never infinite.
    pub fn width(self) -> f64 {
        (self.high - self.low).clamp(0.0, f64::MAX)
    }
}

/// Which values count toward a range.
#[derive(Clone, Copy)]
pub struct Sieve {
    pub fill: Option<f64>,
    /// The low end that is found is the least value above this one's, and the high end the greatest
    /// below this one's. So [`ValueRange::ALL`] gives the range of the finite values.
    pub inside: ValueRange,
}

/// Measures the fields of one layout.
#[derive(Default)]
pub struct RangeMeter {
    /// For each own piece that has points or faces which do not count, which those are, with x
    /// fastest.
    point_masks: HashMap<(usize, Role), Vec<bool>>,
}

impl RangeMeter {
    /// Of a field of floating-point numbers on the layout's nth own piece.
    pub fn measure(
        &mut self,
        piece: PieceView<'_>,
        field: Field<'_>,
        layout: &Layout,
        nth: usize,
        sieve: Sieve,
    ) -> Result<ValueRange, MeshError> {
        let own = &layout.own[nth];
        let leaves = layout.leaves(nth).iter().map(wholly_inside).filter(|cells| !cells.is_empty());
        let Some(first) = field.arrays.first() else { return Ok(ValueRange::default()) };
        let mut ends =
            Ends::new(sieve.inside, sieve.fill.map(|fill| Fill::new(fill, first.scalar)));
        let has_all_cells = !own.is_masked()
            && (piece.listed_points().is_none() || own.interior.size() == piece.cell_shape());
        if field.role.is_on_cells() {
            leaves.for_each(|cells| ends.add_box(field, cells, |start| own.mask_from(start)));
        } else if has_all_cells && PointFlags::of(piece).is_none() {
            leaves
                .for_each(|cells| ends.add_box(field, piece.values_of(field.role, cells), |_| &[]));
        } else {
            let role = field.role.staggering().map_or(Role::Point, Role::Staggered);
            let points = piece.values_of(role, CellBox::whole(piece.cell_shape()));
            let mask = match self.point_masks.entry((nth, role)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => {
                    let cells = leaves.flat_map(CellBox::cells).filter(|&cell| !own.excludes(cell));
                    unknown.insert(match role {
                        Role::Point => point_mask(piece, cells)?,
                        _ => face_mask(piece, role, cells)?,
                    })
                }
            };
            ends.add_box(field, points, |start| &mask[points.place_of(start)..]);
        }
        Ok(ends.range())
    }
}

/// Excludes the values of a staggered field that none of these cells has.
fn face_mask(
    piece: PieceView<'_>,
    role: Role,
    cells: impl Iterator<Item = [usize; 3]>,
) -> Result<Vec<bool>, MeshError> {
    let all = piece.values_of(role, CellBox::whole(piece.cell_shape()));
    let mut mask = Vec::new();
    mask.try_resize(all.count(), true)?;
    for low in cells {
        for at in piece.values_of(role, CellBox { low, high: low.map(|i| i + 1) }).cells() {
            mask[all.place_of(at)] = false;
        }
    }
    Ok(mask)
}

/// Excludes the flagged points, and those that none of these cells uses: they may hold anything.
fn point_mask(
    piece: PieceView<'_>,
    cells: impl Iterator<Item = [usize; 3]>,
) -> Result<Vec<bool>, MeshError> {
    let points = CellBox::whole(piece.point_shape());
    let flags = PointFlags::of(piece);
    let topology = Topology::of(piece)?;
    let mut mask = Vec::new();
    mask.try_resize(points.count(), true)?;
    let mut nodes = Vec::new();
    for cell in cells {
        topology.nodes(cell, &mut nodes)?;
        for &node in &nodes {
            mask[points.place_of(node)] = flags.is_some_and(|flags| flags.get(node) != 0);
        }
    }
    Ok(mask)
}

/// The least and the greatest value so far, in each lane of a vector.
#[derive(Clone, Copy)]
pub(super) struct Ends {
    low: [f64; LANES],
    high: [f64; LANES],
    inside: ValueRange,
    /// NaN, which equals nothing, if there is none.
    fill: f64,
}

impl Ends {
    pub fn new(inside: ValueRange, fill: Option<Fill>) -> Self {
        let [low, high] = [[f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]];
        Self { low, high, inside, fill: 0.0 }.with(inside, fill)
    }

    /// From now on the values count that lie `inside`, and are not the `fill`.
    #[inline(always)]
    pub fn with(self, inside: ValueRange, fill: Option<Fill>) -> Self {
        Self { inside, fill: fill.map_or(f64::NAN, |fill| fill.value), ..self }
    }

    pub fn range(self) -> ValueRange {
        let lanes = self.low.into_iter().zip(self.high).map(|(low, high)| ValueRange { low, high });
        lanes.fold(ValueRange::default(), ValueRange::union)
    }

    /// `mask_from` says which values are excluded, from a place on. It is empty if none is.
    fn add_box<'m>(
        &mut self,
        field: Field<'_>,
        part: CellBox,
        mask_from: impl Fn([usize; 3]) -> &'m [bool],
    ) {
        if part.is_empty() {
            return;
        }
        let is_masked = !mask_from(part.low).is_empty();
        // A copy stays in registers.
        let mut ends = *self;
        Isa::best().run(
            #[inline(always)]
            || {
                for array in field.arrays {
                    if is_masked || array.strides[0] != array.tuple_size() {
                        for component in 0..array.components {
                            ends.add_loaded(&array.component(component), part, &mask_from);
                        }
                    } else if array.scalar == Scalar::F32 {
                        ends.add_packed(array, part, |bytes| f32::from_ne_bytes(bytes).into());
                    } else {
                        ends.add_packed(array, part, f64::from_ne_bytes);
                    }
                }
                *self = ends;
            },
        );
    }

    /// Reads the rows where they lie, with all their components.
    #[inline(always)]
    fn add_packed<const BYTES: usize>(
        &mut self,
        array: &Array<'_>,
        part: CellBox,
        convert: impl Fn([u8; BYTES]) -> f64 + Copy,
    ) {
        let [width, height, depth] = part.size();
        let first = array.offset(part.low);
        for k in 0..depth {
            for j in 0..height {
                let start = first + array.offset([0, j, k]);
                let row = array.memory.run(start, width * array.strides[0]);
                self.add_row(row.as_chunks().0, convert);
            }
        }
    }

    #[inline(always)]
    fn add_loaded<'m>(
        &mut self,
        component: &Array<'_>,
        part: CellBox,
        mask_from: impl Fn([usize; 3]) -> &'m [bool],
    ) {
        let mut values = [0.0; CHUNK];
        for [first, y, z] in part.rows() {
            for x in (first..part.high[0]).step_by(CHUNK) {
                let values = &mut values[..(part.high[0] - x).min(CHUNK)];
                component.load([x, y, z], values);
                for (value, &is_excluded) in values.iter_mut().zip(mask_from([x, y, z])) {
                    *value = if is_excluded { f64::NAN } else { *value };
                }
                self.add_row(values, |value| value);
            }
        }
    }

    #[inline(always)]
    pub fn add_row<T: Copy>(&mut self, row: &[T], convert: impl Fn(T) -> f64 + Copy) {
        let (vectors, rest) = row.as_chunks::<LANES>();
        for vector in vectors {
            self.add(vector.map(convert));
        }
        // A value may be taken twice, so the last vector can overlap the one before.
        match row.last_chunk() {
            _ if rest.is_empty() => {}
            Some(last) => self.add(last.map(convert)),
            None => self.add(std::array::from_fn(|lane| convert(rest[lane.min(rest.len() - 1)]))),
        }
    }

    #[inline(always)]
    fn add(&mut self, values: [f64; LANES]) {
        let Self { low, high, inside, fill } = self;
        for lane in 0..LANES {
            let value = values[lane];
            let is_data = value != *fill;
            let as_low = if is_data & (value > inside.low) { value } else { f64::INFINITY };
            let as_high = if is_data & (value < inside.high) { value } else { f64::NEG_INFINITY };
            low[lane] = if as_low < low[lane] { as_low } else { low[lane] };
            high[lane] = if as_high > high[lane] { as_high } else { high[lane] };
        }
    }
}

/// A cell that is covered in part is left out, which can only make a bound tighter.
fn wholly_inside(leaf: &Bounds) -> CellBox {
    CellBox { low: leaf.low.map(|x| x.ceil() as usize), high: leaf.high.map(|x| x as usize) }
}
