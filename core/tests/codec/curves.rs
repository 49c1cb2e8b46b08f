//! Curves are taken where they are smaller, within their room, and their seams are smooth.

use crate::chunk::Chunk;
use crate::flows::{Flow, seeds};
use crate::seams::{STEPS_A_CHUNK, errors_of, swell};
use keystep_core::codec::{Encoder, Scale, Threads};

/// Of each of its chunks, which it checks.
fn bytes_of(whole: &Chunk, room_for_curves: usize) -> Vec<f64> {
    let encoder = &mut Encoder::new(whole.coding, 1 << 19);
    let bytes = |chunk: Chunk| {
        let chunk = Chunk { room_for_curves, ..chunk };
        let coded = chunk.encode_with(encoder, &mut Threads::new(1));
        coded.check((0..coded.steps.len()).step_by(5));
        assert_eq!(encoder.holdings().owed, 0.0);
        coded.bytes() as f64
    };
    whole.cut(STEPS_A_CHUNK).into_iter().map(bytes).collect()
}

#[test]
fn waves_take_far_fewer_bytes_and_fewer_still_once_flat_tiles_are_wide() {
    let waves = swell([64, 48, 1], 0.1, Scale::Linear);
    let [lines, curves] = [0, usize::MAX].map(|room| bytes_of(&waves, room));
    assert!(curves[0] < lines[0] / 2.0, "{curves:?} against {lines:?}");
    assert!(curves[1..].iter().all(|&later| later < 0.8 * curves[0]), "{curves:?}");
}

#[test]
fn half_the_room_saves_half_as_much() {
    let waves = swell([16, 16, 16], 0.1, Scale::Linear);
    let [none, half, all] =
        [0, 24 * 16 * 16 * 16, 45 * 16 * 16 * 16].map(|room| bytes_of(&waves, room)[2]);
    assert!(
        all < 0.6 * none && ((none - half) / (none - all) - 0.5).abs() < 0.1,
        "{none} {half} {all}"
    );
}

#[test]
fn tiles_change_as_the_flow_does() {
    let mut whole = swell([48, 32, 1], 0.1, Scale::Linear);
    let waves = whole.tries.clone();
    // The waves stand still through the second and the third chunk, and then go on.
    for (step, attempt) in whole.tries.iter_mut().enumerate().skip(STEPS_A_CHUNK) {
        *attempt = waves[step.saturating_sub(2 * STEPS_A_CHUNK).max(STEPS_A_CHUNK)].clone();
    }
    let encoder = &mut Encoder::new(whole.coding, 1 << 19);
    let share_of_curves = |chunk: Chunk| {
        let before = (encoder.rough_bytes_of_curves(), encoder.rough_bytes().sum());
        Chunk { room_for_curves: usize::MAX, ..chunk }.encode_with(encoder, &mut Threads::new(1));
        (encoder.rough_bytes_of_curves() - before.0) / (encoder.rough_bytes().sum() - before.1)
    };
    let shares: Vec<f64> = whole.cut(STEPS_A_CHUNK).into_iter().map(share_of_curves).collect();
    assert!(shares[0] > 0.6 && shares[2] == 0.0 && shares[4] > 0.6, "{shares:?}");
}

#[test]
fn noise_and_fronts_take_hardly_more_than_on_lines() {
    for seed in seeds(24) {
        let flow =
            Flow { shape: [48, 40, 1], steps: 2 * STEPS_A_CHUNK, components: 1, ..Flow::new(seed) };
        let chunk = flow.chunk();
        let [lines, either]: [f64; 2] =
            [0, usize::MAX].map(|room| bytes_of(&chunk, room).iter().sum());
        assert!(either < 1.1 * lines, "{either} against {lines} for {}", chunk.name);
    }
}

#[test]
fn a_derivative_in_time_is_nowhere_worse_than_lines_have_it_all_along() {
    for shape in [[64, 48, 1], [24, 16, 16]] {
        // The RMS error of each step's difference from the one before.
        let [mut lines, curves] = [0, usize::MAX].map(|room_for_curves| {
            let errors = errors_of(&Chunk { room_for_curves, ..swell(shape, 0.1, Scale::Linear) });
            let rms = |pair: &[Vec<f64>]| {
                pair[0].iter().zip(&pair[1]).map(|(a, b)| (b - a).powi(2)).sum::<f64>().sqrt()
            };
            errors.windows(2).map(rms).collect::<Vec<_>>()
        });
        lines.sort_by(f64::total_cmp);
        let usual = lines[lines.len() / 2];
        // Until then tiles take up curves, and turn wide.
        let settled = &curves[STEPS_A_CHUNK + 4..];
        assert!(settled.iter().all(|&error| error < 0.8 * usual), "{settled:?} against {usual}");
        assert!(curves.iter().all(|&error| error < 2.0 * usual), "{curves:?} against {usual}");
    }
}
