//! One rank's way from a mesh to its sums.

use crate::faults::Inbox;
use crate::host::signals::Blocked;
use keystep_core::mesh::{Bounds, Demand, Fingerprint, Layout, Mesh, check_room};
use keystep_core::reduce::{FillSearch, Plan, Quantity, Reducer, Response, Sites, Sums, Suspect};
use keystep_store::config::{Config, Frame};
use keystep_store::memory::no_memory;
use keystep_store::record::BlocksLaid;
use keystep_store::{ErrorKind, Result};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Where the blocks of a run lie.
#[derive(Clone, Serialize, Deserialize)]
pub(crate) struct Placement {
    pub frame: Frame,
    /// For each response, the least and greatest corner of its blocks once they are laid for good.
    laid: Vec<Option<[[f64; 3]; 2]>>,
}

impl Placement {
    /// The placement of a new run, whose first step lays the blocks.
    pub fn over(frame: Frame, config: &Config) -> Self {
        Self { frame, laid: vec![None; config.responses.len()] }
    }

    pub fn recorded(frame: Frame, config: &Config, events: &[BlocksLaid]) -> Self {
        let responses = config.responses.iter();
        let mut laid: Vec<_> =
            responses.map(|one| (!one.optional).then_some([frame.min, frame.max])).collect();
        for event in events {
            laid[event.response] = Some([event.min, event.max]);
        }
        Self { frame, laid }
    }
}

/// What holds until some rank's mesh changes.
pub(crate) struct Planned {
    fingerprint: u64,
    pub layout: Arc<Layout>,
    pub plan: Plan,
}

pub(crate) struct Reduction {
    config: Arc<Config>,
    demands: Vec<Demand>,
    /// The responses, with their blocks laid over the frame.
    responses: Vec<Response>,
    placement: Placement,
    /// Where the plan has laid blocks for the first time. That stands only if its step does: all
    /// ranks have then seen the same mesh.
    newly_laid: Vec<(usize, Bounds)>,
    reducer: Reducer,
    pub sums: Sums,
    /// One search for each field and component that a response reads.
    fill_searches: Vec<(Quantity, FillSearch)>,
    /// The fingerprint of the newest mesh.
    fingerprint: Fingerprint,
    planned: Option<Planned>,
    steps_taken: u64,
}

impl Reduction {
    pub fn new(config: &Arc<Config>, placement: Placement) -> Result<Self> {
        let responses = placement.frame.responses(config)?;
        let series: usize = responses.iter().map(Response::series).sum();
        let sums = Sums::new(&responses)
            .map_err(|_| no_memory(&format!("the sums of {series} series")))?;
        let _inherited_by_the_reducers_threads = Blocked::all();
        Ok(Self {
            config: Arc::clone(config),
            demands: config.demands(),
            sums,
            fill_searches: fill_searches(&responses),
            responses,
            placement,
            newly_laid: Vec::new(),
            reducer: Reducer::new(if config.has_key_steps() { config.threads } else { 1 }),
            fingerprint: Fingerprint::default(),
            planned: None,
            steps_taken: 0,
        })
    }

    pub fn demands(&self) -> &[Demand] {
        &self.demands
    }

    pub fn take_fingerprint(&mut self, mesh: &Mesh<'_>) -> Result<u64> {
        Ok(self.fingerprint.take(mesh, &self.demands)?)
    }

    pub fn fingerprint(&self) -> &Fingerprint {
        &self.fingerprint
    }

    pub fn planned(&self) -> Option<&Planned> {
        self.planned.as_ref()
    }

    pub fn layout(&self) -> Option<&Arc<Layout>> {
        self.planned.as_ref().map(|planned| &planned.layout)
    }

    pub fn is_planned_for(&self, fingerprint: u64) -> bool {
        self.planned.as_ref().is_some_and(|planned| planned.fingerprint == fingerprint)
    }

