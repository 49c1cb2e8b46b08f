//! Every value of every step comes back within the bound of that step's last try.

use crate::flows::{Flow, pick, seeds};
use keystep_core::codec::{
    Clock, Decoder, Encoder, Input, Knots, Moment, Region, Scale, Threads, View, Window, pack,
};
use keystep_core::mesh::{Array, CellBox, Scalar};
use rand::prelude::*;

/// Each flow is coded as one chunk, or as several that build on each other. Half as many again are
/// made for curves. Returns how many of those have had some.
fn count_curves_in(count: u64, change: impl Fn(Flow, &mut StdRng) -> Flow) -> usize {
    let has_curves = |flow: Flow, lengths: &[usize]| {
        let random = &mut StdRng::seed_from_u64(flow.seed << 20);
        let whole = change(flow, random).chunk();
        let encoder = &mut Encoder::new(whole.coding, 1 << 14);
        for chunk in whole.cut(pick(random, lengths)) {
            let coded = chunk.encode_with(encoder, &mut Threads::new(1));
            coded.check(0..coded.steps.len());
        }
        encoder.rough_bytes_of_curves() > 0.0
    };
    for seed in seeds(count) {
        has_curves(Flow::new(seed), &[1, 2, 3, 7, 11, 1000, 1000, 1000]);
    }
    let for_curves = seeds(count / 2).map(|seed| Flow::new(seed).for_curves());
    for_curves.filter(|flow| has_curves(flow.clone(), &[7, 11, 23, 1000, 1000])).count()
}

fn check_all(count: u64, change: impl Fn(Flow, &mut StdRng) -> Flow) {
    let with_curves = count_curves_in(count, change);
    assert!(with_curves >= 3, "only {with_curves} flows have had curves");
}

#[test]
fn on_any_shape() {
    check_all(100, |flow, _| flow);
}

#[test]
fn on_the_largest_tile() {
    let wild = seeds(4).map(|seed| Flow { steps: 6, regrids: 0.0, ..Flow::wild(seed) });
    let smooth = Flow {
        front: 0.0,
        noise: 1e-3,
        bound: 1e-3,
        steps: 30,
        room_for_curves: usize::MAX,
        ..Flow::new(0).for_curves()
    };
    for flow in wild.chain([smooth]) {
        let mut chunk = Flow { shape: [14; 3], ..flow }.chunk();
        for patch in chunk.tries.iter_mut().flat_map(|attempt| &mut attempt.patches) {
            // Both of its slivers join the tile in the middle.
            patch.edge = 12;
            patch.start = [-1; 3];
        }
        assert!(chunk.check() || flow.steps == 6);
    }
}

#[test]
fn through_many_knots_of_a_large_tile() {
    check_all(16, |flow, _| Flow { shape: [8; 3], steps: 80, speed: 0.5, components: 1, ..flow });
}

#[test]
fn on_huge_offsets() {
    check_all(100, |flow, random| {
        let precision = if flow.scalar == Scalar::F32 { 2f64.powi(24) } else { 2f64.powi(53) };
        let size = flow.bound * precision * 2f64.powf(random.random_range(-14.0..3.0));
        Flow { offset: pick(random, &[size, -size]), ..flow }
    });
}

#[test]
fn near_and_below_the_precision_of_the_type() {
    count_curves_in(120, |flow, random| {
        let powers = if flow.scalar == Scalar::F32 { -9.0..-5.0 } else { -17.0..-9.0 };
        let bound = 10f64.powf(random.random_range(powers));
        Flow { bound, speed: flow.speed * pick(random, &[1.0, 100.0 * bound]), ..flow }
    });
}

#[test]
fn near_the_finest_bound_that_curves_take() {
    check_all(60, |flow, random| {
        let finest = match (flow.scalar, flow.scale) {
            (Scalar::F32, _) => 6e-6,
            (_, Scale::Linear) => 2e-13,
            _ => 3e-11,
        };
        let bound = finest * random.random_range(0.7..3.0);
        Flow { bound, amplitude: 1e3 * bound, offset: 3.0, ..flow }
    });
}

#[test]
fn at_the_largest_bound_that_the_coder_uses() {
    check_all(40, |flow, random| {
        let largest = if flow.scalar == Scalar::F32 { 1e30 } else { 1e280 };
        let flow = Flow { scale: Scale::Linear, ..flow }.magnified(1e3 * largest);
        Flow { bound: pick(random, &[largest, 1e4 * largest, f64::INFINITY]), ..flow }
    });
}

