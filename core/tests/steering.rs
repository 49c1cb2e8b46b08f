//! Budgets of steps, shares of them, and the guard against a flood.

mod common;

use common::{Table, saved};
use keystep_core::fit::Delta2::{Auto, Fixed};
use keystep_core::save::{
    Events, Limits, Looseness, Pace, Past, Reason, Rule, Sample, Selector, Settings, rules,
};
use rand::prelude::*;

const RULES: [Rule; 4] = [
    rules::any::RULE,
    rules::quorum::RULE.with_parameter(0.25),
    rules::pooled::RULE,
    rules::error::RULE,
];

/// Smooth series that never rest, and never repeat themselves. `clock` gives each step's moment.
fn waves(seed: u64, steps: usize, series: usize, clock: impl Fn(usize) -> usize) -> Table {
    let mut random = StdRng::seed_from_u64(seed);
    let mut wave = || (random.random_range(0.005..0.08), random.random_range(0.0..7.0));
    let all: Vec<[(f64, f64); 3]> = (0..series).map(|_| [wave(), wave(), wave()]).collect();
    Table::of(steps, series, |step, series| {
        all[series].iter().map(|(rate, phase)| (rate * clock(step) as f64 + phase).sin()).sum()
    })
}

fn paced(table: &Table, rule: Rule, pace: Pace) -> Settings {
    Settings { pace, ..table.settings(rule, Auto) }
}

fn count_in(steps: &[usize], within: std::ops::Range<usize>) -> usize {
    steps.iter().filter(|step| within.contains(step)).count()
}

#[test]
fn a_budget_is_met_and_lasts_to_the_end() {
    for (seed, rule) in (0..24).zip(RULES.into_iter().cycle()) {
        let budget = [10, 40, 150][seed as usize % 3];
        let table = waves(seed, 1500, [1, 30][seed as usize / 12], |step| step);
        let events = table.run(&paced(&table, rule, Pace::Steps(budget as u64)));
        let steps = saved(&events);
        assert!((budget * 9 / 10..=budget).contains(&steps.len()), "seed {seed}: {steps:?}");
        assert!(count_in(&steps, 1000..1500) >= budget / 5, "seed {seed}: {steps:?}");
        assert_eq!((steps[0], steps[steps.len() - 1], events.over_the_cap), (0, 1499, 0));
    }
}

#[test]
fn a_setting_that_is_far_off_is_only_a_start() {
    let table = waves(0, 1500, 30, |step| step);
    for (start, rule) in [0.0, 1e-30, 1e30].into_iter().flat_map(|s| RULES.map(|rule| (s, rule))) {
        let mut settings = Settings { pace: Pace::Steps(60), ..table.settings(rule, Fixed(start)) };
        settings.responses[0].tolerance = Some(start);
        let steps = saved(&table.run(&settings));
        assert!(
            [0..500, 500..1000, 1000..1500].map(|third| count_in(&steps, third) >= 12) == [true; 3]
        );
    }
}

#[test]
fn a_budget_is_never_passed_whatever_forces_a_save() {
    let table = waves(1, 300, 5, |step| step);
    for (budget, rule) in (1..20).zip(RULES.into_iter().cycle()) {
        let limits = Limits { max_gap: Some(4), ..Limits::default() };
        let mut selector =
            Selector::new(&Settings { limits, ..paced(&table, rule, Pace::Steps(budget)) });
        let mut events = Events::default();
        for step in 0..300 {
            selector.observe(Sample { non_finite: step > 200, ..table.sample(step) }, &mut events);
        }
        selector.finish(&mut events);
        assert_eq!(events.saves.len() as u64, budget);
        assert!(budget == 1 || events.saves.iter().any(|save| save.reason == Reason::NonFinite));
    }
}

#[test]
fn nothing_is_spent_while_nothing_happens() {
    for (seed, rule) in (0..16).zip(RULES.into_iter().cycle()) {
        let still = if seed < 8 { 0..1000 } else { 500..1500 };
        let mut table =
            waves(seed, 2000, 30, |step| step - (step.clamp(still.start, still.end) - still.start));
        let mut random = StdRng::seed_from_u64(seed);
        let noise = [0.0, 1e-6][seed as usize / 4 % 2];
        table.rows.iter_mut().flatten().for_each(|y| *y += noise * random.random_range(-1.0..1.0));
        let steps = saved(&table.run(&paced(&table, rule, Pace::Steps(50))));
        assert!(count_in(&steps, still.start + 150..still.end - 10) <= 1, "seed {seed}: {steps:?}");
        assert!(steps.len() >= 45 && count_in(&steps, 1800..2000) >= 4, "seed {seed}: {steps:?}");
    }
}

