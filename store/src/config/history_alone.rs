//! A config without responses: which keys it may have, and which fields its run reads.

use super::Config;
use super::node::{Node, is_word};
use crate::Result;
use serde_json::Value;

/// Top-level keys that bear only on block means and key steps.
const IDLE_KEYS: [&str; 2] = ["geometry", "forward"];

/// The sections that are partly about key steps, each with its keys that bear on a history too.
const KEYS_IN_USE: [(&str, &[&str]); 3] = [
    ("detector", &["axis"]),
    ("save", &["fields", "memory_mb"]),
    ("output", &["directory", "compressor", "timeout_s"]),
];

/// Refuses a key that would have no effect.
pub(super) fn refuse_idle_keys(top: &Node<'_>) -> Result<()> {
    let mut idle: Vec<Node<'_>> = IDLE_KEYS.iter().filter_map(|key| top.member(key)).collect();
    for (section, in_use) in KEYS_IN_USE {
        let Some(section) = top.member(section).filter(Node::is_object) else { continue };
        for (key, node) in section.members()? {
            if !in_use.iter().any(|used| is_word(&key, used)) {
                idle.push(node);
            }
        }
    }
    // A history goes by the fields of `save` only if it lists none of its own.
    let fields_of = |section| top.member(section)?.member("fields").filter(|node| !node.is_null());
    if fields_of("history").is_some() {
        idle.extend(fields_of("save"));
    }
    match idle.iter().find(|node| !node.is_null()) {
        Some(node) => Err(node.error(
            "this is for key steps, and a run without \"responses\" has none; remove it, or add \"responses\"",
        )),
        None => Ok(()),
    }
}

/// Takes the defaults of those keys out of a config's JSON, so that it reads back.
pub(super) fn drop_idle_keys(json: &mut Value) {
    let Some(top) = json.as_object_mut() else { return };
    top.retain(|key, _| !IDLE_KEYS.contains(&key.as_str()));
    for (section, in_use) in KEYS_IN_USE {
        let Some(members) = top.get_mut(section).and_then(Value::as_object_mut) else { continue };
        members.retain(|key, _| in_use.contains(&key.as_str()));
    }
    top.retain(|_, section| section.as_object().is_none_or(|members| !members.is_empty()));
}

impl Config {
    /// Whether a response, the key steps or the history need a cell or point array of this name.
    /// No other is read, so it costs nothing and cannot spoil a step.
    pub fn uses_field(&self, name: &str) -> bool {
        (self.has_key_steps() && self.lists_field(name))
            || self.follows_field(name)
            || self.history_bound(Some(name)).is_some()
    }
}
