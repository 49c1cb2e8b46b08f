//! Finds the cube from the meshes of a run's steps. It reads no values.
//!
//! It looks at all steps unless that would take long. A slab holds each step that it reads against
//! the cube, so what the survey has passed over is not lost in silence.

use super::lattice::Lattice;
use super::look::{Look, Seen, coordinates_at};
use super::step::Step;
use super::still::Still;
use super::{Cube, Space, no_view, variables};
use crate::container::{Playhead, Selection};
use crate::playback::Playback;
use crate::{Error, ErrorKind, Result};
use keystep_core::codec::USUAL_EDGE;
use keystep_core::mesh::{TryGrow, try_collect};
use rayon::prelude::*;
use std::collections::BTreeSet;

/// The work of a survey, counted in pieces. It is about a second's.
const BUDGET: usize = 1 << 18;
/// What a step costs besides its pieces.
const PIECES_A_STEP: usize = 64;
/// It looks at so many steps of the history whatever they cost, and at no more key steps.
const FEWEST_STEPS: usize = 16;

/// `steps` are those that can be read.
pub fn survey(playback: &Playback, steps: &[u64], level: Option<u32>) -> Result<Cube> {
    let (mut in_history, mut key_steps) = (Vec::new(), Vec::new());
    for &number in steps {
        let step = Step::of(playback, number)?;
        let its_kind = if step.is_in_history() { &mut in_history } else { &mut key_steps };
        its_kind.try_push(step)?;
    }
    let Some(&last) = in_history.last().or(key_steps.last()) else {
        return Err(ErrorKind::NotFound.error("the run has stored no step"));
    };
    let cost = Look::at(last, &mut Playhead::default()).map_or(0, |look| look.cost);
    let affordable = (BUDGET / (PIECES_A_STEP + cost)).max(FEWEST_STEPS);
    let mut chosen = [spread(&in_history, affordable), spread(&key_steps, FEWEST_STEPS)].concat();
    chosen.sort_by_key(|step| step.number);
    match cube_of(playback, &look_at_all(&chosen)?, level) {
        // Some other step may have the level that is asked for.
        Err(error) if error.kind == ErrorKind::NotFound && chosen.len() < steps.len() => {
            in_history.try_extend(key_steps)?;
            in_history.sort_unstable_by_key(|step| step.number);
            cube_of(playback, &look_at_all(&in_history)?, level)
        }
        other => other,
    }
}

/// No more than `most`, with the first and the last.
fn spread<'a>(steps: &[Step<'a>], most: usize) -> Vec<Step<'a>> {
    if steps.len() <= most {
        return steps.into();
    }
    (0..most).map(|nth| steps[nth * (steps.len() - 1) / (most - 1)]).collect()
}

/// It passes over a step whose mesh is that of the step before, and over one that is damaged.
fn look_at_all(steps: &[Step<'_>]) -> Result<Vec<Look>> {
    let stretches = steps.par_chunks(steps.len().div_ceil(rayon::current_num_threads()));
    let stretches: Vec<_> = stretches.map(look_at_stretch).collect::<Result<_>>()?;
    let (looks, damage): (Vec<_>, Vec<_>) = stretches.into_iter().unzip();
    let looks = try_collect(looks.into_iter().flatten())?;
    match damage.into_iter().flatten().next() {
        Some(error) if looks.is_empty() => Err(error),
        _ => Ok(looks),
    }
}

fn look_at_stretch(steps: &[Step<'_>]) -> Result<(Vec<Look>, Option<Error>)> {
    let mut playhead = Playhead::default();
    let (mut looks, mut damage) = (Vec::<Look>::new(), None);
    let mut stamp_before = None;
    for &step in steps {
        let stamp = step.stamp(&mut playhead, &Selection::default()).unwrap_or(None);
        if stamp.is_some() && stamp == stamp_before {
            continue;
        }
        stamp_before = stamp;
        match Look::at(step, &mut playhead) {
            Ok(look) => looks.try_push(look)?,
            Err(error) if matches!(error.kind, ErrorKind::Format | ErrorKind::NotFound) => {
                damage = Some(error);
                stamp_before = None;
            }
            Err(error) => return Err(error),
        }
        // A mesh that moves need not be followed to its end.
        if let [.., one, next] = &looks[..] {
            check_still(&[one, next])?;
        }
    }
    Ok((looks, damage))
}

/// The one mesh of all the looks, unless they are all uniform.
fn check_still<'a>(looks: &[&'a Look]) -> Result<Option<(&'a Still, u64)>> {
    let still_of = |look: &&'a Look| match &look.space {
        Some(Seen::Still(still)) => Some((still, look.step)),
        _ => None,
    };
    let Some((still, step)) = looks.iter().find_map(still_of) else { return Ok(None) };
    for look in looks {
        match &look.space {
            Some(Seen::Still(other)) => still.check_against(other, look.step)?,
            Some(Seen::Lattice(_)) => {
                let why =
                    format!("its mesh is uniform at step {}, and not at step {step}", look.step);
                return Err(no_view(why));
            }
            None => {}
        }
    }
    Ok(Some((still, step)))
}

fn cube_of(playback: &Playback, looks: &[Look], level: Option<u32>) -> Result<Cube> {
    let mut coordinates = Vec::new();
    let mut tile_edge = USUAL_EDGE.into();
    let space = match check_still(&Vec::from_iter(looks))? {
        Some(_) if level.is_some_and(|level| level > 0) => {
            return Err(ErrorKind::Config.error("the run's mesh is not uniform, and has no levels"));
        }
        Some((still, step)) => {
            coordinates = coordinates_at(Step::of(playback, step)?)?;
            Space::Still(still.clone())
        }
        None => {
            let extents = Vec::from_iter(looks.iter().filter_map(|look| match &look.space {
                Some(Seen::Lattice(extent)) => Some(extent),
                _ => None,
            }));
            tile_edge = extents.last().ok_or_else(|| no_view("it has no cells"))?.tile_edge;
            Space::Lattice(Lattice::over(&extents, level)?)
        }
    };
    let mut left_out =
        BTreeSet::from_iter(looks.iter().flat_map(|look| &look.left_out).map(|&what| what.into()));
    let variables = variables::among(playback, looks, &space, &mut left_out);
    Ok(Cube { space, variables, left_out: left_out.into_iter().collect(), tile_edge, coordinates })
}
