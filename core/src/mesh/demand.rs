//! What a run wants of a piece's fields.

use super::{PieceView, Role};

#[derive(Clone, Debug, PartialEq)]
pub enum Demand {
    /// Numbers on cells or points: each field's name, and the least number of its components.
    Followed(Vec<(String, usize)>),
    /// Any field of this name.
    Saved(String),
}

impl Demand {
    pub fn is_met_by(&self, piece: PieceView<'_>) -> bool {
        self.answer(piece) != 0
    }

    /// Zero unless the piece has the fields. It also tells where on the cells each lies.
    pub(super) fn answer(&self, piece: PieceView<'_>) -> u64 {
        match self {
            Self::Saved(name) => {
                piece.fields().any(|field| field.role.is_data() && field.name == name).into()
            }
            Self::Followed(fields) => {
                let mut answer = 1;
                for (name, components) in fields {
                    let Some(field) = piece.data(name) else { return 0 };
                    if field.component_count() < *components {
                        return 0;
                    }
                    let place = match field.role {
                        Role::Staggered(staggering) => staggering.bits(),
                        Role::Point => 8,
                        _ => 0,
                    };
                    answer = 16 * answer + u64::from(place);
                }
                answer
            }
        }
    }
}
