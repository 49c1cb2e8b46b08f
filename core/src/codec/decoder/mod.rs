//! Gives any boxes of one field at any step of one chunk.
//!
//! The caller's `window`s lead to a `plan` of tiles, which is shared out among threads. For each
//! tile a `finder` looks through the chunk's `parts`, and reads only the segments that can have it.

mod finder;
mod parts;
mod plan;
mod window;

pub(super) use finder::{Finder, Found, Position};
pub use parts::PartSource;
pub use window::{View, Window};

use super::bound::Coding;
use super::clock::Clock;
use super::packing::Part;
use super::range::ValueRange;
use super::tile_decoder::{ReadTile, TileDecoder};
use super::{Result, ensure};
use crate::isa::Isa;
use crate::mesh::try_collect;
use parts::Parts;
use plan::{Plan, PlannedTile, Use};
use rayon::prelude::*;
use window::Target;

const LEAST_VALUES_A_TASK: usize = 1 << 14;
const MOST_VALUES_A_TASK: usize = 1 << 17;
const TASKS_A_THREAD: usize = 4;

/// The step that is to be read.
#[derive(Clone, Copy)]
pub struct Moment<'a> {
    /// Within the chunk.
    pub step: u32,
    pub clock: &'a Clock,
    /// What the encoder gave for that step. A component without any is not held to them.
    pub limits: &'a [ValueRange],
    /// Later steps are likely to follow. The tiles then keep 18 bytes a value, and going on costs
    /// only the knots between. Else a read holds little more than its windows.
    pub is_playing: bool,
}

pub struct Decoder {
    isa: Isa,
    coding: Coding,
    parts: Parts,
    /// For format 1: see [`View::first_old_tile`].
    pub(super) old_tiles: Vec<u32>,
    /// Of the last read.
    plan: Plan,
    scratch: TileDecoder,
}

impl Decoder {
    /// `labels` are those of all parts that the encoder emitted in the chunk, in their order.
    pub fn new<'a>(
        coding: Coding,
        labels: impl Iterator<Item = &'a [u8]>,
        source: Box<dyn PartSource>,
    ) -> Result<Self> {
        Ok(Self {
            isa: Isa::best(),
            coding,
            parts: Parts::new(labels, source)?,
            old_tiles: Vec::new(),
            plan: Plan::default(),
            scratch: TileDecoder::default(),
        })
    }

    pub fn in_memory(coding: Coding, parts: Vec<Part>) -> Result<Self> {
        let (labels, bytes): (Vec<_>, Vec<_>) =
            parts.into_iter().map(|part| (part.label, part.bytes)).unzip();
        Self::new(coding, labels.iter().map(Vec::as_slice), Box::new(bytes))
    }

    pub fn using(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// The windows' regions must be among those that the encoder had at that step's last try.
    /// After an error it is of no more use.
    pub fn read(&mut self, moment: Moment<'_>, windows: &mut [Window<'_>]) -> Result<()> {
        ensure(moment.step < moment.clock.steps(), "a step lies outside its chunk")?;
        ensure(windows.iter().all(Window::has_room), "a field does not fit its array")?;
        let has_wide_tiles = self.parts.labels.first().is_some_and(|label| label.has_wide_tiles);
        let views = windows.iter().map(|&Window { view, .. }| match has_wide_tiles {
            true => View { region: view.region.widened(), ..view },
            false => view,
        });
        if !self.plan.views.iter().copied().eq(views.clone()) {
            self.plan =
                Plan::new(try_collect(views)?, &self.old_tiles, std::mem::take(&mut self.plan))?;
        }
        let Plan { tiles, uses, values, .. } = &mut self.plan;
        let job = Job {
            isa: self.isa,
            coding: self.coding,
            moment,
            parts: &self.parts,
            uses,
            targets: &try_collect(windows.iter_mut().map(Target::of))?,
        };
        if *values <= LEAST_VALUES_A_TASK {
            job.run(tiles, &mut self.scratch)?;
        } else {
            let even_share = *values / (TASKS_A_THREAD * rayon::current_num_threads());
            let values_a_task = even_share.clamp(LEAST_VALUES_A_TASK, MOST_VALUES_A_TASK);
            let tiles_a_task = (values_a_task * tiles.len()).div_ceil(*values);
            let tasks = tiles.par_chunks_mut(tiles_a_task);
            tasks.try_for_each_init(TileDecoder::default, |scratch, tiles| {
                job.run(tiles, scratch)
            })?;
        }
        if moment.is_playing {
            self.parts.forget_until(moment.step + 1);
        } else {
            self.parts.close_all();
        }
        Ok(())
    }
}

struct Job<'a> {
    isa: Isa,
    coding: Coding,
    moment: Moment<'a>,
    parts: &'a Parts,
    uses: &'a [Use],
    targets: &'a [Target<'a>],
}

impl Job<'_> {
    fn run(&self, tiles: &mut [PlannedTile], decoder: &mut TileDecoder) -> Result<()> {
        let sites = try_collect(tiles.iter().map(|tile| tile.key.site))?;
        let mut finder =
            Finder::new(self.parts, &sites, self.moment.step + 1, self.moment.is_playing);
        self.isa.run(
            #[inline(always)]
            || {
                for PlannedTile { key, uses, state } in tiles {
                    let mut tile = match state.take() {
                        Some(tile) => tile,
                        None => Box::new(ReadTile::new(key.form.shape)?),
                    };
                    let values =
                        decoder.read(&mut tile, key, &mut finder, self.moment, self.coding)?;
                    for Use { window, corner } in &self.uses[uses.start as usize..uses.end as usize]
                    {
                        // SAFETY: a plan gives each value of a window to one tile, and each tile to
                        // one task.
                        unsafe { self.targets[*window as usize].write(&key.form, *corner, values) };
                    }
                    *state = self.moment.is_playing.then_some(tile);
                }
                Ok(())
            },
        )
    }
}
