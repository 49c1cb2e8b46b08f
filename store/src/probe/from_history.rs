//! A probe's values from the history. It locates the points again only when the mesh has changed,
//! and then from the geometry of the ranks that are near them.

use super::question::Question;
use super::windows::Windows;
use crate::container::{History, MeshStamp, Playhead, Selection, StoredMesh};
use crate::{Error, ErrorKind, Result};
use keystep_core::mesh::{Bounds, try_collect};
use keystep_core::reduce::{Located, Locator};

/// Each piece is held against each box, so many points share one.
const MOST_BOXES: usize = 64;

pub(super) struct HistorySampler<'a> {
    question: &'a Question<'a>,
    history: &'a History,
    playhead: Playhead,
    plan: Option<ReadPlan>,
}

/// Where the points lie in one mesh, and what has to be read for them.
struct ReadPlan {
    /// Of the whole mesh.
    bounds: Bounds,
    /// What of the mesh it follows from. Nothing if all points lie outside those bounds.
    seen: Option<Seen>,
    components: usize,
    located: Located,
    windows: Windows,
}

struct Seen {
    selection: Selection,
    stamp: MeshStamp,
}

impl<'a> HistorySampler<'a> {
    pub fn new(question: &'a Question<'a>, history: &'a History) -> Self {
        Self { question, history, playhead: Playhead::playing(), plan: None }
    }

    pub fn count_components(&mut self, step: u64) -> Result<usize> {
        let bounds = self.bounds_at(step)?;
        let mut plan = self.plan(step, bounds)?;
        if plan.seen.is_none() {
            plan = self.plan_from_whole_mesh(step, bounds)?;
        }
        Ok(plan.components)
    }

    pub fn sample(&mut self, step: u64, row: &mut [f64]) -> Result<()> {
        let Question { field, fill, .. } = *self.question;
        let bounds = self.bounds_at(step)?;
        let plan = match self.plan.take() {
            Some(plan) if self.still_holds(&plan, step, bounds)? => plan,
            _ => self.plan(step, bounds)?,
        };
        let ReadPlan { components, located, windows, .. } = self.plan.insert(plan);
        let components = self.question.components_of_row(row, *components)?;
        windows.read(self.history, &mut self.playhead, step, field).map_err(of_one_step)?;
        located.sample(|place| windows.tuple(place), fill, components, row);
        Ok(())
    }

    fn bounds_at(&mut self, step: u64) -> Result<Bounds> {
        let no_cells = || ErrorKind::NotFound.error(format!("step {step} has no cells"));
        self.history.mesh_bounds(&mut self.playhead, step)?.ok_or_else(no_cells)
    }

    fn still_holds(&mut self, plan: &ReadPlan, step: u64, bounds: Bounds) -> Result<bool> {
        Ok(match &plan.seen {
            _ if plan.bounds != bounds => false,
            Some(Seen { selection, stamp }) => self.stamp(step, selection)? == *stamp,
            None => true,
        })
    }

    fn stamp(&mut self, step: u64, selection: &Selection) -> Result<MeshStamp> {
        self.history.mesh_stamp(&mut self.playhead, step, selection)
    }

    fn plan(&mut self, step: u64, bounds: Bounds) -> Result<ReadPlan> {
        match self.plan_from_nearby(step, bounds)? {
            Some(plan) => Ok(plan),
            None => self.plan_from_whole_mesh(step, bounds),
        }
    }

    /// It takes the field to reach as far as the mesh, on cells with as many dimensions as that has
    /// axes. Nothing if the pieces nearby cast doubt on it: they may be a surface, or lack the field.
    fn plan_from_nearby(&mut self, step: u64, bounds: Bounds) -> Result<Option<ReadPlan>> {
        let dimension = bounds.axes().count();
        let locator = Locator::new(&self.question.points.place(&bounds)?, &bounds, dimension)?;
        let inside = try_collect(locator.surroundings().filter(|(_, one)| one.meets(&bounds)))?;
        if inside.is_empty() {
            let (located, windows) = Default::default();
            return Ok(Some(ReadPlan { bounds, seen: None, components: 0, located, windows }));
        }
        // Points that follow each other in this list lie close together.
        let groups = inside.chunks(inside.len().div_ceil(MOST_BOXES));
        let nearby = Selection {
            region: Some(around_all(&inside)),
            touching: Some(groups.map(around_all).collect()),
            ..Selection::default()
        };
        let (stored, seen) = match self.read_geometry(step, nearby) {
            Err(error) if error.kind == ErrorKind::Config => return Ok(None),
            other => other?,
        };
        let mesh = stored.mesh();
        let layout = self.question.layout_of(&mesh)?;
        let Some(reach) = layout.reach(0).filter(|reach| reach.dimension == dimension) else {
            return Ok(None);
        };
        self.question.check_dimension(dimension)?;
        let located = locator.locate(&mesh, &layout, self.question.field)?;

        // Cells are closed at the upper edge of the field's reach, and only there.
        let is_on_upper_edge = |around: &Bounds| {
            let ends = reach.bounds.high;
            bounds.axes().any(|axis| (around.low[axis]..=around.high[axis]).contains(&ends[axis]))
        };
        if inside.iter().any(|(point, around)| !located.holds(*point) && is_on_upper_edge(around)) {
            return Ok(None);
        }
        let components = self.question.components_in(&mesh, &layout, dimension);
        let windows = Windows::over(&located.places, &stored, &mesh, self.question.field)?;
        Ok(Some(ReadPlan { bounds, seen: Some(seen), components, located, windows }))
    }

    fn plan_from_whole_mesh(&mut self, step: u64, bounds: Bounds) -> Result<ReadPlan> {
        let Question { field, points, .. } = *self.question;
        let (stored, seen) = self.read_geometry(step, Selection::default()).map_err(of_one_step)?;
        let mesh = stored.mesh();
        let layout = self.question.layout_of(&mesh)?;
        let no_numbers = || format!("step {step} has no cell with numbers of {field:?}");
        let reach = layout.reach(0).ok_or_else(|| ErrorKind::NotFound.error(no_numbers()))?;
        self.question.check_dimension(reach.dimension)?;
        let locator = Locator::new(&points.place(&bounds)?, &reach.bounds, reach.dimension)?;
        let located = locator.locate(&mesh, &layout, field)?;
        let components = self.question.components_in(&mesh, &layout, reach.dimension);
        let windows = Windows::over(&located.places, &stored, &mesh, field)?;
        Ok(ReadPlan { bounds, seen: Some(seen), components, located, windows })
    }

    /// The field is there without its values.
    fn read_geometry(&mut self, step: u64, place: Selection) -> Result<(StoredMesh, Seen)> {
        let fields = Some(vec![self.question.field.into()]);
        let selection = Selection { fields, is_without_values: true, ..place };
        let stored = self.history.read(&mut self.playhead, step, &selection)?;
        let stamp = self.stamp(step, &selection)?;
        Ok((stored, Seen { selection, stamp }))
    }
}

fn around_all(surroundings: &[(usize, Bounds)]) -> Bounds {
    surroundings.iter().fold(Bounds::NOTHING, |all, (_, one)| all.union(one))
}

/// The history calls it a mistake to ask for a field that a step lacks, but other steps may have it.
fn of_one_step(error: Error) -> Error {
    match error.kind {
        ErrorKind::Config => ErrorKind::NotFound.error(error.message),
        _ => error,
    }
}
