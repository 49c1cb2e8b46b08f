//! The steps that wait for this rank's writing thread.

use super::held::{HeldStep, HeldSteps};
use super::rank_save::{RankSave, RankSaveWriter};
use crate::output::disk_queue::DiskQueue;
use crate::output::{Borrowed, Setting};
use keystep_store::{ErrorKind, Result};
use std::sync::Arc;
use std::time::Instant;

pub(super) const LENGTH: usize = 8;

pub(super) struct WriteQueue {
    pub jobs: DiskQueue<Arc<RankSaveWriter>>,
    /// The thread's own, for a step that is written in place.
    writer: Arc<RankSaveWriter>,
}

impl WriteQueue {
    pub fn start(setting: &Setting) -> Result<Self> {
        let writer = Arc::new(RankSaveWriter::new(setting));
        let jobs = DiskQueue::start("keystep-writer", Arc::clone(&writer), setting)?;
        Ok(Self { jobs, writer })
    }

    /// Waits for a place in the queue.
    pub fn push(
        &mut self,
        save: &Arc<RankSave>,
        step: HeldStep,
        held: &mut HeldSteps,
    ) -> Result<()> {
        self.wait_until(held, |_, backlog| backlog < LENGTH)?;
        let save = Arc::clone(save);
        self.jobs.post(move |writer| writer.write_and_sync(&save, step.snapshot()));
        Ok(())
    }

    /// For a step of which no copy fits: the solver waits while its own arrays are written.
    pub fn write_in_place(
        &mut self,
        save: &Arc<RankSave>,
        step: Borrowed<'_>,
        held: &mut HeldSteps,
    ) -> Result<()> {
        self.wait_until(held, |_, backlog| backlog < LENGTH)?;
        let written = self.writer.write(save, step);
        let save = Arc::clone(save);
        self.jobs.post(move |writer| writer.sync_and_conclude(&save, written));
        Ok(())
    }

    /// Waits, for one time-out in all, until enough steps are written that `is_ready` holds. That
    /// is given the held steps and the queue's backlog.
    pub fn wait_until(
        &mut self,
        held: &mut HeldSteps,
        is_ready: impl Fn(&mut HeldSteps, usize) -> bool,
    ) -> Result<()> {
        let start = Instant::now();
        loop {
            let backlog = self.jobs.backlog();
            if is_ready(held, backlog) {
                return Ok(());
            }
            if backlog == 0 {
                return Err(ErrorKind::Memory.error("\"memory_mb\" has no room for it"));
            }
            self.jobs.wait_below(backlog, start)?;
        }
    }
}
