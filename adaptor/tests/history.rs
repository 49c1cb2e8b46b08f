//! The history's reader on files that have been tampered with.

mod common;

use common::{row_of_patches, step};
use keystep_adaptor::run::{Alone, Run};
use keystep_core::codec::{pack_exact, unpack_exact};
use keystep_core::mesh::{Array, Role, Scalar};
use keystep_store::ErrorKind;
use keystep_store::config::ConfigText;
use keystep_store::container::{History, StoredMesh};
use rand::prelude::*;
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};
use twox_hash::XxHash3_64;

const STEPS: u64 = 12;
const CELLS: usize = 300;
/// The usual share of a sine's range.
const BOUND: f64 = 0.002;
const EVENTS: u32 = 2;
const CHUNK: u32 = 4;

fn values_at(step: u64) -> Vec<f64> {
    (0..CELLS).map(|cell| (cell as f64 / 9.0 - step as f64 / 3.0).sin()).collect()
}

/// Returns the path of its data file.
fn write_history(directory: &Path) -> PathBuf {
    let config = json!({
        "responses": [{"field": "p"}],
        "output": {"directory": directory},
        "history": {"sync_steps": 4},
    });
    let text = ConfigText::new("test", config.to_string().as_bytes());
    let mut run = Run::new(Box::new(Alone), text).unwrap();
    let numbers: Vec<i64> = (0..CELLS as i64).collect();
    for cycle in 0..STEPS {
        let values = values_at(cycle);
        let mut mesh = row_of_patches(1 + cycle as usize / 5, CELLS, &values);
        mesh.add_field("n", Role::Cell);
        mesh.add_array(Array::packed(
            bytemuck::cast_slice(&numbers),
            Scalar::I64,
            1,
            [CELLS, 1, 1],
        ));
        step(&mut run, &mesh, cycle as i64);
    }
    run.finalize();
    let launch = fs::read_dir(directory.join("history")).unwrap().next().unwrap().unwrap();
    launch.path().join("rank-00000.data")
}

fn entries_of(mut file: &[u8]) -> Vec<(u32, Vec<u8>)> {
    let mut entries = Vec::new();
    while !file.is_empty() {
        let [kind, length]: [u32; 2] = bytemuck::pod_read_unaligned(&file[..8]);
        entries.push((kind, file[8..][..length as usize].to_vec()));
        file = &file[16 + length as usize..];
    }
    entries
}

fn file_of(entries: &[(u32, Vec<u8>)]) -> Vec<u8> {
    let framed = entries.iter().flat_map(|(kind, payload)| {
        let head = [*kind, payload.len() as u32];
        let entry = [bytemuck::bytes_of(&head), payload].concat();
        [&entry[..], &XxHash3_64::oneshot(&entry).to_le_bytes()].concat()
    });
    framed.collect()
}

fn spoil(bytes: &mut [u8], random: &mut StdRng) {
    for _ in 0..random.random_range(1..=3) {
        bytes[random.random_range(0..bytes.len())] ^= 1 << random.random_range(0..8);
    }
}

#[test]
fn damage_gives_an_error_that_names_the_step_and_never_a_wrong_value() {
    let directory = tempfile::tempdir().unwrap();
    let data = write_history(directory.path());
    let files =
        [data.clone(), data.with_extension("index")].map(|path| (fs::read(&path).unwrap(), path));
    let mut random = StdRng::seed_from_u64(1);
    let mut outcomes = [0, 0];
    for _ in 0..200 {
        for (whole, path) in &files {
            let mut bytes = whole.clone();
            match random.random_range(0..4) {
                0 => bytes.truncate(random.random_range(0..bytes.len())),
                1 => bytes.rotate_left(random.random_range(0..whole.len())),
                2 => spoil(&mut bytes, &mut random),
                _ => {}
            }
            fs::write(path, bytes).unwrap();
        }
        let mut history = History::open(directory.path()).unwrap().unwrap();
        for number in 0..STEPS {
            let read = history.read(number, None);
            outcomes[usize::from(read.is_ok())] += 1;
            match read {
                Ok(stored) => assert_within_bound(&stored, number),
                Err(error) => assert!(error.message.starts_with(&format!("step {number} ("))),
            }
        }
    }
    assert!(outcomes.iter().all(|&count| count > 200), "{outcomes:?}");
}

fn assert_within_bound(stored: &StoredMesh, step: u64) {
    let mesh = stored.mesh();
    assert_eq!(mesh.pieces().count() as u64, 1 + step / 5);
    for piece in mesh.pieces() {
        let read: Vec<f64> = bytemuck::pod_collect_to_vec(
            piece.data("p").unwrap().arrays[0].packed_bytes().unwrap(),
        );
        assert_eq!(read.len(), CELLS);
        assert!(
            read.iter().zip(values_at(step)).all(|(read, value)| (read - value).abs() <= BOUND)
        );
    }
}

#[test]
fn nonsense_under_sound_checksums_causes_no_panic() {
    let directory = tempfile::tempdir().unwrap();
    let data = write_history(directory.path());
    fs::remove_file(data.with_extension("index")).unwrap();
    let whole = entries_of(&fs::read(&data).unwrap());
    let mut random = StdRng::seed_from_u64(2);
    let mut refusals = 0;
    for _ in 0..1500 {
        let mut entries = whole.clone();
        let (kind, payload) = entries.choose_mut(&mut random).unwrap();
        match *kind {
            EVENTS => {
                let mut events = unpack_exact(&payload.split_off(8), 1, 0).unwrap();
                spoil(&mut events, &mut random);
                payload.extend(pack_exact(&events, 1, 0).unwrap());
            }
            // Its first byte is the format.
            CHUNK => spoil(&mut payload[1..], &mut random),
            _ => spoil(payload, &mut random),
        }
        // An entry of another length would move those after it, which the reader would notice.
        let lengths_stay = entries.iter().zip(&whole).all(|(now, was)| now.1.len() == was.1.len());
        if !lengths_stay {
            continue;
        }
        fs::write(&data, file_of(&entries)).unwrap();
        let mut history = History::open(directory.path()).unwrap().unwrap();
        for number in 0..STEPS {
            let read = history.read(number, None);
            if let Err(error) = read.and_then(|stored| StoredMesh::layout(&stored.mesh()).map(drop))
            {
                assert_ne!(error.kind, ErrorKind::Internal, "{error}");
                refusals += 1;
            }
        }
        history.account().unwrap();
    }
    assert!(refusals > 500);
}

#[test]
fn the_usual_bound_is_that_of_the_release_that_wrote_the_history() {
    let directory = tempfile::tempdir().unwrap();
    let index = write_history(directory.path()).with_extension("index");
    let usual = || {
        let account = History::open(directory.path()).unwrap().unwrap().account().unwrap();
        json!(account.fields[0].bound)
    };
    assert_eq!(usual(), json!({"of_step": 0.001}));
    let mut entries = entries_of(&fs::read(&index).unwrap());
    entries.iter_mut().for_each(|(_, chunk)| chunk[0] = 1);
    fs::write(index, file_of(&entries)).unwrap();
    assert_eq!(usual(), json!({"of_range": 0.001}));
}

#[test]
fn a_newer_format_is_named() {
    let directory = tempfile::tempdir().unwrap();
    let index = write_history(directory.path()).with_extension("index");
    let mut entries = entries_of(&fs::read(&index).unwrap());
    entries[0].1[0] = 9;
    fs::write(index, file_of(&entries)).unwrap();
    assert!(History::open(directory.path()).err().unwrap().message.contains("its format is 9"));
}
