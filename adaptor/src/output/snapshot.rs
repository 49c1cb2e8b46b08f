//! A copy of one rank's part of a step, with only the values that the outputs want of it.
//!
//! It has all the pieces and fields of the solver's mesh, and each value has the index that it had
//! there. So whatever reads a step reads a copy of it in the same way. A ghost's index leads to some
//! other value, and an array that nobody wants has no memory.

use super::copier::{Copier, WORD};
use keystep_core::mesh::{
    Array, CellBox, Field, Layout, Mesh, Piece, PieceView, Role, Scalar, Traits, TryGrow,
};
use keystep_store::Result;
use keystep_store::config::Config;
use keystep_store::format::OwnLayout;
use keystep_store::memory::no_memory;
use std::ops::Range;

const PAGE: usize = 4096;

/// How much an output wants of a field.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Wanted {
    Nothing,
    WithoutGhosts,
    All,
}

/// Says that of a field. With it come its piece and its place there, unless it is of the whole mesh.
pub(super) type Wishes = fn(Field<'_>, Option<(PieceView<'_>, usize)>, &Config) -> Wanted;

/// Its memory is used again for later steps.
#[derive(Default)]
pub struct Snapshot {
    bytes: Vec<u8>,
    contents: Contents,
    /// Only in a run with key steps.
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
    Array { bytes: Range<usize>, scalar: Scalar, components: usize, shape: Shape, held: Shape },
}

type Shape = [usize; 3];

/// What a copy of one step takes, and what is to be in it.
#[derive(Clone, Copy)]
pub(super) struct Sizes {
    wishes: Wishes,
    /// With the bytes before the first array and after the last, where ghosts' indices lead.
    values: usize,
    before_values: usize,
    /// The list of its pieces and arrays, in whole pages, so it counts only where there are many.
    description: usize,
}

impl Sizes {
    pub fn of(mesh: &Mesh<'_>, layout: &Layout, config: &Config, wishes: Wishes) -> Self {
        let (mut values, mut before_values, mut end) = (0, 0, 0);
        let (mut items, mut text) = (mesh.pieces().len(), 0);
        let mut add = |field: Field<'_>, cut: Cut| {
            items += 1 + field.arrays.len();
            text += field.name.len() + field.traits.component_names.len();
            for array in field.arrays {
                let part = cut.of_array(field.role, array);
                let [before, from_first] = reach_around(array, part);
                before_values = before.saturating_sub(values).max(before_values);
                end = end.max(values + from_first);
                values += (array.tuple_size() * part.count()).next_multiple_of(WORD);
            }
        };
        for field in mesh.own_fields() {
            add(field, Cut::of_own_field(field, config, wishes));
        }
        for (piece, interior) in pieces(mesh, layout) {
            for (nth, field) in piece.fields().enumerate() {
                add(field, Cut::of(piece, interior, (nth, field), config, wishes));
            }
        }
        text += mesh.pieces().map(|piece| piece.path.len()).sum::<usize>();
        let own_layout = if config.has_key_steps() { OwnLayout::size(mesh, layout) } else { 0 };
        let description = (items * size_of::<Item>() + text + own_layout) / PAGE * PAGE;
        let before_values = before_values.next_multiple_of(WORD);
        Self { wishes, values: before_values + values.max(end), before_values, description }
    }

    pub fn held(&self) -> usize {
        self.values + self.description
    }
}

/// Each with its own cells, if it has any.
fn pieces<'m>(
    mesh: &'m Mesh<'_>,
    layout: &'m Layout,
) -> impl Iterator<Item = (PieceView<'m>, Option<CellBox>)> {
    let mut own = layout.own.iter().peekable();
    mesh.pieces().enumerate().map(move |(index, piece)| {
        (piece, own.next_if(|own| own.index == index).map(|own| own.interior))
    })
}

/// With a part of an array packed, its indices lead so many bytes back from the part's first value,
/// and so many on from there.
fn reach_around(array: &Array<'_>, part: CellBox) -> [usize; 2] {
    if part.is_empty() {
        return [0; 2];
    }
    let packed = Array::packed(&[], array.scalar, array.components, part.size());
    let before = packed.offset(part.low);
    let end = packed.offset(array.shape.map(|count| count - 1)) + array.tuple_size();
    [before, end - before]
}

/// Which values of a field are held.
#[derive(Clone, Copy)]
enum Cut<'m> {
    Nothing,
    To(PieceView<'m>, CellBox),
    All,
}

impl<'m> Cut<'m> {
    fn of_own_field(field: Field<'_>, config: &Config, wishes: Wishes) -> Self {
        if wishes(field, None, config) == Wanted::Nothing { Self::Nothing } else { Self::All }
    }

