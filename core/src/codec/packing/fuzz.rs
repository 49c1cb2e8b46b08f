//! Damage behind sound checksums, which only the packing itself can make, gives no panic.

use super::write::{code, seal};
use crate::codec::{
    Clock, Decoder, Encoder, Input, Knots, Moment, Region, Scale, Threads, View, Window,
};
use crate::mesh::{Array, CellBox, Scalar};
use rand::prelude::*;

const STEPS: u32 = 16;

fn wave(cell: usize, step: u32) -> f64 {
    50.0 + 3.0 * (0.3 * (cell % 8) as f64 + f64::from(step) * std::f64::consts::PI / 8.0).sin()
}

/// Of the second of two chunks, so that it has knots of every link. Waves make blocks of most.
fn knots_of(region: Region, has_waves: bool, random: &mut StdRng) -> (Knots, Clock) {
    let mut encoder = Encoder::new(Scale::Linear.into(), usize::MAX);
    encoder.set_room_for_curves(if has_waves { usize::MAX } else { 0 });
    let mut last = (Knots::default(), Clock::default());
    let threads = &mut Threads::new(1);
    for _ in 0..2 {
        let (knots, clock) = &mut last;
        *clock = Clock::default();
        for step in 0..STEPS {
            clock.advance(1.0);
            let value = |cell: usize| match random.random_range(0..2000) {
                0..30 if has_waves => 0.03 + wave(cell, step),
                _ if has_waves => wave(cell, step),
                0 => f64::NAN,
                _ => 9.0 * (0.01 * (cell * cell) as f64).sin() * f64::from(step / 6),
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
    for (shape, has_waves) in
        [[24, 16, 1], [16, 8, 8]].into_iter().flat_map(|shape| [(shape, false), (shape, true)])
    {
        let region = Region::alone(CellBox::whole(shape), Scalar::F64);
        let (knots, clock) = knots_of(region, has_waves, random);
        assert_eq!(
            knots.blocks.iter().any(|one| one.excesses > 0 && one.corrections > 0),
            has_waves
        );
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
            let part = seal(&head, &words, &knots).unwrap();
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
    assert!(failures > 1200, "only {failures} of 2400 were noticed");
}
