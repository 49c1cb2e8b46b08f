//! Codes one field through one chunk of steps. It holds no step, and reads the arrays in place.

use super::Result;
use super::bound::{Coding, Tolerance};
use super::bytes::Bytes;
use super::clock::Clock;
use super::knots::{Knots, MOST_BYTES};
use super::limits::{LimitMeter, shortened};
use super::picked::Picked;
use super::range::ValueRange;
use super::tile::{BYTES_A_VALUE, Tile};
use super::tile_encoder::{OpenTile, TileEncoder, Whereabouts};
use super::tiling::{Place, Region, Tiling};
use super::values::gather;
use crate::isa::Isa;
use crate::mesh::{Array, OutOfMemory, Scalar, TryGrow, try_collect};
use rayon::prelude::*;

/// About so many values are one thread's task, after which its knots are collected.
const VALUES_A_TASK: usize = 1 << 15;
const TASKS_A_THREAD: usize = 4;
/// Values are asked of the memory so many tiles before they are needed.
const TILES_AHEAD: usize = 2;

/// The threads that encoders share, and their scratch memory. Their number changes no byte.
pub struct Threads {
    isa: Isa,
    pool: Option<rayon::ThreadPool>,
    tasks: Vec<TileEncoder>,
}

impl Threads {
    /// All threads start within this call. If they cannot, the calling one does the work.
    pub fn new(count: usize) -> Self {
        Self::using(count, Isa::best())
    }

    pub fn using(count: usize, isa: Isa) -> Self {
        let start = || rayon::ThreadPoolBuilder::new().num_threads(count).build().ok();
        let pool = if count > 1 { start() } else { None };
        let tasks = if pool.is_some() { count * TASKS_A_THREAD } else { 1 };
        Self { isa, pool, tasks: (0..tasks).map(|_| TileEncoder::default()).collect() }
    }
}

/// One step of a field.
pub struct Input<'a> {
    /// At the chunk's first step, and whenever they change.
    pub regions: Option<Vec<Region>>,
    /// For each region, its one component.
    pub arrays: &'a [Array<'a>],
    /// For each of the regions after those.
    pub picked: &'a [Picked<'a>],
    /// Absolute or relative, as the scale has it. At zero, values are kept exactly.
    pub bound: f64,
    /// Its newest step is this one. For a retry, that has been retracted and added anew.
    pub clock: &'a Clock,
}

/// Takes knots once there are enough of them for a part of a file.
type Emit<'a> = &'a mut dyn FnMut(Knots);

/// After an error it is of no more use.
pub struct Encoder {
    coding: Coding,
    part_bytes: usize,
    tiling: Tiling,
    /// Whether it has had a step of this chunk.
    has_begun: bool,
    /// One for each place.
    tiles: Vec<OpenTile>,
    /// Of the newest step: its bound, and how many of its regions are not picked.
    bound: f64,
    arrays: usize,
    pending: Knots,
    stored_values: u64,
    rough_bytes: Bytes,
}

/// What is done to each tile.
#[derive(Clone, Copy)]
enum Work<'a> {
    Step(&'a [Array<'a>], &'a [Picked<'a>]),
    /// At this tick, for the places that are not listed as staying.
    Close(u32, &'a [bool]),
    EndChunk,
}

impl Encoder {
    pub fn new(coding: Coding, part_bytes: usize) -> Self {
        Self {
            coding,
            part_bytes: possible_part_bytes(part_bytes),
            tiling: Tiling::default(),
            has_begun: false,
            tiles: Vec::new(),
            bound: 0.0,
            arrays: 0,
            pending: Knots::default(),
            stored_values: 0,
            rough_bytes: Bytes::default(),
        }
    }

    /// The memory that an encoder takes for these regions, without the knots that wait.
    pub fn bytes_for(regions: &[Region]) -> usize {
        const BYTES_A_TILE: usize = size_of::<OpenTile>() + size_of::<Place>() + 16;
        let each = regions.iter().map(|region| {
            BYTES_A_VALUE * region.values.count() + BYTES_A_TILE * region.tile_count()
        });
        each.sum::<usize>() + size_of_val(regions)
    }

    /// Knots are emitted once they take so many bytes, or 16 MiB.
    pub fn set_part_bytes(&mut self, bytes: usize) {
        self.part_bytes = possible_part_bytes(bytes);
    }

    /// How many values have gone into knots so far.
    pub fn stored_values(&self) -> u64 {
        self.stored_values
    }

    /// Roughly what those knots take when packed.
    pub fn rough_bytes(&self) -> Bytes {
        self.rough_bytes
    }

