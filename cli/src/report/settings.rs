//! The settings that the run had, for the head of the page.

use keystep_core::fit::Delta2;
use keystep_core::save::Steered;
use keystep_store::config::{Delta2Config, QuantityConfig, ResponseConfig};
use keystep_store::record::Record;
use serde::Serialize;
use serde_json::Value;

#[derive(Serialize)]
pub struct Settings {
    buffer: usize,
    responses: Vec<Followed>,
    /// A restart may change how steps are saved, though not what is followed.
    phases: Vec<Phase>,
}

#[derive(Serialize)]
struct Followed {
    quantity: String,
    units: Option<String>,
    alpha: f64,
    delta2: Delta2Config,
    /// The first cycle at which `delta2` was steered.
    steered_from: Option<i64>,
    follows_mesh: bool,
}

#[derive(Serialize)]
struct Phase {
    first_cycle: i64,
    #[serde(flatten)]
    saving: Saving,
}

#[derive(PartialEq, Serialize)]
struct Saving {
    save: Value,
    run: Value,
    /// For each response.
    tolerances: Vec<Option<f64>>,
}

impl Settings {
    pub fn of(record: &Record) -> Self {
        let config = record.config();
        let numbered = first_cycle_steered(record, &[Steered::Delta2]);
        let automatic = first_cycle_steered(record, &[Steered::Delta2, Steered::Flood]);
        let followed = |given: &ResponseConfig| {
            let delta2 = given.delta2.unwrap_or(config.detector.delta2);
            Followed {
                quantity: quantity_of(given),
                units: config.units_of_response(&given.name),
                alpha: given.alpha.unwrap_or(config.detector.alpha),
                delta2,
                steered_from: if delta2.0 == Delta2::Auto { automatic } else { numbered },
                follows_mesh: given.follow_mesh,
            }
        };
        Self {
            buffer: config.detector.buffer,
            responses: config.responses.iter().map(followed).collect(),
            phases: phases(record),
        }
    }
}

fn first_cycle_steered(record: &Record, ways: &[Steered]) -> Option<i64> {
    let is_steered =
        |step| record.ledger.looseness_at(step).is_some_and(|one| ways.contains(&one.steered));
    (0..)
        .zip(&record.steps)
        .find(|&(number, _)| is_steered(number))
        .map(|(_, step)| step.stamp.cycle)
}

/// Leaves out the launches whose steps were all superseded, and those that changed nothing.
fn phases(record: &Record) -> Vec<Phase> {
    let (mut phases, mut end) = (Vec::new(), record.steps.len() as u64);
    for described in record.launches.iter().rev() {
        let (config, first_step) = (&described.config, described.launch.first_step);
        if first_step < end {
            end = first_step;
            let mut json = config.to_json();
            let tolerances = config.responses.iter().map(|one| config.tolerance_of(one)).collect();
            phases.push(Phase {
                first_cycle: record.steps[first_step as usize].stamp.cycle,
                saving: Saving { save: json["save"].take(), run: json["run"].take(), tolerances },
            });
        }
    }
    phases.reverse();
    phases.dedup_by(|later, earlier| later.saving == earlier.saving);
    phases
}

fn quantity_of(response: &ResponseConfig) -> String {
    let words = |QuantityConfig { field, component, transform, .. }: &QuantityConfig| {
        let value = component.map_or(field.clone(), |nth| format!("{field}[{nth}]"));
        if transform.is_some() { format!("log of {value}") } else { value }
    };
    let own = words(&response.quantity);
    match &response.correlate_with {
        Some(other) => format!("correlation of {own} with {}", words(other)),
        None => own,
    }
}
