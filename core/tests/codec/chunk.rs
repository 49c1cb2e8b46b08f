//! One chunk of a field: its tries, and their way through the encoder and the decoder.

use crate::judge::Promise;
use keystep_core::codec::{
    Clock, CoderError, Coding, Decoder, Encoder, Input, Knots, Moment, Part, Region, Threads,
    ValueRange, View, Window, pack,
};
use keystep_core::isa::Isa;
use keystep_core::mesh::{Array, CellBox, Scalar};

/// An array with interleaved components, of which `kept` are no ghosts.
#[derive(Clone)]
pub struct Patch {
    pub grid: u32,
    pub start: [i64; 3],
    pub shape: [usize; 3],
    pub kept: CellBox,
    pub edge: u8,
    pub scalar: Scalar,
    pub components: usize,
    pub bytes: Vec<u8>,
}

impl Patch {
    fn array(&self) -> Array<'_> {
        Array::packed(&self.bytes, self.scalar, self.components, self.shape)
    }

    pub fn view_of(&self, values: CellBox) -> View {
        let Self { grid, start, kept, edge, scalar, components, .. } = *self;
        let region = Region { grid, start, values: kept, edge, scalar, component: 0 };
        View { region, components, values, first_old_tile: None }
    }

    /// Each number that is no ghost, with its component, in this or in another copy of its bytes.
    pub fn numbers_in<'a>(&'a self, bytes: &'a [u8]) -> impl Iterator<Item = (usize, &'a [u8])> {
        let size = self.scalar.size();
        self.kept.cells().flat_map(move |cell| {
            bytes[self.array().offset(cell)..].chunks(size).take(self.components).enumerate()
        })
    }
}

#[derive(Clone)]
pub struct Try {
    pub patches: Vec<Patch>,
    pub bound: f64,
    pub interval: f64,
    /// It replaces the try before.
    pub is_retry: bool,
}

impl Try {
    fn regions(&self) -> Vec<Region> {
        let each = self.patches.iter().flat_map(|patch| {
            (0..patch.components as u32)
                .map(|component| Region { component, ..patch.view_of(patch.kept).region })
        });
        each.collect()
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
    /// In bytes.
    pub room_for_curves: usize,
}

pub struct Coded<'a> {
    pub chunk: &'a Chunk,
    pub parts: Vec<Part>,
    pub has_curves: bool,
    /// It has seen only the last try of each step.
    pub clock: Clock,
    /// For each step, its last try and its limits.
    pub steps: Vec<(&'a Try, Vec<ValueRange>)>,
}

impl Chunk {
    pub fn encode(&self) -> Coded<'_> {
        self.encode_with(&mut Encoder::new(self.coding, 1 << 14), &mut Threads::new(1))
    }

    pub fn encode_with(&self, encoder: &mut Encoder, threads: &mut Threads) -> Coded<'_> {
        encoder.set_room_for_curves(self.room_for_curves);
        let curves_before = encoder.rough_bytes_of_curves();
        let mut parts = Vec::new();
        let mut emit = |knots: Knots| parts.push(pack(&knots).unwrap());
        let mut regions = None;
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
            let before = regions.replace(attempt.regions());
            let regions = regions.clone().filter(|_| before != regions);
            let input = Input {
                regions,
                arrays: &attempt.arrays(),
                picked: &[],
                bound: attempt.bound,
                clock: &clock,
            };
            steps.push((attempt, encoder.step(input, threads, &mut emit).unwrap()));
        }
        encoder.finish(&clock, threads, &mut emit).unwrap();
        let mut clock = Clock::default();
        lengths.into_iter().for_each(|length| clock.advance(length));
        let has_curves = encoder.rough_bytes_of_curves() > curves_before;
        Coded { chunk: self, parts, has_curves, clock, steps }
    }

    /// Into chunks of so many tries, the first of which may be a retry.
    pub fn cut(&self, tries: usize) -> Vec<Self> {
        let chunk = |tries: &[Try]| {
            let mut tries = tries.to_vec();
            tries[0].is_retry = false;
            Self { name: self.name.clone(), tries, ..*self }
        };
        self.tries.chunks(tries).map(chunk).collect()
    }

    /// Returns whether it has had curves.
    pub fn check(&self) -> bool {
        let coded = self.encode();
        coded.check(0..coded.steps.len());
        coded.has_curves
    }
}

impl Coded<'_> {
    pub fn bytes(&self) -> usize {
        self.parts.iter().map(|part| part.bytes.len()).sum()
    }

    pub fn decoder(&self, isa: Isa) -> Result<Decoder, CoderError> {
        Ok(Decoder::in_memory(self.chunk.coding, self.parts.clone())?.using(isa))
    }

    pub fn moment(&self, step: usize) -> Moment<'_> {
        Moment {
            step: step as u32,
            clock: &self.clock,
            limits: &self.steps[step].1,
            is_playing: !step.is_multiple_of(3),
        }
    }

    /// The bytes of each patch.
    pub fn read(&self, decoder: &mut Decoder, step: usize) -> Result<Vec<Vec<u8>>, CoderError> {
        let patches = &self.steps[step].0.patches;
        let mut all: Vec<_> = patches.iter().map(|patch| vec![0; patch.bytes.len()]).collect();
        let each = all.iter_mut().zip(patches);
        let windows = each.map(|(bytes, patch)| Window {
            view: patch.view_of(CellBox::whole(patch.shape)),
            bytes,
        });
        decoder.read(self.moment(step), &mut windows.collect::<Vec<_>>())?;
        Ok(all)
    }

    /// Reads these steps with one decoder, and judges every value.
    pub fn check(&self, steps: impl IntoIterator<Item = usize>) {
        let Chunk { name, coding, .. } = self.chunk;
        let mut decoder = self.decoder(Isa::best()).expect(name);
        for step in steps {
            let attempt = self.steps[step].0;
            let all = self.read(&mut decoder, step).expect(name);
            // For each component, the least and the greatest number that was given, and that was read.
            let mut ends = [[(f64::INFINITY, f64::NEG_INFINITY); 2]; 3];
            for (patch, bytes) in attempt.patches.iter().zip(all) {
                let promise =
                    Promise { coding: *coding, scalar: patch.scalar, bound: attempt.bound };
                for ((component, given), (_, read)) in
                    patch.numbers_in(&patch.bytes).zip(patch.numbers_in(&bytes))
                {
                    assert!(
                        promise.is_kept(given, read),
                        "{name}, step {step}: {given:x?} came back as {read:x?}"
                    );
                    for ((least, greatest), number) in ends[component].iter_mut().zip([given, read])
                    {
                        let Some(number) = promise.data_in(number) else { continue };
                        (*least, *greatest) = (least.min(number), greatest.max(number));
                    }
                }
            }
            for [given, read] in ends {
                assert!(
                    given.0 <= read.0 && read.1 <= given.1,
                    "{name}, step {step}: {given:?} came back as {read:?}"
                );
            }
        }
    }
}
