//! Works out the plan of a rank's mesh, and where in the solver's mesh each of its arrays is.

use super::footings::Footings;
use super::ranges::{Ranges, fill_of};
use crate::output::Borrowed;
use keystep_core::codec::{Coding, Encoder, Region};
use keystep_core::mesh::{Array, Field, Layout, Mesh, Role, Scalar};
use keystep_store::config::{Bound, Config};
use keystep_store::container::plan::{FieldPlan, GeometryPlan, MeshPlan, PiecePlan, Stream};
use keystep_store::container::track::FieldKey;
use std::hash::{Hash, Hasher};
use std::iter::repeat_n;
use std::sync::Arc;
use twox_hash::XxHash3_64;

/// It holds for as long as the layout and the names and types of the fields do.
pub(super) struct Described {
    layout: Arc<Layout>,
    digest: u64,
    pub plan: MeshPlan,
    pub streams: Vec<DescribedStream>,
    pub slots: Vec<Slot>,
    /// Of all streams.
    pub values: usize,
    /// What coding it takes in memory, without the knots that wait.
    pub state_bytes: usize,
}

pub(super) struct DescribedStream {
    pub stream: Stream,
    pub bound: Bound,
    pub coding: Coding,
    /// One, or two if both cell and point arrays have its name.
    pub keys: Vec<FieldKey>,
    pub regions: Vec<Region>,
    pub fields: Vec<FieldAt>,
}

#[derive(Clone, Copy)]
pub(super) struct FieldAt {
    /// Among the layout's own pieces. Nothing for a field of the whole mesh.
    pub own: Option<usize>,
    /// Among all the fields there.
    nth: usize,
}

#[derive(Clone, Copy)]
pub(super) enum Slot {
    /// With the number of the array in its field.
    Array(FieldAt, usize),
    /// Of one of the layout's own pieces.
    Mask(usize),
}

impl FieldAt {
    pub fn get<'m>(self, step: Borrowed<'m>) -> Field<'m> {
        let found = match self.own {
            Some(own) => step.mesh.piece(step.layout.own[own].index).fields().nth(self.nth),
            None => step.mesh.own_fields().nth(self.nth),
        };
        found.expect("the mesh is as it was described")
    }
}

impl DescribedStream {
    /// One for each region.
    pub fn arrays<'m>(&self, step: Borrowed<'m>) -> Vec<Array<'m>> {
        self.fields.iter().flat_map(|at| at.get(step).components()).collect()
    }

    /// Of the newest step, for each region, as an encoder takes them.
    pub fn bounds(&self, step: Borrowed<'_>, ranges: &Ranges) -> Vec<f64> {
        if let Some(share) = self.bound.relative() {
            return vec![share; self.regions.len()];
        }
        let floor = self.bound.absolute.unwrap_or(0.0);
        let mut by_side = [floor; 2];
        for key in &self.keys {
            by_side[usize::from(key.is_on_cells)] = ranges.bound_of(key).max(floor);
        }
        let each = self.fields.iter().map(|at| at.get(step)).flat_map(|field| {
            repeat_n(by_side[usize::from(field.role.is_on_cells())], field.component_count())
        });
        each.collect()
    }

    pub fn values(&self) -> usize {
        self.regions.iter().map(|region| region.values.count()).sum()
    }

    pub fn raw_bytes(&self) -> usize {
        self.regions.iter().map(|region| region.values.count() * region.scalar.size()).sum()
    }
}

impl Described {
    pub fn holds_for(&self, step: Borrowed<'_>) -> bool {
        Arc::ptr_eq(&self.layout, step.layout) && self.digest == digest_of(step.mesh)
    }

    pub fn new(step: Borrowed<'_>, config: &Config, footings: &mut Footings) -> Self {
        let Borrowed { mesh, layout, .. } = step;
        let mut described = Self {
            layout: Arc::clone(layout),
            digest: digest_of(mesh),
            plan: MeshPlan::default(),
            streams: Vec::new(),
            slots: Vec::new(),
            values: 0,
            state_bytes: 0,
        };
        let own_fields = described.add_fields(mesh.own_fields(), None, config);
        described.plan.field_lists.push(own_fields);

        let mut own_pieces = layout.own.iter().zip(footings.of(step)).enumerate().peekable();
        for (index, piece) in mesh.pieces().enumerate() {
            // A piece without cells of its own keeps only its place among the blocks.
            let mut plan = PiecePlan {
                path: piece.path.into(),
                geometry: GeometryPlan::Structured,
                cells: [0; 3],
                interior: [[0; 3]; 2],
                is_masked: false,
                footing: Default::default(),
                fields: 0,
            };
            let mut fields = Vec::new();
            if let Some((nth, (own, footing))) =
                own_pieces.next_if(|(_, (own, _))| own.index == index)
            {
                plan.geometry = piece.geometry.into();
                plan.cells = piece.cells;
                plan.interior = [own.interior.low, own.interior.high];
                plan.is_masked = own.is_masked();
                plan.footing = footing;
                fields = described.add_fields(piece.fields(), Some(nth), config);
                described.slots.extend(own.is_masked().then_some(Slot::Mask(nth)));
            } else if piece.path.is_empty() {
                continue;
            }
            plan.fields = described.number_of(fields);
            described.plan.pieces.push(plan);
        }
        described.state_bytes = 2 * size_of_val(&described.plan.pieces[..]);
        for stream in &mut described.streams {
            stream.regions = described.plan.regions_of(&stream.stream);
            described.values += stream.values();
            described.state_bytes +=
                Encoder::bytes_for(&stream.regions) + size_of_val(&stream.regions[..]);
        }
        described
    }

