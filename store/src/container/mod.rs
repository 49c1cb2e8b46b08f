//! The history's files, and their reading. `docs/history.md` describes them.
//!
//! Each rank writes `entries`, in chunks of steps that decode without each other. A chunk has each
//! field's knots, the `track` of its bound, and events that give the `plan` of the rank's mesh at
//! each step. The writing is `output::history`.
//!
//! A [`History`] goes by the run's record, finds a step's chunk in each `rank_file`, has that
//! `loaded`, and joins each rank's `reading` into a [`StoredMesh`], or a `share` of one.
//! `export` writes those as VTK files, `bounds` says how far off they may be, and `account` what
//! they cost.

mod account;
mod bounds;
pub mod entries;
mod export;
mod loaded;
pub mod plan;
mod rank_file;
mod read;
mod reading;
mod share;
mod stored_mesh;
pub mod track;

pub use account::{Account, FieldAccount, Gap, InForce, Spending};
pub use export::{Export, Exported};
pub use rank_file::RankFile;
pub use read::History;
pub use share::Share;
pub use stored_mesh::StoredMesh;
pub use track::ErrorBound;

use crate::{Error, ErrorKind};
use keystep_core::codec::CoderError;

fn damaged(what_is_wrong: &str) -> Error {
    ErrorKind::Format.error(format!("the history is damaged: {what_is_wrong}"))
}

impl From<CoderError> for Error {
    fn from(error: CoderError) -> Self {
        match error {
            CoderError::OutOfMemory(cause) => cause.into(),
            CoderError::Damaged(what_is_wrong) => damaged(what_is_wrong),
        }
    }
}
