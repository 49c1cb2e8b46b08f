//! One rank's way from a mesh to its sums.

use super::messages::Tally;
use super::{Ranks, guard};
use crate::config::{Config, Geometry};
use crate::{Error, Result};
use keystep_core::mesh::{Layout, Mesh, Outline, Survey};
use keystep_core::reduce::{Plan, Reducer, Response, Sums, Weighting};
use std::sync::Arc;

/// Collective. A rank that cannot read its mesh takes part with no pieces.
pub(super) fn exchange_outlines(ranks: &dyn Ranks, mesh: &Result<&Mesh<'_>>) -> Result<Layout> {
    let survey = guard(|| Ok(Survey::of(mesh.clone()?)?));
    let all =
        ranks.gather(survey.as_ref().map_or(&[], |survey| bytemuck::cast_slice(&survey.outlines)));
    guard(|| {
        let size = size_of::<Outline>();
        let first_own = all[..ranks.rank()].iter().map(|bytes| bytes.len() / size).sum();
        let outlines =
            all.iter().flat_map(|bytes| bytes.chunks(size).map(bytemuck::pod_read_unaligned));
        Ok(Layout::new(mesh.clone()?, survey?, outlines.collect(), first_own))
    })
}

pub(super) struct Reduction {
    responses: Vec<Response>,
    weighting: Weighting,
    reducer: Reducer,
    pub sums: Sums,
    /// For the mesh with this fingerprint.
    planned: Option<(u64, Arc<Layout>, Plan)>,
}

impl Reduction {
    pub fn new(config: &Config, responses: Vec<Response>) -> Self {
        let weighting =
            if config.geometry == Geometry::Rz { Weighting::Rz } else { Weighting::Cartesian };
        let (reducer, sums) = (Reducer::new(config.threads), Sums::new(&responses, Tally::LEN));
        Self { responses, weighting, reducer, sums, planned: None }
    }

    pub fn layout(&self) -> Option<&Arc<Layout>> {
        self.planned.as_ref().map(|(_, layout, _)| layout)
    }

    pub fn is_planned_for(&self, fingerprint: u64) -> bool {
        self.planned.as_ref().is_some_and(|(planned, ..)| *planned == fingerprint)
    }

    pub fn plan(
        &mut self,
        mesh: &Result<&Mesh<'_>>,
        fingerprint: u64,
        layout: Result<Layout>,
    ) -> Result<()> {
        self.planned = None;
        let layout = layout?;
        if layout.outlines.is_empty() {
            return Err(Error("the mesh has no cells on any rank".into()));
        }
        let plan =
            guard(|| Ok(Plan::new(mesh.clone()?, &layout, &self.responses, self.weighting)?))?;
        self.planned = Some((fingerprint, Arc::new(layout), plan));
        Ok(())
    }

    pub fn reduce(&mut self, mesh: &Mesh<'_>) {
        if let Some((.., plan)) = &self.planned {
            self.reducer.reduce(mesh, plan, &self.responses, &mut self.sums);
        }
    }
}
