//! How far off the values of each step may be: as it is stored, or for format 1 as it can be proved.

use super::chunk::Chunk;
use super::history::{History, Launch};
use super::inherited::POINTS;
use super::loaded::LoadedChunk;
use super::rank_file::RankFile;
use super::track::ErrorBound;
use super::{Playhead, Selection, StoredMesh, damaged, format1};
use crate::Result;
use crate::config::{Bound, Scaled};
use std::ops::Range;

/// Of a config without `fields`, in the release that wrote format 1.
const USUAL_IN_FORMAT_1: Bound = Bound { scaled: Some(Scaled::OfRange(1e-3)), absolute: None };

/// Some steps, counted from their chunk's first, and their bound.
type Stretch = (Range<u64>, ErrorBound);

impl History {
    /// Of a field on cells or points, or of [`POINTS`]. If a cell array and a point array have the
    /// name, it holds for both.
    pub fn bound_at(&self, playhead: &mut Playhead, number: u64, name: &str) -> Result<ErrorBound> {
        let is_points = name == POINTS && !self.fields_at(playhead, number)?.contains(name);
        let field = (!is_points).then_some(name);
        if !is_points {
            self.survey(
                playhead,
                number,
                &Selection { fields: Some(vec![name.into()]), ..Selection::default() },
            )?;
        }
        Ok(self.bounds(field, number..number + 1, true)?[0].unwrap_or_default())
    }

    /// Gives the pieces of a step that has been read the field data `NAME_bound`.
    pub fn state_bounds(&self, number: u64, stored: &mut StoredMesh) -> Result<()> {
        for name in stored.coded_fields() {
            let bound = self.bounds(Some(&name), number..number + 1, true)?[0];
            stored.state_bound(name, bound.ok_or_else(|| damaged("a field has no bound"))?);
        }
        if let Some(bound) = self.bounds(None, number..number + 1, true)?[0] {
            stored.points_bound = Some([bound.absolute, bound.relative]);
        }
        Ok(())
    }

    /// For each of the steps: nothing if it has no such field, or keeps it exactly. Without a name
    /// they are the bounds of the points. Those of a step that it lacks mean nothing. They include
    /// what the run's input was off by.
    ///
    /// In format 1 the last step of a launch has its bound only in its knots, and gets none unless
    /// those `may_be_decoded`.
    pub fn bounds(
        &self,
        field: Option<&str>,
        steps: Range<u64>,
        may_be_decoded: bool,
    ) -> Result<Vec<Option<ErrorBound>>> {
        let mut bounds: Vec<Option<ErrorBound>> = vec![None; (steps.end - steps.start) as usize];
        let mut of_input = bounds.clone();
        let note = |bounds: &mut [Option<ErrorBound>], step: u64, bound: ErrorBound| {
            let known = &mut bounds[(step - steps.start) as usize];
            *known = Some(bound.or(known.unwrap_or_default()));
        };
        for (&number, launch) in &self.launches {
            let stands = |step: &u64| {
                let source = self.steps.get(*step as usize).and_then(|step| step.source);
                source.is_some_and(|(own, _)| own == number)
            };
            for file in launch.ranks.iter().map(|rank| &rank.file) {
                for (place, own_steps) in file.chunks_over(steps.clone()) {
                    let chunk = &file.chunks[place];
                    let last = chunk.next_step() - 1;
                    let decodes = may_be_decoded && own_steps.contains(&last) && stands(&last);
                    let stretches = match chunk.format1() {
                        Some(contents) => proved(launch, file, place, contents, field, decodes)?,
                        None => {
                            let own =
                                chunk.tracks.iter().filter(|one| one.key.name.as_deref() == field);
                            own.flat_map(|track| track.bounds()).collect()
                        }
                    };
                    let standing = |nths: Range<u64>| {
                        let [start, end] = [nths.start, nths.end]
                            .map(|nth| chunk.step_at(nth.try_into().unwrap_or(u32::MAX)));
                        (start.max(own_steps.start)..end.min(own_steps.end)).filter(stands)
                    };
                    for (nths, bound) in stretches {
                        for step in standing(nths) {
                            note(&mut bounds, step, bound.loosened(chunk.loosening_at(step)));
                        }
                    }
                    let name = field.unwrap_or(POINTS);
                    for one in chunk.inherited.iter().filter(|one| one.name == name) {
                        for step in standing(one.steps.start.into()..one.steps.end.into()) {
                            note(&mut of_input, step, one.bound);
                        }
                    }
                }
            }
        }
        for (bound, input) in bounds.iter_mut().zip(of_input) {
            if let Some(input) = input {
                *bound = Some(bound.unwrap_or_default().after(input));
            }
        }
        Ok(bounds)
    }
}

impl Launch {
    /// As the release that wrote the chunk took the launch's config.
    pub fn configured_bound(&self, chunk: &Chunk, field: Option<&str>) -> Option<Bound> {
        let bound = self.config.history_bound(field)?;
        let is_usual = field.is_some() && self.config.history.as_ref()?.fields.is_none();
        Some(if is_usual && chunk.format1().is_some() { USUAL_IN_FORMAT_1 } else { bound })
    }
}

/// For a chunk of format 1. A range only widens, and a chunk gives its width before its last step.
fn proved(
    launch: &Launch,
    file: &RankFile,
    place: usize,
    contents: &format1::Contents,
    field: Option<&str>,
    decodes: bool,
) -> Result<Vec<Stretch>> {
    let chunk = &file.chunks[place];
    let (Some(width), Some(bound)) =
        (contents.range_width(field), launch.configured_bound(chunk, field))
    else {
        return Ok(Vec::new());
    };
    let steps = u64::from(chunk.steps);
    let Some(Scaled::OfRange(share)) = bound.scaled else {
        let [absolute, relative] = [bound.absolute, bound.relative()].map(|x| x.unwrap_or(0.0));
        return Ok(vec![(0..steps, ErrorBound { absolute, relative })]);
    };
    let within = |absolute: f64| ErrorBound { absolute: absolute.min(f64::MAX), relative: 0.0 };
    let mut stretches = vec![(0..steps - 1, within(share * width))];

    let next = file.chunks.get(place + 1).filter(|next| !chunk.has(next.first_step));
    if let Some(next_width) = next.and_then(|next| next.format1()?.range_width(field)) {
        stretches.push((steps - 1..steps, within(share * next_width)));
    } else if decodes {
        let LoadedChunk { file, timeline, .. } = &LoadedChunk::load(&file.path, place, chunk)?;
        let (stream, _) = format1::Stream::open(contents, file, timeline, field)?;
        stretches.push((steps - 1..steps, within(stream.largest_last_unit)));
    }
    Ok(stretches)
}