    fn of(
        piece: PieceView<'m>,
        interior: Option<CellBox>,
        (nth, field): (usize, Field<'_>),
        config: &Config,
        wishes: Wishes,
    ) -> Self {
        let cells = match interior {
            Some(cells) => cells,
            None if field.role == Role::Whole => CellBox::whole([0; 3]),
            None => return Self::Nothing,
        };
        // Only boxes of numbers can be cut.
        let is_box = piece.listed_points().is_none() && !field.traits.is_text();
        match wishes(field, Some((piece, nth)), config) {
            Wanted::Nothing => Self::Nothing,
            Wanted::WithoutGhosts if is_box => Self::To(piece, cells),
            _ => Self::All,
        }
    }

    fn of_array(self, role: Role, array: &Array<'_>) -> CellBox {
        match (self, role) {
            (Self::Nothing, _) => CellBox::whole([0; 3]),
            (Self::To(piece, cells), _) if role.is_data_on_mesh() => piece.values_of(role, cells),
            (Self::To(piece, cells), Role::Points | Role::PointFlags | Role::PointMarks) => {
                piece.points_of(cells)
            }
            _ => CellBox::whole(array.shape),
        }
    }
}

impl Snapshot {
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
            // Growing it would copy what it has held.
            self.bytes = Vec::new();
            self.bytes
                .try_reserve_exact(size)
                .map_err(|_| no_memory(&format!("a copy of {size} bytes")))?;
        }
        Ok(())
    }

    pub(super) fn give_back_slack(&mut self) {
        self.bytes.shrink_to_fit();
    }

    /// Copies what key steps would save. It is for the benchmark.
    pub fn hold(&mut self, mesh: &Mesh<'_>, layout: &Layout, config: &Config) -> Result<()> {
        let sizes = Sizes::of(mesh, layout, config, super::key_steps::wanted);
        self.resize(sizes, 0)?;
        self.fill(mesh, layout, config, sizes)
    }

    /// It must have been resized.
    pub(super) fn fill(
        &mut self,
        mesh: &Mesh<'_>,
        layout: &Layout,
        config: &Config,
        sizes: Sizes,
    ) -> Result<()> {
        let Self { bytes, contents, .. } = self;
        bytes.resize(sizes.before_values, 0);
        contents.text.clear();
        contents.items.clear();
        if config.has_key_steps() {
            self.layout.fill(mesh, layout)?;
        }
        let mut copier = Copier(bytes);
        for field in mesh.own_fields() {
            let cut = Cut::of_own_field(field, config, sizes.wishes);
            contents.add_field(field, cut, &[], &mut copier)?;
        }
        let mut later_pieces = mesh.pieces().skip(1);
        for (piece, interior) in pieces(mesh, layout) {
            let path = contents.add_text(piece.path)?;
            contents.items.try_push(Item::Piece { piece: *piece, path })?;
            let mut next_fields = later_pieces.next().unwrap_or(piece).fields();
            for (nth, field) in piece.fields().enumerate() {
                let next = next_fields.next().map_or(&[][..], |next| next.arrays);
                let cut = Cut::of(piece, interior, (nth, field), config, sizes.wishes);
                contents.add_field(field, cut, next, &mut copier)?;
            }
        }
        drop(copier);
        bytes.resize(sizes.values, 0);
        Ok(())
    }

    pub(super) fn mesh(&self) -> Result<Mesh<'_>> {
        let text = |range: &Range<usize>| &self.contents.text[range.clone()];
        let items = &self.contents.items;
        let mut mesh = Mesh::default();
        let pieces = items.iter().filter(|item| matches!(item, Item::Piece { .. })).count();
        let fields = items.iter().filter(|item| matches!(item, Item::Field { .. })).count();
        mesh.try_reserve(pieces, fields.max(items.len() - pieces - fields))?;
        for item in items {
            match item {
                Item::Piece { piece, path } => mesh.add_piece_at(text(path), *piece),
                Item::Field { name, role, traits, component_names } => {
                    let traits = Traits { component_names: text(component_names), ..*traits };
                    mesh.add_field_with(text(name), *role, traits);
                }
                &Item::Array { ref bytes, scalar, components, shape, held } => {
                    let packed =
                        Array::packed(&self.bytes[bytes.clone()], scalar, components, held);
                    mesh.add_array(Array { shape, ..packed });
                }
            }
        }
        Ok(mesh)
    }
}

impl Contents {
    fn add_text(&mut self, text: &str) -> Result<Range<usize>> {
        if text.is_empty() {
            return Ok(0..0);
        }
        self.text.try_reserve(text.len()).map_err(|_| no_memory("the names of a step's fields"))?;
        self.text.push_str(text);
        Ok(self.text.len() - text.len()..self.text.len())
    }

    /// `next` are the arrays that the next piece has in this field's place.
    fn add_field(
        &mut self,
        Field { name, role, traits, arrays }: Field<'_>,
        cut: Cut<'_>,
        next: &[Array<'_>],
        copier: &mut Copier<'_>,
    ) -> Result<()> {
        let name = self.add_text(name)?;
        let component_names = self.add_text(traits.component_names)?;
        let traits = Traits { component_names: "", ..*traits };
        self.items.try_push(Item::Field { name, role, traits, component_names })?;
        for (nth, array) in arrays.iter().enumerate() {
            let Array { scalar, components, shape, .. } = *array;
            let part = cut.of_array(role, array);
            let start = copier.append(array, part, next.get(nth).map(|next| next.memory))?;
            let [before, from_first] = reach_around(array, part);
            let bytes = start - before..start + from_first;
            let held = if part.is_empty() { shape } else { part.size() };
            self.items.try_push(Item::Array { bytes, scalar, components, shape, held })?;
        }
        Ok(())
    }
}
