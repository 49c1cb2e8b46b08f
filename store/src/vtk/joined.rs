//! Adjacent patches as one image, whose rows are streamed from where each patch has them.

use super::document::Document;
use super::listing::Listed;
use super::piece;
use crate::Result;
use crate::config::Config;
use crate::dataset::{Content, Payload, Section, SectionKind, StaggeredField, UnitLabels};
use crate::dataset::{blanking, cell_means, interleave, moved};
use crate::format::{Footprint, PartPiece};
use keystep_core::mesh::{CellBox, Field, Joined, Role, TryGrow};

/// Joining moves no face by more than this share of a cell, or than rounding does.
const MOST_SHIFT: f64 = 1e-7;
/// The index of the first patch's first cell, which leaves room below it and fits an `i32` above.
const FIRST_INDEX: f64 = 1e9;

/// Patches that are alike, on the lattice of the first.
pub(super) struct Group<'a> {
    config: &'a Config,
    pieces: Vec<PartPiece<'a>>,
    /// One for each piece.
    boxes: Vec<CellBox>,
    /// The pieces that are off that lattice.
    pub strays: Vec<PartPiece<'a>>,
}

impl<'a> Group<'a> {
    pub fn new(alike: Vec<PartPiece<'a>>, config: &'a Config) -> Result<Self> {
        let mut group = Self { config, pieces: Vec::new(), boxes: Vec::new(), strays: Vec::new() };
        let first = alike[0].footprint;
        for piece in alike {
            match cells_beside(piece.footprint, first) {
                Some(cells) => {
                    group.pieces.try_push(piece)?;
                    group.boxes.try_push(cells)?;
                }
                None => group.strays.try_push(piece)?,
            }
        }
        Ok(group)
    }

    pub fn join(&self) -> Result<Vec<Joined>> {
        Ok(Joined::all(&self.boxes, |lower, upper, axis| self.agree(lower, upper, axis))?)
    }

    /// Whether two boxes have the same bits in all values on the face between them.
    fn agree(&self, lower: &Joined, upper: &Joined, axis: usize) -> bool {
        let on_points = self.pieces[0].saved(Role::Point, self.config).enumerate();
        let fields = on_points.chain(self.staggered_fields());
        fields.filter(|(_, field)| field.role.is_on_faces(axis)).all(|(nth, Field { role, .. })| {
            let mut face = self.pieces[0].view.values_of(role, upper.cells);
            face.high[axis] = face.low[axis] + 1;
            face.rows().all(|low| {
                let row = CellBox { low, high: [face.high[0], low[1] + 1, low[2] + 1] };
                let bytes_in = |joined| {
                    let mut bytes = Vec::new();
                    self.stream(joined, role, nth, row, &mut |run| bytes.extend(run));
                    bytes
                };
                let below: Vec<u8> = bytes_in(lower);
                below == bytes_in(upper)
            })
        })
    }

