//! A copy of what would be saved of one step: no ghost layers, and nothing of other ranks.

use super::copier::{Copier, WORD};
use keystep_core::mesh::{
    Array, CellBox, Field, Geometry, Layout, Mesh, Outline, Piece, PieceView, Role, Scalar, Traits,
    TryGrow,
};
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::format::OwnLayout;
use keystep_store::memory::no_memory;
use std::ops::Range;

const PAGE: usize = 4096;

/// A copy of one rank's part of a step. Its memory is used again for later steps.
#[derive(Default)]
pub struct Snapshot {
    bytes: Vec<u8>,
    contents: Contents,
    pub(super) layout: OwnLayout,
    /// The size of all but `bytes`, when it was last measured.
    description_size: usize,
}

/// What the bytes are.
#[derive(Default)]
struct Contents {
    text: String,
    items: Vec<Item>,
}

/// The ranges are of the snapshot's text and bytes.
enum Item {
    Piece { piece: Piece, path: Range<usize> },
    Field { name: Range<usize>, role: Role, traits: Traits<'static>, component_names: Range<usize> },
    Array { bytes: Range<usize>, scalar: Scalar, components: usize, shape: [usize; 3] },
}

/// The bytes that one step takes.
#[derive(Clone, Copy, Default)]
pub(super) struct Sizes {
    values: usize,
    /// The list of its pieces and arrays, in whole pages, so it counts only where there are many.
    description: usize,
    pub written: usize,
}

impl Sizes {
    pub fn held(&self) -> usize {
        self.values + self.description
    }
}

/// The cells of a piece that are held.
#[derive(Clone, Copy)]
struct Cut {
    piece: Piece,
    cells: CellBox,
}

impl Cut {
    /// Nothing if the piece is held whole: only boxes of numbers can be cut.
    fn of(piece: PieceView<'_>, interior: CellBox) -> Option<Self> {
        let is_listed = |field: Field<'_>| field.traits.is_text() && field.role != Role::Whole;
        let can_be_cut = piece.listed_points().is_none() && !piece.fields().any(is_listed);
        can_be_cut.then(|| Self { piece: *piece, cells: interior })
    }

    fn of_array(cut: Option<Self>, role: Role, array: &Array<'_>) -> CellBox {
        let Some(Self { piece, cells }) = cut else { return CellBox::whole(array.shape) };
        match role {
            _ if role.is_data_on_mesh() => piece.values_of(role, cells),
            Role::Points | Role::PointFlags | Role::PointMarks => piece.points_of(cells),
            Role::Faces(axis) => {
                let points = piece.points_of(cells);
                CellBox { low: [points.low[axis], 0, 0], high: [points.high[axis], 1, 1] }
            }
            _ => CellBox::whole(array.shape),
        }
    }
}

fn without_ghost_layers(mut piece: Piece, outline: &Outline) -> Piece {
    if let Geometry::Uniform { origin, .. } = &mut piece.geometry {
        *origin = outline.bounds.low;
    }
    Piece { cells: outline.cells, ghost_layers: 0, ..piece }
}

fn is_held(field: &Field<'_>, config: &Config) -> bool {
    match field.role {
        // The layout knows what they exclude.
        Role::CellFlags | Role::CellMarks => false,
        role if role.is_data() => config.saves(field.name, role, field.traits),
        _ => true,
    }
}

impl Snapshot {
    pub(super) fn sizes(mesh: &Mesh<'_>, layout: &Layout, config: &Config) -> Sizes {
        let size = |field: Field<'_>| field.arrays.iter().map(Array::packed_size).sum::<usize>();
        let own_arrays = mesh.own_fields().flat_map(|field| field.arrays);
        let mut values = own_arrays.map(|array| array.packed_size().next_multiple_of(WORD)).sum();
        let mut written = mesh.own_fields().map(size).sum();
        let mut items = layout.own.len();
        let mut text = 0;
        for own in &layout.own {
            let piece = mesh.piece(own.index);
            let cut = Cut::of(piece, own.interior);
            text += piece.path.len();
            for field in piece.fields().filter(|field| is_held(field, config)) {
                items += 1 + field.arrays.len();
                text += field.name.len() + field.traits.component_names.len();
                let mut tuple = 0;
                for array in field.arrays {
                    let tuples = Cut::of_array(cut, field.role, array).count();
                    values += (array.tuple_size() * tuples).next_multiple_of(WORD);
                    tuple += array.tuple_size();
                }
                written += match field.role {
                    _ if field.traits.is_text() => size(field),
                    Role::Cell => tuple * own.interior.count(),
                    Role::Point | Role::Points => tuple * piece.points_of(own.interior).count(),
                    // It is written with its mean over each cell.
                    Role::Staggered(_) => {
                        let values = piece.values_of(field.role, own.interior);
                        tuple * (values.count() + own.interior.count())
                    }
                    _ => size(field),
                };
            }
        }
        let description = items * size_of::<Item>() + text + OwnLayout::size(mesh, layout);
        Sizes { values, description: description / PAGE * PAGE, written }
    }

