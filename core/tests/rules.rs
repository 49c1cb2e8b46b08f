//! The save rules and their limits, against brute force.

mod common;

use common::{Table, assert_close, saved, spans};
use keystep_core::fit::Delta2::{Auto, Fixed};
use keystep_core::save::{
    Axis, Clock, Events, Limits, Past, Reason, Rule, Sample, Selector, Settings, Stamp, Tick, When,
    rules,
};

const RULES: [Rule; 4] = [
    rules::any::RULE,
    rules::quorum::RULE.with_parameter(0.5),
    rules::pooled::RULE,
    rules::error::RULE,
];

fn settings(table: &Table, rule: Rule, tolerance: f64) -> Settings {
    let mut settings = table.settings(rule, Fixed(1e-3));
    settings.responses[0].tolerance = Some(tolerance);
    settings
}

fn gaps(steps: &[usize]) -> Vec<usize> {
    steps.windows(2).map(|pair| pair[1] - pair[0]).collect()
}

#[test]
fn the_error_bound_holds_and_no_stretch_could_be_longer() {
    for seed in 0..60 {
        let tolerance = [0.005, 0.1, 2.0][seed as usize % 3];
        let table =
            Table::random(seed, 300, 1 + seed as usize % 7).map(|t| t * t + 1e6, |y| y + 1e4);
        let steps = saved(&table.run(&settings(&table, rules::error::RULE, tolerance)));
        assert_eq!((steps[0], steps[steps.len() - 1]), (0, 299));
        for pair in steps.windows(2) {
            assert!(table.rms_between(pair[0], pair[1]) <= tolerance);
            assert!(pair[1] == 299 || table.rms_between(pair[0], pair[1] + 1) > tolerance);
        }
    }
}

#[test]
fn the_error_bound_holds_across_gaps() {
    for seed in 0..30 {
        let mut table = Table::random(seed, 200, 3);
        (0..200)
            .filter(|step| (step + seed as usize) % 37 < 4)
            .for_each(|step| table.rows[step][1] = f64::NAN);
        let events = table.run(&settings(&table, rules::error::RULE, 0.5));
        assert!(events.stretches.iter().all(|stretch| !stretch.losses[0].exceeds(0.5)));
        assert!(saved(&events).windows(2).all(|pair| table.rms_between(pair[0], pair[1]) <= 0.5));
    }
}

#[test]
fn every_stretch_has_its_true_error_under_every_rule_and_limit() {
    let limits = [
        Limits::default(),
        Limits { max_steps: Some(9), ..Limits::default() },
        Limits { min_gap: Some(12), max_gap: Some(20), ..Limits::default() },
    ];
    for (seed, rule) in (0..24).zip(RULES.into_iter().cycle()) {
        let table = Table::random(seed, 250, 4);
        let events = table
            .run(&Settings { limits: limits[seed as usize % 3], ..settings(&table, rule, 0.3) });
        let ends: Vec<_> =
            events.stretches.iter().map(|s| [s.from_step as usize, s.to_step as usize]).collect();
        assert_eq!(ends, saved(&events).windows(2).collect::<Vec<_>>());
        for (stretch, [from, to]) in events.stretches.iter().zip(ends) {
            assert_close(
                stretch.losses[0].rms().unwrap_or(0.0),
                table.rms_between(from, to),
                1e-10,
            );
        }
    }
}

#[test]
fn a_quorum_counts_the_series_that_broke_since_the_last_save() {
    for seed in 0..10 {
        let table = Table::random(seed, 300, 10);
        let events = table.run(&settings(&table, rules::quorum::RULE.with_parameter(0.7), 1.0));
        let broke = |series: usize, from: usize, to: usize| {
            spans(&events, series).iter().any(|s| from < s.1 && s.1 <= to)
        };
        let mut expected = vec![0];
        for step in 1..299 {
            let last = expected[expected.len() - 1];
            expected.extend(
                ((0..10).filter(|&series| broke(series, last, step)).count() >= 7).then_some(step),
            );
        }
        expected.push(299);
        assert_eq!(saved(&events), expected);
    }
}

