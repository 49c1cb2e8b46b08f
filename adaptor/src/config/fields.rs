//! The `fields` section: what the user knows of a field, and the solver does not say.

use super::node::Node;
use crate::Result;
use serde::Serialize;
use std::collections::BTreeMap;

const MOST_FIELDS: usize = 4096;

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct FieldConfig {
    pub units: Option<String>,
    /// Marks the cells that have no data.
    pub fill: Option<f64>,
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
