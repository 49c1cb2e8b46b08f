//! Reads the run that is in a directory, and tells a restart of it from a rerun.

use crate::directory::Directory;
use crate::faults::Inbox;
use keystep_core::save::{Axis, Stamp};
use keystep_store::Result;
use keystep_store::memory::try_filled;
use keystep_store::record::entry::Entries;
use keystep_store::record::{
    Event, Ledger, ResponseInfo, RunItem, Saved, StoredRun, drop_vanished,
};
use std::path::Path;

/// A rerun's first time step may differ a little, so its start need only lie among these.
const FIRST_STEPS: u64 = 10;

pub(super) enum EarlierRun {
    /// Holds that run's saved steps. An empty directory counts as a run to replace.
    Replaced(Vec<Saved>),
    Resumed(Box<Resumed>),
}

/// What stays of the earlier run.
pub(super) struct Resumed {
    pub steps: u64,
    pub last_stamp: Stamp,
    pub ledger: Ledger,
    /// The step after each series' last partition.
    pub fitted_until: Vec<u64>,
    /// The saved steps that do not stay.
    pub superseded: Vec<Saved>,
}

/// Where a new first step falls among the earlier run's steps.
#[derive(Default)]
struct Overlap {
    /// The steps before it along either axis: which one counts is known only at the end.
    before_by_time: StepsBefore,
    before_by_cycle: StepsBefore,
    first_cycle: Option<i64>,
    /// The time of the last of the earlier run's [`FIRST_STEPS`].
    early_time: f64,
}

#[derive(Clone, Copy, Default)]
struct StepsBefore {
    steps: u64,
    /// At least one of these steps has a recorded stamp, and not a guessed one.
    is_certain: bool,
}

impl EarlierRun {
    pub fn read(root: &Path, start: Stamp) -> Result<(StoredRun, Self)> {
        let mut stored = StoredRun::open(root)?;
        let (mut ledger, mut overlap) = Overlap::read(&stored, start)?;
        if stored.recover(&ledger, true)? {
            (ledger, overlap) = Overlap::read(&stored, start)?;
        }
        let axis = if start.time.is_nan() { Axis::Cycle } else { ledger.axis.into() };
        let earlier = match overlap.steps_that_stay(axis, start) {
            0 => Self::Replaced(ledger.saved),
            steps => Self::Resumed(Resumed::read(&stored, steps, ledger)?.into()),
        };
        Ok((stored, earlier))
    }

    pub fn resumed(&self) -> Option<&Resumed> {
        match self {
            Self::Replaced(_) => None,
            Self::Resumed(resumed) => Some(resumed),
        }
    }
}

impl Overlap {
    fn read(stored: &StoredRun, start: Stamp) -> Result<(Ledger, Self)> {
        let mut overlap = Self::default();
        let ledger = stored.read(u64::MAX, &mut |item| {
            let RunItem::Step { number, step, .. } = item else { return Ok(()) };
            overlap.first_cycle.get_or_insert(step.stamp.cycle);
            if number < FIRST_STEPS {
                overlap.early_time = step.stamp.time;
            }
            let counts = [
                (Axis::Time, &mut overlap.before_by_time),
                (Axis::Cycle, &mut overlap.before_by_cycle),
            ];
            for (axis, before) in counts {
                if before.steps == number && axis.position(step.stamp) < axis.position(start) {
                    before.steps += 1;
                    before.is_certain |= !step.is_lost;
                }
            }
            Ok(())
        })?;
        Ok((ledger, overlap))
    }

    fn steps_that_stay(&self, axis: Axis, start: Stamp) -> u64 {
        let before = if axis == Axis::Time { self.before_by_time } else { self.before_by_cycle };
        let counts_anew = self.first_cycle.is_some_and(|first| start.cycle <= first);
        let is_rerun = counts_anew && start.time <= self.early_time;
        if is_rerun || !before.is_certain { 0 } else { before.steps }
    }
}

impl Resumed {
    fn read(stored: &StoredRun, steps: u64, whole_run: Ledger) -> Result<Self> {
        let series = ResponseInfo::series_count(&stored.responses);
        let mut fitted_until = try_filled(series, 0, "the record's series")?;
        let mut last_stamp = Stamp { cycle: 0, time: f64::NAN };
        let mut ledger = stored.read(steps, &mut |item| {
            match item {
                RunItem::Step { step, .. } => last_stamp = step.stamp,
                RunItem::Partition { partition, end } => {
                    fitted_until[partition.series] = end.max(fitted_until[partition.series]);
                }
            }
            Ok(())
        })?;
        ledger.axis = whole_run.axis;
        let mut superseded = whole_run.saved;
        superseded.retain(|saved| saved.step >= steps);
        Ok(Self { steps, last_stamp, ledger, fitted_until, superseded })
    }

    /// Publishes the steps that a killed launch had finished, and drops those that are gone.
    /// Returns the entries that say so.
    pub fn take_stock_of_saved_steps(
        &mut self,
        directory: &Directory,
        faults: &Inbox,
    ) -> Result<Entries> {
        let mut entries = Entries::default();
        for (saved, staged_at) in &self.ledger.recovered {
            if let Some(staged) = staged_at {
                directory.publish(staged, saved.folder())?;
            }
            entries.event(&Event::Saved(saved.clone()));
        }
        let steps = drop_vanished(directory.root(), &mut self.ledger.saved)?;
        entries.event(&Event::Vanished { steps });

        let damage: Vec<_> =
            self.ledger.new_damage.iter().map(|fault| fault.message.as_str()).collect();
        if !damage.is_empty() {
            faults.report_now("damaged-record", || damage.join("; "));
        }
        Ok(entries)
    }
}
