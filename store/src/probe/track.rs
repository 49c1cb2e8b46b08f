//! A field of some particles, at every step of a stored run.
//!
//! The history's [`Tracker`] finds particles that were followed by their ids. Any others, and those
//! of a key step, are looked up in the table of the whole step.

use super::sampler::is_of_one_step;
use super::warning::{self, Unread};
use super::{Progress, Row, Series, Steps, rows};
use crate::container::{History, Playhead, Quarry, Sighting, Sightings, Tracker};
use crate::memory::try_filled;
use crate::panics::guard;
use crate::particles::{Choice, Table};
use crate::playback::Playback;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{TryGrow, try_collect};
use rayon::prelude::*;
use std::sync::atomic::Ordering::Relaxed;

const POINTS: &str = "points";

pub struct Track<'a> {
    /// [`POINTS`] gives the positions.
    pub field: &'a str,
    pub species: Option<&'a str>,
    pub ids: &'a [i128],
    pub steps: Steps,
}

impl Track<'_> {
    /// An error of the kind `Config` says that the question is wrong.
    pub fn run<'p>(&self, playback: &'p Playback, progress: &Progress) -> Result<Series<'p>> {
        let listing = playback.listing();
        let (rows, without_rows) = rows::choose(&listing, &self.steps)?;
        progress.rows.store(rows.len(), Relaxed);
        let mut ids = try_collect(self.ids.iter().copied())?;
        ids.sort_unstable();
        ids.dedup();
        let field = (self.field != POINTS).then_some(self.field);
        let quarry = Quarry { field, species: self.species, ids: &ids };

        let chunk_starts = playback.history().map(History::chunk_starts).unwrap_or_default();
        let stretches = Vec::from_iter(rows::stretches(&rows, &chunk_starts));
        let search = |rows| guard(|| search(playback, quarry, rows, progress));
        let found: Vec<_> =
            stretches.into_par_iter().with_max_len(1).map(search).collect::<Result<_>>()?;
        let found = try_collect(found.into_iter().flatten())?;
        if !found.iter().flatten().any(|sightings| sightings.has_field) {
            return Err(found.into_iter().find_map(Result::err).unwrap_or_else(|| self.lacking()));
        }

        let sightings = found.iter().flatten().flat_map(|sightings| &sightings.list);
        let components = sightings.map(|sighting| sighting.components).max().unwrap_or(1);
        let width = self.ids.len() * components;
        let mut values = try_filled(rows.len().saturating_mul(width), f64::NAN, "the track")?;
        let places = try_collect(self.ids.iter().flat_map(|id| ids.binary_search(id)))?;
        let mut unread = Unread::default();
        for (nth, (row, sightings)) in rows.iter().zip(found).enumerate() {
            let own = &mut values[nth * width..][..width];
            let filled = sightings.and_then(|found| fill(own, &found.list, quarry, &places));
            match filled {
                Err(error) if is_of_one_step(&error) => unread.add(row.cycle, error),
                other => other?,
            }
        }
        let gaps =
            warning::gaps(&self.steps, &rows, &unread, &without_rows, &listing.unseen_cycles);
        let warning = gaps.map(|gaps| format!("the track of {:?} has gaps: {gaps}", self.field));
        Ok(Series { rows, components, values, warning })
    }

    fn lacking(&self) -> crate::Error {
        let species = self.species.map(|name| format!(" of the species {name:?}"));
        ErrorKind::Config.error(format!(
            "at none of these steps do particles{} have both {:?} and ids; those are the array that \"history\".\"ids\" names, or else their global ids",
            species.unwrap_or_default(),
            self.field
        ))
    }
}

/// One result for each row. It fails as a whole only for what is not one step's fault.
fn search(
    playback: &Playback,
    quarry: Quarry<'_>,
    rows: &[Row<'_>],
    progress: &Progress,
) -> Result<Vec<Result<Sightings>>> {
    let choice = Choice {
        fields: Some(Vec::from_iter(quarry.field.map(String::from))),
        species: quarry.species.map(String::from),
        region: None,
    };
    let mut history = playback.history().map(|history| (history, Tracker::new(history, quarry)));
    let playhead = &mut Playhead::default();
    let mut found = Vec::new();
    for row in rows {
        progress.check()?;
        let mut sightings = Ok(Sightings::default());
        if let Some((history, tracker)) = history.as_mut().filter(|_| row.is_in_history) {
            sightings = tracker.sight(row.step).and_then(|mut followed| {
                if !followed.has_unfollowed {
                    return Ok(followed);
                }
                let all = look_up(choice.in_history(history, playhead, row.step), quarry)?;
                followed.has_unfollowed = false;
                Ok(if all.has_field { all } else { followed })
            });
        }
        if let Some(file) = row.key_step
            && !sightings.as_ref().is_ok_and(|sightings| sightings.has_field)
        {
            sightings = look_up(choice.in_key_step(playback, file), quarry);
        }
        match sightings {
            Err(error) if !is_of_one_step(&error) => return Err(error),
            sightings => found.try_push(sightings)?,
        }
        progress.rows_done.fetch_add(1, Relaxed);
    }
    Ok(found)
}

fn look_up(table: Result<Table>, quarry: Quarry<'_>) -> Result<Sightings> {
    let table = match table {
        // Other steps may have such particles.
        Err(error) if error.kind == ErrorKind::Config => return Ok(Sightings::default()),
        other => other?,
    };
    let column = match quarry.field {
        Some(name) => table.fields.iter().find(|column| column.name == name),
        None => table.points.as_ref(),
    };
    let Some((column, ids)) = column.zip(table.ids) else { return Ok(Sightings::default()) };
    let ids = table.fields[ids].component(0);
    let components = column.components;
    let mut sighting = Sighting { places: Vec::new(), components, values: Vec::new() };
    for row in 0..table.rows {
        if let Ok(place) = quarry.ids.binary_search(&ids.integer(row)) {
            sighting.places.try_push(place)?;
            let values = (0..components).map(|nth| column.component(nth).get([row, 0, 0]));
            sighting.values.try_extend(values)?;
        }
    }
    Ok(Sightings { list: vec![sighting], has_field: true, has_unfollowed: false })
}

/// `places` has the place among the quarry's ids of each particle in the row. An id that several
/// particles have is an error, after the others are filled in.
fn fill(row: &mut [f64], list: &[Sighting], quarry: Quarry<'_>, places: &[usize]) -> Result<()> {
    let mut tuples: Vec<Option<&[f64]>> = try_filled(quarry.ids.len(), None, "the track")?;
    let mut repeated = Vec::new();
    for Sighting { places, components, values } in list {
        for (&place, tuple) in places.iter().zip(values.chunks(*components)) {
            if tuples[place].replace(tuple).is_some() {
                repeated.try_push(place)?;
            }
        }
    }
    repeated.iter().for_each(|&place| tuples[place] = None);
    let components = row.len() / places.len().max(1);
    for (into, &place) in row.chunks_mut(components.max(1)).zip(places) {
        let Some(tuple) = tuples[place] else { continue };
        // Points that lack an axis lie at zero there.
        into.fill(if quarry.field.is_none() { 0.0 } else { f64::NAN });
        into[..tuple.len()].copy_from_slice(tuple);
    }
    match repeated.first() {
        Some(&place) => Err(ErrorKind::Mesh.error(format!(
            "several particles have the id {}; if they are of several species, choose one",
            quarry.ids[place]
        ))),
        None => Ok(()),
    }
}
