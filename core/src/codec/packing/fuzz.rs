//! Damage behind sound checksums, which only the packing itself can make, gives no panic.

use super::write::{code, seal};
use crate::codec::{
    Clock, Decoder, Encoder, Input, Knots, Moment, Region, Scale, Threads, View, Window,
};
use crate::mesh::{Array, CellBox, Scalar};
use rand::prelude::*;

const STEPS: u32 = 8;

/// Of the second of two chunks, so that it has knots of every link.
fn knots_of(region: Region, random: &mut StdRng) -> (Knots, Clock) {
    let mut encoder = Encoder::new(Scale::Linear.into(), usize::MAX);
    let mut last = (Knots::default(), Clock::default());
    let threads = &mut Threads::new(1);
    for _ in 0..2 {
        let (knots, clock) = &mut last;
        *clock = Clock::default();
        for step in 0..STEPS {
            clock.advance(1.0);
            let value = |cell: usize| match random.random_range(0..2000) {
                0 => f64::NAN,
                _ => 9.0 * (0.01 * (cell * cell) as f64).sin() * f64::from(step / 3),
            };
            let values: Vec<f64> = (0..region.values.count()).map(value).collect();
            let arrays = &[Array::packed(
                bytemuck::cast_slice(&values),
                Scalar::F64,
                1,
                region.values.size(),
            )];
            let input = Input {
                regions: (step == 0).then(|| vec![region]),
                arrays,
                picked: &[],
                bound: 0.01,
                clock,
            };
            encoder.step(input, threads, &mut |_| unreachable!("one part has room")).unwrap();
        }
        encoder.finish(clock, threads, &mut |all| *knots = all).unwrap();
    }
    last
}

#[test]
fn any_head_and_any_words() {
    let random = &mut StdRng::seed_from_u64(0);
    let mut failures = 0;
    for shape in [[24, 16, 1], [16, 8, 8]] {
        let region = Region::alone(CellBox::whole(shape), Scalar::F64);
        let (knots, clock) = knots_of(region, random);
        for _ in 0..600 {
            let (mut head, mut words) = code(&knots).unwrap();
            let bit = random.random_range(0..32);
            match random.random_range(0..8) {
                0 => head.ticks.choose_mut(random).unwrap().0 ^= 1 << (bit % 5),
                1 => head.ticks.choose_mut(random).unwrap().1 ^= 1 << bit,
                2 => *head.forms.choose_mut(random).unwrap() ^= 1 << (2 * bit),
                3 => head.segments.choose_mut(random).unwrap().0 ^= 1 << (4 * bit),
                4 => head.segments.choose_mut(random).unwrap().1 ^= 1 << bit,
                5 => *head.tables.choose_mut(random).unwrap() ^= 1 << (bit % 8),
                _ => *words.choose_mut(random).unwrap().choose_mut(random).unwrap() ^= 1 << bit,
            }
            let part = seal(&head, &words, &knots.list).unwrap();
            let mut decoder = Decoder::in_memory(Scale::Linear.into(), vec![part]).unwrap();
            let view = View { region, components: 1, values: region.values, first_old_tile: None };
            let bytes = &mut vec![0; 8 * region.values.count()];
            let read = [2, STEPS - 1, 0].into_iter().try_for_each(|step| {
                let moment = Moment { step, clock: &clock, limits: &[], is_playing: true };
                decoder.read(moment, &mut [Window { view, bytes }])
            });
            failures += usize::from(read.is_err());
        }
    }
    assert!(failures > 600, "only {failures} of 1200 were noticed");
}
