//! Arrays that must come back exactly.

use keystep_core::codec::{pack_exact, unpack_exact};
use rand::prelude::*;

#[test]
fn any_numbers_come_back() {
    let random = &mut StdRng::seed_from_u64(1);
    for size in 1..=8 {
        for lag in [0, 1, 3, usize::MAX] {
            for count in [0usize, 1, 2, 3, 100, 9000] {
                let noise: Vec<u8> = (0..size * count).map(|_| random.random()).collect();
                let falling = (0..count).flat_map(|i| (!i).to_le_bytes().into_iter().take(size));
                for bytes in [noise, falling.collect(), vec![0; size * count]] {
                    let packed = pack_exact(&bytes, size, lag).unwrap();
                    assert!(unpack_exact(&packed, size, lag).unwrap() == bytes, "{size} {lag}");
                }
            }
        }
    }
}

#[test]
fn the_best_packed_array_is_not_taken_for_damaged() {
    let zeros = vec![0; 1 << 22];
    assert!(unpack_exact(&pack_exact(&zeros, 1, 0).unwrap(), 1, 0).unwrap() == zeros);
}

#[test]
fn rising_numbers_take_little_room() {
    let numbers: Vec<u32> = (0..30_000).map(|i| 1000 * (i % 3) + i / 3).collect();
    assert!(pack_exact(bytemuck::cast_slice(&numbers), 4, 3).unwrap().len() < 1500);
}

#[test]
fn what_could_not_come_back_is_refused() {
    for size in [0, 4, 9] {
        assert!(pack_exact(&[1; 18], size, 0).is_err());
    }
}
