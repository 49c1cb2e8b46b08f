//! Makes up runs. A seed decides all that a test leaves open.

use crate::chunk::{Chunk, Patch, Try};
use keystep_core::codec::{Coding, Scale};
use keystep_core::mesh::{CellBox, Scalar};
use rand::prelude::*;
use std::array::from_fn;

pub const SHAPES: [[usize; 3]; 12] = [
    [1, 1, 1],
    [2, 1, 1],
    [131, 1, 1],
    [1, 67, 1],
    [1, 1, 9],
    [16, 8, 1],
    [17, 11, 1],
    [1, 10, 9],
    [3, 2, 2],
    [8, 8, 8],
    [16, 8, 8],
    [9, 7, 11],
];

#[derive(Clone, Debug)]
pub struct Flow {
    pub seed: u64,
    pub scale: Scale,
    pub fill: Option<f64>,
    /// The share of the cells that hold the fill for a few steps.
    pub filled: f64,
    pub scalar: Scalar,
    pub shape: [usize; 3],
    pub components: usize,
    pub ghosts: usize,
    pub steps: usize,
    /// The values are a wave of this amplitude about the offset, with a front that runs through it.
    pub offset: f64,
    pub amplitude: f64,
    pub speed: f64,
    /// Both as shares of the amplitude.
    pub front: f64,
    pub noise: f64,
    pub bound: f64,
    /// The share of the cells that hold an odd value for a few steps.
    pub oddities: f64,
    /// By up to so many powers of ten the bound and the time step differ from try to try.
    pub bound_spread: f64,
    pub interval_spread: f64,
    /// The bound changes by this factor from each step to the next.
    pub bound_drift: f64,
    /// The chances, for each try.
    pub retries: f64,
    pub regrids: f64,
    pub room_for_curves: usize,
}

impl Flow {
    /// An ordinary one. Any four seeds in a row have both scales in both types.
    pub fn new(seed: u64) -> Self {
        let random = &mut StdRng::seed_from_u64(seed);
        Self {
            seed,
            scale: [Scale::Linear, Scale::Logarithmic][seed as usize % 2],
            fill: None,
            filled: 0.0,
            scalar: [Scalar::F64, Scalar::F32][seed as usize / 2 % 2],
            shape: pick(random, &SHAPES),
            components: pick(random, &[1, 1, 1, 3]),
            ghosts: pick(random, &[0, 0, 1]),
            steps: pick(random, &[1, 2, 9, 20, 30]),
            offset: pick(random, &[0.0, 3.0, -3.0]),
            amplitude: 1.0,
            speed: pick(random, &[0.0, 0.003, 0.05, 0.05, 1.0]),
            front: 0.3,
            noise: pick(random, &[0.0, 0.0, 1e-3, 1.0]),
            bound: pick(random, &[0.1, 1e-2, 1e-3, 1e-5]),
            oddities: 0.0,
            bound_spread: 0.0,
            interval_spread: 0.0,
            bound_drift: 1.0,
            retries: 0.0,
            regrids: 0.0,
            room_for_curves: [0, usize::MAX][seed as usize / 4 % 2],
        }
    }

    /// Makes it smooth and fast, as curves like it, with some noise and a front for them to correct.
    pub fn for_curves(self) -> Self {
        let random = &mut StdRng::seed_from_u64(self.seed << 8);
        let bound = pick(random, &[1e-2, 1e-3, 1e-3, 1e-4]);
        Self {
            steps: pick(random, &[12, 30, 50]),
            offset: pick(random, &[0.0, 3.0, 3.0]),
            speed: pick(random, &[0.1, 0.3]),
            front: bound * pick(random, &[0.0, 3.0, 100.0]),
            noise: bound * pick(random, &[0.0, 0.5, 2.0]),
            bound,
            room_for_curves: pick(random, &[usize::MAX, usize::MAX, 30_000, 7_000]),
            ..self
        }
    }

