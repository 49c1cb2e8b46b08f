//! Every particle keeps its bound, whatever happens to the lists that it is in.

use super::Pair;
use crate::common::step;
use keystep_adaptor::run::Run;
use keystep_core::mesh::{Array, Geometry, Mesh, Piece, PieceView, Role, Scalar};
use keystep_store::config::ConfigText;
use keystep_store::container::{History, Playhead, Selection};
use keystep_store::playback::Playback;
use keystep_store::probe::{Progress, Steps, Track};
use rand::prelude::*;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::path::Path;

const STEPS: usize = 40;
const BOXES_A_RANK: usize = 3;

#[derive(Clone, Copy)]
struct Particle {
    id: i64,
    /// Among the boxes of both ranks.
    home: usize,
    /// In a periodic box.
    x: f64,
    speed: f64,
    energy: f32,
    charge: i16,
    is_ghost: bool,
}

/// One try of a step, with the list of each box.
struct Try {
    cycle: i64,
    boxes: Vec<Vec<Particle>>,
}

/// How likely each thing is to befall a particle at a step.
struct Odds {
    birth: f64,
    death: f64,
    moving: f64,
    kick: f64,
}

fn simulate(random: &mut StdRng) -> Vec<Try> {
    let mut odds = || *[0.0, 0.0, 0.002, 0.03, 0.4].choose(random).unwrap();
    let odds = Odds { birth: odds(), death: odds(), moving: odds(), kick: odds() };
    let count = *[3, 70, 600].choose(random).unwrap();
    let mut unborn: Vec<i64> = (0..20 * count as i64).map(|n| (n - 40) * 0x1_0000_0003).collect();
    if random.random() {
        unborn.shuffle(random);
    }
    let mut bear = |random: &mut StdRng| {
        Some(Particle {
            id: unborn.pop()?,
            home: random.random_range(0..2 * BOXES_A_RANK),
            x: random.random(),
            speed: random.random_range(-0.02..0.02),
            energy: random.random_range(-2.0..2.0),
            charge: random.random(),
            is_ghost: false,
        })
    };
    let mut alive: Vec<Particle> = (0..count).flat_map(|_| bear(random)).collect();
    let mut tries = Vec::new();
    let mut cycle = 0;
    while cycle < STEPS as i64 {
        let mut next = alive.clone();
        // The first stays, as a step needs some mesh.
        next.retain(|one| one.id == alive[0].id || !random.random_bool(odds.death));
        for one in &mut next {
            one.x = (one.x + one.speed).rem_euclid(1.0);
            one.energy += 0.05 * (cycle as f32 / 5.0 + one.speed as f32 * 300.0).sin();
            if random.random_bool(odds.moving) {
                one.home = random.random_range(0..2 * BOXES_A_RANK);
            }
            if random.random_bool(odds.kick) {
                one.energy = *[0.0, -1.0, 3.0, f32::NAN].choose(random).unwrap();
                one.charge = random.random();
            }
        }
        let births = (0..count).filter(|_| random.random_bool(odds.birth)).count();
        next.extend((0..births).flat_map(|_| bear(random)));

        let mut boxes = vec![Vec::new(); 2 * BOXES_A_RANK];
        for one in &next {
            boxes[one.home].push(*one);
            if random.random_bool(odds.moving / 4.0) {
                let ghost = Particle { energy: 1e9, is_ghost: true, ..*one };
                boxes.choose_mut(random).unwrap().push(ghost);
            }
        }
        boxes.iter_mut().for_each(|list| list.shuffle(random));
        tries.push(Try { cycle, boxes });
        if random.random_bool(0.9) {
            (alive, cycle) = (next, cycle + 1);
        }
    }
    tries
}

fn history_config(random: &mut StdRng) -> Value {
    let bounds = [
        json!({"absolute": 0.01}),
        json!({"relative": 0.01}),
        json!({"relative": 0.01, "absolute": 0.001}),
        json!({"of_step": 0.001}),
    ];
    json!({
        "ids": "id",
        "fields": {"*": bounds.choose(random)},
        "points": random.random_bool(0.8).then(|| json!({"absolute": 1e-4})),
        "sync_steps": ([1, 7, 128].choose(random)),
    })
}

