//! Holds a restart's config and mesh against those of the run that it resumes.

use crate::faults::Inbox;
use keystep_core::mesh::Bounds;
use keystep_core::reduce::{Blocks, Sites};
use keystep_store::config::{AxisName, Config, Frame};
use keystep_store::record::{ResponseInfo, StoredRun};
use keystep_store::{ErrorKind, Result};
use serde_json::{Map, Value, json};

const MOST_DIFFERENCES: usize = 8;

pub(super) fn check_resumable(
    stored: &StoredRun,
    earlier_axis: AxisName,
    config: &Config,
    axis: AxisName,
) -> Result<()> {
    let Some(earlier) = stored.newest() else { return Ok(()) };
    let mut found = Vec::new();
    match (earlier.config.has_key_steps(), config.has_key_steps()) {
        (true, false) => {
            found.push("that run has \"responses\", and they cannot be dropped".into())
        }
        (false, true) => {
            found.push("that run keeps a history alone, and \"responses\" cannot be added".into());
        }
        _ => {
            let was = settings_that_shape_fits(&earlier.config, earlier_axis);
            differences("", &was, &settings_that_shape_fits(config, axis), &mut found);
        }
    }
    if found.is_empty() {
        return Ok(());
    }
    found.truncate(MOST_DIFFERENCES);
    Err(ErrorKind::Config.error(format!(
        "cannot resume the run in {}, as the config differs: {}. Restore those settings, choose another \
         \"output\".\"directory\", or start at or before that run's first step to rerun it",
        stored.root.display(),
        found.join("; ")
    )))
}

/// The settings that shape the series and their partitions.
fn settings_that_shape_fits(config: &Config, axis: AxisName) -> Value {
    let mut config = config.clone();
    config.detector.axis = Some(axis);
    for response in &mut config.responses {
        response.tolerance = None;
    }
    let rule = if config.save.rule.pools_series { "pooled" } else { "not pooled" };
    let all = config.to_json();
    let followed = config.responses.iter().flat_map(|response| response.quantities());
    let fills: Map<_, _> = followed
        .map(|one| (one.field.clone(), json!({"fill": config.fill_of(&one.field)})))
        .collect();
    json!({"responses": all["responses"], "detector": all["detector"], "geometry": all["geometry"], "fields": fills, "save": {"rule": rule}})
}

fn differences(path: &str, was: &Value, is: &Value, found: &mut Vec<String>) {
    match (was, is) {
        _ if was == is => {}
        (Value::Object(before), Value::Object(now)) => {
            for key in before.keys().chain(now.keys().filter(|key| !before.contains_key(*key))) {
                let path = format!("{path}.{key}");
                differences(path.trim_start_matches('.'), &was[key], &is[key], found);
            }
        }
        (Value::Array(before), Value::Array(now)) if path == "responses" => {
            for index in 0..before.len().max(now.len()) {
                differences(&format!("{path}[{index}]"), &was[index], &is[index], found);
            }
        }
        _ => found.push(format!("{path} was {} and is {}", shown(was), shown(is))),
    }
}

fn shown(value: &Value) -> String {
    if value.is_null() { "not set".into() } else { value.to_string().chars().take(200).collect() }
}

/// Tells if the mesh lacks whole blocks, or points, that the run's first mesh had.
pub(super) fn report_missed_sites(
    config: &Config,
    responses: &[ResponseInfo],
    first: &Frame,
    now: &Frame,
    faults: &Inbox,
) {
    let is_missed = |response: &ResponseInfo| match &response.sites {
        Sites::Blocks(blocks) => misses_blocks(blocks, &first.bounds(), &now.bounds()),
        Sites::Points(points) => {
            points.iter().any(|point| holds(first, point) && !holds(now, point))
        }
    };
    let mut fixed = responses.iter().zip(&config.responses).filter(|(_, given)| !given.follow_mesh);
    if let Some((response, _)) = fixed.find(|(response, _)| is_missed(response)) {
        faults.report_now("other-mesh", || {
            format!(
                "the run is resumed on a mesh from {:?} to {:?}, which misses blocks or points of the response {:?}: \
                 they were laid on one from {:?} to {:?}. If this is another simulation, give it another \
                 \"output\".\"directory\"",
                now.min, now.max, response.name, first.min, first.max
            )
        });
    }
}

fn misses_blocks(blocks: &Blocks, first: &Bounds, now: &Bounds) -> bool {
    (0..3).filter(|&axis| blocks.region.spans(axis)).any(|axis| {
        let Bounds { low, high } = blocks.region;
        let size = blocks.size[axis];
        let met_by = |mesh: &Bounds| {
            let block_at = |x: f64| (x.clamp(low[axis], high[axis]) - low[axis]) / size;
            [(block_at(mesh.low[axis]) + 1e-6).floor(), (block_at(mesh.high[axis]) - 1e-6).ceil()]
        };
        let [first_low, first_high] = met_by(first);
        let [now_low, now_high] = met_by(now);
        now_low > first_low || now_high < first_high
    })
}

fn holds(frame: &Frame, point: &[f64; 3]) -> bool {
    let bounds = frame.bounds();
    let within = |axis: usize| {
        let slack = 1e-6 * bounds.length(axis);
        (bounds.low[axis] - slack..=bounds.high[axis] + slack).contains(&point[axis])
    };
    (0..3).filter(|&axis| bounds.spans(axis)).all(within)
}
