//! Block means, probes and correlations on random AMR, against a raster of the finest cells.

mod common;

use common::assert_close;
use keystep_core::mesh::{
    Array, Bounds, CellBox, Demand, Geometry, Layout, Level, LocalLayout, Mesh, Outlines, Piece,
    Role, Scalar, Weighting,
};
use keystep_core::reduce::{
    Blocks, Plan, Quantity, Reducer, Response, Sites, Sums, Transform, merge_sums,
};
use rand::prelude::*;
use std::array::from_fn;

const ORIGIN: [f64; 3] = [0.3, -700.1, 20.0];
const FINEST: [f64; 3] = [0.01, 0.03, 0.02];

struct Patch {
    level: u32,
    /// Finest cells in one of its cells, and its place in finest cells, ghosts aside.
    scale: [usize; 3],
    low: [usize; 3],
    cells: [usize; 3],
    ghosts: usize,
    /// Two components for each cell, poisoned in the ghost layers.
    vector: Vec<f64>,
    scalar: Vec<f64>,
    flags: Vec<u8>,
}

struct Scene {
    axes: usize,
    size: [usize; 3],
    patches: Vec<Patch>,
}

impl Patch {
    fn shape(&self, axes: usize) -> [usize; 3] {
        from_fn(|a| if a < axes { self.cells[a] + 2 * self.ghosts } else { 1 })
    }

    fn cell_at(&self, axes: usize, finest: [usize; 3]) -> Option<usize> {
        let mut index = 0;
        for a in (0..axes).rev() {
            let cell = finest[a].checked_sub(self.low[a])? / self.scale[a];
            index = index * self.shape(axes)[a]
                + (cell < self.cells[a]).then_some(cell + self.ghosts)?;
        }
        Some(index)
    }
}

impl Scene {
    /// Patches lie anywhere on their level's lattice: they overlap, and end inside coarser cells.
    fn new(random: &mut StdRng, axes: usize) -> Self {
        let ratios: [[usize; 3]; 2] =
            from_fn(|_| from_fn(|a| if a < axes { random.random_range(2..4) } else { 1 }));
        let scales = [from_fn(|a| ratios[0][a] * ratios[1][a]), ratios[1], [1; 3]];
        let size: [usize; 3] = from_fn(|a| {
            if a < axes { scales[0][a] * random.random_range(3..[400, 20, 6][axes - 1]) } else { 1 }
        });
        let patches = (0..random.random_range(1..16)).map(|number| {
            let level = if number == 0 { 0 } else { random.random_range(1..3) };
            let scale: [usize; 3] = scales[level];
            let ghosts: usize = random.random_range(0..3);
            let room: [usize; 3] = from_fn(|a| size[a] / scale[a]);
            let cells: [usize; 3] = from_fn(|a| {
                if level == 0 { room[a] } else { random.random_range(1..=room[a].div_ceil(2)) }
            });
            let low = from_fn(|a| scale[a] * random.random_range(0..=room[a] - cells[a]));
            let mut patch = Patch {
                level: level as u32,
                scale,
                low,
                cells,
                ghosts,
                vector: vec![],
                scalar: vec![],
                flags: vec![],
            };
            for at in CellBox::whole(patch.shape(axes)).cells() {
                let is_ghost = (0..axes).any(|a| !(ghosts..ghosts + cells[a]).contains(&at[a]));
                let mut value =
                    |low: f64| if is_ghost { f64::NAN } else { random.random_range(low..9.0) };
                patch.vector.extend([value(-9.0), value(0.1)]);
                patch.scalar.push(1e6 + value(0.1));
                patch.flags.push(is_ghost.into());
            }
            patch
        });
        Self { axes, size, patches: patches.collect() }
    }

