//! The grid of `alpha` and `delta2`, and the choice from it.

use super::{Prediction, Recording, rounded};

pub const ALPHAS: [f64; 10] = [1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1];
/// Of the squared range. Above the last, not even a jump across the whole range is sure to break.
pub const DELTA2_SHARES: [f64; 11] =
    [0.0, 1e-10, 1e-9, 1e-8, 1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 1e-1];

pub fn scaled_delta2(share: f64, range: f64) -> f64 {
    rounded((share * range * range).min(1e300), 1)
}

/// For each response, given its number of series, the widest range in time of any one of them.
pub fn widest_ranges<R: Recording>(recording: &R, series: &[usize]) -> Result<Vec<f64>, R::Error> {
    let mut extremes = vec![[f64::INFINITY, f64::NEG_INFINITY]; series.iter().sum()];
    recording.play(&mut |sample| {
        for ([low, high], &value) in extremes.iter_mut().zip(sample.values) {
            if value.is_finite() {
                *low = low.min(value);
                *high = high.max(value);
            }
        }
    })?;
    let mut ranges = extremes.iter().map(|[low, high]| high - low);
    Ok(series.iter().map(|&count| ranges.by_ref().take(count).fold(0.0, f64::max)).collect())
}

/// The prediction with the least RSS within a budget of saved steps, then with the fewest steps.
/// Each response's RSS counts relative to its squared range, so that units do not decide.
pub fn least_rss_within<'a>(
    predictions: impl Iterator<Item = &'a Prediction>,
    ranges: &[f64],
    budget: u64,
) -> Option<usize> {
    let relative_rss = |prediction: &Prediction| prediction.relative_rss(ranges);
    let within = predictions.enumerate().filter(|(_, prediction)| prediction.is_within(budget));
    let best = within.min_by(|(_, a), (_, b)| {
        relative_rss(a).total_cmp(&relative_rss(b)).then(a.saved.len().cmp(&b.saved.len()))
    });
    best.map(|(index, _)| index)
}