    /// Emits the knots that wait, however few they are.
    pub fn emit_waiting(&mut self, emit: Emit<'_>) {
        if !self.pending.list.is_empty() {
            emit(std::mem::take(&mut self.pending));
        }
    }

    /// Returns the limits of each component, for the decoder.
    pub fn step(
        &mut self,
        input: Input<'_>,
        threads: &mut Threads,
        emit: Emit<'_>,
    ) -> Result<Vec<ValueRange>> {
        if let Some(regions) = input.regions {
            self.retile(Tiling::new(regions)?, input.clock, threads, emit)?;
        }
        self.bound = input.bound;
        self.arrays = input.arrays.len();
        for task in &mut threads.tasks {
            task.limits = LimitMeter::new(self.tiling.components)?;
        }
        self.for_each_tile(Work::Step(input.arrays, input.picked), input.clock, threads, emit)?;
        let limits = (0..self.tiling.components).map(|component| {
            let found = threads.tasks.iter().map(|task| task.limits.range_of(component));
            shortened(
                found.fold(ValueRange::default(), ValueRange::union),
                self.coding.scale,
                self.bound,
            )
        });
        Ok(try_collect(limits)?)
    }

    /// Roughly what the newest step would take if it were stored whole, as a chunk's ends are.
    /// `arrays`, `picked` and `clock` are those of that step. It changes nothing.
    pub fn try_whole(
        &self,
        arrays: &[Array<'_>],
        picked: &[Picked<'_>],
        clock: &Clock,
        threads: &mut Threads,
    ) -> Result<Bytes> {
        let Self { tiling, coding, bound, .. } = self;
        let work = Work::Step(arrays, picked);
        let job = Job {
            isa: threads.isa,
            work,
            clock,
            tiling,
            coding: *coding,
            bound: *bound,
            arrays: arrays.len(),
        };
        let mut task = TileEncoder::default();
        task.limits = LimitMeter::new(tiling.components)?;
        let mut bytes = Bytes::default();
        for (number, place) in tiling.places.iter().enumerate() {
            job.run(number, &mut [OpenTile::new(Tile::new(place.shape())?)], &mut task)?;
            bytes = bytes + std::mem::take(&mut task.knots).rough_bytes();
        }
        Ok(bytes)
    }

    /// Ends all lines at the newest step, and emits what is left. The next step begins a new chunk.
    pub fn finish(&mut self, clock: &Clock, threads: &mut Threads, emit: Emit<'_>) -> Result<()> {
        if self.has_begun {
            self.for_each_tile(Work::EndChunk, clock, threads, emit)?;
        }
        self.emit_waiting(emit);
        self.has_begun = false;
        Ok(())
    }

    fn retile(
        &mut self,
        tiling: Tiling,
        clock: &Clock,
        threads: &mut Threads,
        emit: Emit<'_>,
    ) -> Result<()> {
        let earlier_places = tiling.places_in(&self.tiling)?;
        let mut stays = Vec::new();
        stays.try_resize(self.tiles.len(), false)?;
        for &place in earlier_places.iter().flatten() {
            stays[place as usize] = true;
        }
        if self.has_begun {
            self.for_each_tile(Work::Close(clock.newest_tick() - 1, &stays), clock, threads, emit)?;
        }

        // Those that go are freed before any is made.
        let mut earlier = Vec::new();
        earlier.try_extend(
            self.tiles.drain(..).zip(stays).map(|(tile, stays)| stays.then_some(tile)),
        )?;
        self.tiles.make_room(tiling.places.len())?;
        for (place, earlier_place) in tiling.places.iter().zip(earlier_places) {
            let mut open = match earlier_place.and_then(|place| earlier[place as usize].take()) {
                Some(open) => open,
                None => OpenTile::new(Tile::new(place.shape())?),
            };
            if !self.has_begun {
                open.begin_chunk(clock.newest_tick());
            }
            self.tiles.push(open);
        }
        self.tiling = tiling;
        self.has_begun = true;
        Ok(())
    }

    fn for_each_tile(
        &mut self,
        work: Work<'_>,
        clock: &Clock,
        threads: &mut Threads,
        emit: Emit<'_>,
    ) -> Result<()> {
        let Threads { isa, pool, tasks } = threads;
        let values_a_task = VALUES_A_TASK.min(self.part_bytes / 4);
        let tiles_a_task = (values_a_task / self.tiling.most_cells.max(1)).max(1);
        let tiles_a_batch = tiles_a_task * tasks.len();
        let job = Job {
            isa: *isa,
            work,
            clock,
            tiling: &self.tiling,
            coding: self.coding,
            bound: self.bound,
            arrays: self.arrays,
        };
        for (batch_number, batch) in self.tiles.chunks_mut(tiles_a_batch).enumerate() {
            let first = batch_number * tiles_a_batch;
            let run = |(nth, (tiles, task)): (usize, (&mut [OpenTile], &mut TileEncoder))| {
                job.run(first + nth * tiles_a_task, tiles, task)
            };
            let done = match pool {
                Some(pool) if batch.len() > tiles_a_task => pool.install(|| {
                    batch
                        .par_chunks_mut(tiles_a_task)
                        .zip(&mut *tasks)
                        .enumerate()
                        .try_for_each(run)
                }),
                _ => job.run(first, batch, &mut tasks[0]),
            };
            // Taken even after a failure, so that none of them reaches another encoder.
            let mut collected = Ok(());
            for task in tasks.iter_mut() {
                self.stored_values += task.knots.corrections.len() as u64;
                self.rough_bytes = self.rough_bytes + task.knots.rough_bytes();
                if self
                    .pending
                    .take_from(&mut task.knots)
                    .inspect_err(|&error| collected = Err(error))
                    .is_err()
                {
                    task.knots = Knots::default();
                }
                if self.pending.bytes() >= self.part_bytes && done.and(collected).is_ok() {
                    emit(std::mem::take(&mut self.pending));
                }
            }
            done.and(collected)?;
        }
        Ok(())
    }
}

/// A part is never empty, and leaves room for the knots of the task that fills it.
fn possible_part_bytes(wanted: usize) -> usize {
    wanted.clamp(1, MOST_BYTES / 2)
}

struct Job<'a> {
    isa: Isa,
    work: Work<'a>,
    clock: &'a Clock,
    tiling: &'a Tiling,
    coding: Coding,
    bound: f64,
    arrays: usize,
}

impl Job<'_> {
    /// `first` is the place of the first of the tiles.
    fn run(
        &self,
        first: usize,
        tiles: &mut [OpenTile],
        task: &mut TileEncoder,
    ) -> std::result::Result<(), OutOfMemory> {
        let tolerance_at = |place: &Place| {
            Tolerance::new(self.coding, self.tiling.region_of(place).scalar, self.bound)
        };
        let mut tolerance = tolerance_at(&self.tiling.places[first]);
        let exactly = Tolerance::new(self.coding, Scalar::F64, 0.0);
        self.isa.run(
            #[inline(always)]
            || {
                for (number, open) in (first..).zip(tiles) {
                    let place = &self.tiling.places[number];
                    if place.key.form.is_single != (tolerance.scalar == Scalar::F32) {
                        tolerance = tolerance_at(place);
                    }
                    let at = Whereabouts { clock: self.clock, key: &place.key };
                    task.is_picked = place.region as usize >= self.arrays;
                    match self.work {
                        Work::Step(arrays, picked) => {
                            open.tile.prefetch();
                            let is_exact = self.gather(arrays, picked, number, task);
                            if !is_exact {
                                let component = place.key.form.component;
                                task.limits.add(component, &task.values, tolerance.fill);
                            }
                            task.step(open, if is_exact { &exactly } else { &tolerance }, at)?;
                        }
                        Work::Close(_, stays) if stays[number] => {}
                        Work::Close(tick, _) => task.close(open, tick, tolerance.unit, at)?,
                        Work::EndChunk => task.end_chunk(open, tolerance.unit, at)?,
                    }
                }
                Ok(())
            },
        )
    }

    /// Gives a task the values of the tile at a place. Returns whether no bound applies to them.
    #[inline(always)]
    fn gather(
        &self,
        arrays: &[Array<'_>],
        picked: &[Picked<'_>],
        number: usize,
        TileEncoder { values, vacant, .. }: &mut TileEncoder,
    ) -> bool {
        let place = &self.tiling.places[number];
        values.resize(place.shape().cells(), 0.0);
        if let Some(nth) = (place.region as usize).checked_sub(arrays.len()) {
            *vacant = picked[nth].gather(self.tiling.corner_of(place)[0], values);
            return picked[nth].is_exact;
        }
        *vacant = 0;
        let later = self.tiling.places.get(number + TILES_AHEAD);
        let later = later.filter(|later| later.region == place.region);
        let [corner, later_corner] =
            [place, later.unwrap_or(place)].map(|one| self.tiling.corner_of(one));
        gather(&arrays[place.region as usize], corner, later_corner, place.shape().size, values);
        false
    }
}
