//! Codes one field through one chunk of steps. It reads the arrays in place, and only its tiles on
//! curves hold steps.

use super::Result;
use super::bound::{Coding, Tolerance};
use super::bytes::{Bytes, Holdings};
use super::clock::Clock;
use super::knots::{Knots, MOST_BYTES};
use super::limits::{LimitMeter, shortened};
use super::picked::Picked;
use super::range::ValueRange;
use super::tile::{BYTES_A_VALUE, Tile};
use super::tile_encoder::{OnCurves, OpenTile, Record, Tally, TileEncoder, Whereabouts};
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
/// A seam between chunks costs a tile on curves about this share of what it would on lines.
const SEAM_OF_CURVES: f64 = 0.25;
/// Within so many, a field's tiles have had their first blocks.
const FIRST_STEPS: u64 = 32;
/// Flat tiles turn wide after a chunk in which blocks had over this share of the bytes, and narrow
/// again under the second. Curves gain up to a third from that, and lines lose a little.
const SHARE_TO_WIDEN: f64 = 0.7;
const SHARE_TO_NARROW: f64 = 0.5;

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
    block_bytes: f64,
    /// In bytes. It lets the places before `first_on_lines` hold steps.
    room_for_curves: usize,
    first_on_lines: usize,
    record: Record,
    holdings: Holdings,
    /// Of all chunks.
    steps: u64,
    has_wide_tiles: bool,
    /// The sum of the rough bytes when this chunk began, and the blocks' part of that.
    bytes_before_chunk: (f64, f64),
}

/// What a regrid does to a tile.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Goes,
    StaysOnLines,
    Stays,
}