#[test]
fn a_budget_keeps_up_with_growth_and_gets_over_a_spike() {
    let mut growing = waves(3, 2000, 30, |step| step);
    let mut spiked = growing.clone();
    spiked.rows[400][3] = 1e15;
    for (step, row) in growing.rows.iter_mut().enumerate() {
        row.iter_mut().for_each(|y| *y *= (step as f64 / 100.0).exp());
    }
    for (table, rule) in [&growing, &spiked].into_iter().flat_map(|t| RULES.map(|rule| (t, rule))) {
        let steps = saved(&table.run(&paced(table, rule, Pace::Steps(60))));
        for quarter in 0..4 {
            assert!(count_in(&steps, 500 * quarter..500 * (quarter + 1)) >= 9, "{steps:?}");
        }
    }
}

#[test]
fn a_budget_fits_about_as_well_as_the_best_fixed_delta2() {
    for seed in 0..6 {
        let (table, budget) = (waves(seed, 1000, 30, |step| step), [20, 80][seed as usize % 2]);
        let rss = |events: &Events| events.partitions.iter().map(|p| p.line.rss).sum::<f64>();
        let fixed = (0..30)
            .map(|rung| table.run(&table.settings(rules::any::RULE, Fixed(0.7f64.powi(rung - 8)))));
        let best = fixed.filter(|events| events.saves.len() <= budget).map(|events| rss(&events));
        let steered = rss(&table.run(&paced(&table, rules::any::RULE, Pace::Steps(budget as u64))));
        assert!(steered <= 1.4 * best.reduce(f64::min).unwrap());
    }
}

#[test]
fn each_stretch_keeps_the_tolerance_that_it_states() {
    for seed in 0..10 {
        let table = Table::random(seed, 600, 4);
        let events = table.run(&paced(&table, rules::error::RULE, Pace::Steps(25)));
        let mut tight = 0;
        for stretch in &events.stretches {
            let (from, to) = (stretch.from_step as usize, stretch.to_step as usize);
            let share = table.rms_between(from, to) / stretch.tolerances[0];
            assert!(share <= 1.0 + 1e-9);
            tight += usize::from(share > 0.5);
        }
        assert!(2 * tight > events.stretches.len());
    }
}

#[test]
fn a_share_needs_no_end() {
    let table = waves(4, 4000, 30, |step| step);
    for (share, rule) in [0.01, 0.04, 0.15].into_iter().flat_map(|s| RULES.map(|rule| (s, rule))) {
        let count = table.run(&paced(&table, rule, Pace::Share(share))).saves.len();
        assert!((0.9..1.15).contains(&(count as f64 / 4000.0 / share)), "{share}: {count}");
    }
}

#[test]
fn only_a_flood_under_an_automatic_delta2_is_steered() {
    let run = |table: &Table, delta2, pace| {
        table.run(&Settings { pace, ..table.settings(rules::any::RULE, delta2) })
    };
    let flood = waves(5, 3000, 200, |step| step);
    assert!(run(&flood, Auto, Pace::Free).saves.len() > 2000);
    let guarded = run(&flood, Auto, Pace::Guarded);
    assert!(guarded.floods && guarded.saves.len() < 250);
    assert!((90..110).contains(&count_in(&saved(&guarded), 1000..3000)));

    let calm = waves(5, 3000, 5, |step| step);
    for (table, delta2) in [(&flood, Fixed(1e-3)), (&calm, Auto)] {
        let (free, guarded) = (run(table, delta2, Pace::Free), run(table, delta2, Pace::Guarded));
        assert_eq!(
            (free.saves, free.partitions, false),
            (guarded.saves, guarded.partitions, guarded.floods)
        );
    }
}

#[test]
fn a_replay_finds_the_same_partitions_whatever_was_lost_or_has_changed() {
    for (seed, rule) in (0..8).zip(RULES.into_iter().cycle()) {
        let table = waves(seed, 800, 30, |step| step);
        let delta2 = if seed % 3 == 0 { Fixed(1e-3) } else { Auto };
        let with = |rule, pace| Selector::new(&Settings { pace, ..table.settings(rule, delta2) });
        let mut live = with(rule, Pace::Steps(40));
        let mut found = Events::default();
        let observe = |step| {
            live.observe(table.sample(step), &mut found);
            live.looseness()
        };
        let steering: Vec<Option<Looseness>> = (0..500).map(observe).collect();
        let kept: Vec<_> = saved(&found).into_iter().step_by(1 + seed as usize / 4).collect();

        let replayed = |mut selector: Selector| {
            let mut events = Events::default();
            for (step, &looseness) in steering.iter().enumerate() {
                let past = Past { was_saved: kept.contains(&step), looseness };
                selector.replay(table.sample(step), past, &mut events);
            }
            assert_eq!(events.partitions, found.partitions);
            (selector, events)
        };
        replayed(with(if rule.pools_series { rule } else { rules::error::RULE }, Pace::Free));
        let (mut resumed, mut events) = replayed(with(rule, Pace::Steps(70)));
        (500..800).for_each(|step| resumed.observe(table.sample(step), &mut events));
        resumed.finish(&mut events);
        assert!((63..=70).contains(&(kept.len() + events.saves.len())), "seed {seed}");
    }
}
