//! Makes one step of the parts that all ranks have written: on rank 0, on the publisher's thread.

use crate::directory::StagedStep;
use crate::faults::Inbox;
use keystep_core::mesh::TryGrow;
use keystep_store::config::{Config, Keyword};
use keystep_store::format::Sink;
use keystep_store::panics::guard;
use keystep_store::record::Saved;
use keystep_store::{Result, all_formats};
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

/// A solver may make up new names of arrays for ever.
const MOST_TOLD: usize = 20;

pub(super) struct Assembler {
    config: Arc<Config>,
    faults: Inbox,
    /// Counts the ranks' summaries as they are read or removed, to show that the disk moves.
    pub progress: Arc<AtomicU64>,
    /// Where saved steps are known to differ from the simulation's, and in how many faults.
    told: BTreeSet<String>,
    faults_told: usize,
}

impl Assembler {
    pub fn new(config: &Arc<Config>, faults: &Inbox) -> Self {
        Self {
            config: Arc::clone(config),
            faults: faults.clone(),
            progress: Arc::default(),
            told: BTreeSet::new(),
            faults_told: 0,
        }
    }

    /// Writes the files that list the parts, and adds their bytes to `saved`. Returns the file that
    /// opens the step. It can be called again after a failure.
    pub fn write_lists(
        &mut self,
        staged: &mut StagedStep<'_>,
        saved: &mut Saved,
        ranks: usize,
    ) -> Result<String> {
        let mut summaries = Vec::new();
        for rank in 0..ranks {
            summaries.try_push(staged.read_summary(rank)?)?;
            self.progress.fetch_add(1, SeqCst);
        }
        let bytes = AtomicU64::new(0);
        let mut sink = Sink {
            config: &self.config,
            cycle: saved.cycle,
            written: &bytes,
            create: &mut |name, content| staged.write(name, content),
        };
        let time = saved.time.unwrap_or(saved.cycle as f64);
        let format = all_formats::named(self.config.output.format);
        let whole = guard(|| format.write_lists(summaries, time, &mut sink))?;
        let lists = staged.take_unsynced();
        staged.sync(&lists, || {})?;
        staged.check_present(&whole.files)?;
        saved.bytes += bytes.into_inner();
        self.tell(whole.differences, saved.cycle);
        Ok(whole.opened_by)
    }

    pub fn remove_summaries(&self, staged: &StagedStep<'_>, ranks: usize) -> Result<()> {
        for rank in 0..ranks {
            staged.remove_summary(rank)?;
            self.progress.fetch_add(1, SeqCst);
        }
        Ok(())
    }

    /// Only the first fault of a kind counts, so what comes later gets a kind of its own.
    fn tell(&mut self, mut differences: Vec<String>, cycle: i64) {
        if self.faults_told == MOST_TOLD {
            return;
        }
        differences.retain(|one| self.told.insert(one.clone()));
        if differences.is_empty() {
            return;
        }
        self.faults_told += 1;
        let kind = match self.faults_told {
            1 => "not-carried".into(),
            count => format!("not-carried-{count}"),
        };
        let format = self.config.output.format.word();
        let message = format!("in the format {format:?}, {}", differences.join("; "));
        self.faults.report(&kind, cycle, || message);
    }
}