#[test]
fn limits_rank_cap_then_max_gap_then_min_gap() {
    for (seed, rule) in (0..12).zip(RULES.into_iter().cycle()) {
        let table = Table::random(seed, 203, 5);
        let with = |max_steps, min_gap, max_gap| {
            saved(&table.run(&Settings {
                limits: Limits { max_steps, min_gap, max_gap },
                ..settings(&table, rule, 0.2)
            }))
        };
        let between = gaps(&with(None, Some(7), Some(11)));
        assert!(between[..between.len() - 1].iter().all(|gap| (7..=11).contains(gap)));
        assert_eq!(with(None, Some(500), Some(100)), [0, 100, 200, 202]);
        // One of the five stays free, for a step with NaN.
        assert_eq!(with(Some(5), None, Some(1)), [0, 1, 2, 202]);
        assert_eq!(with(Some(2), None, None), [0, 202]);
        assert_eq!(with(Some(1), None, None), [0]);
    }
}

#[test]
fn the_first_step_with_nan_is_saved_at_once_and_within_the_cap() {
    let table = Table::random(1, 100, 5);
    let limits = Limits { max_steps: Some(4), ..Limits::default() };
    let (mut selector, mut events) = (
        Selector::new(&Settings { limits, ..settings(&table, rules::any::RULE, 1.0) }),
        Events::default(),
    );
    for step in 0..100 {
        selector.observe(Sample { non_finite: step >= 80, ..table.sample(step) }, &mut events);
        assert_eq!(events.saves.iter().any(|save| save.reason == Reason::NonFinite), step >= 80);
    }
    selector.finish(&mut events);
    assert_eq!(saved(&events)[2..], [80, 99]);
}

#[test]
fn detection_saves_a_buffer_later_and_the_last_step_only_if_told() {
    let table = Table::random(3, 150, 2);
    let held = saved(&table.run(&table.settings(rules::any::RULE, Auto)));
    let later: Vec<_> = held[1..held.len() - 1].iter().map(|step| step + 5).collect();
    for last in [false, true] {
        let mut selector = Selector::new(&Settings {
            when: When::Detection,
            ..table.settings(rules::any::RULE, Auto)
        });
        let mut events = Events::default();
        for step in 0..150 {
            selector
                .observe(Sample { last: last && step == 149, ..table.sample(step) }, &mut events);
            assert_eq!(selector.held_from(), step as u64 + 1);
        }
        assert_eq!(selector.finish(&mut events), last);
        assert_eq!(saved(&events), [&[0], &later[..], &[149][..usize::from(last)]].concat());
    }
}

#[test]
fn only_held_steps_are_chosen_and_none_twice_whatever_happens() {
    for (seed, rule) in (0..200).zip(RULES.into_iter().cycle()) {
        let table = Table::random(seed, 120, 3);
        let limits = Limits { max_gap: Some(3 + seed % 9), ..Limits::default() };
        let mut selector = Selector::new(&Settings { limits, ..settings(&table, rule, 0.1) });
        let (mut events, restart) = (Events::default(), (seed % 5 * 11) as usize);
        (0..restart).for_each(|step| {
            selector.replay(
                table.sample(step),
                Past { was_saved: step % 9 == 0, looseness: None },
                &mut events,
            )
        });
        for step in restart..120 {
            if step as u64 == seed {
                selector.stop_holding();
            }
            for retry in
                [false, true].into_iter().take(1 + usize::from(step % 13 == seed as usize % 17))
            {
                let (at_hand, before) =
                    (selector.held_from().min(step as u64)..=step as u64, events.saves.len());
                let values = table.rows[if retry { 119 - step } else { step }].as_slice();
                selector.observe(
                    Sample { retry, values, non_finite: step == 70, ..table.sample(step) },
                    &mut events,
                );
                assert!(events.saves[before..].iter().all(|save| at_hand.contains(&save.step)));
                assert!(events.saves.len() - before <= 5 + 3);
            }
        }
        selector.finish(&mut events);
        assert!(
            gaps(&saved(&events)).iter().all(|gap| (1..=3 + seed as usize % 9).contains(gap)),
            "seed {seed}"
        );
    }
}

#[test]
fn the_clock_tells_retries_from_steps_that_do_not_advance() {
    use Tick::*;
    let stamps = [
        (0, 0.0),
        (1, 1.0),
        (1, 0.5),
        (1, 0.5),
        (1, 0.0),
        (1, 0.7),
        (2, 0.7),
        (0, 2.0),
        (3, f64::NAN),
    ];
    let ticks = |axis| {
        let mut clock = Clock::new(axis);
        stamps.map(|(cycle, time)| clock.tick(Stamp { cycle, time }))
    };
    assert_eq!(
        ticks(Axis::Time),
        [Advance, Advance, Retry, Retry, Skip, Advance, Skip, Advance, Skip]
    );
    assert_eq!(
        ticks(Axis::Cycle),
        [Advance, Advance, Retry, Retry, Retry, Skip, Advance, Skip, Advance]
    );
}
