//! Values go on from one chunk to the next as smoothly as they do within one.

use crate::chunk::Chunk;
use crate::flows::Flow;
use keystep_core::codec::{Encoder, Scale, Threads};
use keystep_core::isa::Isa;
use keystep_core::mesh::Scalar;

pub const STEPS_A_CHUNK: usize = 64;

/// Of each step of a chunk of one patch of doubles, coded in several.
pub fn errors_of(whole: &Chunk) -> Vec<Vec<f64>> {
    let encoder = &mut Encoder::new(whole.coding, 1 << 16);
    let numbers = |bytes: &[u8]| {
        bytes.as_chunks().0.iter().map(|one| f64::from_ne_bytes(*one)).collect::<Vec<_>>()
    };
    let mut errors = Vec::new();
    for chunk in whole.cut(STEPS_A_CHUNK) {
        let coded = chunk.encode_with(encoder, &mut Threads::new(1));
        let mut decoder = coded.decoder(Isa::best()).unwrap();
        for (step, attempt) in chunk.tries.iter().enumerate() {
            let read = numbers(&coded.read(&mut decoder, step).unwrap()[0]);
            errors.push(
                read.iter()
                    .zip(numbers(&attempt.patches[0].bytes))
                    .map(|(read, given)| read - given)
                    .collect(),
            );
        }
    }
    errors
}

/// Two waves that cross.
pub fn swell(shape: [usize; 3], speed: f64, scale: Scale) -> Chunk {
    let plain = Flow { scalar: Scalar::F64, components: 1, ghosts: 0, bound: 1e-3, ..Flow::new(0) };
    let mut chunk = Flow { shape, scale, steps: 5 * STEPS_A_CHUNK, ..plain }.chunk();
    for (step, attempt) in chunk.tries.iter_mut().enumerate() {
        let patch = &mut attempt.patches[0];
        let time = speed * step as f64;
        let value = |[i, j, k]: [usize; 3]| {
            let [x, y, z] = [i, j, k].map(|index| index as f64);
            (0.11 * x + 0.05 * z - time).sin() + 0.5 * (0.07 * y - 0.03 * x + 1.7 * time).cos()
                - 3.0
        };
        patch.bytes = patch.kept.cells().flat_map(|cell| value(cell).to_ne_bytes()).collect();
    }
    chunk
}

#[test]
fn a_derivative_in_time_is_no_worse_at_a_seam() {
    let flows = [
        ([64, 48, 1], 0.002, Scale::Linear),
        ([64, 48, 1], 0.006, Scale::Linear),
        ([64, 48, 1], 0.03, Scale::Linear),
        ([64, 48, 1], 0.006, Scale::Logarithmic),
        ([32, 24, 16], 0.004, Scale::Linear),
    ];
    for (shape, speed, scale) in flows {
        let errors = errors_of(&swell(shape, speed, scale));
        // The RMS error of the difference from the step before, by a step's place in its chunk.
        let mut by_place = [0.0; STEPS_A_CHUNK];
        for (step, pair) in errors[STEPS_A_CHUNK - 1..].windows(2).enumerate() {
            by_place[step % STEPS_A_CHUNK] +=
                pair[0].iter().zip(&pair[1]).map(|(a, b)| (b - a).powi(2)).sum::<f64>();
        }
        let by_place = by_place.map(f64::sqrt);
        let [first, inner @ .., last] = by_place;
        let worst_within = inner[8..inner.len() - 8].iter().copied().fold(0.0, f64::max);
        // A line's slope is worst at its ends, and at a seam all lines end at once.
        assert!(first.max(last) < 1.5 * worst_within, "{shape:?} at {speed}: {by_place:?}");
    }
}

#[test]
fn a_field_that_stands_still_never_moves() {
    let errors = errors_of(&swell([24, 16, 8], 0.0, Scale::Linear));
    assert!(errors[0].iter().any(|&error| error != 0.0));
    assert!(errors.iter().all(|of_step| *of_step == errors[0]));
}
