//! Each row beside its baseline. An argument picks the groups, and the rows of `real_meshes`,
//! whose names contain it.
//!
//! With `--read-history DIR` it only reads that run back, for `scripts/fidelity` to time.

mod grids;
mod history;
mod memory;
mod meshes;
mod real_meshes;
mod timing;

use keystep_adaptor::output::Snapshot;
use keystep_adaptor::run::{Alone, Outcome, Run, StepInput};
use keystep_core::fit::Delta2;
use keystep_core::mesh::{Layout, LocalLayout, Mesh};
use keystep_core::save::{
    Events, Limits, ResponseSettings, Sample, Selector, Settings, Stamp, When, rules,
};
use keystep_store::config::ConfigText;
use memory::resident_megabytes;
use meshes::Patches;
use serde_json::{Value, json};
use std::hint::black_box;
use std::time::{Duration, Instant};
use timing::{median, row, side_by_side, streaming_sum};

/// A whole run, so that every figure includes the detector and the record.
struct Bench {
    run: Run,
    cycle: i64,
    _directory: tempfile::TempDir,
}

impl Bench {
    fn new(mut config: Value) -> Self {
        let directory = tempfile::tempdir().unwrap();
        config["output"] = json!({"directory": directory.path()});
        let text = ConfigText::new("bench", config.to_string().as_bytes());
        Self { run: Run::new(Box::new(Alone), text).unwrap(), cycle: 0, _directory: directory }
    }

    /// Holds nothing.
    fn reducing(responses: Value, threads: usize) -> Self {
        Self::new(
            json!({"responses": responses, "threads": threads, "save": {"when": "detection", "max_steps": 1}}),
        )
    }

    fn step(&mut self, mesh: &Mesh<'_>) -> Outcome {
        self.cycle += 1;
        let stamp = Stamp { cycle: self.cycle, time: self.cycle as f64 };
        self.run
            .step(&StepInput {
                mesh: Ok(mesh),
                stamp,
                last: false,
                flush: false,
                extra_bytes: 0,
                device_bytes: 0,
            })
            .unwrap()
    }
}

fn response(transform: &str) -> Value {
    json!({"name": transform, "field": "p", "transform": transform})
}

fn against_a_sum<T: meshes::Real>(
    name: &str,
    patches: &Patches<T>,
    responses: Value,
    target: Option<f64>,
) {
    let (mut bench, mesh) = (Bench::reducing(responses, 1), patches.mesh());
    let [ours, sum] = side_by_side([&mut || drop(bench.step(&mesh)), &mut || {
        black_box(streaming_sum(&patches.values));
    }]);
    row(
        name,
        [ours, sum].map(|time| time / patches.values.len() as f64),
        "a cell",
        "streaming sum",
        target,
    );
}

fn means() {
    let (doubles, singles) = (Patches::<f64>::cube(256), Patches::<f32>::cube(256));
    for (transform, target) in [("none", 1.25), ("log", 1.5)] {
        against_a_sum(
            &format!("256^3 f64, transform {transform}"),
            &doubles,
            json!([response(transform)]),
            Some(target),
        );
        against_a_sum(
            &format!("256^3 f32, transform {transform}"),
            &singles,
            json!([response(transform)]),
            Some(target),
        );
    }
    let both = json!([response("none"), {"field": "p", "blocks": [4, 4, 4]}]);
    against_a_sum("256^3 f64, two responses", &doubles, both, None);
}

fn amr() {
    for (flagged, how) in [(false, "ghost layers"), (true, "ghost flags")] {
        let patches = Patches::<f64>::amr(16, 2, 10, flagged, 0);
        for transform in ["none", "log"] {
            against_a_sum(
                &format!("AMR of 16^3 patches, {how}, transform {transform}"),
                &patches,
                json!([response(transform)]),
                Some(2.0),
            );
        }
    }
}

fn regrid() {
    let grids =
        [7, 15].map(|across| [0, 1].map(|shift| Patches::<f64>::amr(8, 1, across, false, shift)));
    let [mut few, mut many] = grids.each_ref().map(|pair| {
        let (mut bench, meshes) =
            (Bench::reducing(json!([response("none")]), 1), pair.each_ref().map(Patches::mesh));
        move || drop(bench.step(&meshes[bench.cycle as usize % 2]))
    });
    let (times, counts) =
        (side_by_side([&mut many, &mut few]), [1, 0].map(|which| grids[which][0].len()));
    let (name, baseline) = (
        format!("{} patches of 8^3, regridded every step", counts[0]),
        format!("{} patches", counts[1]),
    );
    row(
        &name,
        [0, 1].map(|which| times[which] / counts[which] as f64),
        "a patch",
        &baseline,
        Some(1.5),
    );
}