    fn mesh<'a>(&self, patches: &'a [Patch]) -> Mesh<'a> {
        let mut mesh = Mesh::default();
        for patch in patches {
            let shape = patch.shape(self.axes);
            let uses_flags = patch.cells[0] % 2 == 0;
            let spacing: [f64; 3] = from_fn(|a| FINEST[a] * patch.scale[a] as f64);
            let ghosts = |a| if a < self.axes { patch.ghosts as f64 * spacing[a] } else { 0.0 };
            let origin = from_fn(|a| ORIGIN[a] + patch.low[a] as f64 * FINEST[a] - ghosts(a));
            mesh.add_piece(Piece {
                geometry: Geometry::Uniform { origin, spacing, level: Level::Given(patch.level) },
                cells: from_fn(|a| if a < self.axes { shape[a] } else { 0 }),
                ghost_layers: if uses_flags { 0 } else { patch.ghosts },
            });
            for (name, values, components) in
                [("vector", &patch.vector, 2), ("scalar", &patch.scalar, 1)]
            {
                mesh.add_field(name, Role::Cell);
                mesh.add_array(Array::packed(
                    bytemuck::cast_slice(values),
                    Scalar::F64,
                    components,
                    shape,
                ));
            }
            if uses_flags {
                mesh.add_field("", Role::CellFlags);
                mesh.add_array(Array::packed(&patch.flags, Scalar::U8, 1, shape));
            }
        }
        mesh
    }

    fn reduce(
        &self,
        responses: &[Response],
        weighting: Weighting,
        ranks: usize,
        threads: usize,
    ) -> Vec<f64> {
        let meshes: Vec<_> = self
            .patches
            .chunks(self.patches.len().div_ceil(ranks))
            .map(|own| self.mesh(own))
            .collect();
        let demands = vec![Demand::Followed(vec![("scalar".into(), 1)]); responses.len()];
        let local = |mesh| LocalLayout::of(mesh, &demands).unwrap();
        let mut outlines = Outlines::new(demands.len());
        for mesh in &meshes {
            outlines.extend_from_bytes(&local(mesh).outlines.to_bytes().unwrap()).unwrap();
        }
        let mut total = Sums::new(responses).unwrap();
        let mut first_own = 0;
        for mesh in &meshes {
            let layout = Layout::new(mesh, local(mesh), outlines.clone(), first_own).unwrap();
            let plan = Plan::new(mesh, &layout, responses.to_vec(), weighting).unwrap();
            let mut sums = Sums::new(responses).unwrap();
            Reducer::new(threads).reduce(mesh, &layout, &plan, &mut sums).unwrap();
            merge_sums(sums.numbers_mut(), total.numbers_mut());
            first_own += layout.own.len();
        }
        assert!((0..responses.len()).all(|response| !total.met_non_finite(response)));
        let mut values = Vec::new();
        total.values(true, &mut values).unwrap();
        values
    }

    /// From the finest patch there, and the first of several. Nothing if it is left out.
    fn value(&self, quantity: &Quantity, finest: [usize; 3]) -> Option<f64> {
        let there = self
            .patches
            .iter()
            .rev()
            .filter_map(|patch| Some((patch, patch.cell_at(self.axes, finest)?)));
        let (patch, cell) = there.max_by_key(|(patch, _)| patch.level)?;
        let value = match (quantity.field.as_str(), quantity.component) {
            ("scalar", _) => patch.scalar[cell],
            (_, Some(component)) => patch.vector[2 * cell + component],
            (_, None) => patch.vector[2 * cell].hypot(patch.vector[2 * cell + 1]),
        };
        match quantity.transform {
            Transform::Plain => Some(value),
            Transform::Log { floor } => {
                Some(value.max(floor.unwrap_or(0.0)).ln()).filter(|log| log.is_finite())
            }
        }
    }

    fn brute_force(
        &self,
        response: &Response,
        blocks: &Blocks,
        block: [usize; 3],
        weighting: Weighting,
    ) -> f64 {
        let mut cells = Vec::new();
        for at in CellBox::whole(self.size).cells() {
            let mut weight = 1.0;
            for a in 0..self.axes {
                let start = blocks.region.low[a] + block[a] as f64 * blocks.size[a];
                let low = (ORIGIN[a] + at[a] as f64 * FINEST[a]).max(start);
                let high = (ORIGIN[a] + (at[a] + 1) as f64 * FINEST[a]).min(start + blocks.size[a]);
                weight *= (high - low).max(0.0)
                    * if a == 0 && weighting == Weighting::Rz { high + low } else { 1.0 };
            }
            let other = response.correlate_with.as_ref().unwrap_or(&response.quantity);
            let pair =
                || Some((weight, self.value(&response.quantity, at)?, self.value(other, at)?));
            cells.extend((weight > 1e-12).then(pair).flatten());
        }
        let mean = |of: &dyn Fn(f64, f64) -> f64| {
            cells.iter().map(|&(w, x, y)| w * of(x, y)).sum::<f64>()
                / cells.iter().map(|cell| cell.0).sum::<f64>()
        };
        let mx = mean(&|x, _| x);
        let my = mean(&|_, y| y);
        let spread = (mean(&|x, _| (x - mx).powi(2)) * mean(&|_, y| (y - my).powi(2))).sqrt();
        match response.correlate_with {
            None => mx,
            Some(_) if cells.iter().all(|cell| cell.1 == cells[0].1) => f64::NAN,
            Some(_) => mean(&|x, y| (x - mx) * (y - my)) / spread,
        }
    }

    fn at(&self, finest: impl Fn(usize) -> f64) -> [f64; 3] {
        from_fn(|a| ORIGIN[a] + if a < self.axes { finest(a) * FINEST[a] } else { 0.0 })
    }
}

