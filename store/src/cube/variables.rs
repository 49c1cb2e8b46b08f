//! Gives each field that a survey has seen one type for all steps.

use super::look::{Look, SeenField};
use super::{Space, Variable};
use crate::playback::Playback;
use keystep_core::mesh::Scalar;
use std::collections::BTreeSet;

/// Those of the history, if there is one: what only key steps have would be NaN at most steps.
pub(super) fn among(
    playback: &Playback,
    looks: &[Look],
    space: &Space,
    left_out: &mut BTreeSet<String>,
) -> Vec<Variable> {
    let has_history = looks.iter().any(|look| look.is_in_history);
    let counted = looks.iter().filter(|look| look.is_in_history == has_history);
    let mut variables: Vec<Variable> = Vec::new();
    let mut unsteady = BTreeSet::new();
    for SeenField { variable, .. } in counted.flat_map(|look| &look.fields) {
        let is_same = |other: &&mut Variable| {
            other.field == variable.field && other.role() == variable.role()
        };
        match variables.iter_mut().find(is_same) {
            Some(known) if known.components != variable.components => {
                unsteady.insert(&variable.field);
            }
            Some(known) if known.scalar != variable.scalar => known.scalar = Scalar::F64,
            Some(_) => {}
            None => variables.push(variable.clone()),
        }
    }
    variables.retain(|variable| !unsteady.contains(&variable.field));
    for name in unsteady {
        left_out.insert(format!("{name:?}, whose components vary in number"));
    }
    for variable in &mut variables {
        let fill = playback.fill_of(&variable.field);
        let is_whole = fill.is_none() && looks.iter().all(|look| fills(look, variable, space));
        if !is_whole && variable.scalar != Scalar::F32 {
            variable.scalar = Scalar::F64;
        }
        variable.fill = fill;
    }
    variables
}

/// Whether that step has the variable all over the space.
fn fills(look: &Look, variable: &Variable, space: &Space) -> bool {
    let seen = look.fields.iter().find(|seen| seen.variable == *variable);
    seen.is_some_and(|SeenField { volumes, .. }| match space {
        Space::Lattice(lattice) => lattice.is_filled_by(volumes),
        Space::Still(still) => {
            volumes.iter().map(|(_, cells)| cells).sum::<usize>() == still.cell_count()
        }
    })
}
