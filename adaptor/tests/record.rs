//! The record's reader, on logs that are cut short, damaged or made up.

mod common;

use common::{row_of_patches, start, step};
use keystep_adaptor::record::Record;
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
    keystep_adaptor::start_logging();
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
    let word = 8 * random.random_range(1..end / 8);
    match digits.choose(random) {
        Some(&at) if random.random_bool(0.7) => part[at] = random.random_range(b'0'..=b'9'),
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