fn columns_of(list: &[Particle]) -> [(&'static str, Role, Scalar, Vec<u8>); 5] {
    fn bytes<T: bytemuck::Pod>(list: &[Particle], of: impl Fn(&Particle) -> T) -> Vec<u8> {
        bytemuck::cast_slice(&list.iter().map(of).collect::<Vec<_>>()).to_vec()
    }
    [
        ("", Role::Points, Scalar::F64, bytes(list, |one| one.x)),
        ("energy", Role::Point, Scalar::F32, bytes(list, |one| one.energy)),
        ("id", Role::Point, Scalar::I64, bytes(list, |one| one.id)),
        ("charge", Role::Point, Scalar::I16, bytes(list, |one| one.charge)),
        ("vtkGhostType", Role::PointFlags, Scalar::U8, bytes(list, |one| u8::from(one.is_ghost))),
    ]
}

fn keep(tries: &[Try], history: &Value, directory: &Path) {
    let config = json!({"history": history, "output": {"directory": directory}}).to_string();
    let faults = Pair::agree_on(|ranks| {
        let own = BOXES_A_RANK * ranks.rank..BOXES_A_RANK * (ranks.rank + 1);
        let mut run = Run::new(Box::new(ranks), ConfigText::new("", config.as_bytes())).unwrap();
        for Try { cycle, boxes } in tries {
            let lists = boxes[own.clone()].iter().filter(|list| !list.is_empty());
            let lists: Vec<_> = lists.map(|list| (list.len(), columns_of(list))).collect();
            let mut mesh = Mesh::default();
            for &(points, ref columns) in &lists {
                let geometry = Geometry::Unstructured { points };
                mesh.add_piece(Piece { geometry, cells: [0; 3], ghost_layers: 0 });
                for (name, role, scalar, bytes) in columns {
                    mesh.add_field(name, *role);
                    mesh.add_array(Array::packed(bytes, *scalar, 1, [points, 1, 1]));
                }
            }
            step(&mut run, &mesh, *cycle);
        }
        run.finalize();
        run.faults().to_vec()
    });
    assert!(faults.iter().all(|fault| fault.kind.starts_with("fill:")), "{faults:?}");
}

/// Returns the energy of each particle as it was read.
fn check_step(history: &History, playhead: &mut Playhead, given: &Try) -> BTreeMap<i64, f64> {
    let number = given.cycle as u64;
    let stored = history.read(playhead, number, &Selection::default()).unwrap();
    let mesh = stored.mesh();
    let mut boxes = given.boxes.clone();
    for list in &mut boxes {
        list.retain(|one| !one.is_ghost);
        list.sort_by_key(|one| one.id);
    }
    boxes.retain(|list| !list.is_empty());
    assert_eq!(mesh.pieces().len(), boxes.len());

    let [of_energy, of_points] =
        ["energy", "points"].map(|name| history.bound_at(playhead, number, name).unwrap());
    assert!(of_energy.absolute <= 0.02 && of_energy.relative <= 0.01 && of_points.absolute <= 1e-4);
    let mut energies = BTreeMap::new();
    for (piece, list) in mesh.pieces().zip(boxes) {
        assert_eq!(piece.point_shape()[0], list.len());
        fn array<'m>(piece: PieceView<'m>, name: &str) -> Array<'m> {
            piece.data(name).unwrap().arrays[0]
        }
        for (nth, one) in list.iter().enumerate() {
            assert_eq!(array(piece, "id").integer(nth), one.id.into());
            assert_eq!(array(piece, "charge").integer(nth), one.charge.into());
            let x = piece.array(Role::Points).unwrap().get([nth, 0, 0]);
            assert!((x - one.x).abs() <= of_points.absolute && (0.0..=1.0).contains(&x));
            let (read, energy) = (array(piece, "energy").get([nth, 0, 0]), f64::from(one.energy));
            let allowed = of_energy.absolute.max(of_energy.relative * energy.abs());
            assert!((read - energy).abs() <= allowed || read.is_nan() && energy.is_nan());
            energies.insert(one.id, read);
        }
    }
    energies
}

#[test]
fn every_particle_keeps_its_bound_through_shuffles_and_changes_of_rank() {
    let factor = std::env::var("KEYSTEP_SEEDS").map_or(1, |factor| factor.parse().unwrap());
    for seed in 0..30 * factor {
        println!("seed {seed}");
        let random = &mut StdRng::seed_from_u64(seed);
        let directory = tempfile::tempdir().unwrap();
        let tries = simulate(random);
        keep(&tries, &history_config(random), directory.path());

        let playback = Playback::open(directory.path(), true).unwrap();
        let (history, playhead) = (playback.history().unwrap(), &mut Playhead::default());
        let accepted: Vec<_> =
            tries.chunk_by(|a, b| a.cycle == b.cycle).flat_map(<[Try]>::last).collect();
        let energies: Vec<_> =
            accepted.iter().map(|given| check_step(history, playhead, given)).collect();
        for given in accepted.choose_multiple(random, 4) {
            check_step(history, playhead, given);
        }

        let all = tries.iter().flat_map(|one| one.boxes.iter().flatten());
        let ids: Vec<i128> = all.map(|one| one.id.into()).choose_multiple(random, 6);
        let steps = Steps { cycles: 0..=i64::MAX, most_listed: STEPS, has_rows_for_missing: false };
        let track = Track { field: "energy", species: None, ids: &ids, steps };
        let tracked = track.run(&playback, &Progress::default()).unwrap();
        let read = energies.iter().flat_map(|step| ids.iter().map(|&id| step.get(&(id as i64))));
        let read: Vec<f64> = read.map(|energy| energy.copied().unwrap_or(f64::NAN)).collect();
        assert_eq!(format!("{:?}", tracked.values), format!("{read:?}"));
        assert_eq!(tracked.warning, None);
    }
}
