//! Which of a run's series belong to which response.

use crate::config::Config;
use keystep_core::reduce::{Response, Sites};
use std::ops::Range;

#[derive(Clone, Debug)]
pub struct ResponseInfo {
    pub name: String,
    /// The numbers of its series among those of all responses.
    pub series: Range<usize>,
    pub is_recorded: bool,
    pub sites: Sites,
}

impl ResponseInfo {
    pub fn list(config: &Config, responses: &[Response]) -> Vec<Self> {
        let mut end = 0;
        let all = config.responses.iter().zip(responses).map(|(given, response)| {
            let series = end..end + response.series();
            end = series.end;
            let is_recorded = given.is_recorded(series.len());
            Self { name: given.name.clone(), series, is_recorded, sites: response.sites.clone() }
        });
        all.collect()
    }

    pub fn series_count(all: &[Self]) -> usize {
        all.last().map_or(0, |response| response.series.end)
    }

    pub fn having(all: &[Self], series: usize) -> Option<&Self> {
        all.get(all.partition_point(|response| response.series.end <= series))
    }

    pub(super) fn recorded_count(all: &[Self]) -> usize {
        all.iter().filter(|response| response.is_recorded).map(|one| one.series.len()).sum()
    }

    /// Spreads the values of a step's entry over all series. Those that it lacks are gaps.
    pub(super) fn spread(all: &[Self], mut stored: impl Iterator<Item = f64>, values: &mut [f64]) {
        for response in all.iter().filter(|response| response.is_recorded) {
            values[response.series.clone()].fill_with(|| stored.next().unwrap_or(f64::NAN));
        }
    }
}