#[test]
fn at_a_bound_of_nothing() {
    let with_curves = count_curves_in(40, |flow, random| {
        let bound = pick(random, &[0.0, 0.0, 5e-324, 1e-300]);
        Flow { bound, oddities: pick(random, &[0.0, 0.1]), ..flow }
    });
    assert_eq!(with_curves, 0);
}

#[test]
fn at_huge_bounds() {
    count_curves_in(80, |flow, random| {
        let bound = pick(random, &[1.0, 7.0, 1e30, 1e38, 1e290, f64::MAX, f64::INFINITY]);
        let flow = flow.magnified(pick(random, &[1.0, 1e30, 1e37, 1e290, 1e307]));
        Flow { bound, oddities: pick(random, &[0.0, 0.1]), ..flow }
    });
}

#[test]
fn at_both_ends_of_the_type() {
    check_all(160, |flow, random| {
        let powers = match flow.scalar {
            Scalar::F32 => pick(random, &[[29.0, 38.5], [36.0, 38.5], [-45.0, -35.0]]),
            _ => pick(random, &[[278.0, 308.2], [-323.0, -298.0], [-282.0, -272.0]]),
        };
        flow.magnified(10f64.powf(random.random_range(powers[0]..powers[1])))
    });
}

#[test]
fn with_odd_values_that_come_and_go() {
    check_all(100, |flow, random| Flow {
        oddities: pick(random, &[0.002, 0.05, 0.9, 1.0]),
        ..flow
    });
}

#[test]
fn with_a_bound_that_changes() {
    check_all(100, |flow, random| Flow { bound_spread: pick(random, &[0.1, 3.0, 30.0]), ..flow });
}

#[test]
fn with_a_bound_that_drifts() {
    check_all(80, |flow, random| Flow {
        bound_drift: pick(random, &[0.01, 0.5, 0.97, 1.03, 2.0, 100.0]),
        regrids: pick(random, &[0.0, 0.5]),
        ..flow
    });
}

#[test]
fn a_bound_that_drifts_ends_no_line() {
    for bound_drift in [0.99, 1.01] {
        let still = Flow { shape: [16, 8, 1], steps: 100, speed: 0.0, noise: 0.0, ..Flow::new(0) };
        let encoder = &mut Encoder::new(Scale::Linear.into(), 1 << 14);
        let chunk = Flow { bound_drift, components: 1, ..still }.chunk();
        chunk.encode_with(encoder, &mut Threads::new(1)).check(0..100);
        assert!(encoder.stored_values() <= 4 * 16 * 8, "{}", encoder.stored_values());
    }
}

#[test]
fn with_a_floor_under_a_relative_bound() {
    check_all(160, |flow, random| {
        let flow = flow.with_knee(pick(random, &[1e-9, 0.01, 0.5, 3.0, 1e4]));
        let bound = pick(random, &[flow.bound, flow.bound, 7.0, 5e-7, 1e-11]);
        Flow { bound, oddities: pick(random, &[0.0, 0.1]), ..flow }
    });
}

#[test]
fn with_a_floor_at_both_ends_of_the_type() {
    check_all(160, |flow, random| {
        let powers = match flow.scalar {
            Scalar::F32 => pick(random, &[[28.0, 38.5], [-45.0, -34.0]]),
            _ => pick(random, &[[28.0, 32.0], [295.0, 308.2], [-323.0, -295.0]]),
        };
        let size = 10f64.powf(random.random_range(powers[0]..powers[1]));
        let knee = pick(random, &[1e-3 * size, size, 1e3 * size, 1.0, 1e-299]);
        flow.with_knee(knee).magnified(size)
    });
}

#[test]
fn with_a_fill_far_from_the_values_or_among_them() {
    check_all(200, |flow, random| {
        let fill = pick(random, &[1e20, -999.9, 9.97e36, 1e300, 0.0, flow.offset, flow.offset]);
        // The values may lie within a few roundings of the fill.
        let amplitude = pick(random, &[1.0, flow.bound, 1e-6, 1e-15]);
        let bound = pick(random, &[flow.bound, flow.bound, 3e-6, 1e-13]);
        let flow = if random.random_bool(0.2) { flow.with_knee(1.0) } else { flow };
        let filled = pick(random, &[0.0, 0.002, 0.3, 1.0]);
        Flow { fill: Some(fill), filled, amplitude, bound, ..flow }
    });
}

#[test]
fn with_uneven_time_steps() {
    check_all(100, |flow, random| Flow {
        interval_spread: pick(random, &[0.5, 5.0, 330.0]),
        ..flow
    });
}