fn quantity(field: &str, component: Option<usize>, transform: Transform) -> Quantity {
    Quantity { component, transform, ..Quantity::of(field) }
}

#[test]
fn every_kind_of_block_response_matches_brute_force() {
    let plain = Transform::Plain;
    let log = Transform::Log { floor: None };
    let kinds = [
        (quantity("scalar", None, plain), None),
        (quantity("scalar", None, log), None),
        (quantity("vector", None, log), None),
        (quantity("vector", Some(1), plain), None),
        (quantity("vector", Some(0), log), None),
        (quantity("vector", Some(0), Transform::Log { floor: Some(0.25) }), None),
        (quantity("scalar", None, plain), Some(quantity("vector", Some(0), log))),
    ];
    for seed in 0..36 {
        let mut random = StdRng::seed_from_u64(seed);
        let scene = Scene::new(&mut random, 1 + seed as usize % 3);
        let weighting =
            if scene.axes < 3 && seed % 2 == 0 { Weighting::Rz } else { Weighting::Cartesian };
        let responses = kinds.clone().map(|(quantity, correlate_with)| {
            let [low, high] = if random.random() {
                [0.0, 1.0]
            } else {
                [random.random_range(-0.2..0.4), random.random_range(0.6..1.9)]
            };
            let region = Bounds {
                low: scene.at(|a| low * scene.size[a] as f64),
                high: scene.at(|a| high * scene.size[a] as f64),
            };
            let counts = from_fn(|a| if a < scene.axes { random.random_range(1..4) } else { 1 });
            Response {
                quantity,
                correlate_with,
                sites: Sites::Blocks(Blocks::equal(region, counts)),
            }
        });
        let alone = scene.reduce(&responses, weighting, 1, 1);
        let spread = scene.reduce(&responses, weighting, 3, 1);
        let bits = |values: &[f64]| values.iter().map(|value| value.to_bits()).collect::<Vec<_>>();
        assert_eq!(bits(&scene.reduce(&responses, weighting, 1, 3)), bits(&alone));
        let mut got = alone.into_iter().zip(spread);
        for response in &responses {
            let Sites::Blocks(blocks) = &response.sites else { unreachable!() };
            for block in CellBox::whole(blocks.counts).cells() {
                let expected = scene.brute_force(response, blocks, block, weighting);
                let (alone, spread) = got.next().unwrap();
                assert_close(alone, expected, 1e-9);
                assert_close(spread, expected, 1e-9);
            }
        }
    }
}

#[test]
fn a_point_on_any_face_takes_the_finest_cell_above_it() {
    for seed in 0..30 {
        let mut random = StdRng::seed_from_u64(seed);
        let scene = Scene::new(&mut random, 1 + seed as usize % 3);
        let mut faces: Vec<[usize; 3]> =
            (0..200).map(|_| from_fn(|a| random.random_range(0..=scene.size[a]))).collect();
        faces.extend([[0; 3], scene.size]);
        let mut points: Vec<_> = faces.iter().map(|face| scene.at(|a| face[a] as f64)).collect();
        points.push(scene.at(|_| -0.001));
        let response = Response {
            quantity: quantity("scalar", None, Transform::Plain),
            correlate_with: None,
            sites: Sites::Points(points),
        };
        let mut values = scene.reduce(std::slice::from_ref(&response), Weighting::Cartesian, 2, 1);
        assert!(values.pop().unwrap().is_nan());
        for (face, value) in faces.iter().zip(values) {
            assert_eq!(
                Some(value),
                scene.value(&response.quantity, from_fn(|a| face[a].min(scene.size[a] - 1))),
                "seed {seed}, at {face:?} of {:?}",
                scene.size
            );
        }
    }
}

#[test]
fn regridding_a_constant_field_moves_its_mean_by_less_than_the_noise_floor() {
    for seed in 0..30 {
        let mut scene = Scene::new(&mut StdRng::seed_from_u64(seed), 2 + seed as usize % 2);
        for patch in &mut scene.patches {
            patch.scalar.fill(0.1);
        }
        let region = Bounds { low: ORIGIN, high: scene.at(|a| scene.size[a] as f64) };
        for (transform, expected) in
            [(Transform::Plain, 0.1), (Transform::Log { floor: None }, 0.1f64.ln())]
        {
            let sites = Sites::Blocks(Blocks::equal(region, [1; 3]));
            let response = Response {
                quantity: quantity("scalar", None, transform),
                correlate_with: None,
                sites,
            };
            let mean = scene.reduce(&[response], Weighting::Cartesian, 1, 1)[0];
            assert!((mean / expected - 1.0).abs() < 4.0 * f64::EPSILON, "{mean}");
        }
    }
}
