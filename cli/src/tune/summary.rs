//! What `tune` found, as its JSON has it.

use super::grid::has_one_quantity;
use super::pilot::Pilot;
use super::search::{Findings, Tried};
use keystep_core::tune::{Prediction, Recording};
use keystep_store::config::{Delta2Config, RuleConfig};
use serde::Serialize;

#[derive(Serialize)]
pub struct Summary<'a> {
    pub steps_seen: u64,
    pub budget: u64,
    pub notes: Vec<String>,
    pub grid: Vec<SettingRow<'a>>,
    pub comparison: Vec<Rival<'a>>,
    pub chosen: SettingRow<'a>,
    #[serde(skip)]
    pub is_untuned: bool,
    #[serde(skip)]
    pub has_one_quantity: bool,
    pub saved_cycles: Vec<i64>,
    pub config: serde_json::Value,
}

#[derive(Serialize)]
pub struct SettingRow<'a> {
    #[serde(flatten)]
    pub rule: RuleConfig,
    pub alpha: f64,
    pub delta2: Delta2Config,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<f64>,
    pub partitions: u64,
    pub rss: f64,
    /// What the choice goes by: each response's RSS over its squared range.
    pub relative_rss: f64,
    pub saved: usize,
    /// Chosen steps that `max_steps` refused.
    pub dropped: u64,
    /// By a budget, or as it floods.
    pub steered: bool,
    pub responses: Vec<ResponseRow<'a>>,
}

#[derive(Serialize)]
pub struct ResponseRow<'a> {
    pub name: &'a str,
    pub alpha: f64,
    pub delta2: Delta2Config,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tolerance: Option<f64>,
    pub partitions: u64,
    pub rss: f64,
    #[serde(flatten)]
    pub errors: Errors,
}

/// Of interpolating between saved steps, as `show` gives them.
#[derive(Serialize)]
pub struct Errors {
    pub rms_error: f64,
    pub worst_rms_error: f64,
}

#[derive(Serialize)]
pub struct Rival<'a> {
    pub is_pilot: bool,
    #[serde(flatten)]
    pub setting: SettingRow<'a>,
    /// For each response, with as many evenly spaced steps.
    pub even: Vec<Errors>,
}

impl Errors {
    pub fn of(prediction: &Prediction) -> impl Iterator<Item = Self> {
        prediction.responses.iter().map(|response| Self {
            rms_error: response.loss.rms().unwrap_or(if response.loss.blind_steps > 0 {
                f64::NAN
            } else {
                0.0
            }),
            worst_rms_error: response.worst_rms,
        })
    }
}

impl<'a> SettingRow<'a> {
    pub fn of(Tried { config, prediction }: &'a Tried, ranges: &[f64]) -> Self {
        let each = config.responses.iter().zip(&prediction.responses).zip(Errors::of(prediction));
        let responses = each.map(|((given, own), errors)| ResponseRow {
            name: &given.name,
            alpha: given.alpha.unwrap_or(config.detector.alpha),
            delta2: given.delta2.unwrap_or(config.detector.delta2),
            tolerance: config.tolerance_of(given),
            partitions: own.partitions,
            rss: own.rss,
            errors,
        });
        Self {
            rule: config.save.rule,
            alpha: config.detector.alpha,
            delta2: config.detector.delta2,
            tolerance: config.save.tolerance,
            partitions: prediction.partition_count(),
            rss: prediction.rss(),
            relative_rss: prediction.relative_rss(ranges),
            saved: prediction.saved.len(),
            dropped: prediction.over_the_cap,
            steered: config.save.pace().is_budget() || prediction.floods,
            responses: responses.collect(),
        }
    }
}

impl<'a> Summary<'a> {
    pub fn of(
        findings: &'a Findings,
        pilot: &Pilot<'_>,
        ranges: &[f64],
        notes: Vec<String>,
    ) -> Self {
        let Findings { budget, cells, chosen, rivals, even, .. } = findings;
        let comparison = rivals.iter().zip(even).enumerate().map(|(nth, (rival, even))| Rival {
            is_pilot: nth == 0,
            setting: SettingRow::of(rival, ranges),
            even: Errors::of(even).collect(),
        });
        Self {
            steps_seen: pilot.steps(),
            budget: *budget,
            notes,
            grid: cells.iter().map(|cell| SettingRow::of(cell, ranges)).collect(),
            comparison: comparison.collect(),
            chosen: SettingRow::of(chosen, ranges),
            has_one_quantity: has_one_quantity(&chosen.config),
            is_untuned: findings.is_untuned,
            saved_cycles: chosen.prediction.saved.iter().map(|&step| pilot.cycle(step)).collect(),
            config: chosen.config.to_json(),
        }
    }
}
