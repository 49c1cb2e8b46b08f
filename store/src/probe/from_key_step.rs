//! A probe's values at a key step. Of its pieces, only those near the points are held in memory.

use super::question::Question;
use crate::format::SavedStep;
use crate::text::quoted;
use crate::{ErrorKind, Result, all_formats};
use keystep_core::mesh::{Array, Bounds, Mesh, TryGrow};
use keystep_core::reduce::{Locator, Place};
use std::path::Path;

pub(super) struct KeyStepSampler<'a> {
    question: &'a Question<'a>,
    step: Box<dyn SavedStep>,
}

/// What a first look at each piece tells.
struct Survey {
    /// Of the whole mesh. Particles stray, so they do not count.
    bounds: Bounds,
    /// The index and the bounds of each piece that has the field, on cells of the highest dimension.
    pieces: Vec<(usize, Bounds)>,
    dimension: usize,
    components: usize,
}

impl<'a> KeyStepSampler<'a> {
    pub fn open(question: &'a Question<'a>, root: &Path, file: &str) -> Result<Self> {
        Ok(Self { question, step: all_formats::open_step(root, file)? })
    }

    pub fn count_components(&self) -> Result<usize> {
        Ok(self.survey()?.components)
    }

    pub fn sample(&self, row: &mut [f64]) -> Result<()> {
        let Question { field, points, fill, progress } = *self.question;
        let survey = self.survey()?;
        let components = self.question.components_of_row(row, survey.components)?;
        let reach = survey.pieces.iter().fold(Bounds::NOTHING, |all, (_, own)| all.union(own));
        let locator = Locator::new(&points.place(&survey.bounds)?, &reach, survey.dimension)?;

        let mut pieces = Vec::new();
        for &(index, _) in survey.pieces.iter().filter(|(_, bounds)| locator.is_near(bounds)) {
            progress.check()?;
            pieces.try_push(self.step.piece(index, field, true)?)?;
        }
        let mut mesh = Mesh::default();
        for piece in &pieces {
            piece.add_to(&mut mesh);
        }
        let located = locator.locate(&mesh, &self.question.layout_of(&mesh)?, field)?;
        let tuple = |nth: usize| {
            let Place { piece, at } = located.places[nth];
            let array = mesh.piece(piece).data(field).expect("it was located there").arrays[0];
            Array::packed(array.tuple(at), array.scalar, 1, [array.components, 1, 1])
        };
        located.sample(tuple, fill, components, row);
        Ok(())
    }

    fn survey(&self) -> Result<Survey> {
        let field = self.question.field;
        let mut survey =
            Survey { bounds: Bounds::NOTHING, pieces: Vec::new(), dimension: 0, components: 0 };
        for index in 0..self.step.piece_count() {
            self.question.progress.check()?;
            let saved = self.step.piece(index, field, false)?;
            let mut mesh = Mesh::default();
            saved.add_to(&mut mesh);
            let layout = self.question.layout_of(&mesh)?;
            if !saved.piece.is_particles() {
                survey.bounds = survey.bounds.union(&layout.bounds);
            }
            let Some(reach) = layout.reach(0) else { continue };
            if reach.dimension > survey.dimension {
                survey = Survey {
                    pieces: Vec::new(),
                    dimension: reach.dimension,
                    components: 0,
                    ..survey
                };
            }
            if reach.dimension == survey.dimension {
                survey.pieces.try_push((index, reach.bounds))?;
                let components = self.question.components_in(&mesh, &layout, reach.dimension);
                survey.components = survey.components.max(components);
            }
        }
        if survey.pieces.is_empty() {
            let names = quoted(self.step.field_names()?);
            let why = format!("it has no field {field:?}; its fields are {names}");
            return Err(ErrorKind::NotFound.error(why));
        }
        self.question.check_dimension(survey.dimension)?;
        Ok(survey)
    }
}
