//! A config as its changes from the run's, so that the page need not hold a copy for each cell.

use serde::Serialize;
use serde_json::Value;

/// The keys that lead to a member, and its new value. Null takes it away.
#[derive(Serialize)]
pub struct Change(Vec<String>, Value);

pub fn between(old: &Value, new: &Value) -> Vec<Change> {
    let mut changes = Vec::new();
    collect(old, new, &[], &mut changes);
    changes
}

fn collect(old: &Value, new: &Value, path: &[String], changes: &mut Vec<Change>) {
    let below = |key: String| [path, &[key]].concat();
    match (old, new) {
        _ if old == new => {}
        (Value::Object(before), Value::Object(after)) => {
            let added = after.keys().filter(|key| !before.contains_key(*key));
            for key in before.keys().chain(added) {
                collect(&old[key], &new[key], &below(key.clone()), changes);
            }
        }
        (Value::Array(before), Value::Array(after)) if before.len() == after.len() => {
            for (nth, (old, new)) in before.iter().zip(after).enumerate() {
                collect(old, new, &below(nth.to_string()), changes);
            }
        }
        _ => changes.push(Change(path.into(), new.clone())),
    }
}
