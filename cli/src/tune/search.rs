//! Each rule's best setting within a budget of saved steps.

use super::grid::{Grid, breakpoint_rule, under_rule};
use super::pilot::Pilot;
use anyhow::{Result, bail};
use keystep_core::save::{Rule, rules};
use keystep_core::tune::{
    Prediction, Recording, Trial, least_rss_within, least_tolerances, replay,
};
use keystep_store::config::Config;

#[derive(Clone)]
pub struct Tried {
    pub config: Config,
    pub prediction: Prediction,
}

pub struct Findings {
    pub budget: u64,
    /// Row by row.
    pub cells: Vec<Tried>,
    pub chosen: Tried,
    /// No budget was asked for and no setting keeps to the pilot's limits, so its own is chosen.
    pub is_untuned: bool,
    /// The pilot's own setting has the chosen rule, keeps to the budget and has a lower RSS.
    pub pilot_is_better: bool,
    /// The pilot's own setting, then the best of each rule that can keep within the budget.
    pub rivals: Vec<Tried>,
    /// For each rival, as many evenly spaced steps.
    pub even: Vec<Prediction>,
}

pub struct Search<'a> {
    pub pilot: &'a Pilot<'a>,
    pub grid: &'a Grid,
    pub ranges: &'a [f64],
}

impl Search<'_> {
    /// Without a budget, the pilot's own number of saved steps is one.
    pub fn run(&self, rule: Rule, budget: Option<u64>) -> Result<Findings> {
        let Self { pilot, .. } = *self;
        let own = pilot.doing("Replaying the pilot").replay([&pilot.config])?.remove(0);
        let cells = self.cells(breakpoint_rule(rule))?;
        let uncapped = cells.iter().filter(|cell| cell.prediction.is_within(u64::MAX));
        let fewest = uncapped.map(|cell| cell.prediction.saved.len() as u64).min();
        let least_budget = fewest.filter(|_| !rule.keeps_tolerance).unwrap_or(2);
        let untuned = Tried { config: pilot.config.clone(), prediction: own.clone() };
        let last_resort = budget.is_none().then(|| untuned.clone());
        let budget = budget.unwrap_or(least_budget.max(own.saved.len() as u64));

        let best_of = |rival: Rule| match rival {
            _ if rival.keeps_tolerance => self.least_tolerance(rival, budget),
            _ if rival.name == breakpoint_rule(rule).name => Ok(self.least_rss(&cells, budget)),
            _ => Ok(self.least_rss(&self.cells(rival)?, budget)),
        };
        let best = best_of(rule)?;
        let Some(chosen) = best.clone().or(last_resort) else {
            match fewest.filter(|_| !rule.keeps_tolerance) {
                Some(fewest) => bail!(
                    "no setting saves at most {budget} steps; the fewest is {fewest}. Allow more \
                     --steps, or try a larger --delta2 or --rule error"
                ),
                None => bail!(
                    "no setting keeps to {budget} saved steps and to the pilot's \"max_steps\", \
                     \"min_gap\" and \"max_gap\"; gaps in a series also force saves under the \
                     rule \"error\". Allow more --steps"
                ),
            }
        };
        let better = least_rss_within([&chosen.prediction, &own].into_iter(), self.ranges, budget);
        let pilot_is_better =
            better == Some(1) && rule.name == pilot.config.save.rule.name && !rule.keeps_tolerance;
        let is_spatial = pilot.series.iter().any(|&count| count > 1);
        let mut rivals = vec![untuned];
        for &rival in rules::ALL {
            if rival.name == rule.name {
                rivals.extend(best.clone());
            } else if is_spatial || !rival.compares_series {
                rivals.extend(best_of(rival)?);
            }
        }
        let like = pilot.settings(&pilot.config);
        let as_many =
            |r: &Tried| Trial::even(&like, r.prediction.saved.len() as u64, pilot.steps());
        let trials: Vec<_> = rivals.iter().map(as_many).collect();
        let even = replay(pilot.doing("Even spacing"), &trials)?;
        let is_untuned = best.is_none();
        Ok(Findings { budget, cells, chosen, is_untuned, pilot_is_better, rivals, even })
    }

    pub fn cells(&self, rule: Rule) -> Result<Vec<Tried>> {
        let configs = self.grid.configs(&under_rule(&self.pilot.config, rule));
        let predictions = self.pilot.doing(format!("Rule {}", rule.name)).replay(&configs)?;
        let both = configs.into_iter().zip(predictions);
        Ok(both.map(|(config, prediction)| Tried { config, prediction }).collect())
    }

    fn least_rss(&self, cells: &[Tried], budget: u64) -> Option<Tried> {
        let predictions = cells.iter().map(|cell| &cell.prediction);
        least_rss_within(predictions, self.ranges, budget).map(|index| cells[index].clone())
    }

    /// The responses' tolerances keep the pilot's ratios, or else have those of their ranges.
    fn least_tolerance(&self, rule: Rule, budget: u64) -> Result<Option<Tried>> {
        let mut config = under_rule(&self.pilot.config, rule);
        let mut like = self.pilot.settings(&config);
        if like.responses.iter().any(|response| response.tolerance.is_none()) {
            for (response, &range) in like.responses.iter_mut().zip(self.ranges) {
                response.tolerance = Some(range);
            }
        }
        let found = least_tolerances(self.pilot.doing("Rule error"), &like, self.ranges, budget)?;
        Ok(found.map(|(settings, prediction)| {
            let first = settings.responses[0].tolerance;
            config.save.tolerance = first;
            for (given, found) in config.responses.iter_mut().zip(&settings.responses) {
                given.tolerance = found.tolerance.filter(|&own| Some(own) != first);
            }
            Tried { config, prediction }
        }))
    }
}
