//! The record's reader, on logs that are cut short, damaged or made up.

mod common;

use common::{row_of_patches, start, step};
use keystep_store::record::Record;
use rand::prelude::*;
use serde_json::json;
use std::fs;
use std::path::Path;
use twox_hash::XxHash3_64;

fn value(cycle: i64) -> f64 {
    (cycle % 20 - 10).abs() as f64
}

/// Two launches, the second from an earlier checkpoint.
fn write_run(directory: &Path) {
    keystep_store::start_logging();
    log::set_max_level(log::LevelFilter::Off);
    for cycles in [0..40, 33..60] {
        let responses =
            json!([{"field": "p", "blocks": [2]}, {"name": "u", "field": "p", "record": false}]);
        let mut run = start(directory, responses);
        cycles.for_each(|cycle| {
            drop(step(&mut run, &row_of_patches(1, 8, &[value(cycle); 8]), cycle))
        });
    }
}

/// Everything that the command does with a record.
fn use_all_of(record: &Record) {
    let mut rows = record.rows();
    (0..record.steps.len() as u64)
        .for_each(|step| assert_eq!(rows.get(step).unwrap().len(), record.series_count()));
    for partition in &record.partitions {
        let steps = record.steps_of(partition);
        assert!(!steps.is_empty() && steps.end <= record.steps.len() as u64);
        assert!(record.response_of(partition.series).series.contains(&partition.series));
    }
    assert!(record.ledger.saved.iter().all(|saved| saved.step < record.steps.len() as u64));
    for pair in record.ledger.saved.windows(2) {
        assert!(pair[0].step < pair[1].step);
        assert_eq!(record.lost_between(&pair[0], &pair[1]).len(), record.responses.len());
    }
}

/// `KEYSTEP_FUZZ_CASES` asks for a longer search.
fn cases() -> u64 {
    std::env::var("KEYSTEP_FUZZ_CASES").map_or(1500, |cases| cases.parse().unwrap())
}

#[test]
fn a_cut_costs_what_follows_it_and_a_flipped_bit_one_entry() {
    let directory = tempfile::tempdir().unwrap();
    write_run(directory.path());
    let saved = Record::open(directory.path()).unwrap().unwrap().ledger.saved;
    let path = directory.path().join("record/launch-0002.log");
    let log = fs::read(&path).unwrap();
    for seed in 0..cases() / 3 {
        let mut random = StdRng::seed_from_u64(seed);
        let mut changed = log.clone();
        let at = random.random_range(0..log.len());
        let is_cut = seed % 2 == 0;
        if is_cut {
            changed.truncate(at);
        } else {
            changed[at] ^= 1 << random.random_range(0..8);
        }
        fs::write(&path, changed).unwrap();
        let record = Record::open(directory.path()).unwrap().unwrap();
        use_all_of(&record);
        assert_eq!((record.steps.len(), &record.ledger.saved), (60, &saved));
        let mut gaps = 0;
        for (cycle, step) in (0..).zip(&record.steps) {
            assert_eq!(step.stamp.cycle, cycle);
            match record.rows().get(cycle as u64).unwrap()[1] {
                gap if gap.is_nan() => gaps += 1,
                found => assert_eq!(found, value(cycle)),
            }
        }
        assert!(gaps <= if is_cut { 60 - 33 } else { 1 });
        let looks_torn = is_cut || at >= log.len() - last_entry_size(&log);
        assert!(!record.ledger.faults.is_empty() || (looks_torn && gaps == 0));
    }
}

/// Several groups of rows, with a retried step, and a series that is empty at first.
fn write_long_run(directory: &Path) -> Vec<[f64; 2]> {
    let mut run = start(directory, json!([{"field": "p", "blocks": [2], "skip_nan": true}]));
    let cycles = (0..300).chain(299..700);
    let mut given = vec![[0.0; 2]; 700];
    for (call, cycle) in cycles.enumerate() {
        let wave = (call as f64 / 50.0).sin();
        given[cycle] = [wave, if cycle < 90 { f64::NAN } else { wave.exp() }];
        step(&mut run, &row_of_patches(1, 2, &given[cycle]), cycle as i64);
    }
    given
}

/// Returns the steps that have lost their values, and the faults. The others must be exact.
fn gaps_and_faults(directory: &Path, given: &[[f64; 2]]) -> (Vec<usize>, String) {
    let record = Record::open(directory).unwrap().unwrap();
    let mut rows = record.rows();
    let mut gaps = Vec::new();
    // Back and forth, as any step may be asked for.
    for step in (0..record.steps.len()).map(|nth| nth ^ 2) {
        match rows.get(step as u64).unwrap() {
            [first, _] if first.is_nan() => gaps.push(step),
            found => assert_eq!(format!("{found:?}"), format!("{:?}", given[step])),
        }
    }
    gaps.sort();
    (gaps, record.ledger.faults.iter().map(|fault| fault.message.as_str()).collect())
}

fn is_step(entry: &[u8]) -> bool {
    entry[0] == 5
}

