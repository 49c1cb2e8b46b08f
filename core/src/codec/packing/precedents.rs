//! What a segment's earlier knots lead the next to be coded by.

use crate::codec::intervals::ANY_CHANGE;
use crate::codec::knots::Knot;

/// So many components each have a precedent of their own.
const COMPONENTS: usize = 16;

#[derive(Default)]
pub struct Precedents {
    /// Of the last knot that built on others, and of the last that did not.
    pub activities: [usize; 2],
    pub stored: u64,
    /// On the field's scale.
    first_cells: [f64; COMPONENTS],
}

impl Precedents {
    /// In the knot's quanta.
    pub fn first_cell_for(&self, knot: &Knot) -> i64 {
        let quanta =
            self.first_cells[knot.key.form.component as usize % COMPONENTS] / knot.quantum();
        if quanta.abs() < ANY_CHANGE { quanta.round() as i64 } else { 0 }
    }

    pub fn note_first_cell(&mut self, knot: &Knot, quanta: i64) {
        self.first_cells[knot.key.form.component as usize % COMPONENTS] =
            quanta as f64 * knot.quantum();
    }
}
