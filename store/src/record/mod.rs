//! The run record, whose files `docs/format.md` describes.
//!
//! **Writing.** `entry` and `events` are what a log holds. `packing` makes the steps' values small.
//!
//! **Reading.** A `stored` run is its `launches`. `merge` streams their logs as one run: the steps
//! go through a `sequence`, and the events add up to a [`Ledger`]. Where the logs lack something,
//! `recovery` asks the saved steps themselves. A [`Record`] is all of that in memory, for the
//! command. The `index` that ParaView opens follows from the ledger, and the
//! `run_file` is what Keystep's own reader opens. Values are read only on demand: `rows` unpacks
//! them from their `places`. `unseen` finds the cycles that a restart has skipped.

pub mod entry;
mod events;
pub mod index;
mod launches;
mod ledger;
mod merge;
mod packing;
mod places;
mod read;
mod recovery;
mod responses;
mod rows;
pub mod run_file;
mod sequence;
mod stored;
mod unseen;

pub use entry::Step;
pub use events::{
    BlocksLaid, Costs, Event, Fault, Launch, Manifest, Method, Resolutions, Saved, StretchEntry,
};
pub use launches::Description;
pub use ledger::Ledger;
pub use merge::RunItem;
pub use packing::Packer;
pub use read::{Record, StretchLoss};
pub use recovery::drop_vanished;
pub use responses::ResponseInfo;
pub use rows::{Rows, ValueReader};
pub use stored::StoredRun;
pub use unseen::UnseenCycles;

/// What this Keystep writes. It reads all up to this.
pub const FORMAT: u64 = 3;