#[test]
fn with_retries_of_another_length_and_bound() {
    check_all(120, |flow, random| Flow {
        retries: 0.4,
        interval_spread: pick(random, &[0.3, 5.0]),
        bound_spread: pick(random, &[0.0, 1.0, 4.0]),
        ..flow
    });
}

#[test]
fn with_a_regrid_at_every_try() {
    check_all(80, |flow, random| Flow { regrids: 1.0, retries: pick(random, &[0.0, 0.4]), ..flow });
}

#[test]
fn with_all_at_once_and_read_in_any_order() {
    let mut with_curves = 0;
    for seed in seeds(200) {
        let chunk = Flow::of_either_kind(seed).chunk();
        let coded = chunk.encode();
        with_curves += usize::from(coded.has_curves);
        let mut steps: Vec<_> = (0..coded.steps.len()).chain(0..coded.steps.len() / 2).collect();
        steps.shuffle(&mut StdRng::seed_from_u64(seed));
        coded.check(steps);
    }
    assert!(with_curves >= 20, "{with_curves}");
}

#[test]
fn with_all_at_once_over_several_chunks() {
    check_all(120, |flow, _| Flow { steps: 30, ..Flow::of_either_kind(flow.seed) });
}

#[test]
fn with_one_encoder_for_many_chunks() {
    let mut threads = Threads::new(1);
    let scales = [Scale::Linear, Scale::Logarithmic];
    let mut encoders = scales.map(|scale| Encoder::new(scale.into(), 1 << 14));
    for seed in seeds(40) {
        let scale = scales[seed as usize % 2];
        let flow =
            Flow { shape: [16, 8, 8], steps: 12, scale, fill: None, ..Flow::of_either_kind(seed) };
        let chunk = flow.chunk();
        let coded = chunk.encode_with(&mut encoders[seed as usize % 2], &mut threads);
        coded.check(0..coded.steps.len());
    }
}

/// Codes two doubles a step, within 0.01, and reads every step.
fn check_pair(steps: u32, length: impl Fn(u32) -> f32, values: impl Fn(u32) -> [f64; 2]) {
    const BOUND: f64 = 0.01;
    let shape = [2, 1, 1];
    let region = Region::alone(CellBox::whole(shape), Scalar::F64);
    let mut encoder = Encoder::new(Scale::Linear.into(), 1 << 20);
    encoder.set_room_for_curves(usize::MAX);
    let mut threads = Threads::new(1);
    let mut clock = Clock::default();
    let mut parts = Vec::new();
    let mut emit = |knots: Knots| parts.push(pack(&knots).unwrap());
    for step in 0..steps {
        clock.advance(length(step));
        let given = values(step);
        let arrays = &[Array::packed(bytemuck::bytes_of(&given), Scalar::F64, 1, shape)];
        let regions = (step == 0).then(|| vec![region]);
        let input = Input { regions, arrays, picked: &[], bound: BOUND, clock: &clock };
        encoder.step(input, &mut threads, &mut emit).unwrap();
    }
    encoder.finish(&clock, &mut threads, &mut emit).unwrap();

    let mut decoder = Decoder::in_memory(Scale::Linear.into(), parts).unwrap();
    let view = View { region, components: 1, values: region.values, first_old_tile: None };
    for step in 0..steps {
        let mut read = [0f64; 2];
        let moment = Moment { step, clock: &clock, limits: &[], is_playing: true };
        decoder
            .read(moment, &mut [Window { view, bytes: bytemuck::bytes_of_mut(&mut read) }])
            .unwrap();
        for (read, given) in read.into_iter().zip(values(step)) {
            assert!((read - given).abs() < BOUND, "step {step}: {given} came back as {read}");
        }
    }
}

#[test]
fn through_a_million_steps() {
    // One line lasts for half of them.
    check_pair(
        1_000_000,
        |_| 1.0,
        |step| {
            let time = f64::from(step);
            [3e-5 * time + 0.005 * time.sin(), (time.max(5e5) * 1e-3).sin()]
        },
    );
}

#[test]
fn with_any_length_given_to_the_clock() {
    let lengths = [0.0, 1e-45, 1e-39, f32::MAX, f32::INFINITY, f32::NAN, -1.0];
    for odd in lengths {
        for period in [1, 2, 7] {
            let length = |step| if step % period == 0 { odd } else { 1.0 };
            check_pair(60, length, |step| [0.0, 0.004 * f64::from(step / 3).powi(2)]);
            check_pair(60, length, |step| [0.0, 0.009 * f64::from(step % 3)]);
        }
    }
}