    pub fn file_of<'g>(&'g self, joined: &'g Joined) -> Result<(Listed, Document<'g>)> {
        let members = joined.members();
        let earliest = self.pieces[*members.iter().min().expect("a box has a member")];
        if members.len() == 1 {
            return Ok((Listed::of(earliest), piece::document(earliest, self.config)?));
        }
        let placed = members.iter().map(|&member| (self.pieces[member], self.boxes[member]));
        let corner = self.pieces[members[0]].footprint;
        let bounds = placed.clone().map(|(piece, _)| piece.footprint.bounds());
        let footprint = Footprint {
            high: bounds.fold(corner.bounds(), |all, one| all.union(&one)).high,
            spacing: self.pieces[0].footprint.spacing,
            cells: std::array::from_fn(|axis| match corner.cells[axis] {
                0 => 0,
                _ => joined.cells.size()[axis],
            }),
            ..*corner
        };
        let point_data = self.payloads(joined, Role::Point, earliest.view.points_of(joined.cells));
        let mut cell_data = self.payloads(joined, Role::Cell, joined.cells);
        cell_data.extend(blanking(joined.cells, placed)?);
        let mut sections = vec![
            Section { kind: SectionKind::PointData, count: None, arrays: point_data },
            Section { kind: SectionKind::CellData, count: None, arrays: cell_data },
        ];
        self.add_staggered(joined, &mut sections);
        let document = piece::assemble(self.pieces[0].view, footprint, sections, self.config);
        Ok((Listed { footprint, ..Listed::of(earliest) }, document))
    }

    fn payloads<'g>(&'g self, joined: &'g Joined, role: Role, all: CellBox) -> Vec<Payload<'g>> {
        let payload = |(nth, field): (usize, Field<'g>)| {
            let content: Content<'g> =
                Box::new(move |take| self.stream(joined, role, nth, all, take));
            Payload::like(field, field.component_count(), all.count(), content)
        };
        self.pieces[0].saved(role, self.config).enumerate().map(payload).collect()
    }

    /// The first patch's, each with its place among those that have its role.
    fn staggered_fields(&self) -> impl Iterator<Item = (usize, Field<'a>)> {
        let all = || self.pieces[0].saved_staggered(self.config);
        all().enumerate().map(move |(place, field)| {
            (all().take(place).filter(|earlier| earlier.role == field.role).count(), field)
        })
    }

    fn add_staggered<'g>(&'g self, joined: &'g Joined, sections: &mut Vec<Section<'g>>) {
        let (first, units) = (self.pieces[0].view, UnitLabels::of(self.config));
        for (nth, field) in self.staggered_fields() {
            let (role, fill) = (field.role, units.fill_of(field.name));
            let all = first.values_of(role, joined.cells);
            let values: Content<'g> =
                Box::new(move |take| self.stream(joined, role, nth, all, take));
            let means: Content<'g> = Box::new(move |take| {
                joined.for_each_stretch(joined.cells, |member, stretch| {
                    let stretch = moved(stretch, self.pieces[member].interior.low);
                    cell_means(&first, self.field_of(member, role, nth), fill, stretch, take);
                });
            });
            let staggered = StaggeredField { field, cells: joined.cells, values, means };
            staggered.add_to(sections, &first, units);
        }
    }

    /// The nth of those that are saved with this role.
    fn field_of(&self, member: usize, role: Role, nth: usize) -> Field<'a> {
        self.pieces[member].saved(role, self.config).nth(nth).expect("the patches are alike")
    }

    /// Hands over a part of the nth field that is saved with this role.
    fn stream(
        &self,
        joined: &Joined,
        role: Role,
        nth: usize,
        part: CellBox,
        take: &mut dyn FnMut(&[u8]),
    ) {
        let field_of = |member: usize| self.field_of(member, role, nth);
        let mut tuple = vec![0; field_of(0).arrays.iter().map(|array| array.tuple_size()).sum()];
        joined.for_each_stretch(part, |member, stretch| {
            let stretch = moved(stretch, self.pieces[member].interior.low);
            interleave(field_of(member), stretch, &mut tuple, take);
        });
    }
}

/// A patch's cells on the lattice of another. Nothing if it is off that.
fn cells_beside(patch: &Footprint, first: &Footprint) -> Option<CellBox> {
    let both = patch.bounds().union(&first.bounds());
    let mut cells = CellBox::whole([1; 3]);
    for axis in (0..3).filter(|&axis| patch.cells[axis] > 0) {
        let width = first.spacing[axis];
        // Far from zero, rounding can be most of a cell.
        let slack = (both.rounding(axis) / width).clamp(MOST_SHIFT, 1e-3);
        let index = |x: f64| {
            let exact = (x - first.low[axis]) / width;
            let is_on_lattice = (exact - exact.round()).abs() <= slack && exact.abs() < FIRST_INDEX;
            is_on_lattice.then_some((FIRST_INDEX + exact.round()) as usize)
        };
        cells.low[axis] = index(patch.low[axis])?;
        cells.high[axis] = index(patch.high[axis])?;
    }
    (cells.size() == patch.cells.map(|count| count.max(1))).then_some(cells)
}
