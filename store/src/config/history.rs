//! The `history` section.

use super::node::Node;
use super::{Config, MOST_FIELDS, RunEnd};
use crate::Result;
use serde::{Serialize, Serializer};

/// For `sync_steps` and for `every`.
const MOST_STEPS: usize = 10_000_000;

/// The key of `fields` that stands for every field that is not named.
const OTHER_FIELDS: &str = "*";

/// A bound has one part or both. With both the larger counts, so `absolute` is a floor.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Bound {
    #[serde(flatten)]
    pub scaled: Option<Scaled>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub absolute: Option<f64>,
}

/// A bound that is a share of something.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Scaled {
    /// A share of each value.
    Relative(f64),
    /// A share of the field's range over the steps so far.
    OfRange(f64),
    /// A share of the field's range at each step.
    OfStep(f64),
}

impl Bound {
    pub fn relative(self) -> Option<f64> {
        if let Some(Scaled::Relative(share)) = self.scaled { Some(share) } else { None }
    }

    pub fn needs_range(self) -> bool {
        matches!(self.scaled, Some(Scaled::OfRange(_) | Scaled::OfStep(_)))
    }
}

#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct HistoryConfig {
    /// Left out, all that key steps hold, each with [`Self::USUAL_BOUND`].
    #[serde(serialize_with = "as_object")]
    pub fields: Option<Vec<(String, Bound)>>,
    pub points: Option<Bound>,
    /// The array that names particles. Left out, their global ids do.
    pub ids: Option<String>,
    /// It keeps the steps whose numbers are multiples of this, and the last.
    pub every: u32,
    pub background: bool,
    /// Counts the steps that it keeps.
    pub sync_steps: u32,
    pub sync_seconds: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub budget_mb: Option<f64>,
}

impl HistoryConfig {
    const USUAL_BOUND: Bound = Bound { scaled: Some(Scaled::OfStep(1e-3)), absolute: None };
    const USUAL: Self = Self {
        fields: None,
        points: None,
        ids: None,
        every: 1,
        background: false,
        sync_steps: 128,
        sync_seconds: 900.0,
        budget_mb: None,
    };

    pub fn listed_names(&self) -> impl Iterator<Item = &String> {
        self.fields.iter().flatten().map(|(name, _)| name).filter(|&name| name != OTHER_FIELDS)
    }

    fn listed_bound(&self, name: &str) -> Option<Bound> {
        self.fields.iter().flatten().find(|(listed, _)| listed == name).map(|&(_, bound)| bound)
    }

    pub(super) fn read(node: Node<'_>, run: Option<RunEnd>) -> Result<Option<Self>> {
        if !node.is_object() {
            let is_on: bool = node.value("true, false or an object", |_| true)?;
            return Ok(is_on.then_some(Self::USUAL));
        }
        let given = node.object(&[
            "fields",
            "points",
            "ids",
            "every",
            "background",
            "sync_steps",
            "sync_seconds",
            "budget_mb",
        ])?;
        if run.is_none() {
            given.refuse(
                "budget_mb",
                "needs the run's end: add \"run\": {\"last_cycle\": N} or {\"end_time\": T}",
            )?;
        }
        let sync_steps = given.optional("sync_steps", |node| node.whole(1..=MOST_STEPS))?;
        let every = given.optional("every", |node| node.whole(1..=MOST_STEPS))?;
        let background =
            given.optional("background", |node| node.value("true or false", |_| true))?;
        let sync_seconds = given.optional("sync_seconds", Node::positive)?;
        Ok(Some(Self {
            fields: given.optional("fields", |node| node.named(MOST_FIELDS, bound))?,
            points: given.optional("points", bound)?,
            ids: given.optional("ids", Node::text)?,
            every: every.map_or(Self::USUAL.every, |steps| steps as u32),
            background: background.unwrap_or(Self::USUAL.background),
            sync_steps: sync_steps.map_or(Self::USUAL.sync_steps, |steps| steps as u32),
            sync_seconds: sync_seconds.unwrap_or(Self::USUAL.sync_seconds),
            budget_mb: given.optional("budget_mb", Node::positive)?,
        }))
    }
}

impl Config {
    /// The fields that the history lists.
    pub fn history_names(&self) -> impl Iterator<Item = &String> {
        self.history.iter().flat_map(HistoryConfig::listed_names)
    }

    /// So many steps lie between two that the history keeps. It is 1 without a history.
    pub fn history_stride(&self) -> u64 {
        self.history.as_ref().map_or(1, |history| history.every.into())
    }

    pub fn history_ids(&self) -> Option<&str> {
        self.history.as_ref()?.ids.as_deref()
    }

    /// The bound of a cell or point array, or without a name of the points. Nothing if the history
    /// leaves that array out, or keeps the points exactly.
    pub fn history_bound(&self, name: Option<&str>) -> Option<Bound> {
        let history = self.history.as_ref()?;
        match (name, &history.fields) {
            (None, _) => history.points,
            (Some(name), None) => self.lists_field(name).then_some(HistoryConfig::USUAL_BOUND),
            (Some(name), Some(_)) => {
                history.listed_bound(name).or_else(|| history.listed_bound(OTHER_FIELDS))
            }
        }
    }
}

fn bound(node: Node<'_>) -> Result<Bound> {
    let given = node.object(&["absolute", "relative", "of_step", "of_range"])?;
    let absolute = given.optional("absolute", Node::positive)?;
    let scaled = [
        given.optional("relative", Node::positive)?.map(Scaled::Relative),
        given.optional("of_step", Node::positive)?.map(Scaled::OfStep),
        given.optional("of_range", Node::positive)?.map(Scaled::OfRange),
    ];
    match scaled.into_iter().flatten().collect::<Vec<_>>()[..] {
        [] if absolute.is_some() => Ok(Bound { scaled: None, absolute }),
        [only] => Ok(Bound { scaled: Some(only), absolute }),
        _ => Err(given.node.expected(
            "one of \"absolute\", \"relative\", \"of_step\" and \"of_range\", or \"absolute\" as a floor beside one other",
        )),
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
