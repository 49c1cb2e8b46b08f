//! Gives any step of one field in one chunk. Going on to a later step costs only the knots between.

use super::bound::{Coding, unit_of};
use super::clock::Clock;
use super::fill::Fill;
use super::knots::{Knots, Mark, WIDE};
use super::packing::unpack;
use super::tile::Tile;
use super::tile_decoder::{Cursor, ReadTile, TileDecoder, Track};
use super::tiling::{Region, Tiling};
use super::values::Target;
use super::{CoderError, Result, ensure};
use crate::isa::Isa;
use crate::mesh::{TryGrow, try_collect};
use rayon::prelude::*;

/// Tiles are decoded so many values a task, a few tasks a thread, and then put in their places.
const VALUES_A_TASK: usize = 1 << 14;
const TASKS_A_THREAD: usize = 4;

pub struct Decoder {
    isa: Isa,
    coding: Coding,
    tilings: Vec<Tiling>,
    /// For each place of each tiling, its tile. They are numbered as they first appear.
    tiles_at: Vec<Vec<u32>>,
    parts: Vec<Knots>,
    /// For each tile.
    cursors: Vec<Vec<Cursor>>,
    /// The tiling that was last read, and the tile at each of its places.
    current: Option<(usize, Vec<ReadTile>)>,
    tasks: Vec<Task>,
}

/// Scratch memory.
#[derive(Default)]
struct Task {
    decoder: TileDecoder,
    /// Each tile has the room of the largest.
    values: Vec<f64>,
}

impl Decoder {
    /// `regions` are all that the encoder was given in the chunk, and `parts` all that it emitted.
    pub fn new(coding: Coding, regions: Vec<Vec<Region>>, parts: &[Vec<u8>]) -> Result<Self> {
        let tilings =
            regions.into_par_iter().map(Tiling::new).collect::<std::result::Result<Vec<_>, _>>()?;
        let (tiles_at, tile_count) = number_tiles(&tilings)?;
        let parts =
            parts.par_iter().map(|part| unpack(part, &tilings)).collect::<Result<Vec<_>>>()?;
        let mut cursors = Vec::new();
        cursors.try_resize(tile_count, Vec::new())?;
        for (number, part) in (0..).zip(&parts) {
            let mut cursor = Cursor { part: number, ..Cursor::default() };
            for knot in &part.list {
                let tile = tiles_at[knot.group.tiling as usize][knot.place as usize];
                cursors[tile as usize].try_push(cursor)?;
                cursor = following(cursor, part);
            }
        }
        let threads = rayon::current_num_threads();
        let task_count = if threads > 1 { threads * TASKS_A_THREAD } else { 1 };
        let tasks = (0..task_count).map(|_| Task::default()).collect();
        let isa = Isa::best();
        Ok(Self { isa, coding, tilings, tiles_at, parts, cursors, current: None, tasks })
    }

    pub fn using(self, isa: Isa) -> Self {
        Self { isa, ..self }
    }

    /// The greatest unit of the knots at a step. At the chunk's last step every tile has one, and on
    /// the linear scale no value there is off by more than this.
    pub fn largest_unit_at(&self, step: u32) -> f64 {
        let groups = self.parts.iter().flat_map(|part| &part.list).map(|knot| knot.group);
        let codes = groups.filter(|group| group.step == step).map(|group| group.unit_code);
        codes.max().map_or(0.0, unit_of)
    }

