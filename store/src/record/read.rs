//! A whole run in memory, for the command.

use super::merge::RunItem;
use super::places::ValuesPlace;
use super::{Description, Ledger, ResponseInfo, Saved, Step, StoredRun, drop_vanished, index};
use crate::Result;
use crate::config::Config;
use keystep_core::fit::{Line, Partition};
use keystep_core::reduce::Sites;
use keystep_core::save::{Axis, Loss};
use std::collections::BTreeMap;
use std::ops::Range;
use std::path::{Path, PathBuf};

/// What interpolating from one saved step to the next loses of one response.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StretchLoss {
    /// Nothing where the run could not measure it: a save between them failed, a restart fell
    /// between them and the response was not recorded, or the skipped steps had no values.
    pub loss: Option<Loss>,
    /// The error rule's bound, if it is known.
    pub tolerance: Option<f64>,
    /// The tolerance does not hold, or is not known to.
    pub is_breach: bool,
}

/// A run as it stands: finished, live or killed. Steps are numbered from 0 as they were seen.
pub struct Record {
    /// If damage has left no description, there are no responses either.
    pub launches: Vec<Description>,
    pub responses: Vec<ResponseInfo>,
    pub steps: Vec<Step>,
    /// By series, then by step. A restart may have cut one short: see [`Self::steps_of`].
    pub partitions: Vec<Partition>,
    pub ledger: Ledger,
    pub(super) root: PathBuf,
    /// Where each step's values lie in the logs.
    pub(super) places: Vec<Option<ValuesPlace>>,
    /// Where a restart cut the partition of a series that starts at a step.
    cut_short: BTreeMap<(usize, u64), u64>,
}

impl Record {
    /// Nothing if the directory is Keystep's, but no run has reached its first step there.
    pub fn open(directory: &Path) -> Result<Option<Self>> {
        let mut stored = StoredRun::open_existing(directory)?;
        let mut record = Self::collect(&stored)?;
        if stored.recover(&record.ledger, false)? {
            record = Self::collect(&stored)?;
        }
        if record.ledger.is_damaged {
            // What is lost may have said that they were superseded.
            drop_vanished(directory, &mut record.ledger.saved)?;
        }
        if !stored.has_launches() {
            return Ok(None);
        }
        for fault in &record.ledger.new_damage {
            log::warn!("{}", fault.message);
        }
        record.fit_open_partitions()?;
        Ok(Some(record))
    }

    fn collect(stored: &StoredRun) -> Result<Self> {
        let mut record = Self {
            launches: stored.descriptions().cloned().collect(),
            responses: stored.responses.clone(),
            steps: Vec::new(),
            partitions: Vec::new(),
            ledger: Ledger::default(),
            root: stored.root.clone(),
            places: Vec::new(),
            cut_short: BTreeMap::new(),
        };
        record.ledger = stored.read(u64::MAX, &mut |item| {
            record.take(item);
            Ok(())
        })?;
        let mut partitions = std::mem::take(&mut record.partitions);
        partitions.retain(|partition| record.steps_of(partition).end <= record.steps.len() as u64);
        record.partitions = partitions;
        record.sort_partitions();
        for laid in &record.ledger.laid {
            if let Sites::Blocks(blocks) = &mut record.responses[laid.response].sites {
                *blocks = blocks.laid_over(laid.bounds());
            }
        }
        Ok(record)
    }

    fn take(&mut self, item: RunItem) {
        match item {
            RunItem::Step { step, place, .. } => {
                self.steps.push(step);
                self.places.push(place);
            }
            RunItem::Partition { partition, end } => {
                if end <= partition.last_step() {
                    self.cut_short.insert((partition.series, partition.first_step), end);
                }
                self.partitions.push(partition);
            }
        }
    }

    /// The newest launch's config. It panics if no launch is described.
    pub fn config(&self) -> &Config {
        &self.launches[self.launches.len() - 1].config
    }

    pub fn axis(&self) -> Axis {
        self.ledger.axis.into()
    }

    pub fn position(&self, step: u64) -> f64 {
        self.axis().position(self.steps[step as usize].stamp)
    }

