//! Rank 0's side of the key steps, on the solver's thread: it hands settled saves to the publisher.

use super::assembler::Assembler;
use super::commit::PendingSaves;
use super::publisher::Publisher;
use super::queue;
use crate::faults::Inbox;
use crate::host::Worker;
use crate::output::Setting;
use keystep_store::Result;
use keystep_store::config::AxisName;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::time::{Duration, Instant};

/// Rank 0 looks at the directory, and tries again what has failed, at least this often.
const UPKEEP: Duration = Duration::from_secs(1);

pub(super) struct Leading {
    pub pending: PendingSaves,
    publisher: Worker<Publisher>,
    saved_steps: Arc<AtomicUsize>,
    /// It rises for as long as the publisher gets on.
    progress: Arc<AtomicU64>,
    /// A wait for the publisher has timed out. Nobody waits again until it has caught up.
    is_stalled: bool,
    timeout: Duration,
    last_upkeep: Instant,
    faults: Inbox,
}

impl Leading {
    /// Nothing on the other ranks.
    pub fn start(setting: &Setting) -> Result<Option<Self>> {
        let Setting { config, site, faults, leading: Some((keeper, saved)), .. } = setting else {
            return Ok(None);
        };
        let assembler = Assembler::new(config, faults);
        let progress = Arc::clone(&assembler.progress);
        let keeper = Arc::clone(keeper);
        let publisher = Publisher::new(keeper, assembler, site.clone(), saved.clone(), faults);
        Ok(Some(Self {
            pending: PendingSaves::default(),
            publisher: Worker::start("keystep-publish", publisher, faults)?,
            saved_steps: Arc::new(saved.len().into()),
            progress,
            is_stalled: false,
            timeout: config.output.timeout(),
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
            self.wait_for_room();
        }
        self.last_upkeep = Instant::now();
        let count = Arc::clone(&self.saved_steps);
        self.publisher.post(move |publisher| {
            publisher.publish(settled, axis, is_urgent);
            count.store(publisher.saved_steps(), SeqCst);
        });
        if is_urgent && !self.publisher.drain(self.timeout, || self.progress.load(SeqCst)) {
            self.faults
                .report_now("record", || "the disk does not keep up with the run record".into());
        }
    }

    /// A kill loses the steps that wait for the publisher, so they must not pile up.
    fn wait_for_room(&mut self) {
        let patience = if self.is_stalled { Duration::ZERO } else { self.timeout };
        self.is_stalled = !self.publisher.wait(patience, queue::LENGTH);
    }
}
