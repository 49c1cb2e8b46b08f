//! Watches that the fields which are followed or saved stay on the pieces that had them.

use crate::faults::Inbox;
use keystep_core::mesh::{FieldWatch, Layout, Presence};
use keystep_store::config::Config;
use std::sync::Arc;

pub(super) struct MissingFields {
    config: Arc<Config>,
    /// One watch for each response's field, then one for each field in `save.fields`.
    watches: Vec<FieldWatch>,
    first_lost_field: Option<usize>,
}

impl MissingFields {
    pub fn new(config: &Arc<Config>) -> Self {
        let watches = vec![FieldWatch::default(); config.first_history_demand()];
        Self { config: Arc::clone(config), watches, first_lost_field: None }
    }

    /// Whether a response's field has appeared, and is on every piece that had it.
    pub fn is_whole(&self, response: usize) -> bool {
        self.watches[response].presence() == Presence::Whole
    }

    pub fn update(&mut self, layout: &Arc<Layout>, cycle: i64, faults: &Inbox) {
        let responses = &self.config.responses;
        for (demand, watch) in self.watches.iter_mut().enumerate() {
            let response = responses.get(demand);
            if watch.update(layout, demand, response.is_some()) != Presence::Lost {
                continue;
            }
            let is_there = layout.reach(demand).is_some();
            let extent = if is_there { " from a piece that had it" } else { "" };
            if let Some(name) = response.map(|response| &response.name) {
                faults.report(&format!("missing-field:{name}"), cycle, || {
                    format!(
                        "response {name:?} at cycle {cycle}: its field is missing{extent}, so its series have gaps until that is back"
                    )
                });
            } else if let Some(listed) = &self.config.save.fields {
                let name = &listed[demand - responses.len()];
                // A kind is told once, so each field after the first needs one of its own.
                let is_first = self.first_lost_field.get_or_insert(demand) == &demand;
                let kind =
                    if is_first { "saved-field".into() } else { format!("saved-field:{name}") };
                faults.report(&kind, cycle, || {
                    format!("at cycle {cycle}, {name:?} of the \"fields\" is missing{extent}")
                });
            }
        }
    }
}
