//! A reducer's threads all start with it, so that its maker decides which signals they take.
#![cfg(target_os = "linux")]

use keystep_core::mesh::{
    Array, Demand, Geometry, Layout, Level, LocalLayout, Mesh, Piece, Role, Scalar, Weighting,
};
use keystep_core::reduce::{Blocks, Plan, Quantity, Reducer, Response, Sites, Sums};

fn thread_count() -> usize {
    std::fs::read_dir("/proc/self/task").unwrap().count()
}

#[test]
fn no_thread_starts_after_the_reducer_is_made() {
    let before = thread_count();
    let mut reducer = Reducer::new(3);
    assert_eq!(thread_count(), before + 3);

    let values = vec![7u8; 1 << 20];
    let mut mesh = Mesh::default();
    let geometry = Geometry::Uniform { origin: [0.0; 3], spacing: [1.0; 3], level: Level::Apart };
    mesh.add_piece(Piece { geometry, cells: [1024, 1024, 0], ghost_layers: 0 });
    mesh.add_field("p", Role::Cell);
    mesh.add_array(Array::packed(&values, Scalar::U8, 1, [1024, 1024, 1]));
    let local = LocalLayout::of(&mesh, &[Demand::Followed(vec![("p".into(), 1)])]).unwrap();
    let outlines = local.outlines.clone();
    let layout = Layout::new(&mesh, local, outlines, 0).unwrap();
    let response = Response {
        quantity: Quantity::of("p"),
        correlate_with: None,
        sites: Sites::Blocks(Blocks::equal(layout.bounds, [1; 3])),
    };
    let plan = Plan::new(&mesh, &layout, vec![response], Weighting::Cartesian).unwrap();
    let mut sums = Sums::new(&plan.responses).unwrap();
    reducer.reduce(&mesh, &layout, &plan, &mut sums).unwrap();
    reducer.add_magnitudes(&mesh, &layout, &plan, &mut sums).unwrap();
    let mut means = Vec::new();
    sums.values(true, &mut means).unwrap();

    assert_eq!(means, [7.0]);
    assert_eq!(thread_count(), before + 3);
}