    pub fn plan(
        &mut self,
        mesh: &Mesh<'_>,
        fingerprint: u64,
        layout: Result<Layout>,
    ) -> Result<()> {
        let earlier = self.planned.take().map(|planned| planned.plan).unwrap_or_default();
        let layout = layout?;
        if layout.outlines.is_empty() {
            return Err(ErrorKind::Mesh.error("the mesh has no cells on any rank"));
        }
        let points =
            self.responses.iter().filter(|response| matches!(response.sites, Sites::Points(_)));
        check_room(points.map(Response::series).sum::<usize>() * size_of::<[f64; 3]>())?;
        let responses = self.lay_blocks(&layout);
        let weighting = self.config.geometry.into();
        let plan = Plan::after(earlier, mesh, &layout, responses, weighting)?;
        self.planned = Some(Planned { fingerprint, layout: Arc::new(layout), plan });
        Ok(())
    }

    fn lay_blocks(&mut self, layout: &Layout) -> Vec<Response> {
        self.newly_laid.clear();
        let mut responses = self.responses.clone();
        for (index, (response, given)) in
            responses.iter_mut().zip(&self.config.responses).enumerate()
        {
            let (Sites::Blocks(blocks), None) = (&mut response.sites, &given.region) else {
                continue;
            };
            let region = match self.placement.laid[index] {
                Some([low, high]) if !given.follow_mesh => Bounds { low, high },
                laid => {
                    let around =
                        layout.reach(index).map(|reach| layout.bounds.union(&reach.bounds));
                    let Some(around) = around.filter(Bounds::is_finite) else { continue };
                    self.newly_laid.extend(laid.is_none().then_some((index, around)));
                    around
                }
            };
            *blocks = blocks.laid_over(region);
        }
        responses
    }

    /// The step at hand has been taken. Returns the blocks that it has laid, and that the frame
    /// does not tell of.
    pub fn keep_placement(&mut self, step: u64) -> Vec<BlocksLaid> {
        self.steps_taken += 1;
        for &(index, Bounds { low, high }) in &self.newly_laid {
            self.placement.laid[index] = Some([low, high]);
        }
        let frame = self.placement.frame.bounds();
        let mut laid = std::mem::take(&mut self.newly_laid);
        laid.retain(|&(index, bounds)| self.config.responses[index].optional || bounds != frame);
        let event =
            |(response, Bounds { low, high })| BlocksLaid { step, response, min: low, max: high };
        laid.into_iter().map(event).collect()
    }

    pub fn reduce(&mut self, mesh: &Mesh<'_>, faults: &Inbox) -> Result<()> {
        let Some(Planned { layout, plan, .. }) = &self.planned else { return Ok(()) };
        if plan.approximates_cells {
            faults.report_now("high-order-cells", || {
                "the means take Lagrange and Bézier cells by their corners alone, as if they were \
                 linear; saved steps have them whole"
                    .into()
            });
        }
        self.reducer.reduce(mesh, layout, plan, &mut self.sums)?;
        // The size of the values matters only while a field is steady, and a fill stays. So both
        // are seldom looked for.
        let is_due = (self.steps_taken + 1).is_power_of_two() || !self.newly_laid.is_empty();
        if is_due {
            self.reducer.add_magnitudes(mesh, layout, plan, &mut self.sums)?;
            for (quantity, search) in &mut self.fill_searches {
                if let Some(suspect) = search.look(mesh, layout, quantity) {
                    report_unnamed_fill(&quantity.field, suspect, faults);
                }
            }
        }
        Ok(())
    }
}

fn fill_searches(responses: &[Response]) -> Vec<(Quantity, FillSearch)> {
    let mut read: Vec<_> = responses.iter().flat_map(Response::quantities).collect();
    read.sort_by_key(|one| (&one.field, one.component));
    read.dedup_by_key(|one| (&one.field, one.component));
    read.into_iter().map(|one| (one.clone(), FillSearch::default())).collect()
}

fn report_unnamed_fill(field: &str, suspect: Suspect, faults: &Inbox) {
    let Suspect { value, others: [low, high] } = suspect;
    faults.report_now(&format!("fill:{field}"), || {
        format!(
            "the field {field:?} holds {value:?} where its other values lie between {low:.3e} and {high:.3e}, \
             and that swamps its means. If it marks cells without data, give the config \"fields\": {{{field:?}: {{\"fill\": {value:?}}}}}"
        )
    });
}
