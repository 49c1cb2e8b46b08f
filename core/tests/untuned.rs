//! An automatic delta2 on runs that nobody has tuned: wild values are forgotten, and noise is not saved.

mod common;

use common::{Table, saved, spans};
use keystep_core::fit::Delta2::{Auto, Fixed};
use keystep_core::save::{Pace, Rule, Settings, rules};
use rand::prelude::*;

const STEPS: usize = 2000;
const SERIES: usize = 12;
const BREAKPOINT_RULES: [Rule; 3] =
    [rules::any::RULE, rules::quorum::RULE.with_parameter(0.5), rules::pooled::RULE];

/// Up and down between 0 and about 1, with a corner at every 150th step.
fn zigzag(step: usize, series: usize) -> f64 {
    (step % 300).abs_diff(150) as f64 / 150.0 * (1.0 - series as f64 / 40.0)
}

fn missed_corners(table: &Table, rule: Rule, after: usize) -> Vec<usize> {
    let steps = saved(&table.run(&table.settings(rule, Auto)));
    let is_missed =
        |corner: &usize| !steps.iter().any(|step| (corner - 5..corner + 40).contains(step));
    (150..STEPS - 40).step_by(150).filter(|&corner| corner > after).filter(is_missed).collect()
}

#[test]
fn one_wild_step_blinds_nothing() {
    let mut random = StdRng::seed_from_u64(1);
    for rule in BREAKPOINT_RULES.into_iter().cycle().take(45) {
        let size =
            10f64.powf(random.random_range(1.0..30.0)) * [1.0, -1.0].choose(&mut random).unwrap();
        let wild_step = *[0, 1, 63, 64, random.random_range(2..1500)].choose(&mut random).unwrap();
        let wild_series = random.random_range(1..=SERIES);
        let table = Table::of(STEPS, SERIES, |step, series| match step == wild_step {
            true if series < wild_series => size,
            _ => zigzag(step, series),
        });
        assert_eq!(missed_corners(&table, rule, wild_step + 20), [], "{size} at {wild_step}");
    }
}

#[test]
fn nor_do_wild_steps_that_keep_coming() {
    let table = Table::of(STEPS, SERIES, |step, series| match step % 150 {
        100 if series == step % SERIES => 1e8,
        _ => zigzag(step, series),
    });
    for rule in BREAKPOINT_RULES {
        assert_eq!(missed_corners(&table, rule, 0), []);
    }
}

#[test]
fn nor_does_a_violent_start() {
    for (size, decay_steps) in [(100.0, 0.5), (30.0, 10.0), (1e4, 3.0), (1e9, 1.0)] {
        let start = |step: usize| size * (-(step as f64) / decay_steps).exp();
        let table = Table::of(STEPS, SERIES, |step, series| zigzag(step, series) + start(step));
        for rule in BREAKPOINT_RULES {
            assert_eq!(missed_corners(&table, rule, 256), [], "{size}");
        }
    }
}

#[test]
fn nor_does_a_blow_up_from_which_the_run_recovers() {
    for (size, width) in [(30.0, 3.0), (1e3, 40.0), (1e6, 10.0), (1e12, 25.0)] {
        let times = |step: usize| f64::powf(size, (-((step as f64 - 520.0) / width).powi(2)).exp());
        let table = Table::of(STEPS, SERIES, |step, series| zigzag(step, series) * times(step));
        for rule in BREAKPOINT_RULES {
            assert_eq!(missed_corners(&table, rule, 800), [], "{size}");
        }
    }
}

#[test]
fn partitions_still_cover_every_step_once() {
    let table =
        Table::of(600, 3, |step, series| if step % 97 == 50 { 1e9 } else { zigzag(step, series) });
    for rule in BREAKPOINT_RULES {
        let events = table.run(&table.settings(rule, Auto));
        for series in 0..3 {
            let covered = spans(&events, series).into_iter().flat_map(|(first, last)| first..=last);
            assert!(covered.eq(0..600));
        }
    }
}

#[test]
fn a_run_that_settles_is_not_saved_for_its_noise() {
    // With a memory, the noise wanders.
    for (size, memory) in [(0.0, 0.0), (1e-6, 0.0), (1e-3, 0.0), (1e-9, 0.9), (1e-5, 0.9)] {
        let mut random = StdRng::seed_from_u64(2);
        let mut table = Table::of(STEPS, 64, |step, _| (-(step as f64) / 20.0).exp());
        let mut noise = [0.0; 64];
        for (value, nth) in table.rows.iter_mut().flatten().zip((0..64).cycle()) {
            noise[nth] = memory * noise[nth] + size * random.random_range(-1.0..1.0);
            *value += noise[nth];
        }
        for rule in BREAKPOINT_RULES {
            let steps = saved(&table.run(&table.settings(rule, Auto)));
            assert!(steps[steps.len() - 2] < 300, "{size}: {steps:?}");
        }
    }
}

#[test]
fn nothing_is_forgotten_under_a_number_or_by_the_older_rules() {
    let table =
        Table::of(STEPS, SERIES, |step, series| if step == 0 { 1e6 } else { zigzag(step, series) });
    let run = |settings: Settings| table.run(&settings).partitions;
    let fixed = Settings { pace: Pace::Guarded, ..table.settings(rules::any::RULE, Fixed(1e-9)) };
    assert_eq!(run(fixed.clone()), run(fixed.without_adapting()));
    let blind = run(table.settings(rules::any::RULE, Auto).without_adapting());
    assert_eq!(blind.len(), SERIES);
}
