//! What a history costs, on 256^3 doubles.

use crate::Bench;
use crate::memory::peak_bytes_added_by;
use crate::meshes::Patches;
use crate::timing::{median, row};
use keystep_store::container::{History, Playhead, Selection};
use serde_json::{Value, json};
use std::hint::black_box;
use std::path::Path;
use std::time::Instant;

const CELLS: usize = 256;

/// A run needs a response, and saves its first step. So that only the history counts, the response
/// is one cell's, and that step is on a tiny mesh.
fn keeping(bound: &Value) -> Bench {
    keeping_within(bound, 4096)
}

fn keeping_within(bound: &Value, memory_mb: usize) -> Bench {
    let mut bench = Bench::new(json!({
        "responses": [{"field": "p", "point": [0.5, 0.5, 0.5]}],
        "save": {"when": "detection", "min_gap": 1000, "memory_mb": memory_mb},
        "history": {"fields": {"p": bound}},
    }));
    let mut tiny = Patches::<f64>::cube(2);
    tiny.values.fill(0.0);
    bench.step(&tiny.mesh());
    bench
}

/// A sum of one sine wave along each axis.
fn fill_with_waves(values: &mut [f64], phase: f64, amplitude: f64) {
    let wave: Vec<f64> = (0..CELLS).map(|i| amplitude * (i as f64 / 9.0 + phase).sin()).collect();
    for (number, row) in values.chunks_mut(CELLS).enumerate() {
        let across = wave[number / CELLS] + wave[number % CELLS];
        for (value, along) in row.iter_mut().zip(&wave) {
            *value = across + along;
        }
    }
}

fn seconds_in(work: impl FnOnce()) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

/// Every value changes at every step, but along a straight line, so no tile ends.
pub fn quiet_step() {
    // All steps fit before a sync point.
    const ROUNDS: usize = 7;
    const STEPS_A_ROUND: usize = 18;
    let mut patches = Patches::<f64>::cube(CELLS);
    let mut copy = patches.values.clone();
    for kind in ["of_step", "absolute", "relative"] {
        let mut bench = keeping(&json!({kind: 0.001}));
        let mut times = [vec![0.0; ROUNDS], vec![0.0; ROUNDS]];
        for step in 0..ROUNDS * STEPS_A_ROUND {
            // So slowly that it is straight enough in the logarithm too.
            fill_with_waves(&mut patches.values, 0.0, 1.0 + 1e-4 * step as f64);
            let mesh = patches.mesh();
            let round = step / STEPS_A_ROUND;
            times[0][round] += seconds_in(|| drop(bench.step(&mesh)));
            times[1][round] += seconds_in(|| black_box(&mut copy).copy_from_slice(&patches.values));
        }
        assert!(bench.run.faults().is_empty(), "the history lacks steps");
        row(
            &format!("a history's step in which no tile ends, 256^3 f64, `{kind}`"),
            times.map(|rounds| median(rounds) / (STEPS_A_ROUND * copy.len()) as f64),
            "a cell",
            "memcpy",
            Some(2.5),
        );
    }
}

/// The waves travel so fast that tiles end all the time, and the writer's queue is in use.
pub fn memory() {
    memory_within("on lines", 305, 20.0);
    memory_within("on curves", 4096, 64.0);
}

fn memory_within(name: &str, memory_mb: usize, most_bytes_a_value: f64) {
    let mut patches = Patches::<f64>::cube(CELLS);
    let bytes = peak_bytes_added_by(|| {
        let mut bench = keeping_within(&json!({"of_step": 0.001}), memory_mb);
        for step in 0..32 {
            fill_with_waves(&mut patches.values, 0.3 * f64::from(step), 1.0);
            bench.step(&patches.mesh());
        }
        bench.run.flush();
        assert!(bench.run.faults().is_empty(), "the history lacks steps");
    });
    let each = bytes / patches.values.len() as f64;
    let verdict = if each > most_bytes_a_value { ", missed" } else { "" };
    println!(
        "| a history's peak resident memory, 256^3 f64, {name} | {each:.1} bytes a value | | | {most_bytes_a_value}{verdict} |"
    );
}

pub fn read_all(directory: &Path) {
    let history = History::open(directory).unwrap().expect("the run keeps a history");
    let playhead = &mut Playhead::default();
    for step in 0..history.steps.len() as u64 {
        black_box(history.read(playhead, step, &Selection::default()).unwrap());
    }
}
