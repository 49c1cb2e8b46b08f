//! The run against even spacing, on all recorded values.

use super::partitions_of;
use crate::tune::pilot::Pilot;
use crate::tune::summary::Errors;
use anyhow::Result;
use keystep_core::tune::{EvenLines, Recording, Trial, replay};
use keystep_store::record::Record;
use serde::Serialize;

#[derive(Serialize)]
pub struct Even {
    /// With as many saved steps.
    #[serde(flatten)]
    errors: Errors,
    /// With as many partitions in each series.
    rss: f64,
}

/// For each response; nothing for one that was not recorded.
pub fn compare(record: &Record) -> Result<Vec<Option<Even>>> {
    let Ok(pilot) = Pilot::of_run(record) else {
        return Ok(record.responses.iter().map(|_| None).collect());
    };
    let (saved, steps) = (record.ledger.saved.len() as u64, pilot.steps());
    let trial = Trial::even(&pilot.settings(&pilot.config), saved, steps);
    let predictions = replay(pilot.doing("Even spacing"), &[trial])?;

    let recorded = record.responses.iter().filter(|r| r.is_recorded).flat_map(|r| r.series.clone());
    let counts = recorded.map(|series| partitions_of(record, series).len() as u64);
    let mut lines: Vec<_> = counts.map(|count| EvenLines::new(count, steps)).collect();
    pilot.doing("Even partitions").play(&mut |sample| {
        lines.iter_mut().zip(sample.values).for_each(|(lines, &y)| lines.add(sample.position, y));
    })?;

    let (mut errors, mut lines) = (Errors::of(&predictions[0]), lines.iter());
    let each = record.responses.iter().map(|response| {
        let errors = response.is_recorded.then(|| errors.next())??;
        let rss = lines.by_ref().take(response.series.len()).map(EvenLines::rss).sum();
        Some(Even { errors, rss })
    });
    Ok(each.collect())
}
