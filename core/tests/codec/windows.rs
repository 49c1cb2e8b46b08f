//! A box of a field has the bits that the whole has there, and costs only its own bytes.

use crate::flows::{Flow, seeds};
use keystep_core::codec::{CoderError, Decoder, Encoder, PartSource, Scale, Threads, Window};
use keystep_core::isa::Isa;
use keystep_core::mesh::CellBox;
use rand::prelude::*;
use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

#[test]
fn any_boxes_at_steps_in_any_order() {
    for seed in seeds(80) {
        let random = &mut StdRng::seed_from_u64(seed);
        let chunk = Flow::of_either_kind(seed).chunk();
        let coded = chunk.encode();
        let mut decoder = coded.decoder(Isa::best()).unwrap();
        for _ in 0..8 {
            let step = random.random_range(0..coded.steps.len());
            let whole = coded.read(&mut coded.decoder(Isa::best()).unwrap(), step).unwrap();
            let (mut views, mut expected) = (Vec::new(), Vec::new());
            for (patch, bytes) in coded.steps[step].0.patches.iter().zip(&whole) {
                for _ in 0..random.random_range(0..3) {
                    let low: [usize; 3] = patch.shape.map(|count| random.random_range(0..count));
                    let values = CellBox {
                        low,
                        high: from_fn(|a| random.random_range(low[a]..=patch.shape[a])),
                    };
                    let size = patch.components * patch.scalar.size();
                    let tuple =
                        |cell| &bytes[size * CellBox::whole(patch.shape).place_of(cell)..][..size];
                    expected.push(values.cells().flat_map(tuple).copied().collect::<Vec<u8>>());
                    views.push(patch.view_of(values));
                }
            }
            let mut read: Vec<_> = expected.iter().map(|bytes| vec![0; bytes.len()]).collect();
            let windows =
                views.into_iter().zip(&mut read).map(|(view, bytes)| Window { view, bytes });
            decoder.read(coded.moment(step), &mut windows.collect::<Vec<_>>()).unwrap();
            assert!(read == expected, "{}, step {step}", chunk.name);
        }
    }
}

struct Counted(Vec<Vec<u8>>, Arc<AtomicUsize>);

impl PartSource for Counted {
    fn read(&self, part: usize, bytes: Range<usize>) -> Result<Vec<u8>, CoderError> {
        self.1.fetch_add(bytes.len(), Relaxed);
        self.0.read(part, bytes)
    }
}

#[test]
fn one_cell_reads_a_small_share_and_the_whole_reads_little_twice() {
    let busy = Flow {
        shape: [96, 64, 64],
        steps: 6,
        speed: 1.0,
        noise: 0.01,
        bound: 1e-3,
        ..Flow::new(0)
    };
    let smooth = Flow { steps: 12, speed: 0.3, front: 0.0, noise: 0.0, ..busy };
    check_bytes_read(busy);
    check_bytes_read(Flow { room_for_curves: usize::MAX, ..smooth });
}

fn check_bytes_read(flow: Flow) {
    let chunk = Flow { components: 1, ghosts: 0, ..flow }.chunk();
    let coded = chunk.encode_with(&mut Encoder::new(chunk.coding, 1 << 19), &mut Threads::new(1));
    assert_eq!(coded.has_curves, flow.room_for_curves > 0);
    let all = coded.bytes();
    let patch = &chunk.tries[0].patches[0];
    let bytes_read = |values: CellBox| {
        let count = Arc::default();
        let source = Counted(
            coded.parts.iter().map(|part| part.bytes.clone()).collect(),
            Arc::clone(&count),
        );
        let labels = coded.parts.iter().map(|part| &part.label[..]);
        let mut decoder = Decoder::new(Scale::Linear.into(), labels, Box::new(source)).unwrap();
        let window =
            Window { view: patch.view_of(values), bytes: &mut vec![0; 8 * values.count()] };
        decoder.read(coded.moment(flow.steps - 1), &mut [window]).unwrap();
        count.load(Relaxed)
    };
    let one = bytes_read(CellBox { low: [50, 30, 9], high: [51, 31, 10] });
    assert!(one < all / 50, "{one} of {all}");
    assert!((all..all * 11 / 10).contains(&bytes_read(patch.kept)));
    coded.check([3, 0, 1, 2, 5]);
}
