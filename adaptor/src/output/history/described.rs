//! Works out the plan of a rank's mesh, and where in the solver's mesh each of its arrays is.

use super::footings::Footings;
use super::ranges::{StepBounds, fill_of};
use super::species::{Arrays, Obstacle, Species, are_ids};
use crate::output::Borrowed;
use crate::output::snapshot::Wanted;
use keystep_core::codec::{Coding, Encoder, Region, Scale};
use keystep_core::mesh::{
    Array, Bounds, CellBox, Field, Geometry, Layout, Mesh, Piece, PieceView, Role,
};
use keystep_store::Result;
use keystep_store::config::{Bound, Config};
use keystep_store::container::inherited::stated_bound;
use keystep_store::container::plan::{FieldKey, FieldPlan, Footing, MeshPlan, PiecePlan};
use keystep_store::container::track::{ErrorBound, Loosening};
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use twox_hash::XxHash3_64;

/// For all parts that are being filled or wait to be written. A small mesh needs less.
const MOST_BUFFER_BYTES: usize = 4 << 20;
/// About what a layout takes for each piece of any rank.
const BYTES_AN_OUTLINE: usize = 256;

/// It holds for as long as the layout and the names and types of the fields do.
pub(super) struct Described {
    layout: Arc<Layout>,
    digest: u64,
    pub plan: MeshPlan,
    pub streams: Vec<DescribedStream>,
    pub slots: Vec<DescribedSlot>,
    pub species: Vec<Species>,
    /// The other pieces of particles, by their places among the layout's own.
    pub unfollowed: Vec<(usize, Obstacle)>,
    /// Of all streams.
    pub values: usize,
    /// What coding it takes in memory, without the knots that wait.
    state_bytes: usize,
}

pub(super) struct DescribedStream {
    pub key: FieldKey,
    pub bound: Bound,
    pub coding: Coding,
    pub regions: Vec<Region>,
    /// In bytes, for the steps that its tiles on curves hold.
    pub room_for_curves: usize,
    pub fields: Vec<FieldAt>,
    /// Those of particles that are followed, by the places of the species and of the column, and
    /// their fields that have a bound. The rosters give their regions.
    pub columns: Vec<(usize, usize)>,
    pub particle_fields: Vec<FieldAt>,
}

#[derive(Clone, Copy)]
pub(super) struct FieldAt {
    /// Among the layout's own pieces. Nothing for a field of the whole mesh.
    pub own: Option<usize>,
    /// Among all the fields there.
    pub nth: usize,
}

pub(super) struct DescribedSlot {
    /// Among the plan's pieces, unless it is of the whole mesh, and among the slots there.
    pub piece: Option<usize>,
    pub nth: u32,
    pub source: SlotSource,
}

#[derive(Clone, Copy)]
pub(super) enum SlotSource {
    /// With the number of the array in its field.
    Array(FieldAt, usize),
    /// Of one of the layout's own pieces.
    Mask(usize),
}

/// A field that the history keeps.
struct KeptField {
    /// Among all the fields of its piece.
    nth: usize,
    plan: FieldPlan,
    /// Nothing if it is exact.
    coded: Option<(FieldKey, Bound)>,
}

impl KeptField {
    /// Without a piece, they are of the whole mesh.
    fn among<'m>(
        fields: impl Iterator<Item = (usize, Field<'m>)>,
        piece: Option<&PiecePlan>,
        config: &Config,
    ) -> Vec<Self> {
        let mut kept: Vec<Self> = Vec::new();
        for (nth, field) in fields {
            let is_ids = piece.is_some_and(|plan| plan.has_particles) && are_ids(field, config);
            let keeping = if is_ids { Some(None) } else { keeping_of(field, config) };
            let Some(bound) = keeping else { continue };
            let is_twin =
                |Self { plan, .. }: &Self| plan.is_coded && are_twins(field, &plan.name, plan.role);
            let bound = bound.filter(|_| piece.is_some() && !kept.iter().any(is_twin));
            let Some(plan) = FieldPlan::of(field, bound.is_some()) else { continue };
            kept.push(Self { nth, coded: plan.key().zip(bound), plan });
        }
        kept
    }
}

