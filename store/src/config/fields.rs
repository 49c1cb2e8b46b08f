//! The `fields` section: what the user knows of a field, and the solver does not say.

use super::node::Node;
use super::{Config, MOST_FIELDS, Transform};
use crate::Result;
use serde::Serialize;
use std::collections::BTreeMap;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FieldConfig {
    pub units: Option<String>,
    /// Marks the cells that have no data.
    pub fill: Option<f64>,
}

impl Config {
    /// The units of a response's series. A logarithm's say so, and a correlation has none.
    pub fn units_of_response(&self, name: &str) -> Option<String> {
        let response = self.responses.iter().find(|response| response.name == name)?;
        let units = self.units_of(&response.quantity.field)?;
        match (&response.correlate_with, response.quantity.transform) {
            (Some(_), _) => None,
            (None, Some(Transform::Log)) => Some(format!("ln of {units}")),
            (None, _) => Some(units.into()),
        }
    }
}

pub(super) fn read(node: Node<'_>) -> Result<BTreeMap<String, FieldConfig>> {
    Ok(node.named(MOST_FIELDS, field)?.into_iter().collect())
}

fn field(node: Node<'_>) -> Result<FieldConfig> {
    let given = node.object(&["units", "fill"])?;
    Ok(FieldConfig {
        units: given.optional("units", Node::text)?,
        fill: given.optional("fill", |node| node.value("a number", |_| true))?,
    })
}
