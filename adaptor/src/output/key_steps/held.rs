//! Copies of the steps that may still be chosen.

use crate::output::copies::{Copies, StepCopy};
use crate::output::snapshot::{Sizes, Wanted};
use crate::output::{Borrowed, Budget, Setting};
use keystep_core::mesh::{Array, Field, PieceView, Role};
use keystep_store::Result;
use keystep_store::config::Config;
use std::collections::BTreeMap;
use std::sync::Arc;

pub(super) type HeldStep = Arc<StepCopy>;

pub(super) struct HeldSteps {
    budget: Arc<Budget>,
    pub copies: Copies,
    /// What other outputs have reserved of the budget.
    pub reserved_bytes: usize,
    by_number: BTreeMap<u64, HeldStep>,
}

pub(in crate::output) fn wanted(
    field: Field<'_>,
    piece: Option<(PieceView<'_>, usize)>,
    config: &Config,
) -> Wanted {
    if piece.is_none() || is_saved(field, config) { Wanted::WithoutGhosts } else { Wanted::Nothing }
}

fn is_saved(field: Field<'_>, config: &Config) -> bool {
    match field.role {
        // The layout knows what they exclude.
        Role::CellFlags | Role::CellMarks => false,
        role if role.is_data() => config.saves(field.name, role, field.traits),
        _ => true,
    }
}

/// What a step takes when it is saved, before compression.
pub(super) fn bytes_to_save(Borrowed { mesh, layout, .. }: Borrowed<'_>, config: &Config) -> usize {
    let size = |field: Field<'_>| field.arrays.iter().map(Array::packed_size).sum::<usize>();
    let mut bytes = mesh.own_fields().map(size).sum();
    for own in &layout.own {
        let piece = mesh.piece(own.index);
        for field in piece.fields().filter(|&field| is_saved(field, config)) {
            let tuple: usize = field.arrays.iter().map(Array::tuple_size).sum();
            bytes += match field.role {
                _ if field.traits.is_text() => size(field),
                Role::Cell => tuple * own.interior.count(),
                Role::Point | Role::Points => tuple * piece.points_of(own.interior).count(),
                // It is written with its mean over each cell.
                Role::Staggered(_) => {
                    let values = piece.values_of(field.role, own.interior);
                    tuple * (values.count() + own.interior.count())
                }
                _ => size(field),
            };
        }
    }
    bytes
}

impl HeldSteps {
    pub fn new(Setting { budget, copies, .. }: &Setting) -> Self {
        Self {
            budget: Arc::clone(budget),
            copies: copies.clone(),
            reserved_bytes: 0,
            by_number: BTreeMap::new(),
        }
    }

    pub fn hold(&mut self, number: u64, step: HeldStep) {
        self.by_number.insert(number, step);
    }

    pub fn take(&mut self, number: u64) -> Option<HeldStep> {
        self.by_number.remove(&number)
    }

    /// Keeps only the steps with these numbers.
    pub fn release_all_but(&mut self, numbers: std::ops::Range<u64>) {
        self.by_number.retain(|number, _| numbers.contains(number));
    }

    /// Whether a copy of so many bytes fits beside the steps that are held or being written.
    pub fn has_room_for(&mut self, bytes: usize) -> bool {
        let limit = self.limit_for(bytes);
        if self.copies.has_room_for(bytes, limit) {
            return true;
        }
        self.by_number.values_mut().filter_map(Arc::get_mut).for_each(StepCopy::give_back_slack);
        self.copies.has_room_for(bytes, limit)
    }

    /// Copies a step, for which [`Self::has_room_for`] must hold.
    pub fn copy(&self, step: Borrowed<'_>, sizes: Sizes, config: &Config) -> Result<HeldStep> {
        self.copies.make(step, sizes, self.limit_for(sizes.held()), config)
    }

    /// The caller's own bytes never leave less than one step.
    fn limit_for(&self, bytes: usize) -> usize {
        self.budget.leasable().max(bytes + self.reserved_bytes)
    }
}
