//! The run record, whose files `docs/format.md` describes.
//!
//! **Writing.** `entry` and `events` are what a log holds. A `recorder` appends them on a thread of
//! its own, where `packing` makes the steps' values small. A `keeper` sees that the directory is
//! still the run's.
//!
//! **Reading.** A `stored` run is its `launches`. `merge` streams their logs as one run: the steps
//! go through a `sequence`, and the events add up to a [`Ledger`]. Where the logs lack something,
//! `recovery` asks the saved steps themselves. A [`Record`] is all of that in memory, for the
//! command. The `index` that ParaView opens follows from the ledger, and the
//! `run_file` is what Keystep's own reader opens. Values are read only on demand: `rows` unpacks
//! them from their `places`.

pub(crate) mod entry;
mod events;
pub(crate) mod index;
mod keeper;
mod launches;
mod ledger;
mod merge;
mod packing;
mod places;
mod read;
mod recorder;
mod recovery;
mod responses;
mod rows;
pub(crate) mod run_file;
mod sequence;
mod stored;

pub use crate::faults::Fault;
pub use entry::Step;
pub use events::{Costs, Event, Laid, Launch, LossEntry, Method, Resolutions, Saved, StretchEntry};
pub use launches::Description;
pub use ledger::Ledger;
pub use read::{Lost, Record};
pub use responses::ResponseInfo;
pub use rows::Rows;

pub(crate) use events::Manifest;
pub(crate) use keeper::Keeper;
pub(crate) use merge::Item;
pub(crate) use recorder::{Recorder, StepToPack};
pub(crate) use recovery::drop_vanished;
pub(crate) use rows::ValueReader;
pub(crate) use stored::StoredRun;

/// What this Keystep writes. It reads all up to this.
pub const FORMAT: u64 = 3;
