#![allow(dead_code)]

use keystep_adaptor::run::{Alone, Outcome, Run, StepInput};
use keystep_core::mesh::{Array, Geometry, Level, Mesh, Piece, Role, Scalar};
use keystep_core::save::Stamp;
use keystep_store::config::ConfigText;
use serde_json::{Value, json};
use std::path::Path;

pub fn start(directory: &Path, responses: Value) -> Run {
    let config = json!({"responses": responses, "output": {"directory": directory}});
    Run::new(Box::new(Alone), ConfigText::new("test", config.to_string().as_bytes())).unwrap()
}

/// A row of patches, each with these values as its field `p`, on `cells` cells.
pub fn row_of_patches(count: usize, cells: usize, values: &[f64]) -> Mesh<'_> {
    let mut mesh = Mesh::default();
    for number in 0..count {
        let origin = [(number * cells) as f64, 0.0, 0.0];
        let geometry = Geometry::Uniform { origin, spacing: [1.0; 3], level: Level::Given(0) };
        mesh.add_piece(Piece { geometry, cells: [cells, 0, 0], ghost_layers: 0 });
        mesh.add_field("p", Role::Cell);
        mesh.add_array(Array::packed(bytemuck::cast_slice(values), Scalar::F64, 1, [cells, 1, 1]));
    }
    mesh
}

pub fn step(run: &mut Run, mesh: &Mesh<'_>, cycle: i64) -> Outcome {
    let stamp = Stamp { cycle, time: cycle as f64 };
    run.step(&StepInput {
        mesh: Ok(mesh),
        stamp,
        last: false,
        flush: false,
        extra_bytes: 0,
        device_bytes: 0,
    })
    .unwrap()
}
