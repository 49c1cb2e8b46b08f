use crate::config::Config;
use crate::{Error, Result};
use keystep_core::mesh::{
    Array, CellBox, Field, Layout, Mesh, OwnPiece, Piece, PieceView, Role, Scalar,
};
use std::ops::Range;

/// A copy of what would be saved of one step. It is filled again and again.
#[derive(Default)]
pub struct Snapshot {
    bytes: Vec<u8>,
    names: String,
    items: Vec<Item>,
}

enum Item {
    Piece(Piece),
    Field { name: Range<usize>, role: Role },
    Array { bytes: Range<usize>, scalar: Scalar, components: usize, shape: [usize; 3] },
}

fn saved_fields<'m>(
    piece: PieceView<'m>,
    own: &OwnPiece,
    config: &Config,
) -> impl Iterator<Item = Field<'m>> {
    piece.fields().filter(|field| match field.role {
        Role::Cell | Role::Point => config.saves_field(field.name),
        Role::GhostFlags => own.is_masked,
        _ => true,
    })
}

impl Snapshot {
    /// The bytes that holding a step takes, and those that writing it does, without its ghosts.
    pub fn sizes(mesh: &Mesh<'_>, layout: &Layout, config: &Config) -> (usize, usize) {
        let (mut held, mut written) = (0, 0);
        for own in &layout.own {
            let piece = mesh.piece(own.index);
            for field in saved_fields(piece, own, config) {
                let tuple: usize = field.arrays.iter().map(Array::tuple_size).sum();
                let all: usize = field.arrays[0].shape.iter().product();
                held += tuple * all;
                written += tuple
                    * match field.role {
                        Role::Cell => own.interior.count(),
                        Role::Point | Role::Points => piece.points_of(own.interior).count(),
                        _ => all,
                    };
            }
        }
        (held, written)
    }

    pub fn capacity(&self) -> usize {
        self.bytes.capacity()
    }

    /// Makes the capacity one of `fitting`, and its middle if it has to change.
    pub fn resize(&mut self, fitting: Range<usize>) -> Result<()> {
        self.bytes.clear();
        if !fitting.contains(&self.capacity()) {
            let size = fitting.start + fitting.len() / 2;
            self.bytes.shrink_to(size);
            self.bytes
                .try_reserve_exact(size)
                .map_err(|_| Error(format!("cannot allocate {size} bytes")))?;
        }
        Ok(())
    }

    /// Returns the bytes that it freed.
    pub fn give_back_slack(&mut self) -> usize {
        let before = self.capacity();
        self.bytes.shrink_to_fit();
        before - self.capacity()
    }

    pub fn fill(&mut self, mesh: &Mesh<'_>, layout: &Layout, config: &Config) {
        self.bytes.clear();
        self.names.clear();
        self.items.clear();
        let mut own_pieces = layout.own.iter().peekable();
        for (index, piece) in mesh.pieces().enumerate() {
            self.items.push(Item::Piece(*piece));
            let Some(own) = own_pieces.next_if(|own| own.index == index) else { continue };
            for Field { name, role, arrays } in saved_fields(piece, own, config) {
                self.names.push_str(name);
                self.items.push(Item::Field {
                    name: self.names.len() - name.len()..self.names.len(),
                    role,
                });
                for array in arrays {
                    let (start, Array { scalar, components, shape, .. }) =
                        (self.bytes.len(), *array);
                    array.for_each_run(CellBox::whole(shape), |run| {
                        self.bytes.extend_from_slice(run)
                    });
                    self.items.push(Item::Array {
                        bytes: start..self.bytes.len(),
                        scalar,
                        components,
                        shape,
                    });
                }
            }
        }
    }

    pub fn mesh(&self) -> Mesh<'_> {
        let mut mesh = Mesh::default();
        for item in &self.items {
            match item {
                Item::Piece(piece) => mesh.add_piece(*piece),
                Item::Field { name, role } => mesh.add_field(&self.names[name.clone()], *role),
                Item::Array { bytes, scalar, components, shape } => {
                    mesh.add_array(Array::packed(
                        &self.bytes[bytes.clone()],
                        *scalar,
                        *components,
                        *shape,
                    ));
                }
            }
        }
        mesh
    }
}
