//! The `history` section.

use super::Config;
use super::node::Node;
use crate::Result;
use serde::{Serialize, Serializer};

const MOST_FIELDS: usize = 4096;
const MOST_SYNC_STEPS: usize = 10_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Bound {
    Absolute(f64),
    Relative(f64),
    OfRange(f64),
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct HistoryConfig {
    /// Left out, all that key steps hold, each with [`Self::USUAL_BOUND`].
    #[serde(serialize_with = "as_object")]
    pub fields: Option<Vec<(String, Bound)>>,
    pub points: Option<Bound>,
    pub sync_steps: u32,
}

impl HistoryConfig {
    pub const USUAL_BOUND: Bound = Bound::OfRange(1e-3);
    const USUAL: Self = Self { fields: None, points: None, sync_steps: 128 };

    pub fn listed_names(&self) -> impl Iterator<Item = &String> {
        self.fields.iter().flatten().map(|(name, _)| name)
    }

    pub(super) fn read(node: Node<'_>) -> Result<Option<Self>> {
        if !node.is_object() {
            let is_on: bool = node.value("true, false or an object", |_| true)?;
            return Ok(is_on.then_some(Self::USUAL));
        }
        let given = node.object(&["fields", "points", "sync_steps"])?;
        let sync_steps = given.optional("sync_steps", |node| node.whole(1..=MOST_SYNC_STEPS))?;
        Ok(Some(Self {
            fields: given.optional("fields", |node| node.named(MOST_FIELDS, bound))?,
            points: given.optional("points", bound)?,
            sync_steps: sync_steps.map_or(Self::USUAL.sync_steps, |steps| steps as u32),
        }))
    }
}

impl Config {
    /// The fields that the history lists.
    pub fn history_names(&self) -> impl Iterator<Item = &String> {
        self.history.iter().flat_map(HistoryConfig::listed_names)
    }

    /// Of a cell or point array, or of the points if there is no name. Nothing if the history
    /// leaves that array out, or keeps the points exactly.
    pub fn history_bound(&self, name: Option<&str>) -> Option<Bound> {
        let history = self.history.as_ref()?;
        match (name, &history.fields) {
            (None, _) => history.points,
            (Some(name), None) => self.lists_field(name).then_some(HistoryConfig::USUAL_BOUND),
            (Some(name), Some(fields)) => {
                fields.iter().find(|(listed, _)| listed == name).map(|&(_, bound)| bound)
            }
        }
    }
}

fn bound(node: Node<'_>) -> Result<Bound> {
    let given = node.object(&["absolute", "relative", "of_range"])?;
    let all = [
        given.optional("absolute", Node::positive)?.map(Bound::Absolute),
        given.optional("relative", Node::positive)?.map(Bound::Relative),
        given.optional("of_range", Node::positive)?.map(Bound::OfRange),
    ];
    match all.into_iter().flatten().collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        _ => Err(given.node.expected("one of \"absolute\", \"relative\" and \"of_range\"")),
    }
}

fn as_object<S: Serializer>(
    fields: &Option<Vec<(String, Bound)>>,
    out: S,
) -> std::result::Result<S::Ok, S::Error> {
    match fields {
        Some(fields) => out.collect_map(fields.iter().map(|(name, bound)| (name, bound))),
        None => out.serialize_none(),
    }
}
