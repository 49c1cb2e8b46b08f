//! Looks for a number that marks cells without data, and that nobody has named as the fill.
//!
//! It must be the least or the greatest value, be of a kind that codes use as a mark, lie far from
//! all other values, and still be there at the next look. So a blast's first step is none, and
//! neither are two materials, or a plasma of one density beside a vacuum.

use super::Quantity;
use super::source::in_type;
use crate::mesh::{Array, CellBox, Layout, Mesh, Role, Scalar};

const CHUNK: usize = 256;
/// Values that differ by less than this share of their size differ only by rounding.
const ROUNDING: f64 = 1e-6;
const ENDS_OF_INTEGERS: [f64; 7] =
    [-32768.0, -32767.0, 32767.0, 65535.0, -2147483648.0, -2147483647.0, 2147483647.0];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Suspect {
    /// With no more digits than its array's type needs.
    pub value: f64,
    /// The least and the greatest of the other values.
    pub others: [f64; 2],
}

/// Of one quantity, on this rank.
#[derive(Clone, Default)]
pub struct FillSearch {
    /// What the look before has found at either end of the values.
    earlier: [Option<Suspect>; 2],
}

impl FillSearch {
    /// Reads the quantity's cells once, or twice if an extreme looks like a mark.
    pub fn look(
        &mut self,
        mesh: &Mesh<'_>,
        layout: &Layout,
        quantity: &Quantity,
    ) -> Option<Suspect> {
        let values = Values { mesh, layout, quantity };
        let ends = values.range_without([None; 2]);
        let marks = ends.map(|end| Some(end).filter(|&end| may_be_mark(end)));
        let others = if marks == [None; 2] { ends } else { values.range_without(marks) };
        let now = marks.map(|mark| Some(Suspect { value: values.as_written(mark?), others }));
        let earlier = std::mem::replace(&mut self.earlier, now);
        earlier.into_iter().zip(now).find_map(|(earlier, now)| earlier?.confirmed_by(now?))
    }
}

impl Suspect {
    fn confirmed_by(self, later: Self) -> Option<Self> {
        let low = self.others[0].min(later.others[0]);
        let high = self.others[1].max(later.others[1]);
        let do_others_vary = high - low > ROUNDING * low.abs().max(high.abs());
        let widened = high.max(self.value) - low.min(self.value);
        let is_apart = do_others_vary && widened >= least_widening(self.value) * (high - low);
        (self.value == later.value && is_apart).then_some(Self { others: [low, high], ..self })
    }
}

/// By how much a value must widen the range of the others to be taken for a fill: the likelier a
/// mark it is, the less. Water's density, 999, is none.
pub fn least_widening(value: f64) -> f64 {
    let digits = format!("{:e}", value.abs() as f32);
    let is_all_nines =
        digits.split('e').next().is_some_and(|d| d.chars().all(|c| "9.".contains(c)));
    if ENDS_OF_INTEGERS.contains(&value) || is_all_nines && (value <= -99.0 || value >= 9999.0) {
        2.0
    } else if value == 0.0 || value <= -100.0 {
        100.0
    } else if value >= 1e4 {
        1e4
    } else {
        f64::INFINITY
    }
}

/// Zero is not looked for here: a wall at rest in an even flow rightly counts toward the means.
fn may_be_mark(value: f64) -> bool {
    value != 0.0 && value.is_finite() && least_widening(value).is_finite()
}

/// The finite values of a quantity's components on the cells that count, but for a named fill.
struct Values<'v> {
    mesh: &'v Mesh<'v>,
    layout: &'v Layout,
    quantity: &'v Quantity,
}

impl Values<'_> {
    /// What a user would write for a value: -999.9, if in single precision it is -999.9000244140625.
    fn as_written(&self, value: f64) -> f64 {
        let mut is_single = true;
        self.for_each_row(|array, _, _, _| is_single &= array.scalar == Scalar::F32);
        if is_single { (value as f32).to_string().parse().unwrap_or(value) } else { value }
    }

    fn range_without(&self, marks: [Option<f64>; 2]) -> [f64; 2] {
        let mut range = [f64::INFINITY, f64::NEG_INFINITY];
        self.for_each_row(|array, start, length, mask| {
            let fill = self.quantity.fill.map(|fill| in_type(fill, array.scalar));
            let [a, b, c] = [marks[0], marks[1], fill].map(|mark| mark.unwrap_or(f64::NAN));
            let mut values = [0.0; CHUNK];
            for first in (0..length).step_by(CHUNK) {
                let values = &mut values[..CHUNK.min(length - first)];
                array.load([start[0] + first, start[1], start[2]], values);
                let [low, high] = range;
                if !values.iter().fold(false, |any, &value| any | (value < low) | (value > high)) {
                    continue;
                }
                for (nth, &value) in (first..).zip(&*values) {
                    let is_outside = value < range[0] || value > range[1];
                    if is_outside
                        && value.is_finite()
                        && ![a, b, c].contains(&value)
                        && mask.get(nth) != Some(&true)
                    {
                        range = [range[0].min(value), range[1].max(value)];
                    }
                }
            }
        });
        range
    }

    /// Hands over each row's array, start and length, and which of its cells are excluded.
    fn for_each_row(&self, mut take: impl FnMut(&Array<'_>, [usize; 3], usize, &[bool])) {
        let Quantity { field, component, .. } = self.quantity;
        for (nth, own) in self.layout.own.iter().enumerate() {
            let piece = self.mesh.piece(own.index);
            let Some(field) = piece.data(field) else { continue };
            let is_on_cells = field.role == Role::Cell || piece.is_particles();
            let read = field.components().skip(component.unwrap_or(0));
            for array in read.take(if component.is_some() { 1 } else { usize::MAX }) {
                for cells in self.layout.leaves(nth).iter().map(CellBox::touched_by) {
                    let part = if is_on_cells { cells } else { piece.values_of(field.role, cells) };
                    for start in part.rows() {
                        let mask = if is_on_cells { own.mask_from(start) } else { &[] };
                        take(&array, start, part.size()[0], mask);
                    }
                }
            }
        }
    }
}
