//! Follows a few particles from step to step. It unpacks only the pages that can have their ids, and
//! decodes only their tiles.

use super::species_names;
use crate::Result;
use crate::container::plan::{FieldPlan, Followed};
use crate::container::playhead::AtStep;
use crate::container::{History, Playhead, damaged};
use keystep_core::mesh::{Array, Role, Scalar, TryGrow, try_collect};
use keystep_core::particles::Id;
use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::ops::Range;
use std::sync::Arc;

/// What is tracked.
#[derive(Clone, Copy)]
pub struct Quarry<'a> {
    /// Nothing for the positions.
    pub field: Option<&'a str>,
    pub species: Option<&'a str>,
    /// In rising order, and each once.
    pub ids: &'a [i128],
}

/// What one step has of it.
#[derive(Default)]
pub struct Sightings {
    pub list: Vec<Sighting>,
    /// Some particles with ids have the field, whether they are sought or not.
    pub has_field: bool,
    /// Some particles with the field are not followed, and so have not been searched.
    pub has_unfollowed: bool,
}

/// Some particles that have been found together.
pub struct Sighting {
    /// Their places among the quarry's ids.
    pub places: Vec<usize>,
    pub components: usize,
    /// By particle, then by component.
    pub values: Vec<f64>,
}

pub struct Tracker<'a> {
    history: &'a History,
    quarry: Quarry<'a>,
    playhead: Playhead,
    ranks: Vec<KnownLives>,
}

/// In one chunk of one rank.
#[derive(Default)]
struct KnownLives {
    /// The numbers of its launch and of the chunk.
    chunk: Option<(usize, usize)>,
    by_species: BTreeMap<u32, Vec<Life>>,
}

/// A particle that leaves a rank and comes back has two.
struct Life {
    /// Among the quarry's ids.
    place: usize,
    slot: u32,
    steps: Range<u32>,
}

impl<'a> Tracker<'a> {
    pub fn new(history: &'a History, quarry: Quarry<'a>) -> Self {
        Self { history, quarry, playhead: Playhead::default(), ranks: Vec::new() }
    }

    pub fn sight(&mut self, step: u64) -> Result<Sightings> {
        let Self { history, quarry, .. } = *self;
        history.ensure_present(step, Some(&Vec::from_iter(quarry.field.map(String::from))))?;
        let (launch, ranks) = history.ranks_of(step);
        self.ranks.resize_with(ranks.len(), KnownLives::default);
        let sight = |_, mut at: AtStep<'_>, known: &mut KnownLives| {
            let chunk = Some((launch, at.loaded.number));
            if known.chunk != chunk {
                *known = KnownLives { chunk, ..KnownLives::default() };
            }
            at.sight(quarry, known)
        };
        let inputs = try_collect(self.ranks.iter_mut().enumerate())?;
        let mut all = Sightings::default();
        for own in self.playhead.for_ranks(history, step, inputs, sight)? {
            all.list.try_extend(own.list)?;
            all.has_field |= own.has_field;
            all.has_unfollowed |= own.has_unfollowed;
        }
        Ok(all)
    }
}

impl Quarry<'_> {
    fn is(&self, field: &FieldPlan) -> bool {
        match self.field {
            Some(name) => field.is_on_cells_or_points() && field.name == name,
            None => field.role == Role::Points,
        }
    }
}

impl AtStep<'_> {
    fn sight(&mut self, quarry: Quarry<'_>, known: &mut KnownLives) -> Result<Sightings> {
        let timeline = Arc::clone(&self.loaded.timeline);
        let mut sightings = Sightings::default();
        for number in timeline.mesh_at(self.step).pieces() {
            let plan = &timeline.pieces[number as usize];
            // The first piece of a species stands for all.
            if !plan.has_particles
                || plan.followed.is_some_and(|followed| followed.piece > 0)
                || quarry.species.is_some_and(|one| !species_names(&plan.path).any(|n| n == one))
            {
                continue;
            }
            let fields = timeline.fields_of(plan);
            let Some(nth) = fields.iter().position(|field| quarry.is(field)) else { continue };
            let Some(Followed { species, ids, .. }) = plan.followed else {
                sightings.has_unfollowed = true;
                continue;
            };
            sightings.has_field = true;
            let lives = match known.by_species.entry(species) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(unknown) => {
                    let ids = fields.get(ids as usize).ok_or_else(|| damaged("ids are lacking"))?;
                    unknown.insert(self.lives(species, quarry.ids, ids.scalar)?)
                }
            };
            let step = self.step;
            let alive = lives.iter().filter(|life| life.steps.contains(&step));
            let places = try_collect(alive.clone().map(|life| life.place))?;
            let values = if nth == ids as usize {
                try_collect(places.iter().map(|&place| quarry.ids[place] as f64))?
            } else {
                self.numbers_at(species, &fields[nth], &try_collect(alive.map(|life| life.slot))?)?
            };
            let components = fields[nth].component_count();
            sightings.list.try_push(Sighting { places, components, values })?;
        }
        Ok(sightings)
    }

    fn numbers_at(&mut self, species: u32, field: &FieldPlan, slots: &[u32]) -> Result<Vec<f64>> {
        if slots.is_empty() {
            return Ok(Vec::new());
        }
        let bytes = self.values_at(species, field, slots)?;
        let count = slots.len() * field.component_count();
        let array = Array::packed(&bytes, field.scalar, 1, [count, 1, 1]);
        Ok(try_collect((0..count).map(|nth| array.get([nth, 0, 0])))?)
    }

    /// Through the whole chunk, in the order of their slots.
    fn lives(&mut self, species: u32, numbers: &[i128], scalar: Scalar) -> Result<Vec<Life>> {
        let too_small = numbers.partition_point(|&number| number < Id(0).number(scalar));
        let ids = try_collect(numbers[too_small..].iter().map_while(|&n| Id::of(n, scalar)))?;
        let timeline = Arc::clone(&self.loaded.timeline);
        let load = &mut |range| self.load(range);
        let mut lives: Vec<Life> = Vec::new();
        let mut first_slot = 0;
        for (step, turnover) in timeline.turnovers(species) {
            for page in &turnover.born {
                if !page.reach(&ids).is_empty() {
                    for (slot, id) in (first_slot..).zip(page.ids(load)?) {
                        if let Ok(nth) = ids.binary_search(&id) {
                            let (place, slot) = (too_small + nth, slot as u32);
                            lives.try_push(Life { place, slot, steps: *step..u32::MAX })?;
                        }
                    }
                }
                first_slot += page.slots();
            }
            if lives.is_empty() {
                continue;
            }
            for (slots, ()) in turnover.gone(load)? {
                let first = lives.partition_point(|life| (life.slot as usize) < slots.start);
                let is_gone = |life: &&mut Life| (life.slot as usize) < slots.end;
                for life in lives[first..].iter_mut().take_while(is_gone) {
                    life.steps.end = *step;
                }
            }
        }
        Ok(lives)
    }
}
