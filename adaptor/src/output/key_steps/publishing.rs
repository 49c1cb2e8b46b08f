//! Rank 0's side of the key steps, on the solver's thread: it hands settled saves to the publisher.

use super::assembler::Assembler;
use super::commit::PendingSaves;
use super::publisher::Publisher;
use super::queue;
use crate::faults::Inbox;
use crate::output::Setting;
use crate::output::disk_queue::DiskQueue;
use keystep_store::Result;
use keystep_store::config::AxisName;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// Rank 0 looks at the directory, and tries again what has failed, at least this often.
const UPKEEP: Duration = Duration::from_secs(1);

pub(super) struct Publishing {
    pub pending: PendingSaves,
    publisher: DiskQueue<Publisher>,
    saved_steps: Arc<AtomicUsize>,
    /// The assembler's counter, which rises for as long as the disk moves.
    progress: Arc<AtomicU64>,
    last_upkeep: Instant,
    faults: Inbox,
}

impl Publishing {
    /// Gives nothing on any rank but 0.
    pub fn start(setting: &Setting) -> Result<Option<Self>> {
        let Setting { config, site, faults, on_rank_0: Some((keeper, saved)), .. } = setting else {
            return Ok(None);
        };
        let assembler = Assembler::new(config, faults);
        let progress = Arc::clone(&assembler.progress);
        let keeper = Arc::clone(keeper);
        let publisher = Publisher::new(keeper, assembler, site.clone(), saved.clone(), faults);
        Ok(Some(Self {
            pending: PendingSaves::default(),
            publisher: DiskQueue::start("keystep-publish", publisher, setting)?,
            saved_steps: Arc::new(saved.len().into()),
            progress,
            last_upkeep: Instant::now(),
            faults: faults.clone(),
        }))
    }

    pub fn saved_steps(&self) -> usize {
        self.saved_steps.load(SeqCst)
    }

    pub fn publish(&mut self, axis: AxisName, is_urgent: bool) {
        let settled = self.pending.take_settled();
        let upkeep_is_due = self.last_upkeep.elapsed() > UPKEEP && self.publisher.backlog() == 0;
        if settled.is_empty() && !is_urgent && !upkeep_is_due {
            return;
        }
        if settled.iter().any(|save| save.ranks.is_some()) {
            // A kill loses the steps that wait for the publisher, so they must not pile up. If the
            // disk hangs they do, as giving them up would lose them for certain.
            let _ = self.publisher.wait_until(queue::LENGTH);
        }
        self.last_upkeep = Instant::now();
        let count = Arc::clone(&self.saved_steps);
        self.publisher.post(move |publisher| {
            publisher.publish(settled, axis, is_urgent);
            count.store(publisher.saved_steps(), SeqCst);
        });
        if is_urgent && !self.publisher.drain(|| self.progress.load(SeqCst)) {
            self.faults
                .report_now("record", || "the disk does not keep up with the run record".into());
        }
    }
}