    /// `tiling` counts the regions that the encoder had been given by that step's last try, from 0.
    /// `targets` has one for each array of those.
    pub fn read(
        &mut self,
        tiling: usize,
        step: u32,
        clock: &Clock,
        targets: &mut [Target<'_>],
    ) -> Result<()> {
        ensure(
            tiling < self.tilings.len() && step < clock.steps(),
            "a step lies outside its chunk",
        )?;
        let has_room = |region: &Region| {
            targets.get(region.array as usize).is_some_and(|target| target.has_room_for(region))
        };
        let mut regions = self.tilings[tiling].regions.iter();
        ensure(
            regions.all(|region| region.values.is_empty() || has_room(region)),
            "a field does not fit its array",
        )?;
        let mut tiles = self.tiles_of(tiling)?;
        self.read_tiles(tiling, &mut tiles, step, clock, targets)?;
        self.current = Some((tiling, tiles));
        Ok(())
    }

    fn read_tiles(
        &mut self,
        tiling: usize,
        tiles: &mut [ReadTile],
        step: u32,
        clock: &Clock,
        targets: &mut [Target<'_>],
    ) -> Result<()> {
        let numbers = &self.tiles_at[tiling];
        let tiling = &self.tilings[tiling];
        let room = tiling.most_cells.max(1);
        let tiles_a_task = VALUES_A_TASK / room;
        let tiles_a_batch = tiles_a_task * self.tasks.len();
        let batches = tiles.chunks_mut(tiles_a_batch).zip(numbers.chunks(tiles_a_batch));
        for ((tiles, numbers), places) in batches.zip(tiling.places.chunks(tiles_a_batch)) {
            let run = |tiles: &mut [ReadTile], numbers: &[u32], task: &mut Task| {
                task.values.try_resize(task.values.len().max(room * tiles.len()), 0.0)?;
                let each = tiles.iter_mut().zip(numbers).zip(task.values.chunks_mut(room));
                for ((tile, &number), values) in each {
                    let cursors = &self.cursors[number as usize];
                    let track = Track { parts: &self.parts, cursors, clock };
                    self.isa.run(
                        #[inline(always)]
                        || task.decoder.read(tile, track, step, self.coding.scale, values),
                    )?;
                }
                Ok::<(), CoderError>(())
            };
            if tiles.len() <= tiles_a_task {
                run(tiles, numbers, &mut self.tasks[0])?;
            } else {
                let each = tiles.par_chunks_mut(tiles_a_task).zip(numbers.par_chunks(tiles_a_task));
                each.zip(&mut self.tasks)
                    .try_for_each(|((tiles, numbers), task)| run(tiles, numbers, task))?;
            }
            for (places, task) in places.chunks(tiles_a_task).zip(&self.tasks) {
                for (place, values) in places.iter().zip(task.values.chunks(room)) {
                    let region = tiling.region_of(place);
                    targets[region.array as usize].scatter(
                        region.scalar,
                        region.component as usize,
                        tiling.corner_of(place),
                        place.shape.size,
                        &values[..place.shape.cells()],
                    );
                }
            }
        }
        Ok(())
    }

    /// Those that the last read has brought some way keep that.
    fn tiles_of(&mut self, tiling: usize) -> Result<Vec<ReadTile>> {
        let mut begun = std::collections::HashMap::new();
        match self.current.take() {
            Some((same, tiles)) if same == tiling => return Ok(tiles),
            Some((other, tiles)) => begun.extend(self.tiles_at[other].iter().copied().zip(tiles)),
            None => {}
        }
        let mut tiles = Vec::new();
        for (place, number) in self.tilings[tiling].places.iter().zip(&self.tiles_at[tiling]) {
            ensure(!self.cursors[*number as usize].is_empty(), "a tile has no knots")?;
            let scalar = self.tilings[tiling].region_of(place).scalar;
            let fill = self.coding.fill.map(|fill| Fill::new(fill, scalar));
            tiles.try_push(match begun.remove(number) {
                Some(tile) => tile,
                None => ReadTile::new(Tile::new(place.shape)?, fill),
            })?;
        }
        Ok(tiles)
    }
}

/// Also returns how many tiles there are.
fn number_tiles(tilings: &[Tiling]) -> Result<(Vec<Vec<u32>>, usize)> {
    let nothing = Tiling::default();
    let earlier_places = (0..tilings.len()).into_par_iter().map(|number| {
        let earlier = number.checked_sub(1).map_or(&nothing, |before| &tilings[before]);
        tilings[number].places_in(earlier).map_err(CoderError::from)
    });
    let mut tiles_at: Vec<Vec<u32>> = Vec::new();
    let mut count = 0;
    for places in earlier_places.collect::<Result<Vec<_>>>()? {
        let tile_for = |earlier_place: Option<u32>| match earlier_place.zip(tiles_at.last()) {
            Some((place, earlier)) => earlier[place as usize],
            None => {
                count += 1;
                count - 1
            }
        };
        let tiles = try_collect(places.into_iter().map(tile_for))?;
        tiles_at.push(tiles);
    }
    Ok((tiles_at, count as usize))
}

fn following(mut cursor: Cursor, part: &Knots) -> Cursor {
    let knot = &part.list[cursor.knot as usize];
    let cells = knot.shape.cells();
    if !part.wide_corrections.is_empty() {
        let corrections = &part.corrections[cursor.correction as usize..][..cells];
        cursor.wide_correction += corrections.iter().filter(|&&whole| whole == WIDE).count() as u32;
    }
    if knot.has_marks {
        let marks = &part.marks[cursor.mark as usize..][..cells];
        cursor.stored += marks.iter().filter(|&&mark| mark == Mark::Stored).count() as u32;
        cursor.mark += cells as u32;
    }
    cursor.knot += 1;
    cursor.correction += cells as u32;
    cursor
}
