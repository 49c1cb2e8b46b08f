//! The questions of xarray's backend, `python/keystep/_stored/xarray_backend.py`.

use super::answer::Answer;
use super::numbers;
use super::pool::Pool;
use crate::container::{History, Playhead};
use crate::cube::{Cursor, Slab, Space, Step, Variable, survey};
use crate::playback::Playback;
use crate::{ErrorKind, Result};
use keystep_core::mesh::try_collect;
use rayon::prelude::*;
use serde::Deserialize;
use serde_json::json;
use std::sync::OnceLock;

/// The first buffer of each has the numbers of some steps, which rise.
#[derive(Deserialize)]
#[serde(tag = "what", rename_all = "snake_case")]
pub enum CubeQuestion {
    /// The tables are the cube's coordinates.
    Survey { level: Option<u32> },
    /// Three buffers have its indices, and the last gets its values. The answer is any warning.
    Slab { space: Space, variable: Variable },
    /// The last buffer gets the x, y and z of the mesh's lower corner at each step.
    Corners,
    /// The last buffer gets the absolute and the relative bound at each step.
    ErrorBounds { field: String },
}

/// What a run keeps from one question for the next.
#[derive(Default)]
pub struct CubeState {
    cursors: Pool<Cursor>,
    chunk_starts: OnceLock<Option<Vec<u64>>>,
}

pub fn answer(
    playback: &Playback,
    CubeState { cursors, chunk_starts }: &CubeState,
    question: CubeQuestion,
    buffers: &mut [&mut [u8]],
) -> Result<Answer> {
    let wrong_buffers = || ErrorKind::Internal.error("a question has the wrong buffers");
    let (steps, others) = buffers.split_first_mut().ok_or_else(wrong_buffers)?;
    let steps: &[u64] = numbers(steps)?;
    // They are found outside the cell, which a process that is forked meanwhile would wait for.
    let found = chunk_starts.get().is_none().then(|| playback.history().map(History::chunk_starts));
    let chunk_starts = chunk_starts.get_or_init(|| found.flatten());
    let chunks = steps.chunk_by(|one, next| {
        let chunk_of = |starts: &[u64], step| starts.partition_point(|start| start <= step);
        chunk_starts.as_ref().is_some_and(|starts| chunk_of(starts, one) == chunk_of(starts, next))
    });
    let chunks = try_collect(chunks.map(<[u64]>::len))?;
    match (question, others) {
        (CubeQuestion::Survey { level }, []) => {
            let cube = survey(playback, steps, level)?;
            let mut answer = Answer::value(&json!({"cube": cube, "chunks": chunks}));
            for numbers in cube.coordinates {
                answer.tables.push(try_collect(bytemuck::cast_slice(&numbers).iter().copied())?);
            }
            Ok(answer)
        }
        (CubeQuestion::Slab { space, variable }, [x, y, z, into]) => {
            let indices = [&*numbers(x)?, numbers(y)?, numbers(z)?];
            let slab = Slab { space: &space, variable: &variable, indices };
            let warnings = in_stretches(steps, &chunks, into, |steps, into| {
                let ends = [steps[0], steps[steps.len() - 1]];
                cursors.lend(ends, |cursor| slab.read(playback, cursor, steps, into))
            })?;
            Ok(Answer::value(&warnings.into_iter().flatten().next()))
        }
        (CubeQuestion::Corners, [into]) => {
            for_each_step(playback, steps, &chunks, into, |step, playhead| {
                Ok(step.bounds(playhead)?.map_or([f64::NAN; 3], |bounds| bounds.low))
            })
        }
        (CubeQuestion::ErrorBounds { field }, [into]) => {
            for_each_step(playback, steps, &chunks, into, |step, playhead| {
                step.error_bound(playhead, &field)
            })
        }
        _ => Err(wrong_buffers()),
    }
}

fn for_each_step<const N: usize>(
    playback: &Playback,
    steps: &[u64],
    chunks: &[usize],
    into: &mut [u8],
    find: impl Fn(Step<'_>, &mut Playhead) -> Result<[f64; N]> + Sync,
) -> Result<Answer> {
    in_stretches(steps, chunks, into, |steps, into| {
        let mut playhead = Playhead::default();
        for (&number, into) in steps.iter().zip(numbers(into)?.chunks_exact_mut(N)) {
            into.copy_from_slice(&find(Step::of(playback, number)?, &mut playhead)?);
        }
        Ok(())
    })?;
    Ok(Answer::value(&()))
}

/// Gives each thread one stretch of whole chunks, which have these numbers of steps.
fn in_stretches<T: Send>(
    mut steps: &[u64],
    chunks: &[usize],
    mut into: &mut [u8],
    work: impl Fn(&[u64], &mut [u8]) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let step_size = into.len() / steps.len().max(1);
    let mut stretches = Vec::new();
    for chunks in chunks.chunks(chunks.len().div_ceil(rayon::current_num_threads()).max(1)) {
        let count: usize = chunks.iter().sum();
        stretches.extend(steps.split_off(..count).zip(into.split_off_mut(..count * step_size)));
    }
    stretches.into_par_iter().map(|(steps, into)| work(steps, into)).collect()
}
