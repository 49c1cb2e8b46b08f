//! Reads a quantity from one piece, wherever on the cells it lies.
//!
//! What is not an ordinary number is marked. NaN stands for a value that was not finite, and the
//! two infinities for cells that do not count.

use super::logarithm::ln;
use super::rows::Rows;
use super::sums::{Note, Part, Sink};
use super::{Quantity, Response, Transform};
use crate::isa::Isa;
use crate::mesh::{Array, CellBox, Field, PieceView, Role, Scalar};

/// A value that has no logarithm, which the user is told of.
const LEFT_OUT: f64 = f64::NEG_INFINITY;
/// A ghost, a fill, or NaN where the user has asked to skip it.
pub(super) const SKIPPED: f64 = f64::INFINITY;

pub(super) struct Source<'m> {
    piece: PieceView<'m>,
    field: Field<'m>,
    /// Nothing for the magnitude of a vector.
    component: Option<Array<'m>>,
    pub transform: Transform,
    skips_nan: bool,
    fill: Option<f64>,
}

/// Some of a field's own cells or points.
#[derive(Clone, Copy)]
pub(super) enum Places<'p> {
    /// From this one on along x.
    Row([usize; 3]),
    /// Each counted with x fastest.
    Listed(&'p [usize]),
}

impl Places<'_> {
    fn after(self, count: usize) -> Self {
        match self {
            Self::Row([i, j, k]) => Self::Row([i + count, j, k]),
            Self::Listed(places) => Self::Listed(&places[count..]),
        }
    }

    fn load(self, array: &Array<'_>, values: &mut [f64]) {
        match self {
            Self::Row(start) => array.load(start, values),
            Self::Listed(places) => array.gather(places, values),
        }
    }
}

/// What one response reads from a piece.
pub(super) struct Sources<'m> {
    pub own: Source<'m>,
    /// Of a correlation.
    pub partner: Option<Source<'m>>,
}

impl<'m> Sources<'m> {
    /// It tells the sink of single precision. `index` is the response's.
    #[inline]
    pub fn open(
        piece: PieceView<'m>,
        response: &Response,
        index: usize,
        sink: &mut impl Sink,
    ) -> Self {
        let own = Source::new(piece, &response.quantity);
        let partner = response.correlate_with.as_ref().map(|other| Source::new(piece, other));
        if own.is_single_precision() || partner.as_ref().is_some_and(Source::is_single_precision) {
            sink.add(index, Part::Note(Note::SinglePrecision));
        }
        Self { own, partner }
    }
}

const CHUNK: usize = 64;

impl<'m> Source<'m> {
    /// The plan has seen that the piece has the field and the component.
    #[inline]
    fn new(piece: PieceView<'m>, quantity: &Quantity) -> Self {
        let field = piece.data(&quantity.field).expect("a planned piece has the field");
        let component = match quantity.component {
            None if field.component_count() > 1 => None,
            chosen => field.components().nth(chosen.unwrap_or(0)),
        };
        Self {
            piece,
            field,
            component,
            transform: quantity.transform,
            skips_nan: quantity.skips_nan,
            fill: quantity.fill,
        }
    }

    pub fn is_on_cells(&self) -> bool {
        self.field.role == Role::Cell
    }

    /// For each axis, whether the values lie on the faces along it.
    pub fn face_axes(&self) -> [bool; 3] {
        self.piece.face_axes(self.field.role)
    }

    /// The values that these cells have.
    pub fn values_of(&self, cells: CellBox) -> CellBox {
        self.piece.values_of(self.field.role, cells)
    }

    fn is_single_precision(&self) -> bool {
        self.field.arrays[0].scalar == Scalar::F32
    }