    fn add_fields<'m>(
        &mut self,
        fields: impl Iterator<Item = Field<'m>>,
        own: Option<usize>,
        config: &Config,
    ) -> Vec<FieldPlan> {
        let mut plans = Vec::new();
        for (nth, field) in fields.enumerate() {
            let Some(keeping) = keeping_of(field, config) else { continue };
            let Some(plan) = FieldPlan::of(field, keeping.clone().map(|(stream, _)| stream)) else {
                continue;
            };
            let at = FieldAt { own, nth };
            match keeping {
                Some((stream, bound)) => {
                    let is_on_cells = field.role.is_on_cells();
                    let own = self.stream_mut(stream, bound, config);
                    own.fields.push(at);
                    if !own.keys.iter().any(|key| key.is_on_cells == is_on_cells) {
                        own.keys.push(FieldKey { name: own.stream.field.clone(), is_on_cells });
                    }
                }
                None => {
                    self.slots.extend((0..field.arrays.len()).map(|array| Slot::Array(at, array)))
                }
            }
            plans.push(plan);
        }
        plans
    }

    fn stream_mut(
        &mut self,
        stream: Stream,
        bound: Bound,
        config: &Config,
    ) -> &mut DescribedStream {
        let place =
            self.streams.iter().position(|known| known.stream == stream).unwrap_or_else(|| {
                let fill = fill_of(config, stream.field.as_deref());
                self.streams.push(DescribedStream {
                    coding: stream.coding(bound.absolute, bound.relative(), fill),
                    keys: Vec::new(),
                    stream,
                    bound,
                    regions: Vec::new(),
                    fields: Vec::new(),
                });
                self.streams.len() - 1
            });
        &mut self.streams[place]
    }

    fn number_of(&mut self, fields: Vec<FieldPlan>) -> u32 {
        let lists = &mut self.plan.field_lists;
        let known = lists.iter().rposition(|known| *known == fields);
        known.unwrap_or_else(|| {
            lists.push(fields);
            lists.len() - 1
        }) as u32
    }
}

/// Nothing if the field is left out. Else its stream and bound, unless it is kept exactly.
fn keeping_of(field: Field<'_>, config: &Config) -> Option<Option<(Stream, Bound)>> {
    let name = match field.role {
        Role::Cell | Role::Point if field.traits.shapes_cells() => return Some(None),
        Role::Cell | Role::Point => Some(field.name),
        Role::Points => None,
        _ => return Some(None),
    };
    let bound = config.history_bound(name);
    if name.is_some() && bound.is_none() {
        return None;
    }
    let is_real =
        field.arrays.first().is_some_and(|array| matches!(array.scalar, Scalar::F32 | Scalar::F64));
    Some(bound.filter(|_| is_real).map(|bound| (stream_for(name, bound), bound)))
}

fn stream_for(name: Option<&str>, bound: Bound) -> Stream {
    Stream { field: name.map(String::from), is_relative: bound.relative().is_some() }
}

fn digest_of(mesh: &Mesh<'_>) -> u64 {
    let mut hasher = XxHash3_64::new();
    let mut add = |field: Field<'_>| {
        let traits = field.traits;
        (field.name, traits.component_names).hash(&mut hasher);
        (field.role, traits.attributes, traits.is_id, traits.strings_a_tuple).hash(&mut hasher);
        field.arrays.iter().for_each(|array| (array.scalar, array.components).hash(&mut hasher));
    };
    mesh.own_fields().for_each(&mut add);
    let mut counts = 0u64;
    for piece in mesh.pieces() {
        piece.fields().for_each(&mut add);
        counts = counts.wrapping_mul(31).wrapping_add(piece.fields().count() as u64);
    }
    hasher.finish() ^ counts
}
