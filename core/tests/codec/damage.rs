//! Damaged input gives an error or some values, and never a panic or a huge allocation.

use crate::flows::{Flow, pick, seeds};
use keystep_core::codec::{Clock, Window, pack_exact, unpack_exact};
use keystep_core::isa::Isa;
use keystep_core::mesh::CellBox;
use rand::prelude::*;
use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// No test in this program needs as much at once.
const HUGE: usize = 80 << 20;
static LARGEST_REQUEST: AtomicUsize = AtomicUsize::new(0);

struct Watched;

// SAFETY: it passes every request on to the system's allocator.
unsafe impl GlobalAlloc for Watched {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if layout.size() > LARGEST_REQUEST.load(Relaxed) {
            LARGEST_REQUEST.fetch_max(layout.size(), Relaxed);
        }
        // SAFETY: the caller's promises are those that this needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Watched = Watched;

fn damage(bytes: &mut Vec<u8>, random: &mut StdRng) {
    // Half of all damage is to the head.
    let reach = pick(random, &[bytes.len(), bytes.len().min(16)]);
    let at = random.random_range(0..reach.max(1));
    let length = pick(random, &[1, 4, 1000]).min(bytes.len() - at);
    match random.random_range(0..6) {
        0 => bytes.truncate(at),
        1 => bytes[at..][..length].fill(pick(random, &[0, 0xff])),
        2 => random.fill(&mut bytes[at..][..length]),
        3 => bytes.insert(at, random.random()),
        _ if bytes.is_empty() => {}
        _ => bytes[at] ^= 1 << random.random_range(0..8),
    }
}

#[test]
fn damaged_knots() {
    let foreign = Flow::wild(7).chunk().encode().parts;
    for seed in seeds(60) {
        let random = &mut StdRng::seed_from_u64(seed);
        let chunk = Flow { steps: 12, components: 1, ..Flow::of_either_kind(seed) }.chunk();
        let mut coded = chunk.encode();
        let sound = coded.parts.clone();
        for _ in 0..if sound.is_empty() { 0 } else { 40 } {
            coded.parts.clone_from(&sound);
            let [one, other] = [(); 2].map(|()| random.random_range(0..sound.len()));
            match random.random_range(0..12) {
                0 => coded.parts.swap(one, other),
                1 => drop(coded.parts.remove(one)),
                2 => coded.parts.insert(one, sound[other].clone()),
                3 => coded.parts[one].clone_from(foreign.choose(random).unwrap()),
                4..7 => damage(&mut coded.parts[one].label, random),
                _ => damage(&mut coded.parts[one].bytes, random),
            }
            if let Ok(mut decoder) = coded.decoder(Isa::best()) {
                for step in [0, 7, 11, 1, 9] {
                    let _ = coded.read(&mut decoder, step);
                }
            }
        }
    }
    assert!(LARGEST_REQUEST.load(Relaxed) < HUGE);
}

#[test]
fn knots_of_another_mesh_or_clock() {
    let chunks: Vec<_> =
        (0..24).map(|seed| Flow { steps: 10, ..Flow::of_either_kind(seed) }.chunk()).collect();
    let all_parts: Vec<_> = chunks.iter().map(|chunk| chunk.encode().parts).collect();
    for chunk in &chunks {
        let mut coded = chunk.encode();
        coded.clock = Clock::default();
        [1.0, f32::NAN, f32::INFINITY]
            .repeat(3)
            .into_iter()
            .for_each(|length| coded.clock.advance(length));
        for parts in &all_parts {
            coded.parts.clone_from(parts);
            if let Ok(mut decoder) = coded.decoder(Isa::best()) {
                (0..10).for_each(|step| drop(coded.read(&mut decoder, step)));
            }
        }
    }
    assert!(LARGEST_REQUEST.load(Relaxed) < HUGE);
}

#[test]
fn a_window_that_does_not_fit_its_bytes() {
    let chunk = Flow { shape: [5, 4, 1], components: 2, ghosts: 0, ..Flow::new(0) }.chunk();
    let coded = chunk.encode();
    for (length, shape) in [(319, [5, 4, 1]), (320, [5, 5, 1]), (320, [usize::MAX; 3])] {
        let view = chunk.tries[0].patches[0].view_of(CellBox::whole(shape));
        let window = Window { view, bytes: &mut vec![0; length] };
        assert!(coded.decoder(Isa::best()).unwrap().read(coded.moment(0), &mut [window]).is_err());
    }
}

#[test]
fn a_flipped_bit_in_a_part_is_never_taken_for_data() {
    let chunk = Flow { shape: [40, 24, 1], steps: 12, speed: 0.3, ..Flow::new(0) }.chunk();
    let mut coded = chunk.encode();
    let random = &mut StdRng::seed_from_u64(0);
    for _ in 0..200 {
        let part = random.random_range(0..coded.parts.len());
        let at = random.random_range(0..coded.parts[part].bytes.len());
        let bit = 1 << random.random_range(0..8);
        coded.parts[part].bytes[at] ^= bit;
        let error = coded.read(&mut coded.decoder(Isa::best()).unwrap(), 11).unwrap_err();
        assert_eq!(error.to_string(), "some knots do not match their checksum");
        coded.parts[part].bytes[at] ^= bit;
    }
}

#[test]
fn damaged_exact_arrays() {
    for seed in seeds(3000) {
        let random = &mut StdRng::seed_from_u64(seed);
        let bytes: Vec<u8> = (0..400).map(|_| random.random_range(0..4)).collect();
        let mut packed = pack_exact(&bytes, 4, 1).unwrap();
        damage(&mut packed, random);
        let _ = unpack_exact(&packed, pick(random, &[0, 1, 4, 4, 9]), pick(random, &[0, 1, 500]));
    }
    assert!(LARGEST_REQUEST.load(Relaxed) < HUGE);
}
