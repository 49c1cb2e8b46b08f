//! The history's reader on files that have been tampered with.

mod common;

use common::{row_of_patches, step};
use keystep_adaptor::run::{Alone, Run};
use keystep_core::codec::{pack_exact, unpack_exact};
use keystep_core::mesh::{Array, Bounds, Role, Scalar};
use keystep_store::ErrorKind;
use keystep_store::config::ConfigText;
use keystep_store::container::format2::{CONTENTS, EVENTS, SUMMARY};
use keystep_store::container::{History, Playhead, Selection, StoredMesh};
use rand::prelude::*;
use serde_json::json;
use std::fs;
use std::path::{Path, PathBuf};
use twox_hash::XxHash3_64;

const STEPS: u64 = 12;
const CELLS: usize = 300;
/// The usual share of a sine's range.
const BOUND: f64 = 0.002;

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
        let history = History::open(directory.path()).unwrap().unwrap();
        let mut verified = History::open(directory.path()).unwrap().unwrap();
        verified.verify();
        let playhead = &mut Playhead::default();
        for number in 0..STEPS {
            let read = history.read(playhead, number, &Selection::default());
            outcomes[usize::from(read.is_ok())] += 1;
            assert!(read.is_ok() || verified.why_missing(number, None).is_some());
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

/// How many steps can be read, with all their fields.
fn readable_steps(directory: &Path) -> usize {
    let history = History::open(directory).unwrap().unwrap();
    let playhead = &mut Playhead::default();
    (0..STEPS).filter(|&step| history.read(playhead, step, &Selection::default()).is_ok()).count()
}

#[test]
fn no_byte_of_either_file_costs_more_than_one_chunk() {
    let directory = tempfile::tempdir().unwrap();
    let data = write_history(directory.path());
    let mut losses = [0; 2];
    for path in [data.with_extension("index"), data] {
        let whole = fs::read(&path).unwrap();
        for place in (0..whole.len()).step_by(23) {
            let mut bytes = whole.clone();
            bytes[place] ^= 0x10;
            fs::write(&path, bytes).unwrap();
            let readable = readable_steps(directory.path());
            assert!(readable >= 8, "byte {place} of {path:?} leaves {readable} steps");
            losses[usize::from(readable < 12)] += 1;
        }
        fs::write(&path, whole).unwrap();
    }
    assert!(losses.iter().all(|&count| count > 10), "{losses:?}");
}

#[test]
fn a_short_copy_lacks_just_the_steps_that_it_says() {
    let directory = tempfile::tempdir().unwrap();
    let data = write_history(directory.path());
    for path in [data.with_extension("index"), data] {
        let whole = fs::read(&path).unwrap();
        for length in (0..whole.len()).step_by(61) {
            fs::write(&path, &whole[..length]).unwrap();
            let history = History::open(directory.path()).unwrap().unwrap();
            let present = (0..STEPS).filter(|&step| history.why_missing(step, None).is_none());
            assert_eq!(present.count(), readable_steps(directory.path()), "{length} of {path:?}");
        }
        fs::write(&path, whole).unwrap();
    }
}

/// Spoils one entry of a history and makes its checksum anew, again and again. The reader may refuse
/// anything, but not panic. Returns how many reads it has refused.
fn refusals_of_nonsense(
    directory: &Path,
    data: &Path,
    rounds: usize,
    deflated_from: impl Fn(u32) -> Option<usize>,
) -> usize {
    fs::remove_file(data.with_extension("index")).unwrap();
    let whole = entries_of(&fs::read(data).unwrap());
    let mut random = StdRng::seed_from_u64(2);
    let region = Some(Bounds { low: [0.3, -1e9, -1e9], high: [20.0, 1e9, 1e9] });
    let selections = [
        Selection::default(),
        Selection { region, greatest_level: Some(1), ..Selection::default() },
    ];
    let mut refusals = 0;
    for _ in 0..rounds {
        let mut entries = whole.clone();
        let (kind, payload) = entries.choose_mut(&mut random).unwrap();
        let length = payload.len();
        match deflated_from(*kind) {
            Some(start) => {
                let mut bytes = unpack_exact(&payload.split_off(start), 1, 0).unwrap();
                spoil(&mut bytes, &mut random);
                payload.extend(pack_exact(&bytes, 1, 0).unwrap());
            }
            // Its first byte is the format.
            None if *kind == SUMMARY => spoil(&mut payload[1..], &mut random),
            None => spoil(payload, &mut random),
        }
        // An entry of another length would move those after it, which the reader would notice.
        if payload.len() > length {
            continue;
        }
        payload.resize(length, 0);
        fs::write(data, file_of(&entries)).unwrap();
        let mut history = History::open(directory).unwrap().unwrap();
        let playhead = &mut Playhead::default();
        for number in (0..history.steps.len() as u64).step_by(1 + history.steps.len() / 8) {
            let read = history.read(playhead, number, selections.choose(&mut random).unwrap());
            let bounds = history.mesh_bounds(playhead, number);
            if let Err(error) =
                read.and_then(|stored| StoredMesh::layout(&stored.mesh())).and(bounds)
            {
                assert_ne!(error.kind, ErrorKind::Internal, "{error}");
                refusals += 1;
            }
        }
        history.account().unwrap();
    }
    refusals
}

/// So many, times `KEYSTEP_SEEDS` for a longer search.
fn rounds(count: usize) -> usize {
    count * std::env::var("KEYSTEP_SEEDS").map_or(1, |factor| factor.parse().unwrap())
}

#[test]
fn nonsense_under_sound_checksums_causes_no_panic() {
    let directory = tempfile::tempdir().unwrap();
    let data = write_history(directory.path());
    let deflated_from = |kind| matches!(kind, EVENTS | CONTENTS).then_some(0);
    assert!(refusals_of_nonsense(directory.path(), &data, rounds(2000), deflated_from) > 500);
}

fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for path in fs::read_dir(from).unwrap().map(|entry| entry.unwrap().path()) {
        let copy = to.join(path.file_name().unwrap());
        if path.is_dir() {
            copy_folder(&path, &copy);
        } else {
            fs::copy(path, copy).unwrap();
        }
    }
}

#[test]
fn nonsense_in_format_1_causes_no_panic() {
    let directory = tempfile::tempdir().unwrap();
    copy_folder(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("../tests/fixtures/history-1"),
        directory.path(),
    );
    let launches = fs::read_dir(directory.path().join("history")).unwrap();
    let data = launches.map(|launch| launch.unwrap().path()).min().unwrap().join("rank-00000.data");
    let deflated_from = |kind| (kind == EVENTS).then_some(8);
    assert!(refusals_of_nonsense(directory.path(), &data, rounds(150), deflated_from) > 20);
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
