//! One rank's share of one save: its files, and how far they have come.

use super::Snapshot;
use crate::directory::{LaunchSite, StagedStep};
use crate::faults::Inbox;
use crate::output::{Borrowed, Chosen, Setting};
use keystep_store::config::Config;
use keystep_store::format::{OwnLayout, Part, Sink};
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result, all_formats, disk};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};

/// The solver's thread and the writer's both have it.
pub(super) struct Share {
    step: u64,
    cycle: i64,
    /// Set once: whether the files are written and synced.
    is_written: OnceLock<bool>,
    is_called_off: AtomicBool,
    bytes: AtomicU64,
    synced_files: AtomicU64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum State {
    UnderWay,
    Written { bytes: u64 },
    Failed,
}

impl Share {
    pub fn new((step, cycle): Chosen) -> Arc<Self> {
        Arc::new(Self {
            step,
            cycle,
            is_written: OnceLock::new(),
            is_called_off: false.into(),
            bytes: 0.into(),
            synced_files: 0.into(),
        })
    }

    pub fn state(&self) -> State {
        match self.is_written.get() {
            None => State::UnderWay,
            Some(true) => State::Written { bytes: self.bytes.load(SeqCst) },
            Some(false) => State::Failed,
        }
    }

    /// It rises for as long as the disk moves.
    pub fn progress(&self) -> u64 {
        self.bytes.load(SeqCst) + self.synced_files.load(SeqCst)
    }

    /// The save is settled. If this share is still under way, nobody wants it any more.
    pub fn call_off(&self) {
        self.is_called_off.store(true, SeqCst);
    }

    pub fn fail(&self, kind: &str, error: &Error, faults: &Inbox) {
        let cycle = self.cycle;
        faults.report(kind, cycle, || {
            format!("cycle {cycle} is not saved: {error}; later saves will be tried")
        });
        self.fail_quietly();
    }

    /// For a save whose fault is told elsewhere.
    pub fn fail_quietly(&self) {
        let _ = self.is_written.set(false);
    }
}

/// Writes shares into the staging folder.
pub(super) struct ShareWriter {
    config: Arc<Config>,
    site: LaunchSite,
    rank: usize,
    faults: Inbox,
}

impl ShareWriter {
    pub fn new(setting: &Setting) -> Self {
        let Setting { config, site, rank, faults, .. } = setting;
        Self { config: Arc::clone(config), site: site.clone(), rank: *rank, faults: faults.clone() }
    }

    pub fn write_and_sync(&self, share: &Share, snapshot: &Snapshot) {
        let done = disk::patiently(|| {
            let files =
                self.write_once(share, Part { mesh: &snapshot.mesh()?, layout: &snapshot.layout })?;
            self.sync(share, &files)
        });
        self.conclude(share, done);
    }

    /// Returns the files that are left to [`Self::sync_and_conclude`].
    pub fn write(&self, share: &Share, step: Borrowed<'_>) -> Result<Vec<String>> {
        let part = Part { mesh: step.mesh, layout: &OwnLayout::of(step.mesh, step.layout)? };
        disk::patiently(|| self.write_once(share, part))
    }

    pub fn sync_and_conclude(&self, share: &Share, written: Result<Vec<String>>) {
        self.conclude(share, written.and_then(|files| self.sync(share, &files)));
    }

    fn write_once(&self, share: &Share, part: Part<'_>) -> Result<Vec<String>> {
        if share.is_called_off.load(SeqCst) {
            return Ok(Vec::new());
        }
        share.bytes.store(0, SeqCst);
        let mut staged = self.staged(share);
        let mut sink = Sink {
            config: &self.config,
            cycle: share.cycle,
            written: &share.bytes,
            create: &mut |name, content| staged.write(name, content),
        };
        let format = all_formats::named(self.config.output.format);
        let summary = guard(|| format.write_part(part, self.rank, &mut sink))?;
        staged.write_summary(self.rank, &summary)?;
        Ok(staged.take_unsynced())
    }

    fn sync(&self, share: &Share, files: &[String]) -> Result<()> {
        self.staged(share).sync(files, || {
            share.synced_files.fetch_add(1, SeqCst);
        })
    }

    fn conclude(&self, share: &Share, done: Result<()>) {
        let is_wanted = !share.is_called_off.load(SeqCst);
        if done.is_err() || !is_wanted {
            self.staged(share).discard();
        }
        match done {
            Err(error) if is_wanted => share.fail(fault_kind(&error), &error, &self.faults),
            _ => {
                let _ = share.is_written.set(is_wanted);
            }
        }
    }

    fn staged(&self, share: &Share) -> StagedStep<'_> {
        self.site.staged_step(share.step, share.cycle)
    }
}

/// Of a step that could not be written.
pub(super) fn fault_kind(error: &Error) -> &'static str {
    if error.kind == ErrorKind::Mesh { "format" } else { "write" }
}