fn hold() {
    let config =
        ConfigText::new("bench", br#"{"responses": [{"field": "p"}]}"#).unwrap().parse().unwrap();
    for (name, patches) in
        [("256^3", Patches::<f64>::cube(256)), ("AMR", Patches::amr(16, 2, 10, true, 0))]
    {
        let mesh = patches.mesh();
        let local = LocalLayout::of(&mesh, &[]).unwrap();
        let outlines = local.outlines.clone();
        let layout = Layout::new(&mesh, local, outlines, 0).unwrap();
        let (mut snapshot, mut copy) = (Snapshot::default(), patches.values.clone());
        let times =
            side_by_side([&mut || snapshot.hold(&mesh, &layout, &config).unwrap(), &mut || {
                black_box(&mut copy).copy_from_slice(&patches.values);
            }]);
        row(
            &format!("holding a step, {name}"),
            times.map(|time| time / copy.len() as f64),
            "a cell",
            "memcpy",
            Some(1.5),
        );
    }
}

fn detector() {
    const SERIES: usize = 100_000;
    let rows: Vec<Vec<f64>> = (0..200)
        .map(|step| (0..SERIES).map(|s| (f64::from(step) / 20.0 + s as f64).sin()).collect())
        .collect();
    for (rule, name, target) in [
        (rules::any::RULE, "any", Some(1.0)),
        (rules::pooled::RULE, "pooled", None),
        (rules::error::RULE, "error", None),
    ] {
        let response = ResponseSettings {
            series: SERIES,
            alpha: 1e-3,
            delta2: Delta2::Auto,
            tolerance: Some(0.01),
        };
        let settings = Settings {
            buffer: 5,
            rule,
            when: When::Breakpoint,
            limits: Limits::default(),
            pace: Default::default(),
            forgets: true,
            responses: vec![response],
        };
        let (mut selector, mut events) = (Selector::new(&settings), Events::default());
        let times = rows.iter().enumerate().map(|(step, values)| {
            events.clear();
            let start = Instant::now();
            selector.observe(
                Sample { position: step as f64, values, ..Sample::default() },
                &mut events,
            );
            start.elapsed().as_secs_f64() / SERIES as f64
        });
        row(
            &format!("the detector and the rule {name}, 100,000 series"),
            [times.sum::<f64>() / rows.len() as f64, 30e-9],
            "a series",
            "the target",
            target,
        );
    }
}

fn long_run() {
    let (mut bench, mut patches) = (
        Bench::new(json!({"responses": [{"field": "p", "blocks": [2, 2, 2]}]})),
        Patches::<f64>::cube(4),
    );
    let (mut marks, mut times, mut saves) = (Vec::new(), vec![0.0; 50_000], 0);
    for step in 1..=1_000_000 {
        patches.values.fill((step as f64 / 1500.0).sin());
        let (mesh, start) = (patches.mesh(), Instant::now());
        saves += bench.step(&mesh).saved.len();
        times[step % 50_000] = start.elapsed().as_secs_f64();
        if step == 100_000 || step == 1_000_000 {
            marks.push((times.iter().sum::<f64>() / times.len() as f64, resident_megabytes()));
        }
    }
    let (late, early) = (marks[1], marks[0]);
    let name = format!("step 1,000,000 ({saves} saves; {:.1} MB resident)", late.1);
    row(&name, [late.0, early.0], "a step", &format!("step 100,000 ({:.1} MB)", early.1), None);
}

fn save() {
    let (mut bench, patches) = (
        Bench::new(json!({"responses": [{"field": "p"}], "save": {"max_gap": 8}})),
        Patches::<f64>::cube(160),
    );
    let (mesh, mut times) = (patches.mesh(), [Vec::new(), Vec::new()]);
    for _ in 0..200 {
        let start = Instant::now();
        let is_quiet = bench.step(&mesh).saved.is_empty();
        times[usize::from(is_quiet)].push(start.elapsed().as_secs_f64());
        // The solver's own step.
        std::thread::sleep(Duration::from_millis(10));
    }
    row("a step that saves 33 MB", times.map(median), "a step", "a step that only holds", None);
}

fn threads() {
    let patches = Patches::<f64>::cube(256);
    for transform in ["none", "log"] {
        let ([mut two, mut one], mesh) = (
            [2, 1].map(|threads| Bench::reducing(json!([response(transform)]), threads)),
            patches.mesh(),
        );
        let times = side_by_side([&mut || drop(two.step(&mesh)), &mut || drop(one.step(&mesh))]);
        row(
            &format!("256^3 f64 on two threads, transform {transform}"),
            times.map(|time| time / patches.values.len() as f64),
            "a cell",
            "one thread",
            None,
        );
    }
}

fn main() {
    if let Some(directory) = std::env::args_os().skip_while(|word| word != "--read-history").nth(1)
    {
        return history::read_all(directory.as_ref());
    }
    let wanted = std::env::args().skip(1).find(|word| !word.starts_with('-')).unwrap_or_default();
    let groups: [(&str, fn()); 10] = [
        // First, while the process's memory is its own.
        ("long_run", long_run),
        ("history_memory", history::memory),
        ("history_quiet", history::quiet_step),
        ("means", means),
        ("amr", amr),
        ("regrid", regrid),
        ("hold", hold),
        ("detector", detector),
        ("save", save),
        ("threads", threads),
    ];
    println!("| work | Keystep | baseline | ratio | target |\n|---|---|---|---|---|");
    groups.iter().filter(|(name, _)| name.contains(&wanted)).for_each(|(_, group)| group());
    for (name, measure) in real_meshes::ROWS {
        if name.contains(&wanted) || "real_meshes".contains(&wanted) {
            measure(name);
        }
    }
}
