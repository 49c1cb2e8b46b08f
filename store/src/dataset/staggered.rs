//! A staggered field in VTK's data model, which has arrays only on cells and on points.
//!
//! A field on the corners is a point array. Any other is two arrays: its own values are field data,
//! and its mean over each cell is the cell array of its name, which can be coloured and sliced.

use super::payload::StaggeredLabel;
use super::{Content, Payload, Section, SectionKind, UnitLabels};
use keystep_core::mesh::{CellBox, Field, Piece, Role, Scalar, Staggering};
use std::array::from_fn;

const LETTERS: [char; 3] = ['x', 'y', 'z'];
/// The means of so many cells are worked out at a time.
const CHUNK: usize = 256;

pub struct StaggeredField<'a> {
    /// It gives the name, the type and the role.
    pub field: Field<'a>,
    pub cells: CellBox,
    /// All that those cells have.
    pub values: Content<'a>,
    /// As [`cell_means`] gives them.
    pub means: Content<'a>,
}

impl<'a> StaggeredField<'a> {
    /// Of `piece` it takes only which axes that has.
    pub fn add_to(self, sections: &mut Vec<Section<'a>>, piece: &Piece, units: UnitLabels<'_>) {
        let Self { field, cells, values, means } = self;
        let staggering = field.role.staggering().expect("it is a staggered field");
        let staggered = Some(StaggeredLabel { staggering, fill: units.fill_of(field.name) });
        let components = field.component_count();
        let count = piece.values_of(field.role, cells).count();
        let mut own = Payload { staggered, ..Payload::like(field, components, count, values) };
        if piece.face_axes(field.role) == piece.face_axes(Role::Point) {
            return add(sections, SectionKind::PointData, own);
        }
        own.name = name_on_faces(field.name, staggering).into();
        own.set_units(units.of_field(field.name));
        add(sections, SectionKind::FieldData, own);

        let scalar = type_of_means(field);
        let size = cells.count() * components * scalar.size();
        let means = Payload::like(field, components, cells.count(), means);
        add(sections, SectionKind::CellData, Payload { staggered, scalar, size, ..means });
    }
}

fn add<'a>(sections: &mut Vec<Section<'a>>, kind: SectionKind, array: Payload<'a>) {
    match sections.iter_mut().find(|section| section.kind == kind) {
        Some(section) => section.arrays.push(array),
        None => sections.push(Section { kind, count: None, arrays: vec![array] }),
    }
}

/// That of the field data which has a field's own values.
pub fn name_on_faces(field: &str, staggering: Staggering) -> String {
    format!("{field}_on_{}_faces", letters_of(staggering))
}

pub fn letters_of(staggering: Staggering) -> String {
    (0..3).filter(|&axis| staggering.has(axis)).map(|axis| LETTERS[axis]).collect()
}

/// The inverse of [`letters_of`].
pub fn staggering_named(letters: &str) -> Option<Staggering> {
    (1..=0b111).filter_map(Staggering::from_bits).find(|&one| letters_of(one) == letters)
}

fn type_of_means(field: Field<'_>) -> Scalar {
    if field.arrays[0].scalar == Scalar::F32 { Scalar::F32 } else { Scalar::F64 }
}

/// Hands over the mean of the values that each cell has, with x fastest and the components
/// interleaved. A cell that has the fill among them gets the fill.
pub fn cell_means(
    piece: &Piece,
    field: Field<'_>,
    fill: Option<f64>,
    cells: CellBox,
    take: &mut dyn FnMut(&[u8]),
) {
    let is_single = type_of_means(field) == Scalar::F32;
    let fill = fill.map(|fill| if is_single { f64::from(fill as f32) } else { fill });
    let of_one_cell = piece.values_of(field.role, CellBox::whole([1; 3]));
    let share = 1.0 / of_one_cell.count() as f64;
    let components = field.component_count();
    let mut tuples = vec![0.0; cells.size()[0].min(CHUNK) * components];
    let mut singles = Vec::new();
    let mut values = [0.0; CHUNK];
    for [_, j, k] in cells.rows() {
        for i in (cells.low[0]..cells.high[0]).step_by(CHUNK) {
            let width = CHUNK.min(cells.high[0] - i);
            let (tuples, values) = (&mut tuples[..width * components], &mut values[..width]);
            tuples.fill(0.0);
            for (component, array) in field.components().enumerate() {
                let mut has_fill = [false; CHUNK];
                for offset in of_one_cell.cells() {
                    array.load(from_fn(|axis| [i, j, k][axis] + offset[axis]), values);
                    for (cell, &value) in values.iter().enumerate() {
                        let mean = &mut tuples[cell * components + component];
                        if Some(value) == fill {
                            (*mean, has_fill[cell]) = (value, true);
                        } else if !has_fill[cell] {
                            *mean += share * value;
                        }
                    }
                }
            }
            if is_single {
                singles.clear();
                singles.extend(tuples.iter().map(|&mean| mean as f32));
                take(bytemuck::cast_slice(&singles));
            } else {
                take(bytemuck::cast_slice(tuples));
            }
        }
    }
}
