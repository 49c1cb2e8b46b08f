use super::{Quantity, Transform};
use crate::mesh::{Array, CellBox, Cells, Field, Geometry, PieceView, Role};

/// Stands for a cell that is left out. NaN stands for a value that was not finite.
pub(super) const LEFT_OUT: f64 = f64::NEG_INFINITY;

/// Reads a quantity from one piece, a row at a time.
pub(super) struct Source<'m> {
    piece: PieceView<'m>,
    field: Field<'m>,
    /// Nothing for the magnitude of a vector.
    component: Option<Array<'m>>,
    pub transform: Transform,
}

impl<'m> Source<'m> {
    /// Nothing if the piece lacks the field or the component.
    pub fn new(piece: PieceView<'m>, quantity: &Quantity) -> Option<Self> {
        let field = piece.data(&quantity.field)?;
        let component = match quantity.component {
            None if field.component_count() > 1 => None,
            chosen => Some(field.components().nth(chosen.unwrap_or(0))?),
        };
        Some(Self { piece, field, component, transform: quantity.transform })
    }

    pub fn is_on_cells(&self) -> bool {
        self.field.role == Role::Cell
    }

    /// The array that holds the quantity as it is before the transform, if one does.
    pub fn array(&self) -> Option<&Array<'m>> {
        self.component.as_ref()
    }

    /// A row of the field's own cells or points, before the transform.
    pub fn load_raw(&self, start: [usize; 3], values: &mut [f64]) {
        if let Some(array) = &self.component {
            return array.load(start, values);
        }
        let mut parts = [0.0; 64];
        for (chunk, squares) in values.chunks_mut(parts.len()).enumerate() {
            let at = |i: usize| [start[0] + chunk * 64 + i, start[1], start[2]];
            squares.fill(0.0);
            for component in self.field.components() {
                component.load(at(0), &mut parts[..squares.len()]);
                squares.iter_mut().zip(parts).for_each(|(sum, part)| *sum += part * part);
            }
            for (i, value) in squares.iter_mut().enumerate() {
                // The slower way neither overflows nor underflows.
                let slowly = || self.field.components().map(|c| c.get(at(i))).fold(0.0, f64::hypot);
                *value = if value.is_normal() { value.sqrt() } else { slowly() };
            }
        }
    }

    fn load_transformed(&self, start: [usize; 3], values: &mut [f64]) {
        self.load_raw(start, values);
        match self.transform {
            Transform::Plain => {
                values.iter_mut().for_each(|v| *v = if v.is_finite() { *v } else { f64::NAN })
            }
            Transform::Log { floor } => values.iter_mut().for_each(|value| {
                // The logarithm of zero is `LEFT_OUT`.
                *value =
                    if value.is_finite() { value.max(floor.unwrap_or(0.0)).ln() } else { f64::NAN };
            }),
        }
    }

    /// The quantity in a box of cells, x fastest. `spare` is scratch memory.
    pub fn load(&self, cells: CellBox, values: &mut [f64], spare: &mut Vec<f64>) {
        let rows = cells.rows().zip(values.chunks_mut(cells.size()[0]));
        if self.is_on_cells() {
            rows.for_each(|(start, row)| self.load_transformed(start, row));
        } else if let Geometry::Unstructured { .. } = self.piece.geometry {
            self.average_listed_corners(cells.low[0], values);
        } else {
            let points = self.piece.points_of(cells);
            let [nx, ny, _] = points.size();
            spare.resize(spare.len().max(points.count()), 0.0);
            points
                .rows()
                .zip(spare.chunks_mut(nx))
                .for_each(|(start, row)| self.load_transformed(start, row));
            let corners = self.piece.points_of(CellBox::whole([1; 3]));
            let share = 1.0 / corners.count() as f64;
            for ([_, j, k], row) in rows {
                row.fill(0.0);
                for [di, dj, dk] in corners.cells() {
                    let first = di + nx * (j - cells.low[1] + dj + ny * (k - cells.low[2] + dk));
                    row.iter_mut()
                        .zip(&spare[first..])
                        .for_each(|(value, corner)| *value += corner * share);
                }
            }
        }
    }

    fn average_listed_corners(&self, first_cell: usize, values: &mut [f64]) {
        let Ok(cells) = Cells::of(self.piece) else { return values.fill(LEFT_OUT) };
        for (i, value) in values.iter_mut().enumerate() {
            let (mut sum, mut count, mut corner) = (0.0, 0.0, [0.0]);
            let read = cells.corner_indices([first_cell + i, 0, 0], |point| {
                self.load_transformed(point, &mut corner);
                (sum, count) = (sum + corner[0], count + 1.0);
            });
            // Only a cell that does not count can be unreadable: the plan has read the others.
            *value = if read.is_ok() && count > 0.0 { sum / count } else { LEFT_OUT };
        }
    }
}
