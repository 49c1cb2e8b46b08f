//! Keeps a roster for each species, stores what each step changes in it, and tells the encoders
//! where the value of each slot lies.

use super::described::{Described, DescribedStream};
use super::exact_arrays::ExactArrays;
use super::queue::Queue;
use super::species::{Column, Species};
use crate::faults::Inbox;
use crate::output::Borrowed;
use keystep_core::codec::{Picked, Region};
use keystep_core::mesh::{Array, TryGrow, try_collect};
use keystep_core::particles::{ParticleList, Roster};
use keystep_store::Result;
use keystep_store::container::format2::{Events, Turnover};
use keystep_store::container::region_of_slots;
use std::collections::BTreeMap;
use std::ops::Range;

/// A chunk ends early once a species has more vacant slots than this share of its particles, or of
/// so many. The next begins without any.
const MOST_VACANT_SHARE: f64 = 0.5;
const LEAST_PARTICLES: usize = 1 << 14;
/// Rosters take their grids from the top down, and pieces theirs from zero up.
const GRIDS: u32 = 1 << 30;

pub(super) struct Rosters {
    faults: Inbox,
    by_species: BTreeMap<u32, OpenRoster>,
    made_so_far: u32,
}

struct OpenRoster {
    roster: Roster,
    /// No earlier roster's tiles lie on it, so it inherits none of their lines.
    grid: u32,
    /// The slots of the tiles that have any particle.
    in_use: Vec<Range<usize>>,
    bytes_a_slot: usize,
}

/// One component of a column, in each piece of its species.
pub(super) struct Component<'a> {
    open: &'a OpenRoster,
    column: &'a Column,
    nth: usize,
    lists: Vec<Array<'a>>,
}

impl Rosters {
    pub fn new(faults: &Inbox) -> Self {
        Self { faults: faults.clone(), by_species: BTreeMap::new(), made_so_far: 0 }
    }

    /// Returns whether any species has other tiles than before.
    pub fn update(
        &mut self,
        described: &Described,
        step: Borrowed<'_>,
        events: &mut Events,
        (exact_arrays, queue): (&mut ExactArrays, &mut Queue),
    ) -> Result<bool> {
        for species in &described.species {
            self.by_species.entry(species.number).or_insert_with(|| {
                self.made_so_far = (self.made_so_far + 1) % GRIDS;
                let (grid, bytes_a_slot) = (u32::MAX - self.made_so_far, species.bytes_a_slot());
                OpenRoster { roster: Roster::default(), grid, in_use: Vec::new(), bytes_a_slot }
            });
        }
        let mut has_new_tiles = false;
        for (&number, OpenRoster { roster, grid, in_use, .. }) in &mut self.by_species {
            let species = described.species.iter().find(|species| species.number == number);
            let pieces = species.map_or(&[][..], |species| &species.ids);
            let lists = try_collect(pieces.iter().map(|ids| {
                let own = &step.layout.own[ids.own.expect("ids are a piece's")];
                (ParticleList::of(step.mesh.piece(own.index), own), ids.get(step).arrays[0])
            }))?;
            let turnover = roster.update(&lists)?;
            if let Some(id) = turnover.repeated {
                let (name, id) = (pieces[0].get(step).name, id.number(lists[0].1.scalar));
                self.faults.report_now(&format!("history-ids:{name}"), || {
                    format!(
                        "several particles have the id {id} in {name:?}; the history keeps them all, but takes more bytes, and cannot track them. If they are of several species, give those names"
                    )
                });
            }
            if !(turnover.born.is_empty() && turnover.gone.is_empty()) {
                *in_use = roster.tiles_in_use()?;
                has_new_tiles = true;
            } else if turnover.moved.is_empty() {
                continue;
            }
            let store = &mut |bytes: &[u8]| exact_arrays.add_list(bytes, queue);
            events.add_turnover(Turnover::store(number, *grid, &turnover, roster.ids(), store)?);
        }
        Ok(has_new_tiles)
    }

    /// Those of the particles in a stream.
    pub fn components<'a>(
        &'a self,
        described: &'a Described,
        stream: &DescribedStream,
        step: Borrowed<'a>,
    ) -> Result<Vec<Component<'a>>> {
        let mut components = Vec::new();
        for &(species, column) in &stream.columns {
            let Species { number, columns, .. } = &described.species[species];
            let (open, column) = (&self.by_species[number], &columns[column]);
            for nth in 0..column.plan.component_count() {
                let lists = column.fields.iter().flat_map(|at| at.get(step).components().nth(nth));
                components.try_push(Component { open, column, nth, lists: try_collect(lists)? })?;
            }
        }
        Ok(components)
    }

    pub fn are_too_vacant(&self) -> bool {
        self.by_species.values().any(|open| {
            let particles = open.roster.present().max(LEAST_PARTICLES);
            open.vacant() as f64 > MOST_VACANT_SHARE * particles as f64
        })
    }

    /// What the vacant slots take in memory.
    pub fn vacant_bytes(&self) -> usize {
        let each = self.by_species.values().map(|open| {
            let in_tiles: usize = open.in_use.iter().map(Range::len).sum();
            let without_tiles = open.roster.ids().len() - in_tiles;
            (in_tiles - open.roster.present()) * open.bytes_a_slot
                + without_tiles * Roster::BYTES_A_SLOT
        });
        each.sum()
    }

    /// A species whose particles have stayed the same keeps its slots, and so its lines.
    pub fn begin_chunk(&mut self) {
        self.by_species.retain(|_, open| open.roster.start_over());
    }

    pub fn forget_all(&mut self) {
        self.by_species.clear();
    }
}

impl OpenRoster {
    fn vacant(&self) -> usize {
        self.roster.ids().len() - self.roster.present()
    }
}

impl Component<'_> {
    pub fn regions(&self) -> impl Iterator<Item = Region> {
        let Self { open, column, nth, .. } = *self;
        let region = move |slots| region_of_slots(open.grid, slots, &column.plan, nth as u32);
        open.in_use.iter().cloned().map(region)
    }

    /// One for each of its regions.
    pub fn picked(&self) -> impl Iterator<Item = Picked<'_>> {
        let OpenRoster { roster, in_use, .. } = self.open;
        let picked = Picked {
            lists: &self.lists,
            starts: roster.starts(),
            sources: roster.sources(),
            is_exact: !self.column.plan.is_coded,
        };
        std::iter::repeat_n(picked, in_use.len())
    }

    /// What its values take as they are, if they have a bound.
    pub fn raw_bytes(&self) -> usize {
        let plan = &self.column.plan;
        if plan.is_coded { self.open.roster.present() * plan.scalar.size() } else { 0 }
    }
}