#[test]
fn a_damaged_spot_of_any_length_costs_only_the_steps_that_it_hit() {
    let directory = tempfile::tempdir().unwrap();
    let given = write_long_run(directory.path());
    let path = directory.path().join("record/launch-0001.log");
    let log = entries(&fs::read(&path).unwrap());
    let steps_before = |entry: usize| log[..entry].iter().filter(|entry| is_step(entry)).count();
    for seed in 0..100 {
        let mut random = StdRng::seed_from_u64(seed);
        let length = *[1, 2, 20, 300].choose(&mut random).unwrap();
        let first = random.random_range(1..log.len() - length - 20);
        let calls = steps_before(first)..steps_before(first + length);
        if calls.start == 300 || calls.end == 300 {
            continue; // It parts the two tries of the retried step.
        }
        let mut changed = log.clone();
        changed[first..][..length].iter_mut().for_each(|entry| entry.fill(0));
        fs::write(&path, changed.concat()).unwrap();
        let hit = calls.filter(|&call| call != 299).map(|call| call - usize::from(call > 299));
        let (gaps, faults) = gaps_and_faults(directory.path(), &given);
        assert_eq!(gaps, Vec::from_iter(hit), "seed {seed}");
        assert!(faults.contains("is damaged") && !faults.contains("cannot unpack"));
    }
}

#[test]
fn the_steps_between_two_spots_in_one_group_are_gaps_and_are_told() {
    let directory = tempfile::tempdir().unwrap();
    let given = write_long_run(directory.path());
    let path = directory.path().join("record/launch-0001.log");
    let mut log = entries(&fs::read(&path).unwrap());
    for step in log.iter_mut().filter(|entry| is_step(entry)).skip(20).step_by(10).take(2) {
        step[10] ^= 1;
    }
    fs::write(&path, log.concat()).unwrap();
    let (gaps, faults) = gaps_and_faults(directory.path(), &given);
    assert_eq!(gaps, Vec::from_iter(20..=30));
    assert!(faults.contains("cannot unpack the values of 9 steps"), "{faults}");
}

fn entries(mut log: &[u8]) -> Vec<Vec<u8>> {
    let size = |log: &[u8]| 16 + u32::from_le_bytes(log[4..8].try_into().unwrap()) as usize;
    std::iter::from_fn(|| (!log.is_empty()).then(|| log.split_off(..size(log)).unwrap().to_vec()))
        .collect()
}

fn last_entry_size(log: &[u8]) -> usize {
    entries(log).last().unwrap().len()
}

#[test]
fn made_up_entries_with_right_checksums_never_panic() {
    let directory = tempfile::tempdir().unwrap();
    write_run(directory.path());
    let names = ["launch-0001.log", "launch-0002.log", "launch-0001.json", "launch-0002.json"];
    let paths = names.map(|name| directory.path().join("record").join(name));
    let mut opened = 0;
    for seed in 0..cases() {
        let mut random = StdRng::seed_from_u64(seed);
        let which = random.random_range(0..4);
        let sound = fs::read(&paths[which]).unwrap();
        let mut parts = if which < 2 { entries(&sound) } else { vec![sound.clone()] };
        for _ in 0..random.random_range(1..4) {
            let (nth, other) =
                (random.random_range(0..parts.len()), random.random_range(0..parts.len()));
            match random.random_range(0..6) {
                0 if which < 2 => parts.swap(nth, other),
                1 if which < 2 => parts.insert(nth, parts[other].clone()),
                _ => change(&mut parts[nth], which < 2, &mut random),
            }
        }
        fs::write(&paths[which], parts.concat()).unwrap();
        if let Ok(Some(record)) = Record::open(directory.path()) {
            use_all_of(&record);
            opened += 1;
        }
        fs::write(&paths[which], sound).unwrap();
    }
    assert!(opened > cases() / 2);
}

fn change(part: &mut [u8], has_checksum: bool, random: &mut StdRng) {
    let end = part.len() - 8;
    let digits: Vec<_> = (8..end).filter(|&at| part[at].is_ascii_digit()).collect();
    let word = 8 * random.random_range(1..(end / 8).max(2));
    match digits.choose(random) {
        Some(&at) if random.random_bool(0.7) => part[at] = random.random_range(b'0'..=b'9'),
        _ if random.random_bool(0.3) => part[random.random_range(8..end)] = random.random(),
        _ => part[word..word + 8].copy_from_slice(
            &[0, 1, 7, 39, 1 << 40, u64::MAX].choose(random).unwrap().to_le_bytes(),
        ),
    }
    if has_checksum {
        let checksum = XxHash3_64::oneshot(&part[..end]);
        part[end..].copy_from_slice(&checksum.to_le_bytes());
    }
}

#[test]
fn a_later_format_is_refused_by_name() {
    let directory = tempfile::tempdir().unwrap();
    write_run(directory.path());
    fs::write(directory.path().join("record/launch-0002.json"), r#"{"format": 4}"#).unwrap();
    assert!(Record::open(directory.path()).err().unwrap().message.contains("its format is 4"));
}