    /// A wild one for some seeds, and for the others one on curves with milder troubles.
    pub fn of_either_kind(seed: u64) -> Self {
        let wild = Self::wild(seed);
        if !seed.is_multiple_of(3) {
            return wild;
        }
        Self {
            oddities: wild.oddities / 1000.0,
            bound_spread: wild.bound_spread.min(0.1),
            interval_spread: wild.interval_spread.min(0.5),
            filled: wild.filled / 1000.0,
            regrids: wild.regrids / 3.0,
            ..wild.for_curves()
        }
    }

    /// One in which several troubles meet.
    pub fn wild(seed: u64) -> Self {
        let random = &mut StdRng::seed_from_u64(!seed);
        let flow = Self {
            oddities: pick(random, &[0.0, 0.0, 0.002, 0.3]),
            bound_spread: pick(random, &[0.0, 0.3, 8.0]),
            interval_spread: pick(random, &[0.0, 0.3, 6.0]),
            retries: pick(random, &[0.0, 0.3]),
            regrids: pick(random, &[0.0, 0.3]),
            bound_drift: pick(random, &[1.0, 1.0, 0.9, 1.1]),
            fill: pick(random, &[None, None, Some(0.0), Some(3.0), Some(1e20)]),
            filled: pick(random, &[0.0, 0.3]),
            ..Self::new(seed)
        };
        match flow.scale == Scale::Logarithmic && random.random() {
            true => flow.with_knee(pick(random, &[1e-3, 0.3, 10.0])),
            false => flow,
        }
    }

    /// A relative bound with a floor, which it reaches at values of this size.
    pub fn with_knee(self, knee: f64) -> Self {
        Self { scale: Scale::relative(1.0, knee), ..self }
    }

    /// Sets the amplitude, and keeps the offset and the bound in proportion.
    pub fn magnified(self, factor: f64) -> Self {
        let bound = if self.scale == Scale::Linear { self.bound * factor } else { self.bound };
        Self { amplitude: factor, offset: self.offset * factor, bound, ..self }
    }

    pub fn chunk(&self) -> Chunk {
        let random = &mut StdRng::seed_from_u64(self.seed + 1);
        let mut patches = vec![self.patch([0; 3], 0, self.scalar)];
        let mut tries = Vec::new();
        for step in 0..self.steps {
            let mut is_retry = false;
            loop {
                if random.random_bool(self.regrids) {
                    self.regrid(&mut patches, random);
                }
                let time = step as f64 + if is_retry { random.random() } else { 0.0 };
                for patch in &mut patches {
                    self.set_values(patch, time, random);
                }
                let mut spread = |powers: f64| 10f64.powf(powers * random.random_range(-1.0..1.0));
                let drift = self.bound_drift.powi(step as i32);
                let bound = self.bound * drift * spread(self.bound_spread);
                let interval = spread(self.interval_spread);
                tries.push(Try { patches: patches.clone(), bound, interval, is_retry });
                is_retry = random.random_bool(self.retries);
                if !is_retry {
                    break;
                }
            }
        }
        let coding = Coding { scale: self.scale, fill: self.fill };
        Chunk { name: format!("{self:?}"), coding, tries, room_for_curves: self.room_for_curves }
    }

    fn patch(&self, start: [i64; 3], grid: u32, scalar: Scalar) -> Patch {
        let low = [self.ghosts, self.ghosts, 0];
        let kept = CellBox { low, high: from_fn(|axis| low[axis] + self.shape[axis]) };
        let shape = from_fn(|axis| kept.high[axis] + low[axis]);
        let edge = [8, 8, 8, 6, 10][self.seed as usize % 5];
        let components = self.components;
        Patch { grid, start, shape, kept, edge, scalar, components, bytes: Vec::new() }
    }

