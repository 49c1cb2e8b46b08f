//! The history's files, and their reading. `docs/history.md` describes them.
//!
//! Each rank writes its steps in chunks that decode without each other, as `format2` says, or once
//! `format1`. A `chunk` has each field's knots, the `track` of its bound, and events that give a
//! `timeline`: the `plan` of the rank's mesh at each step, and where its `exact` arrays are.
//!
//! A [`History`] goes by the run's record, and finds a step's chunk in each `rank_file`. A
//! [`Playhead`] has those `loaded` from their `data_file` that a [`Selection`] touches. It gives
//! `windows` on single arrays, or joins each rank's `reading` into a [`StoredMesh`], or a `share` of
//! one. `export` writes those as VTK files, `bounds` says how far off they may be, `account` what
//! they cost, and `verify` which are damaged. `particles` reads those that are followed by their ids.

mod account;
mod bounds;
pub mod chunk;
mod data_file;
mod exact;
mod export;
mod format1;
pub mod format2;
mod history;
pub mod inherited;
mod loaded;
mod particles;
pub mod plan;
mod playhead;
mod rank_file;
mod read;
mod reading;
mod selection;
mod share;
mod stored_mesh;
mod timeline;
pub mod track;
mod verify;
mod windows;

pub use account::{Account, FieldAccount, Gap, InForce, Spending};
pub use exact::BlobRange;
pub use export::{Export, Exported};
pub use history::History;
pub use particles::{Quarry, Sighting, Sightings, Tracker, region_of_slots, species_names};
pub use playhead::Playhead;
pub use rank_file::RankFile;
pub use read::MeshStamp;
pub use selection::Selection;
pub use share::Share;
pub use stored_mesh::{PieceId, PieceSource, StoredMesh};
pub use timeline::Slot;
pub use track::ErrorBound;
pub use windows::Window;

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
            CoderError::Unreadable(why) => ErrorKind::Disk.error(why),
        }
    }
}