    /// The array that holds the quantity as it is before the transform, if one does.
    pub fn array(&self) -> Option<&Array<'m>> {
        self.component.as_ref()
    }

    /// Whether a part of [`Self::array`] has the fill, and so is not for the kernels.
    #[inline]
    pub fn has_fill_in<T: Copy + Into<f64>>(&self, rows: Rows<'_, T>) -> bool {
        self.fill_of_array().is_some_and(|fill| {
            Isa::best().run(
                #[inline(always)]
                || rows.contains(fill),
            )
        })
    }

    #[inline]
    fn fill_of_array(&self) -> Option<f64> {
        Some(in_type(self.fill?, self.array()?.scalar))
    }

    /// The values before the transform, with NaN for a fill.
    pub fn load_raw(&self, places: Places<'_>, values: &mut [f64]) {
        self.load_numbers(places, values);
        if let Some(fill) = self.fill_of_array() {
            for value in values {
                *value = if *value == fill { f64::NAN } else { *value };
            }
        } else if let Some(fill) = self.fill {
            self.mark_filled_vectors(fill, places, values, f64::NAN);
        }
    }

    /// A vector that lacks one component has no magnitude. But a fill of zero must be in all of
    /// them, or it would take out every flow along an axis.
    fn mark_filled_vectors(&self, fill: f64, places: Places<'_>, values: &mut [f64], mark: f64) {
        let needed = if fill == 0.0 { self.field.component_count() as f64 } else { 1.0 };
        let mut parts = [0.0; CHUNK];
        for (number, chunk) in values.chunks_mut(CHUNK).enumerate() {
            let parts = &mut parts[..chunk.len()];
            let mut counts = [0.0; CHUNK];
            for component in self.field.components() {
                let fill = in_type(fill, component.scalar);
                places.after(number * CHUNK).load(&component, parts);
                for (count, &part) in counts.iter_mut().zip(&*parts) {
                    *count += if part == fill { 1.0 } else { 0.0 };
                }
            }
            for (value, &count) in chunk.iter_mut().zip(&counts) {
                *value = if count >= needed { mark } else { *value };
            }
        }
    }

    fn load_numbers(&self, places: Places<'_>, values: &mut [f64]) {
        if let Some(array) = &self.component {
            return places.load(array, values);
        }
        Isa::best().run(
            #[inline(always)]
            || {
                for (number, chunk) in values.chunks_mut(CHUNK).enumerate() {
                    self.load_magnitudes(places.after(number * CHUNK), chunk);
                }
            },
        );
    }

    /// At most a chunk of them.
    #[inline(always)]
    fn load_magnitudes(&self, places: Places<'_>, values: &mut [f64]) {
        let mut parts = [0.0; CHUNK];
        let parts = &mut parts[..values.len()];
        // They tell a vector of zeros, which is common, from one whose squares underflow.
        let mut sizes = [0.0; CHUNK];
        values.fill(0.0);
        for component in self.field.components() {
            places.load(&component, parts);
            for ((square, size), part) in values.iter_mut().zip(&mut sizes).zip(&*parts) {
                *square += part * part;
                *size += part.abs();
            }
        }
        let mut are_in_range = true;
        for (value, &size) in values.iter_mut().zip(&sizes) {
            are_in_range &=
                (*value < f64::INFINITY) & ((*value >= f64::MIN_POSITIVE) | (size == 0.0));
            *value = value.sqrt();
        }
        if are_in_range {
            return;
        }
        for (i, value) in values.iter_mut().enumerate() {
            if !(f64::MIN_POSITIVE.sqrt()..f64::INFINITY).contains(value) {
                *value = self.magnitude_of_any_size(places.after(i));
            }
        }
    }

    /// At the first of the places. It is slow, but neither overflows nor underflows.
    fn magnitude_of_any_size(&self, places: Places<'_>) -> f64 {
        self.field.components().fold(0.0, |magnitude: f64, component| {
            let mut part = [0.0];
            places.load(&component, &mut part);
            magnitude.hypot(part[0])
        })
    }

    /// The values after the transform, with marks.
    pub fn load(&self, places: Places<'_>, values: &mut [f64]) {
        self.load_numbers(places, values);
        Isa::best().run(
            #[inline(always)]
            || match self.fill_of_array() {
                Some(fill) => self.transform_and_mark(values, |value| value == fill),
                None => self.transform_and_mark(values, |_| false),
            },
        );
        if let (Some(fill), None) = (self.fill, self.array()) {
            self.mark_filled_vectors(fill, places, values, SKIPPED);
        }
    }

    #[inline(always)]
    fn transform_and_mark(&self, values: &mut [f64], is_fill: impl Fn(f64) -> bool) {
        let for_nan = if self.skips_nan { SKIPPED } else { f64::NAN };
        let mark = |value: f64| if value.is_nan() { for_nan } else { f64::NAN };
        match self.transform {
            Transform::Plain => {
                for value in values {
                    let marked = if value.is_finite() { *value } else { mark(*value) };
                    *value = if is_fill(*value) { SKIPPED } else { marked };
                }
            }
            Transform::Log { floor } => {
                // The logarithm of zero is `LEFT_OUT`.
                let floor = floor.unwrap_or(0.0);
                for value in values {
                    let logarithm = ln(value.max(floor));
                    let marked = if value.is_finite() { logarithm } else { mark(*value) };
                    *value = if is_fill(*value) { SKIPPED } else { marked };
                }
            }
        }
    }

    /// Tells the sink if any of the values that count was left out.
    pub fn note_left_out(&self, values: &[f64], response: usize, sink: &mut impl Sink) {
        if self.transform != Transform::Plain && values.contains(&LEFT_OUT) {
            sink.add(response, Part::Note(Note::CellsLeftOut));
        }
    }
}

/// What an array of this type holds for a number. One that it cannot hold equals none of its values.
pub(super) fn in_type(number: f64, scalar: Scalar) -> f64 {
    match f64::from(number as f32) {
        _ if scalar != Scalar::F32 => number,
        rounded if rounded.is_finite() && (rounded != 0.0 || number == 0.0) => rounded,
        _ => f64::NAN,
    }
}

/// `share` is between 0 and 1, so a mark at either end carries over.
#[inline(always)]
pub(super) fn mix(low: f64, high: f64, share: f64) -> f64 {
    let are_unlike_marks = low.is_infinite() & (low == -high);
    if are_unlike_marks { SKIPPED } else { (1.0 - share) * low + share * high }
}