    /// Patches come, go, change places and overlap, so that some tiles stay and others do not.
    fn regrid(&self, patches: &mut Vec<Patch>, random: &mut StdRng) {
        patches.retain(|_| random.random_bool(0.6));
        while patches.len() < 3 && random.random_bool(0.6) {
            let start = [pick(random, &[0, 0, 8, -8, 3]), 0, 0];
            let scalar = pick(random, &[self.scalar, self.scalar, Scalar::F32, Scalar::F64]);
            let overlaps =
                |other: &&Patch| (other.start[0] - start[0]).abs() < self.shape[0] as i64;
            let is_free =
                |&grid: &u32| !patches.iter().filter(overlaps).any(|other| other.grid == grid);
            let grid = (random.random_range(0..2)..).find(is_free).unwrap();
            patches.push(self.patch(start, grid, scalar));
        }
        patches.shuffle(random);
    }

    fn set_values(&self, patch: &mut Patch, time: f64, random: &mut StdRng) {
        patch.bytes.clear();
        let travelled = self.speed * time;
        for (number, [i, j, k]) in (0..).zip(CellBox::whole(patch.shape).cells()) {
            let x = (i as i64 + patch.start[0]) as f64 + 0.7 * j as f64 - 0.4 * k as f64;
            let spell = (time as u64 + number % 2) / 4;
            let hash = scramble(scramble(self.seed << 32 | spell) ^ number);
            let is_odd = (hash as u32 as f64) < self.oddities * 2f64.powi(32);
            let is_filled = (scramble(hash) as u32 as f64) < self.filled * 2f64.powi(32);
            for component in 0..patch.components {
                let front = if x < 10.0 * travelled { self.front } else { 0.0 };
                let wave = 0.7 * (0.2 * x - travelled + component as f64).sin() + front;
                let noise = self.noise * random.random_range(-1.0..1.0);
                let value = self.offset + self.amplitude * (wave + noise);
                let value = self.fill.filter(|_| is_filled).unwrap_or(value);
                let odd = (hash >> 32) as usize % ODD_DOUBLES.len();
                match (patch.scalar, is_odd) {
                    (Scalar::F32, true) => patch.bytes.extend(ODD_SINGLES[odd].to_ne_bytes()),
                    (Scalar::F32, false) => patch.bytes.extend((value as f32).to_ne_bytes()),
                    (_, true) => patch.bytes.extend(ODD_DOUBLES[odd].to_ne_bytes()),
                    (_, false) => patch.bytes.extend(value.to_ne_bytes()),
                }
            }
        }
    }
}

/// The first two are a signalling NaN and a negative one with a payload.
const ODD_DOUBLES: [f64; 12] = [
    f64::from_bits(0x7ff0_0000_0000_0001),
    f64::from_bits(0xfff8_0000_1234_5678),
    f64::NAN,
    f64::INFINITY,
    f64::NEG_INFINITY,
    0.0,
    -0.0,
    f64::MAX,
    f64::MIN,
    5e-324,
    -1e-310,
    1e9,
];
const ODD_SINGLES: [f32; 12] = [
    f32::from_bits(0x7f80_0001),
    f32::from_bits(0xffc1_2345),
    f32::NAN,
    f32::INFINITY,
    f32::NEG_INFINITY,
    0.0,
    -0.0,
    f32::MAX,
    f32::MIN,
    1e-45,
    -1e-40,
    1e3,
];

pub fn pick<T: Copy>(random: &mut StdRng, choices: &[T]) -> T {
    *choices.choose(random).unwrap()
}

fn scramble(number: u64) -> u64 {
    let once = (number ^ number >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let twice = (once ^ once >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    twice ^ twice >> 31
}

/// So many, times `KEYSTEP_SEEDS` for a longer search.
pub fn seeds(count: u64) -> std::ops::Range<u64> {
    0..count * std::env::var("KEYSTEP_SEEDS").map_or(1, |factor| factor.parse().unwrap())
}
