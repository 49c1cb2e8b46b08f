//! What Python gets back for a question.

use super::lent_step::LentStep;
use serde::Serialize;

pub struct Answer {
    /// It has either `value` or `error`.
    pub json: Vec<u8>,
    /// Whatever grows with the mesh or the run.
    pub tables: Vec<Vec<u8>>,
    /// That which the tables describe.
    pub step: Option<LentStep>,
}

#[derive(Serialize)]
#[serde(rename_all = "snake_case")]
enum Outcome<'a, T> {
    Value(&'a T),
    Error(&'a str),
}

impl Answer {
    pub fn value(value: &impl Serialize) -> Self {
        Self::of(&Outcome::Value(value))
    }

    pub fn failure(message: &str) -> Self {
        Self::of(&Outcome::<()>::Error(message))
    }

    fn of<T: Serialize>(outcome: &Outcome<'_, T>) -> Self {
        let json = serde_json::to_vec(outcome).expect("keys are text");
        Self { json, tables: Vec::new(), step: None }
    }
}