    pub fn series_count(&self) -> usize {
        ResponseInfo::series_count(&self.responses)
    }

    pub fn response_of(&self, series: usize) -> &ResponseInfo {
        ResponseInfo::having(&self.responses, series).expect("the series is one of the run's")
    }

    /// The file that ParaView opens, relative to the directory.
    pub fn index(&self) -> Option<&'static str> {
        (!self.ledger.saved.is_empty()).then(|| index::top(&self.ledger.saved).name)
    }

    /// The steps that a partition describes. A restart from an earlier checkpoint can leave
    /// fewer of them than its line was fitted to, if its response was not recorded.
    pub fn steps_of(&self, partition: &Partition) -> Range<u64> {
        let cut = self.cut_short.get(&(partition.series, partition.first_step));
        partition.first_step..cut.copied().unwrap_or(partition.last_step() + 1)
    }

    /// For each response, what is lost between two saved steps that follow each other.
    pub fn lost_between(&self, from: &Saved, to: &Saved) -> Vec<StretchLoss> {
        let saver = self.launches.iter().rfind(|one| one.launch.first_step <= to.step);
        let Some(Description { launch, config, .. }) = saver.or(self.launches.first()) else {
            return Vec::new();
        };
        let spans_restart = launch.first_step > from.step;
        let stretch = self.ledger.stretches.get(&(from.step, to.step));
        let mut all = Vec::new();
        for (index, (response, given)) in self.responses.iter().zip(&config.responses).enumerate() {
            let loss = match stretch.and_then(|stretch| stretch.losses.get(index)) {
                _ if to.step == from.step + 1 => Some(Loss::default()),
                Some(_) if spans_restart && !response.is_recorded => None,
                Some(entry) if entry.values == 0 && entry.unbridged == 0 => None,
                entry => entry.map(|&entry| entry.into()),
            };
            let tolerance = match config.save.pace().is_budget() {
                true => stretch.and_then(|stretch| *stretch.tolerances.get(index)?),
                false => config.tolerance_of(given),
            };
            let holds =
                |loss: Loss| !loss.exceeds(tolerance.unwrap_or(0.0)) && loss.blind_steps == 0;
            let is_breach = config.save.rule.keeps_tolerance && !loss.is_some_and(holds);
            all.push(StretchLoss { loss, tolerance, is_breach });
        }
        all
    }

    fn sort_partitions(&mut self) {
        self.partitions.sort_unstable_by_key(|partition| (partition.series, partition.first_step));
    }

    /// A run that has not ended has not stored its last partitions. Recorded values give them.
    fn fit_open_partitions(&mut self) -> Result<()> {
        if self.ledger.ended_with_save.is_some() {
            return Ok(());
        }
        let mut fitted_until = vec![0; self.series_count()];
        for partition in &self.partitions {
            fitted_until[partition.series] = self.steps_of(partition).end;
        }
        let recorded = self.responses.iter().filter(|response| response.is_recorded);
        let recorded = recorded.flat_map(|response| response.series.clone());
        let mut open: Vec<_> = recorded.map(|series| (series, Line::default())).collect();
        let seen = self.steps.len() as u64;
        let first = open.iter().map(|&(series, _)| fitted_until[series]).min().unwrap_or(seen);

        let mut found = Vec::new();
        let mut close = |series: usize, line: &mut Line, end: u64| {
            let line = std::mem::take(line);
            if line.count > 0 {
                found.push(Partition { series, first_step: end - line.count, line });
            }
        };
        let mut rows = self.rows();
        for step in first..seen {
            let values = rows.get(step)?;
            for (series, line) in
                open.iter_mut().filter(|(series, _)| step >= fitted_until[*series])
            {
                match values[*series] {
                    gap if gap.is_nan() => close(*series, line, step),
                    value => line.add(self.position(step), value),
                }
            }
        }
        for (series, line) in &mut open {
            close(*series, line, seen);
        }
        self.partitions.extend(found);
        self.sort_partitions();
        Ok(())
    }
}