/// What is done to each tile.
#[derive(Clone, Copy)]
enum Work<'a> {
    Step(&'a [Array<'a>], &'a [Picked<'a>]),
    /// At this tick, by the fate of each place.
    Close(u32, &'a [Fate]),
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
            room_for_curves: 0,
            first_on_lines: 0,
            record: Record::default(),
            holdings: Holdings::default(),
            steps: 0,
            has_wide_tiles: false,
            bytes_before_chunk: (0.0, 0.0),
            block_bytes: 0.0,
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

    /// What it takes besides if all their tiles are on curves.
    pub fn bytes_for_curves(regions: &[Region]) -> usize {
        let each =
            regions.iter().map(|one| OnCurves::bytes_for(one.tile_count(), one.values.count()));
        each.sum()
    }

    /// From the next regions on, the first tiles may take up curves, as far as so many bytes go. At
    /// first there are none.
    pub fn set_room_for_curves(&mut self, bytes: usize) {
        self.room_for_curves = bytes;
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

    /// The part of that which blocks of curves take.
    pub fn rough_bytes_of_curves(&self) -> f64 {
        self.block_bytes
    }

    pub fn holdings(&self) -> Holdings {
        self.holdings
    }

    /// Emits the knots that wait, however few they are.
    pub fn emit_waiting(&mut self, emit: Emit<'_>) {
        if !self.pending.list.is_empty() {
            self.pending.has_wide_tiles = self.has_wide_tiles;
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
            let tiling = self.tiling_of(regions)?;
            self.retile(tiling, input.arrays.len(), input.clock, threads, emit)?;
        }
        self.steps += 1;
        self.holdings.release(self.steps <= FIRST_STEPS);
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

    /// Roughly what the newest step would add at each end of a chunk, where it is stored whole.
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
            first_on_lines: 0,
            record: Record::default(),
        };
        let mut task = TileEncoder::default();
        task.limits = LimitMeter::new(tiling.components)?;
        let mut bytes = Bytes::default();
        for (number, place) in tiling.places.iter().enumerate() {
            job.run(number, &mut [OpenTile::new(Tile::new(place.shape())?)], &mut task)?;
            let share = if self.tiles[number].curves.is_some() { SEAM_OF_CURVES } else { 1.0 };
            bytes = bytes + std::mem::take(&mut task.knots).rough_bytes() * share;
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

    fn tiling_of(&mut self, mut regions: Vec<Region>) -> Result<Tiling> {
        if !self.has_begun {
            let share = if self.has_wide_tiles { SHARE_TO_NARROW } else { SHARE_TO_WIDEN };
            let now = (self.rough_bytes.sum(), self.block_bytes);
            let before = std::mem::replace(&mut self.bytes_before_chunk, now);
            self.has_wide_tiles = now.1 - before.1 > share * (now.0 - before.0);
        }
        if self.has_wide_tiles {
            regions.iter_mut().for_each(|region| *region = region.widened());
        }
        Tiling::new(regions)
    }

    /// So many of its regions are not picked.
    fn retile(
        &mut self,
        tiling: Tiling,
        arrays: usize,
        clock: &Clock,
        threads: &mut Threads,
        emit: Emit<'_>,
    ) -> Result<()> {
        let earlier_places = tiling.places_in(&self.tiling)?;
        let is_picked = |place: &Place| place.region as usize >= arrays;
        let mut needed = 0;
        let lacks_room = |place: &Place| {
            needed +=
                if is_picked(place) { 0 } else { OnCurves::bytes_for(1, place.shape().cells()) };
            needed > self.room_for_curves
        };
        let first_on_lines = tiling.places.iter().position(lacks_room).unwrap_or(usize::MAX);
        let mut fates = Vec::new();
        fates.try_resize(self.tiles.len(), Fate::Goes)?;
        for (number, (place, earlier)) in tiling.places.iter().zip(&earlier_places).enumerate() {
            let has_room = number < first_on_lines && !is_picked(place);
            if let Some(earlier) = earlier {
                fates[*earlier as usize] = if has_room { Fate::Stays } else { Fate::StaysOnLines };
            }
        }
        if self.has_begun {
            self.for_each_tile(Work::Close(clock.newest_tick() - 1, &fates), clock, threads, emit)?;
        }

        // Those that go are freed before any is made.
        let survivor = |(mut open, fate): (OpenTile, Fate)| {
            open.curves.take_if(|_| fate != Fate::Stays);
            (fate != Fate::Goes).then_some(open)
        };
        let mut earlier = try_collect(self.tiles.drain(..).zip(fates).map(survivor))?;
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
        (self.tiling, self.first_on_lines) = (tiling, first_on_lines);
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
            first_on_lines: self.first_on_lines,
            record: self.record,
        };
        let mut trials = Record::default();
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
                let Tally { record, forecast_bits, settled_bits, actual_bits } =
                    std::mem::take(&mut task.tally);
                trials = trials + record;
                self.holdings.owed += (forecast_bits as f64 - settled_bits as f64) / 8.0;
                self.holdings.smoothing += (forecast_bits as f64 - actual_bits as f64) / 8.0;
                self.stored_values += task.knots.stored_values();
                self.rough_bytes = self.rough_bytes + task.knots.rough_bytes();
                self.block_bytes += task.knots.block_bytes();
                if self
                    .pending
                    .take_from(&mut task.knots)
                    .inspect_err(|&error| collected = Err(error))
                    .is_err()
                {
                    task.knots = Knots::default();
                }
                if self.pending.bytes() >= self.part_bytes && done.and(collected).is_ok() {
                    self.pending.has_wide_tiles = self.has_wide_tiles;
                    emit(std::mem::take(&mut self.pending));
                }
            }
            done.and(collected)?;
        }
        self.record = (self.record + trials).faded();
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
    first_on_lines: usize,
    record: Record,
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
        task.search.forget();
        let exactly = Tolerance::new(self.coding, Scalar::F64, 0.0);
        self.isa.run(
            #[inline(always)]
            || {
                for (number, open) in (first..).zip(tiles) {
                    let place = &self.tiling.places[number];
                    if place.key.form.is_single != (tolerance.scalar == Scalar::F32) {
                        tolerance = tolerance_at(place);
                    }
                    task.is_picked = place.region as usize >= self.arrays;
                    let has_room = number < self.first_on_lines && !task.is_picked;
                    let record = has_room.then_some(self.record);
                    let at =
                        Whereabouts { clock: self.clock, key: &place.key, isa: self.isa, record };
                    match self.work {
                        Work::Step(arrays, picked) => {
                            open.prefetch();
                            let is_exact = self.gather(arrays, picked, number, task);
                            if !is_exact {
                                let component = place.key.form.component;
                                task.limits.add(component, &task.values, tolerance.fill);
                            }
                            task.step(open, if is_exact { &exactly } else { &tolerance }, at)?;
                        }
                        Work::Close(_, fates) if fates[number] == Fate::Stays => {}
                        Work::Close(tick, fates) => {
                            task.settle(open, tick, &tolerance, at)?;
                            if fates[number] == Fate::Goes {
                                task.close(open, tick, tolerance.unit, at)?;
                            }
                        }
                        Work::EndChunk => {
                            task.settle(open, self.clock.newest_tick(), &tolerance, at)?;
                            task.end_chunk(open, tolerance.unit, at)?;
                        }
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
        let later = self.tiling.places.get(number + TILES_AHEAD).unwrap_or(place);
        let later = if (later.region as usize) < arrays.len() { later } else { place };
        let [own, later] =
            [place, later].map(|one| (&arrays[one.region as usize], self.tiling.corner_of(one)));
        gather(own, later, place.shape().size, values);
        false
    }
}
