//! A step's geometry, from the history or else from its key step.

use crate::container::{History, MeshStamp, Playhead, Selection, StoredMesh};
use crate::key_step::KeyStepMesh;
use crate::playback::Playback;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Bounds, Layout, Mesh, Outline, OwnPiece, PieceView, try_collect};
use std::path::Path;

#[derive(Clone, Copy)]
pub struct Step<'a> {
    pub number: u64,
    pub(super) source: Source<'a>,
}

#[derive(Clone, Copy)]
pub(super) enum Source<'a> {
    History(&'a History),
    KeyStep { root: &'a Path, file: &'a str },
}

pub(super) enum StepMesh {
    History(StoredMesh),
    KeyStep(KeyStepMesh),
}

/// A piece that has cells of its own.
#[derive(Clone, Copy)]
pub(super) struct Counted<'m> {
    pub view: PieceView<'m>,
    pub own: &'m OwnPiece,
    pub outline: &'m Outline,
    /// What no other piece covers, in its cell coordinates.
    pub leaves: &'m [Bounds],
}

impl<'a> Step<'a> {
    pub fn of(playback: &'a Playback, number: u64) -> Result<Self> {
        let source = match (playback.history(), playback.key_step_file(number)) {
            (Some(history), None) => Source::History(history),
            (Some(history), _) if history.why_missing(number, None).is_none() => {
                Source::History(history)
            }
            (_, Some(file)) => Source::KeyStep { root: playback.root(), file },
            (None, None) => {
                return Err(ErrorKind::NotFound.error(format!("step {number} is not stored")));
            }
        };
        Ok(Self { number, source })
    }

    pub(super) fn is_in_history(self) -> bool {
        matches!(self.source, Source::History(_))
    }

    /// Of the whole mesh. Nothing if that has no cells.
    pub fn bounds(self, playhead: &mut Playhead) -> Result<Option<Bounds>> {
        match self.source {
            Source::History(history) => history.mesh_bounds(playhead, self.number),
            Source::KeyStep { root, file } => {
                Ok(Some(KeyStepMesh::bounds(root, file)?).filter(Bounds::is_finite))
            }
        }
    }

    /// The absolute and the relative bound of a field, or NaN if the history lacks that here.
    pub fn error_bound(self, playhead: &mut Playhead, field: &str) -> Result<[f64; 2]> {
        let Source::History(history) = self.source else { return Ok([0.0; 2]) };
        let bound = unless_lacking(history.bound_at(playhead, self.number, field))?;
        Ok(bound.map_or([f64::NAN; 2], |bound| [bound.absolute, bound.relative]))
    }

    /// A key step has none, and so is like no other step.
    pub(super) fn stamp(
        self,
        playhead: &mut Playhead,
        selection: &Selection,
    ) -> Result<Option<MeshStamp>> {
        let Source::History(history) = self.source else { return Ok(None) };
        unless_lacking(history.mesh_stamp(playhead, self.number, selection))
    }

    /// Nothing if no piece has the selection's field.
    pub(super) fn read(
        self,
        playhead: &mut Playhead,
        selection: &Selection,
    ) -> Result<Option<StepMesh>> {
        unless_lacking(match self.source {
            Source::History(history) => {
                history.read(playhead, self.number, selection).map(StepMesh::History)
            }
            Source::KeyStep { root, file } => {
                KeyStepMesh::read(root, file, selection).map(StepMesh::KeyStep)
            }
        })
    }
}

impl StepMesh {
    pub fn mesh(&self) -> Mesh<'_> {
        match self {
            Self::History(stored) => stored.mesh(),
            Self::KeyStep(saved) => saved.mesh(),
        }
    }
}

impl<'m> Counted<'m> {
    pub fn all(mesh: &'m Mesh<'_>, layout: &'m Layout) -> impl Iterator<Item = Self> + Clone {
        layout.own.iter().enumerate().map(|(nth, own)| Self {
            view: mesh.piece(own.index),
            own,
            outline: &layout.outlines[nth],
            leaves: layout.leaves(nth),
        })
    }

    /// Those whose cells have the highest dimension: no surface beside a solid, and no particles.
    pub fn main(all: impl Iterator<Item = Self> + Clone) -> Result<Vec<Self>> {
        let with_cells = all.filter(|piece| !piece.view.is_particles());
        let dimension = with_cells.clone().map(|piece| piece.outline.dimension).max();
        Ok(try_collect(with_cells.filter(|piece| Some(piece.outline.dimension) == dimension))?)
    }
}

fn unless_lacking<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(error) if error.kind == ErrorKind::Config => Ok(None),
        other => other.map(Some),
    }
}
