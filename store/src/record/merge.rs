//! Streams the logs of all launches as one run, without what later launches superseded.

use super::entry::{Entry, Values};
use super::ledger::EventSource;
use super::places::{Chains, ValuesPlace};
use super::sequence::StepSequence;
use super::{Ledger, ResponseInfo, Step, StoredRun};
use crate::config::AxisName;
use crate::logfile::{Next, Reader};
use crate::{Result, names};
use keystep_core::fit::Partition;

/// The parts of a run that can be too many to keep.
pub enum RunItem {
    /// Each step comes once, in order. A [`super::ValueReader`] reads its values from their place.
    Step { number: u64, step: Step, place: Option<ValuesPlace> },
    /// The partition describes the steps before `end`. A restart may have cut it short there.
    Partition { partition: Partition, end: u64 },
}

pub type Visit<'a> = &'a mut dyn FnMut(RunItem) -> Result<()>;

struct Merge<'a> {
    run: &'a StoredRun,
    ledger: Ledger,
    sequence: StepSequence<'a>,
    chains: Chains,
    /// The first step that is left out.
    end: u64,
    damage: Vec<Damage>,
}

/// The damage found in one launch's log.
struct Damage {
    launch: usize,
    first_offset: u64,
    bytes: u64,
    cycle: i64,
}

impl StoredRun {
    /// Reads the run as if a launch had superseded it from the step `end` on.
    pub fn read(&self, end: u64, visit: Visit<'_>) -> Result<Ledger> {
        let sequence = StepSequence::new(&self.known_stamps, end);
        let mut merge = Merge {
            run: self,
            ledger: Ledger::default(),
            sequence,
            chains: Chains::default(),
            end,
            damage: Vec::new(),
        };
        for launch in &self.launches.list {
            merge.ledger.ended_with_save = None;
            if let Some(description) = &launch.description {
                merge.ledger.axis = description.launch.axis;
            }
            merge.read_log(launch.number, visit)?;
            merge.chains.end(None);
        }
        let steps = merge.sequence.finish(self.least_steps, visit)?;
        merge.add_found_steps();
        merge.tell_of_damage();
        merge.ledger.close(steps);
        if self.newest().is_none() && !has_rising_times(&merge.ledger) {
            merge.ledger.axis = AxisName::Cycle;
        }
        Ok(merge.ledger)
    }
}

fn has_rising_times(Ledger { saved, .. }: &Ledger) -> bool {
    saved.iter().all(|step| step.time.is_some()) && saved.is_sorted_by(|a, b| a.time < b.time)
}

impl Merge<'_> {
    fn read_log(&mut self, launch: usize, visit: Visit<'_>) -> Result<()> {
        let Some(mut log) = Reader::open(&self.run.root.join(names::log_file(launch)))? else {
            return Ok(());
        };
        let superseded_from = self.run.launches.end_of(launch);
        let responses = (launch >= self.run.fitted_since).then_some(self.run.responses.len());
        let source = EventSource { launch, end: superseded_from.min(self.end), responses };
        loop {
            let (kind, payload, offset) = match log.read_next()? {
                Next::End => return Ok(()),
                Next::Entry { kind, payload, offset } => (kind, payload, offset),
                Next::Damaged(bytes) => {
                    self.note_damage(launch, bytes.start, bytes.end - bytes.start);
                    continue;
                }
            };
            let is_sound = match Entry::parse(kind, payload) {
                Some(Entry::Step { number, step, values }) => {
                    let is_superseded = number >= superseded_from;
                    let counts = !is_superseded && self.sequence.can_take(number);
                    let chain_start = match values {
                        Values::Packed(row, _) => self.chains.take(row, offset, counts),
                        Values::Plain(_) => offset,
                    };
                    if counts {
                        let place = responses.map(|_| ValuesPlace { launch, offset, chain_start });
                        self.sequence.take(launch, number, step, place, visit)?;
                    }
                    counts || is_superseded
                }
                Some(Entry::GroupEnd(end, _)) => {
                    self.chains.end(Some(end));
                    true
                }
                Some(Entry::Partitions { closed_by, partitions }) => {
                    responses.is_none()
                        || self.take_partitions(closed_by, partitions, source.end, visit)?
                }
                Some(Entry::Event(event)) => self.ledger.take(event, source),
                Some(Entry::Description(_) | Entry::Unknown) => true,
                None => false,
            };
            if !is_sound {
                self.note_damage(launch, offset, payload.len() as u64);
            }
        }
    }

    /// Hands on an entry's partitions. False if one of them cannot be right.
    fn take_partitions(
        &self,
        closed_by: u64,
        partitions: Vec<Partition>,
        end: u64,
        visit: Visit<'_>,
    ) -> Result<bool> {
        for partition in partitions {
            let response = ResponseInfo::having(&self.run.responses, partition.series);
            let fitted_until = partition.first_step.checked_add(partition.line.count);
            let (Some(response), Some(fitted_until), 1..) =
                (response, fitted_until, partition.line.count)
            else {
                return Ok(false);
            };
            // A recorded series is fitted anew wherever a superseded step had a say.
            let is_refitted = response.is_recorded && end != u64::MAX && closed_by >= end;
            if !is_refitted && partition.first_step < end {
                visit(RunItem::Partition { partition, end: fitted_until.min(end) })?;
            }
        }
        Ok(true)
    }

    fn note_damage(&mut self, launch: usize, first_offset: u64, bytes: u64) {
        match self.damage.last_mut() {
            Some(known) if known.launch == launch => known.bytes += bytes,
            _ => {
                let cycle = self.sequence.newest_cycle();
                self.damage.push(Damage { launch, first_offset, bytes, cycle });
            }
        }
    }

    fn add_found_steps(&mut self) {
        for found in self.run.found.iter().filter(|found| found.saved.step < self.end) {
            if self.ledger.add_saved(found.saved.clone()) {
                self.ledger.recovered.push((found.saved.clone(), found.staged_at.clone()));
            }
        }
    }

    fn tell_of_damage(&mut self) {
        let last_cycle = self.sequence.newest_cycle();
        for message in &self.run.launches.damage {
            self.ledger.add_damage(message.clone(), last_cycle);
        }
        for &Damage { launch, first_offset, bytes, cycle } in &self.damage {
            let file = names::log_file(launch);
            let message = format!(
                "{} is damaged: {bytes} bytes are left out, the first at {first_offset}",
                file.display()
            );
            self.ledger.add_damage(message, cycle);
        }
        let stranded = self.chains.stranded_rows();
        if stranded > 0 && !self.run.responses.is_empty() {
            let message = format!(
                "the record cannot unpack the values of {stranded} steps that follow the damage; they count as gaps"
            );
            self.ledger.add_damage(message, last_cycle);
        }
        let StepSequence { lost_steps, first_lost_step, .. } = self.sequence;
        if lost_steps > 0 {
            let message = format!(
                "the record has lost the values of {lost_steps} of its steps, the first being step {first_lost_step}; they count as gaps"
            );
            self.ledger.add_damage(message, last_cycle);
        }
    }
}