fn plans_of(fields: &[KeptField]) -> Vec<FieldPlan> {
    fields.iter().map(|field| field.plan.clone()).collect()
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
    /// A stream of particles may have only exact arrays.
    pub fn bounded_fields(&self) -> impl Iterator<Item = &FieldAt> {
        self.fields.iter().chain(&self.particle_fields)
    }

    /// One for each region.
    pub fn arrays<'m>(&self, step: Borrowed<'m>) -> Vec<Array<'m>> {
        self.fields.iter().flat_map(|at| at.get(step).components()).collect()
    }

    /// Of the newest step, as an encoder takes it.
    pub fn bound_by(&self, bounds: &StepBounds, loosening: Loosening) -> f64 {
        let stated = ErrorBound {
            absolute: bounds.of(&self.key).max(self.bound.absolute.unwrap_or(0.0)),
            relative: self.bound.relative().unwrap_or(0.0),
        };
        let ErrorBound { absolute, relative } = stated.loosened(loosening);
        if relative > 0.0 { relative } else { absolute }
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

    pub fn new(step: Borrowed<'_>, config: &Config, footings: &mut Footings) -> Result<Self> {
        let Borrowed { mesh, layout, .. } = step;
        let mut described = Self {
            layout: Arc::clone(layout),
            digest: digest_of(mesh),
            plan: MeshPlan::default(),
            streams: Vec::new(),
            slots: Vec::new(),
            species: Vec::new(),
            unfollowed: Vec::new(),
            values: 0,
            state_bytes: 0,
        };
        let own_fields = KeptField::among(mesh.own_fields().enumerate(), None, config);
        described.add_fields(&own_fields, None, config);
        described.plan.field_lists.push(plans_of(&own_fields));
        // The last piece that was no particles, with its fields and the number of their list.
        let mut before: Option<(PieceView<'_>, Vec<KeptField>, u32)> = None;

        let outlines = &layout.outlines[layout.first_own..];
        let mut own_pieces = layout.own.iter().zip(footings.of(step)?).enumerate().peekable();
        for (index, piece) in mesh.pieces().enumerate() {
            let mut plan = placeholder(piece.path);
            let Some((nth, (own, footing))) =
                own_pieces.next_if(|(_, (own, _))| own.index == index)
            else {
                if !piece.path.is_empty() {
                    plan.fields = described.number_of(Vec::new());
                    described.plan.pieces.push(plan);
                }
                continue;
            };
            plan.piece = Piece { geometry: piece.geometry, cells: piece.cells, ghost_layers: 0 };
            plan.interior = own.interior;
            plan.bounds = outlines[nth].bounds;
            plan.is_masked = own.is_masked();
            plan.footing = footing;
            plan.has_particles = outlines[nth].dimension == 0 && piece.listed_points().is_some();
            if plan.has_particles {
                described.add_particles((step, nth), &mut plan, config, footings);
            } else {
                before.take_if(|(before, ..)| !are_alike(*before, piece));
                let (_, fields, number) = before.get_or_insert_with(|| {
                    let fields = KeptField::among(piece.fields().enumerate(), Some(&plan), config);
                    let number = described.number_of(plans_of(&fields));
                    (piece, fields, number)
                });
                plan.fields = *number;
                described.add_fields(fields, Some((nth, &plan)), config);
            }
            if plan.is_masked {
                described.add_slot(true, SlotSource::Mask(nth));
            }
            described.plan.pieces.push(plan);
        }
        described.state_bytes = 2 * size_of_val(&described.plan.pieces[..]);
        for stream in &described.streams {
            described.values += stream.values();
            described.state_bytes +=
                Encoder::bytes_for(&stream.regions) + size_of_val(&stream.regions[..]);
        }
        for species in &described.species {
            described.values += species.particles * species.values_a_particle();
            described.state_bytes += species.particles * species.bytes_a_slot();
        }
        Ok(described)
    }

    pub fn buffer_bytes(&self) -> usize {
        (128 * self.values + 1024 * self.slots.len() + (16 << 10)).min(MOST_BUFFER_BYTES)
    }

    /// What coding it takes of the budget.
    pub fn bytes_needed(&self) -> usize {
        self.state_bytes + self.buffer_bytes()
    }

    /// Roughly what it takes itself, with its layout.
    pub fn own_bytes(&self) -> usize {
        let regions: usize = self.streams.iter().map(|one| size_of_val(&one.regions[..])).sum();
        BYTES_AN_OUTLINE * self.layout.outlines.len() + size_of_val(&self.plan.pieces[..]) + regions
    }

    /// Gives the streams up to half of the `spare` bytes, and counts those. The other half is for the
    /// queues. The files depend on this, so it must not depend on what the queues hold.
    pub fn make_room_for_curves(&mut self, spare: usize) {
        let wish_of = |stream: &DescribedStream| Encoder::bytes_for_curves(&stream.regions);
        let wished: usize = self.streams.iter().map(wish_of).sum();
        let share = (spare as f64 / 2.0 / wished.max(1) as f64).min(1.0);
        for stream in &mut self.streams {
            stream.room_for_curves = (share * wish_of(stream) as f64) as usize;
            self.state_bytes += stream.room_for_curves;
        }
    }

    /// Around this rank's pieces.
    pub fn extent(&self) -> Bounds {
        self.plan.pieces.iter().fold(Bounds::NOTHING, |all, piece| all.union(&piece.bounds))
    }

    /// The fields of the layout's nth own piece, which is to be added next.
    fn add_particles(
        &mut self,
        (step, nth): (Borrowed<'_>, usize),
        plan: &mut PiecePlan,
        config: &Config,
        footings: &mut Footings,
    ) {
        let piece = step.mesh.piece(step.layout.own[nth].index);
        let arrays = Arrays::of(piece, config);
        // Of a piece that is followed, only the field data have slots.
        let is_plain = |(_, one): &(usize, Field<'_>)| arrays.is_err() || one.role == Role::Whole;
        let plain =
            KeptField::among(piece.fields().enumerate().filter(is_plain), Some(plan), config);
        self.add_fields(&plain, Some((nth, plan)), config);
        let mut fields = plans_of(&plain);
        match arrays {
            Ok(arrays) => self.follow((step, nth), arrays, (plan, &mut fields), config, footings),
            Err(obstacle) => self.unfollowed.push((nth, obstacle)),
        }
        plan.fields = self.number_of(fields);
    }

    /// Those of the whole mesh, or of the piece that is to be added next, with its place among the
    /// layout's own.
    fn add_fields(
        &mut self,
        fields: &[KeptField],
        piece: Option<(usize, &PiecePlan)>,
        config: &Config,
    ) {
        for KeptField { nth, plan, coded } in fields {
            let at = FieldAt { own: piece.map(|(own, _)| own), nth: *nth };
            if let Some(((key, bound), (_, piece))) = coded.as_ref().zip(piece) {
                let region = piece.region_of(plan);
                let stream = self.stream_mut(key, *bound, config);
                stream.fields.push(at);
                stream.regions.extend(
                    (0..plan.component_count() as u32)
                        .map(|component| Region { component, ..region }),
                );
            }
            for array in 0..plan.slots() as usize {
                self.add_slot(piece.is_some(), SlotSource::Array(at, array));
            }
        }
    }

    fn add_slot(&mut self, is_of_next_piece: bool, source: SlotSource) {
        let piece = is_of_next_piece.then_some(self.plan.pieces.len());
        let nth =
            self.slots.last().filter(|last| last.piece == piece).map_or(0, |last| last.nth + 1);
        self.slots.push(DescribedSlot { piece, nth, source });
    }

    pub(super) fn stream_mut(
        &mut self,
        key: &FieldKey,
        bound: Bound,
        config: &Config,
    ) -> &mut DescribedStream {
        let place = self.streams.iter().position(|known| known.key == *key).unwrap_or_else(|| {
            let scale = match bound.relative() {
                Some(share) => Scale::relative(share, bound.absolute.unwrap_or(0.0)),
                None => Scale::Linear,
            };
            let coding = Coding { scale, fill: fill_of(config, key.name.as_deref()) };
            self.streams.push(DescribedStream {
                key: key.clone(),
                bound,
                coding,
                regions: Vec::new(),
                room_for_curves: 0,
                fields: Vec::new(),
                columns: Vec::new(),
                particle_fields: Vec::new(),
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

/// A piece without cells of its own keeps only its place among the blocks.
fn placeholder(path: &str) -> PiecePlan {
    PiecePlan {
        path: path.into(),
        piece: Piece { geometry: Geometry::Structured, cells: [0; 3], ghost_layers: 0 },
        interior: CellBox::whole([0; 3]),
        bounds: Bounds::NOTHING,
        is_masked: false,
        footing: Footing::default(),
        fields: 0,
        has_particles: false,
        followed: None,
    }
}

/// Nothing if the field is left out. Else its bound, unless it is kept exactly.
pub(super) fn keeping_of(field: Field<'_>, config: &Config) -> Option<Option<Bound>> {
    let name = match field.role {
        role if role.is_data_on_mesh() && field.traits.shapes_cells() => return Some(None),
        role if role.is_data_on_mesh() => Some(field.name),
        Role::Points => None,
        // A reader states it anew, with this history's bound added.
        Role::Whole if stated_bound(field).is_some() => return None,
        _ => return Some(None),
    };
    let bound = config.history_bound(name);
    if name.is_some() && bound.is_none() {
        return None;
    }
    let is_real = field.arrays.first().is_some_and(|array| array.scalar.is_real());
    Some(bound.filter(|_| is_real))
}

/// What a copy of a step must have of a field. An exact array is stored with its ghosts.
pub(in crate::output) fn wanted(
    field: Field<'_>,
    piece: Option<(PieceView<'_>, usize)>,
    config: &Config,
) -> Wanted {
    let is_ids =
        piece.is_some_and(|(piece, _)| piece.listed_points().is_some()) && are_ids(field, config);
    match (keeping_of(field, config), piece) {
        _ if is_ids || field.role == Role::Whole => Wanted::All,
        _ if matches!(field.role, Role::CellFlags | Role::CellMarks) => Wanted::Nothing,
        (None, _) => Wanted::Nothing,
        (Some(Some(_)), Some((piece, nth))) => {
            let mut earlier = piece.fields().take(nth);
            let is_twin = earlier.any(|other| are_twins(field, other.name, other.role));
            if is_twin { Wanted::All } else { Wanted::WithoutGhosts }
        }
        _ => Wanted::All,
    }
}

/// Two arrays of one name would have the same tiles, so the second is exact.
fn are_twins(field: Field<'_>, other_name: &str, other_role: Role) -> bool {
    other_role == field.role && (other_name == field.name || field.role == Role::Points)
}

/// Whether two pieces have fields of the same names and types. Most pieces of a mesh do, and need
/// not be looked at one by one. What becomes of field data depends on their values too.
fn are_alike(one: PieceView<'_>, other: PieceView<'_>) -> bool {
    let form = |array: &Array<'_>| (array.scalar, array.components);
    let is_same = |(one, other): (Field<'_>, Field<'_>)| {
        (one.name, one.role, one.traits) == (other.name, other.role, other.traits)
            && one.role != Role::Whole
            && one.arrays.iter().map(form).eq(other.arrays.iter().map(form))
    };
    one.fields().count() == other.fields().count() && one.fields().zip(other.fields()).all(is_same)
}

fn digest_of(mesh: &Mesh<'_>) -> u64 {
    fn add<'m>(place: usize, fields: impl Iterator<Item = Field<'m>>, hasher: &mut XxHash3_64) {
        place.hash(hasher);
        for Field { name, role, traits, arrays } in fields {
            (name, traits.component_names).hash(hasher);
            (role, traits.attributes, traits.is_id, traits.strings_a_tuple).hash(hasher);
            arrays.iter().for_each(|array| (array.scalar, array.components).hash(hasher));
        }
    }
    let mut hasher = XxHash3_64::new();
    add(mesh.pieces().len(), mesh.own_fields(), &mut hasher);
    let mut before = None;
    for (index, piece) in mesh.pieces().enumerate() {
        if !before.replace(piece).is_some_and(|before| are_alike(before, piece)) {
            add(index, piece.fields(), &mut hasher);
        }
    }
    hasher.finish()
}
