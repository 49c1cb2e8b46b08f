//! The particles of a step for Python. `python/keystep/_stored/particles.py` reads the answer.

use super::answer::Answer;
use crate::particles::{Column, Table};
use crate::{ErrorKind, Result};
use serde_json::json;

/// It has a table for each column, the points first. A question that is wrong gets a `mistake`.
pub fn answer(table: Result<Table>) -> Result<Answer> {
    let Table { points, fields, left_out, .. } = match table {
        Err(error) if error.kind == ErrorKind::Config => {
            return Ok(Answer::value(&json!({"mistake": error.message})));
        }
        other => other?,
    };
    let describe = |Column { name, scalar, components, .. }: &Column| json!({"name": name, "scalar": *scalar as usize, "components": components});
    let columns = Vec::from_iter(points.iter().chain(&fields).map(describe));
    let tables = points.into_iter().chain(fields).map(|column| column.bytes).collect();
    Ok(Answer { tables, ..Answer::value(&json!({"columns": columns, "left_out": left_out})) })
}