    pub(super) fn capacity(&self) -> usize {
        self.bytes.capacity() + self.description_size
    }

    /// Makes room for a step, with at most `slack` to spare, and half of that if it has to change.
    pub(super) fn resize(&mut self, sizes: Sizes, slack: usize) -> Result<()> {
        if sizes.description < self.description_size / 2 {
            *self = Self { bytes: std::mem::take(&mut self.bytes), ..Self::default() };
        }
        self.description_size = sizes.description;
        self.bytes.clear();
        if !(sizes.values..=sizes.values + slack).contains(&self.bytes.capacity()) {
            let size = sizes.values + slack / 2;
            self.bytes.shrink_to(size);
            self.bytes
                .try_reserve_exact(size)
                .map_err(|_| no_memory(&format!("a copy of {size} bytes")))?;
        }
        Ok(())
    }

    pub(super) fn give_back_slack(&mut self) {
        self.bytes.shrink_to_fit();
    }

    pub fn fill(&mut self, mesh: &Mesh<'_>, layout: &Layout, config: &Config) -> Result<()> {
        let Self { bytes, contents, .. } = self;
        bytes.clear();
        contents.text.clear();
        contents.items.clear();
        self.layout.fill(mesh, layout)?;
        let mut copier = Copier(bytes);
        for field in mesh.own_fields() {
            contents.add_field(field, None, &[], &mut copier)?;
        }
        for (nth, own) in layout.own.iter().enumerate() {
            let view = mesh.piece(own.index);
            let outline = &layout.outlines[layout.first_own + nth];
            let cut = Cut::of(view, own.interior);
            let piece = if cut.is_some() { without_ghost_layers(*view, outline) } else { *view };
            let path = contents.add_text(view.path)?;
            contents.items.try_push(Item::Piece { piece, path })?;
            let next_piece = mesh.piece(layout.own.get(nth + 1).unwrap_or(own).index);
            let mut next_fields = next_piece.fields();
            for field in view.fields() {
                let next = next_fields.next().map_or(&[][..], |next| next.arrays);
                if is_held(&field, config) {
                    contents.add_field(field, cut, next, &mut copier)?;
                }
            }
        }
        Ok(())
    }

    pub(super) fn mesh(&self) -> Result<Mesh<'_>> {
        let text = |range: &Range<usize>| &self.contents.text[range.clone()];
        let items = &self.contents.items;
        let mut mesh = Mesh::default();
        let pieces = items.iter().filter(|item| matches!(item, Item::Piece { .. })).count();
        let arrays = items.iter().filter(|item| matches!(item, Item::Array { .. })).count();
        mesh.try_reserve(pieces, arrays)?;
        for item in items {
            match item {
                Item::Piece { piece, path } => mesh.add_piece_at(text(path), *piece),
                Item::Field { name, role, traits, component_names } => {
                    let traits = Traits { component_names: text(component_names), ..*traits };
                    mesh.add_field_with(text(name), *role, traits);
                }
                Item::Array { bytes, scalar, components, shape } => {
                    let bytes = &self.bytes[bytes.clone()];
                    mesh.add_array(Array::packed(bytes, *scalar, *components, *shape));
                }
            }
        }
        Ok(mesh)
    }
}

impl Contents {
    fn add_text(&mut self, text: &str) -> Result<Range<usize>> {
        self.text.try_reserve(text.len()).map_err(|_| no_memory("the names of a step's fields"))?;
        self.text.push_str(text);
        Ok(self.text.len() - text.len()..self.text.len())
    }

    /// `next` are the arrays that the next piece has in this field's place.
    fn add_field(
        &mut self,
        Field { name, role, traits, arrays }: Field<'_>,
        cut: Option<Cut>,
        next: &[Array<'_>],
        copier: &mut Copier<'_>,
    ) -> Result<()> {
        let name = self.add_text(name)?;
        let component_names = self.add_text(traits.component_names)?;
        let traits = Traits { component_names: "", ..*traits };
        self.items.try_push(Item::Field { name, role, traits, component_names })?;
        for (nth, array) in arrays.iter().enumerate() {
            let Array { scalar, components, .. } = *array;
            let part = Cut::of_array(cut, role, array);
            let start = copier.append(array, part, next.get(nth).map(|next| next.memory))?;
            let bytes = start..start + array.tuple_size() * part.count();
            self.items.try_push(Item::Array { bytes, scalar, components, shape: part.size() })?;
        }
        Ok(())
    }
}
