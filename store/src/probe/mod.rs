//! A field's values at some points, at every step of a stored run.
//!
//! A [`Probe`] has `rows`, one for each step. Stretches of them need nothing of each other, and
//! each gets a `sampler` on some core. That puts the `question` to each step: the `points` are
//! placed on its mesh, core's `Locator` finds the cells that a response's `point` would take, and
//! their values come `from_history`, through a few small `windows`, or else `from_key_step`. One
//! `warning` names the steps that neither has. A `track` has the same rows, for some particles.

mod from_history;
mod from_key_step;
mod points;
mod question;
mod rows;
mod sampler;
mod track;
mod warning;
mod windows;

pub use points::Points;
pub use rows::Row;
pub use track::Track;

use crate::container::History;
use crate::memory::try_filled;
use crate::panics::guard;
use crate::playback::Playback;
use crate::{ErrorKind, Result};
use question::Question;
use rayon::prelude::*;
use sampler::Sampler;
use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use warning::Unread;

pub struct Probe<'a> {
    pub field: &'a str,
    pub points: Points<'a>,
    pub steps: Steps,
}

/// Which steps get a row.
pub struct Steps {
    pub cycles: RangeInclusive<i64>,
    /// How many of the listing's steps count. A caller may know the run from when it had fewer.
    pub most_listed: usize,
    /// Whether the steps that the run lists as missing have rows too.
    pub has_rows_for_missing: bool,
}

pub struct Series<'a> {
    pub rows: Vec<Row<'a>>,
    pub components: usize,
    /// By row, then by point, then by component.
    pub values: Vec<f64>,
    /// It names the steps that are NaN because they could not be read, and those that have no row.
    pub warning: Option<String>,
}

/// Lets another thread follow a probe, and end it.
#[derive(Default)]
pub struct Progress {
    pub rows: AtomicUsize,
    pub rows_done: AtomicUsize,
    pub must_stop: AtomicBool,
}

impl Progress {
    fn check(&self) -> Result<()> {
        if self.must_stop.load(Relaxed) {
            return Err(ErrorKind::TimeOut.error("the probe was interrupted"));
        }
        Ok(())
    }
}

impl Probe<'_> {
    /// An error of the kind `Config` says that the question is wrong.
    pub fn run<'p>(&self, playback: &'p Playback, progress: &Progress) -> Result<Series<'p>> {
        self.points.check()?;
        let listing = playback.listing();
        let (rows, without_rows) = rows::choose(&listing, &self.steps)?;
        progress.rows.store(rows.len(), Relaxed);
        let question = Question {
            field: self.field,
            points: self.points,
            fill: playback.fill_of(self.field),
            progress,
        };
        let components = Sampler::new(&question, playback).count_components(&rows)?;
        let width = self.points.count() * components;
        let mut values =
            try_filled(rows.len().saturating_mul(width), f64::NAN, "the probe's values")?;

        let chunk_starts = playback.history().map(History::chunk_starts).unwrap_or_default();
        let mut rest = &mut values[..];
        let stretches = rows::stretches(&rows, &chunk_starts).map(|rows| {
            (rows, rest.split_off_mut(..rows.len() * width).expect("each row has its values"))
        });
        let read =
            Vec::from_iter(stretches).into_par_iter().with_max_len(1).map(|(rows, values)| {
                guard(|| Sampler::new(&question, playback).sample_all(rows, values))
            });
        let unread = read.try_reduce(Unread::default, |one, next| Ok(one.followed_by(next)))?;
        let gaps =
            warning::gaps(&self.steps, &rows, &unread, &without_rows, &listing.unseen_cycles);
        let warning = gaps.map(|gaps| format!("the probe of {:?} has gaps: {gaps}", self.field));
        Ok(Series { rows, components, values, warning })
    }
}
