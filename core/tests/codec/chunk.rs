//! One chunk of a field: its tries, and their way through the encoder and the decoder.

use crate::judge::Promise;
use keystep_core::codec::{
    Clock, CoderError, Coding, Decoder, Encoder, Input, Knots, Region, Target, Threads, pack,
};
use keystep_core::isa::Isa;
use keystep_core::mesh::{Array, CellBox, Scalar};

/// An array with interleaved components, of which `kept` are no ghosts.
#[derive(Clone)]
pub struct Patch {
    pub grid: u64,
    pub start: [i64; 3],
    pub shape: [usize; 3],
    pub kept: CellBox,
    pub edge: u8,
    pub scalar: Scalar,
    pub components: usize,
    /// Its bound is so many times that of its try.
    pub looseness: f64,
    pub bytes: Vec<u8>,
}

impl Patch {
    fn array(&self) -> Array<'_> {
        Array::packed(&self.bytes, self.scalar, self.components, self.shape)
    }
}

pub struct Try {
    pub patches: Vec<Patch>,
    pub bound: f64,
    pub interval: f64,
    /// It replaces the try before.
    pub is_retry: bool,
}

impl Try {
    fn regions(&self) -> Vec<Region> {
        let mut regions = Vec::new();
        for (array, patch) in (0..).zip(&self.patches) {
            let Patch { grid, start, kept: values, edge, scalar, .. } = *patch;
            for component in 0..patch.components as u32 {
                regions.push(Region { grid, start, values, edge, scalar, array, component });
            }
        }
        regions
    }

    fn bounds(&self) -> Vec<f64> {
        let of_patch = |patch: &Patch| vec![self.bound * patch.looseness; patch.components];
        self.patches.iter().flat_map(of_patch).collect()
    }

    fn arrays(&self) -> Vec<Array<'_>> {
        let each = self.patches.iter().flat_map(|patch| {
            (0..patch.components).map(|component| patch.array().component(component))
        });
        each.collect()
    }
}

pub struct Chunk {
    /// For messages.
    pub name: String,
    pub coding: Coding,
    pub tries: Vec<Try>,
}

pub struct Coded<'a> {
    pub chunk: &'a Chunk,
    pub parts: Vec<Vec<u8>>,
    pub regions: Vec<Vec<Region>>,
    /// It has seen only the last try of each step.
    pub clock: Clock,
    /// For each step, its last try and the number of its regions.
    pub steps: Vec<(&'a Try, usize)>,
}

impl Chunk {
    pub fn encode(&self) -> Coded<'_> {
        self.encode_with(&mut Encoder::new(self.coding, 1 << 14), &mut Threads::new(1))
    }

    pub fn encode_with(&self, encoder: &mut Encoder, threads: &mut Threads) -> Coded<'_> {
        let mut parts = Vec::new();
        let mut emit = |knots: Knots| parts.push(pack(&knots).unwrap());
        let mut regions: Vec<Vec<Region>> = Vec::new();
        let mut clock = Clock::default();
        let mut lengths = Vec::new();
        let mut steps = Vec::new();
        for attempt in &self.tries {
            if attempt.is_retry {
                clock.retract();
                lengths.pop();
                steps.pop();
            }
            let length = clock.length_for(attempt.interval);
            clock.advance(length);
            lengths.push(length);
            let new_regions = Some(attempt.regions()).filter(|own| Some(own) != regions.last());
            regions.extend(new_regions.clone());
            steps.push((attempt, regions.len() - 1));
            let arrays = &attempt.arrays();
            let bounds = &attempt.bounds();
            let input = Input { regions: new_regions, arrays, bounds, clock: &clock };
            encoder.step(input, threads, &mut emit).unwrap();
        }
        encoder.finish(&clock, threads, &mut emit).unwrap();
        let mut clock = Clock::default();
        lengths.into_iter().for_each(|length| clock.advance(length));
        Coded { chunk: self, parts, regions, clock, steps }
    }

    pub fn check(&self) {
        let coded = self.encode();
        coded.check(0..coded.steps.len());
    }
}

impl Coded<'_> {
    pub fn decoder(&self, isa: Isa) -> Result<Decoder, CoderError> {
        Ok(Decoder::new(self.chunk.coding, self.regions.clone(), &self.parts)?.using(isa))
    }

    /// The bytes of each patch.
    pub fn read(&self, decoder: &mut Decoder, step: usize) -> Result<Vec<Vec<u8>>, CoderError> {
        let (attempt, tiling) = self.steps[step];
        let patches = &attempt.patches;
        let mut all: Vec<_> = patches.iter().map(|patch| vec![0; patch.bytes.len()]).collect();
        let each = all.iter_mut().zip(patches).map(|(bytes, patch)| Target {
            bytes,
            components: patch.components,
            shape: patch.shape,
        });
        decoder.read(tiling, step as u32, &self.clock, &mut each.collect::<Vec<_>>())?;
        Ok(all)
    }

    /// Reads these steps with one decoder, and judges every value.
    pub fn check(&self, steps: impl IntoIterator<Item = usize>) {
        let name = &self.chunk.name;
        let mut decoder = self.decoder(Isa::best()).expect(name);
        for step in steps {
            let attempt = self.steps[step].0;
            let all = self.read(&mut decoder, step).expect(name);
            for (patch, bytes) in attempt.patches.iter().zip(all) {
                let size = patch.scalar.size();
                let bound = attempt.bound * patch.looseness;
                let promise = Promise { coding: self.chunk.coding, scalar: patch.scalar, bound };
                for cell in patch.kept.cells() {
                    for component in 0..patch.components {
                        let first = patch.array().offset(cell) + component * size;
                        let given = &patch.bytes[first..][..size];
                        let read = &bytes[first..][..size];
                        assert!(
                            promise.is_kept(given, read),
                            "{name}, step {step}, cell {cell:?}: {given:x?} came back as {read:x?}",
                        );
                    }
                }
            }
        }
    }
}
