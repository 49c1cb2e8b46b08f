//! Under any limit on memory, the way from a mesh to its means gives them or an error.
//!
//! The allocator here refuses what would pass the limit, so a list that grows in the usual way
//! aborts the test. It always grants small requests, which Keystep does not guard.

use keystep_core::mesh::{
    Array, Bounds, Demand, Geometry, Layout, Level, LocalLayout, Mesh, MeshError, Outlines, Piece,
    Role, Scalar, Weighting,
};
use keystep_core::reduce::{Blocks, Plan, Quantity, Reducer, Response, Sites, Sums};
use std::alloc::{self, GlobalAlloc, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

const SMALL: usize = 20_000;
static IN_USE: AtomicUsize = AtomicUsize::new(0);
static LIMIT: AtomicUsize = AtomicUsize::new(usize::MAX);
/// The least limit under which the last request that was refused would have been granted.
static WANTED: AtomicUsize = AtomicUsize::new(0);

struct Limited;

// SAFETY: it only ever passes a request on to the system's allocator, or refuses it.
unsafe impl GlobalAlloc for Limited {
    unsafe fn alloc(&self, layout: alloc::Layout) -> *mut u8 {
        let wanted = IN_USE.load(Relaxed) + layout.size();
        if layout.size() > SMALL && wanted > LIMIT.load(Relaxed) {
            WANTED.store(wanted, Relaxed);
            return std::ptr::null_mut();
        }
        IN_USE.fetch_add(layout.size(), Relaxed);
        // SAFETY: the caller's promises are those that this needs.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: alloc::Layout) {
        IN_USE.fetch_sub(layout.size(), Relaxed);
        // SAFETY: as above.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Limited = Limited;

const SIDE: usize = 40;
const PARTICLES: usize = 30_000;

/// The values of every array. Each takes as many as it needs.
struct Values {
    rising: Vec<f64>,
    flags: Vec<u8>,
    ends: [f64; 2],
}

fn add<'a>(mesh: &mut Mesh<'a>, name: &'a str, role: Role, values: &'a [f64], shape: [usize; 3]) {
    mesh.add_field(name, role);
    mesh.add_array(Array::packed(bytemuck::cast_slice(values), Scalar::F64, 1, shape));
}

fn add_patch<'a>(
    mesh: &mut Mesh<'a>,
    values: &'a Values,
    corner: [f64; 2],
    cells: usize,
    level: u32,
) {
    let geometry = Geometry::Uniform {
        origin: [corner[0], corner[1], 0.0],
        spacing: [0.2 / f64::from(1 + level); 3],
        level: Level::Given(level),
    };
    mesh.add_piece(Piece { geometry, cells: [cells, cells, 0], ghost_layers: 0 });
    add(mesh, "p", Role::Point, &values.rising, [cells + 1, cells + 1, 1]);
}

/// A coarse patch with scattered ghosts, under many fine ones.
fn patches(values: &Values) -> Result<Mesh<'_>, MeshError> {
    let mut mesh = Mesh::default();
    mesh.try_reserve(1 + SIDE * SIDE, 2 + SIDE * SIDE)?;
    add_patch(&mut mesh, values, [0.0; 2], 5 * SIDE, 0);
    mesh.add_field("", Role::CellFlags);
    mesh.add_array(Array::packed(&values.flags, Scalar::U8, 1, [5 * SIDE, 5 * SIDE, 1]));
    for number in 0..SIDE * SIDE {
        add_patch(&mut mesh, values, [number % SIDE, number / SIDE].map(|i| i as f64), 2, 1);
    }
    Ok(mesh)
}

/// One cell that lists them all.
fn particles(values: &Values) -> Result<Mesh<'_>, MeshError> {
    let mut mesh = Mesh::default();
    let geometry = Geometry::Polydata { points: PARTICLES };
    mesh.add_piece(Piece { geometry, cells: [1, 0, 0], ghost_layers: 0 });
    for (name, role) in [("p", Role::Point), ("", Role::Points), ("", Role::Connectivity)] {
        add(&mut mesh, name, role, &values.rising, [PARTICLES, 1, 1]);
    }
    add(&mut mesh, "", Role::Offsets, &values.ends, [2, 1, 1]);
    Ok(mesh)
}

fn responses() -> Vec<Response> {
    let quantity = Quantity::of("p");
    let region = Bounds { low: [0.0; 3], high: [PARTICLES as f64, SIDE as f64, 0.0] };
    let points = (0..800).map(|i| [f64::from(i) / 21.0, 0.5, 0.0]).collect();
    let sites = [Sites::Blocks(Blocks::equal(region, [5000, 3, 1])), Sites::Points(points)];
    sites.map(|sites| Response { quantity: quantity.clone(), correlate_with: None, sites }).into()
}

fn means(mesh: &Mesh<'_>, reducer: &mut Reducer) -> Result<Vec<f64>, MeshError> {
    let followed = Demand::Followed(vec![("p".into(), 1)]);
    let demands = [followed.clone(), followed, Demand::Saved("absent".into())];
    let local = LocalLayout::of(mesh, &demands)?;
    let mut outlines = Outlines::new(demands.len());
    outlines.extend_from_bytes(&local.outlines.to_bytes()?)?;
    let layout = Layout::new(mesh, local, outlines, 0)?;
    assert!(!layout.has_lost(2, 0, &layout)?);
    let plan = Plan::new(mesh, &layout, responses(), Weighting::Cartesian)?;
    let mut sums = Sums::new(&plan.responses)?;
    reducer.reduce(mesh, &layout, &plan, &mut sums)?;
    reducer.add_magnitudes(mesh, &layout, &plan, &mut sums)?;
    let mut means = Vec::new();
    sums.values(true, &mut means)?;
    Ok(means)
}

#[test]
fn each_allocation_that_raises_the_peak_can_fail() {
    let values = Values {
        rising: (0..50_000).map(f64::from).collect(),
        flags: (0..50_000).map(|cell| u8::from(cell % 7 == 0)).collect(),
        ends: [0.0, PARTICLES as f64],
    };
    for make in [patches, particles] {
        let expected = means(&make(&values).unwrap(), &mut Reducer::new(1)).unwrap();
        for threads in [1, 2] {
            // It is kept, as in a run, so that what a failure leaves in it would show.
            let mut reducer = Reducer::new(threads);
            let mut failures = 0;
            WANTED.store(0, Relaxed);
            let got = loop {
                LIMIT.store(WANTED.load(Relaxed), Relaxed);
                let result = make(&values).and_then(|mesh| means(&mesh, &mut reducer));
                LIMIT.store(usize::MAX, Relaxed);
                match result {
                    Ok(got) => break got,
                    Err(error) => assert!(error.0.contains("out of memory"), "{error}"),
                }
                failures += 1;
            };
            assert!(failures > 5, "{failures}");
            assert!(got.iter().map(|x| x.to_bits()).eq(expected.iter().map(|x| x.to_bits())));
        }
    }
}
