mod common;

use common::{row_of_patches, start, step};
use keystep_adaptor::run::{Alone, Run};
use keystep_core::mesh::{Array, Scalar};
use keystep_store::config::ConfigText;
use keystep_store::container::History;
use keystep_store::record::Record;
use serde_json::json;
use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

thread_local!(static ALLOCATED: Cell<usize> = const { Cell::new(0) });

struct Counting;

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        ALLOCATED.set(ALLOCATED.get() + layout.size());
        // SAFETY: as above.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

#[test]
fn a_quiet_step_allocates_nothing_that_grows_with_the_mesh() {
    let allocated = |patches: usize, cells: usize| {
        let (directory, values) = (tempfile::tempdir().unwrap(), vec![1.0; cells]);
        let (mut run, mesh) = (
            start(directory.path(), json!([{"field": "p"}])),
            row_of_patches(patches, cells, &values),
        );
        let each = (0..40).map(|cycle| {
            let before = ALLOCATED.get();
            step(&mut run, &mesh, cycle);
            ALLOCATED.get() - before
        });
        // The median leaves out the steps that fill the held ones, or publish the first.
        let mut each: Vec<_> = each.collect();
        each.sort_unstable();
        each[20]
    };
    // A save that is still under way adds a few words, which is less than a byte a patch.
    assert!(allocated(500, 2000) < allocated(1, 8) + 500);
}

#[test]
fn a_recycled_mesh_keeps_its_memory() {
    let mut mesh = row_of_patches(100, 1, &[1.0]);
    let (piece, array) = (
        *mesh.piece(0),
        keystep_core::mesh::Array::packed(&[], keystep_core::mesh::Scalar::U8, 1, [0; 3]),
    );
    let before = ALLOCATED.get();
    mesh = mesh.recycle();
    for _ in 0..100 {
        mesh.add_piece(piece);
        mesh.add_field("p", keystep_core::mesh::Role::Cell);
        mesh.add_array(array);
    }
    assert_eq!(ALLOCATED.get(), before);
}

#[test]
fn a_panic_costs_one_step() {
    let directory = tempfile::tempdir().unwrap();
    let mut run = start(directory.path(), json!([{"field": "p", "blocks": [1]}]));
    for cycle in 0..9 {
        // The bridge would refuse this array. Here it makes a kernel index out of bounds.
        let values = &[2.0; 8][..if cycle == 4 { 3 } else { 8 }];
        assert_eq!(step(&mut run, &row_of_patches(1, 8, values), cycle).step.is_some(), cycle != 4);
    }
    assert_eq!(run.finalize().saved, [(7, 8)]);
    let record = Record::open(directory.path()).unwrap().unwrap();
    assert!(
        record.ledger.faults[0].message.contains("internal error")
            && record.ledger.faults == run.faults()
    );
    assert_eq!((record.steps.len(), record.ledger.saved.len()), (8, 2));
}

#[test]
fn a_panic_in_the_historys_coder_costs_its_open_chunk_on_any_thread() {
    for background in [false, true] {
        let directory = tempfile::tempdir().unwrap();
        let fields = json!({"p": {"absolute": 0.1}});
        let history = json!({"fields": fields, "sync_steps": 4, "background": background});
        let config = json!({"history": history, "output": {"directory": directory.path()}});
        let text = ConfigText::new("test", config.to_string().as_bytes());
        let mut run = Run::new(Box::new(Alone), text).unwrap();
        for cycle in 0..12 {
            let mut mesh = row_of_patches(1, 8, &[2.0; 8]);
            if cycle == 6 {
                // The bridge would refuse a component of another type. It can be copied, not coded.
                mesh.add_array(Array::packed(&[0; 8], Scalar::U8, 1, [8, 1, 1]));
            }
            step(&mut run, &mesh, cycle);
        }
        run.finalize();
        let [fault] = run.faults() else { panic!("{:?}", run.faults()) };
        assert!(fault.message.contains("internal error") && fault.cycle == 6);
        let gaps = History::open(directory.path()).unwrap().unwrap().gaps();
        assert_eq!(Vec::from_iter(gaps.iter().map(|gap| (gap.first_step, gap.steps))), [(4, 3)]);
    }
}
