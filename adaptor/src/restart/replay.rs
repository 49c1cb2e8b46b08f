//! Runs the recorded steps through the detector again, a step at a time.

use super::earlier::Resumed;
use crate::decide::Chooser;
use keystep_core::save::{Axis, Past};
use keystep_store::logfile::Writer;
use keystep_store::record::entry::Entries;
use keystep_store::record::{Event, RunItem, StoredRun, ValueReader};
use keystep_store::{ErrorKind, Result};

/// Entries go to the log once so many bytes of them wait.
const BATCH_BYTES: usize = 1 << 20;

/// Writes to `log` what the detector finds and the record lacks.
pub(super) fn replay(
    stored: &StoredRun,
    resumed: &Resumed,
    chooser: &mut Chooser,
    log: &mut Writer,
) -> Result<()> {
    let Resumed { ledger, fitted_until, .. } = resumed;
    let axis = Axis::from(ledger.axis);
    let mut saved = ledger.saved.iter().peekable();
    let mut entries = Entries::default();
    let mut reader = ValueReader::new(&stored.root, &stored.responses);
    stored.read(resumed.steps, &mut |item| {
        let RunItem::Step { number, step, place } = item else { return Ok(()) };
        let values = reader.get(place)?;
        let was_saved = saved.next_if(|saved| saved.step == number).is_some();
        let past = Past { was_saved, looseness: ledger.looseness_at(number) };
        let position = axis.position(step.stamp);
        let events = chooser.replay(position, &step, values, ledger.resolutions_at(number), past);

        events.partitions.retain(|found| {
            fitted_until.get(found.series).is_none_or(|&until| found.first_step >= until)
        });
        if !entries.partitions(number, &events.partitions) {
            return Err(ErrorKind::Memory.error("there is no memory to replay the record"));
        }
        for stretch in &events.stretches {
            if !ledger.stretches.contains_key(&(stretch.from_step, stretch.to_step)) {
                entries.event(&Event::Stretch(stretch.into()));
            }
        }
        if entries.0.bytes().len() >= BATCH_BYTES {
            log.write(std::mem::take(&mut entries).0)?;
        }
        Ok(())
    })?;
    chooser.resume_with(ledger.resolutions_at(u64::MAX));
    log.write(entries.0)
}
