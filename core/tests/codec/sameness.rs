//! Neither the CPU nor the number of threads shows in what is written or read.

use crate::flows::{Flow, seeds};
use keystep_core::codec::{Encoder, Threads};
use keystep_core::isa::Isa;

#[test]
fn every_instruction_set_writes_and_reads_the_same_bits() {
    let mut with_curves = 0;
    for seed in seeds(80) {
        let chunk = Flow::of_either_kind(seed).chunk();
        let coded = chunk.encode();
        with_curves += usize::from(coded.has_curves);
        let read_all = |isa| {
            let mut decoder = coded.decoder(isa).unwrap();
            let steps = 0..coded.steps.len();
            steps.map(|step| coded.read(&mut decoder, step).unwrap()).collect::<Vec<_>>()
        };
        let expected = read_all(Isa::best());
        for isa in Isa::available() {
            let encoder = &mut Encoder::new(chunk.coding, 1 << 14);
            let other = chunk.encode_with(encoder, &mut Threads::using(1, isa));
            assert!(other.parts == coded.parts, "{isa:?} writes others for {}", chunk.name);
            assert!(read_all(isa) == expected, "{isa:?} reads others for {}", chunk.name);
        }
    }
    assert!(with_curves >= 10, "{with_curves}");
}

#[test]
fn any_number_of_threads_writes_the_same_parts() {
    let mut all_threads = [1, 2, 5].map(Threads::new);
    for seed in seeds(8) {
        let shape = [[48, 32, 24], [90, 70, 1]][seed as usize / 4 % 2];
        let part_bytes = [0, 3000, 1 << 16, usize::MAX][seed as usize % 4];
        let shape = if part_bytes == 0 { [24, 16, 1] } else { shape };
        let chunk = Flow { shape, steps: 5, components: 1, ..Flow::wild(seed) }.chunk();
        let [first, others @ ..] = all_threads
            .each_mut()
            .map(|threads| chunk.encode_with(&mut Encoder::new(chunk.coding, part_bytes), threads));
        first.check(0..first.steps.len());
        assert!(others.iter().all(|other| other.parts == first.parts), "{}", chunk.name);
    }
}

#[test]
fn any_number_of_threads_chooses_the_same_curves() {
    let mut all_threads = [1, 2, 5].map(Threads::new);
    for (seed, room_for_curves) in [(0, usize::MAX), (1, 100_000), (2, usize::MAX)] {
        let smooth = Flow {
            components: 1,
            steps: 50,
            offset: 3.0,
            bound: 1e-3,
            ..Flow::new(seed).for_curves()
        };
        let whole = Flow { shape: [90, 70, 1], room_for_curves, retries: 0.1, ..smooth }.chunk();
        let [first, others @ ..] = all_threads.each_mut().map(|threads| {
            let encoder = &mut Encoder::new(whole.coding, 3000);
            let chunks = whole.cut(30);
            let parts = chunks.iter().flat_map(|chunk| chunk.encode_with(encoder, threads).parts);
            (parts.collect::<Vec<_>>(), encoder.rough_bytes_of_curves())
        });
        assert!(first.1 > 0.0 && others.iter().all(|other| *other == first), "{}", whole.name);
    }
}
