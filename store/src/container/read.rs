//! Reads what a selection asks for of one step, from the ranks that can have some of it.

use super::chunk::Chunk;
use super::plan::PiecePlan;
use super::playhead::AtStep;
use super::reading::{Reading, Taken};
use super::selection::Levels;
use super::timeline::{Slot, Timeline};
use super::{History, Playhead, Selection, Share, StoredMesh};
use crate::text::quoted;
use crate::{ErrorKind, Result};
use keystep_core::mesh::{Bounds, TryGrow, try_collect};
use std::collections::{BTreeMap, BTreeSet};
use std::hash::{Hash, Hasher};
use std::sync::Arc;
use twox_hash::XxHash3_64;

/// If two are equal, their selection has the same pieces, with the same geometry and the same
/// [`PieceId`](super::PieceId)s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MeshStamp(u64);

/// One rank's mesh at a step, and what a selection takes of it.
pub(super) struct Surveyed {
    rank: usize,
    timeline: Arc<Timeline>,
    /// Within the chunk.
    step: u32,
    taken: Vec<Taken>,
}

impl Surveyed {
    fn plan(&self, taken: &Taken) -> &PiecePlan {
        &self.timeline.pieces[taken.number as usize]
    }

    fn field_names(&self) -> impl Iterator<Item = &String> {
        let fields = self.timeline.fields_at(self.step);
        fields.filter(|field| field.is_on_cells_or_points()).map(|field| &field.name)
    }
}

impl History {
    /// A field that the step lacks is a mistake of the kind `Config`.
    pub fn read(
        &self,
        playhead: &mut Playhead,
        number: u64,
        selection: &Selection,
    ) -> Result<StoredMesh> {
        let mut ranks = self.survey(playhead, number, selection)?;
        let cells = ranks.iter().flat_map(|rank| {
            rank.taken.iter().map(|taken| taken.cells.within(rank.plan(taken).interior).count())
        });
        let share = selection.share.pieces(cells);
        for (place, taken) in ranks.iter_mut().flat_map(|rank| &mut rank.taken).enumerate() {
            taken.is_outline = !share.contains(&place);
        }
        let inputs = try_collect(ranks.into_iter().map(|rank| (rank.rank, rank.taken)))?;
        let read =
            |rank, at: AtStep<'_>, taken: Vec<Taken>| Reading { rank, at, selection }.read(&taken);
        let mut stored = StoredMesh {
            own_fields: None,
            pieces: Vec::new(),
            share,
            bounds: BTreeMap::new(),
            points_bound: None,
        };
        for (own_fields, pieces) in playhead.for_ranks(self, number, inputs, read)? {
            stored.own_fields = stored.own_fields.or(own_fields);
            stored.pieces.try_extend(pieces)?;
        }
        Ok(stored)
    }

    /// Those on cells and points, even if some listed field had vanished at that step.
    pub fn fields_at(&self, playhead: &mut Playhead, number: u64) -> Result<BTreeSet<String>> {
        let no_field = Selection { fields: Some(Vec::new()), ..Selection::default() };
        Ok(self
            .survey(playhead, number, &no_field)?
            .iter()
            .flat_map(Surveyed::field_names)
            .cloned()
            .collect())
    }

    /// It reads no array.
    pub fn mesh_stamp(
        &self,
        playhead: &mut Playhead,
        number: u64,
        selection: &Selection,
    ) -> Result<MeshStamp> {
        let mut hasher = XxHash3_64::new();
        for rank in self.survey(playhead, number, selection)? {
            (self.ranks_of(number).0, rank.rank).hash(&mut hasher);
            for taken in &rank.taken {
                stamp_piece(&rank, taken, number, &mut hasher)?;
            }
        }
        Ok(MeshStamp(hasher.finish()))
    }

    /// Of the whole mesh, as the run's responses had them. Nothing if it has no cells.
    pub fn mesh_bounds(&self, playhead: &mut Playhead, number: u64) -> Result<Option<Bounds>> {
        self.ensure_present(number, Some(&[]))?;
        let Some(chunk) = self.chunks_of(number).next() else { return Ok(None) };
        if chunk.format1().is_some() {
            return self.measure_mesh(playhead, number);
        }
        let nth = chunk.nth_of(number).expect("the chunk has the step");
        let until =
            &chunk.mesh_bounds[..chunk.mesh_bounds.partition_point(|&(first, _)| first <= nth)];
        Ok(until.last().map(|&(_, bounds)| bounds).filter(Bounds::is_finite))
    }

    fn measure_mesh(&self, playhead: &mut Playhead, number: u64) -> Result<Option<Bounds>> {
        let geometry = Selection {
            fields: Some(Vec::new()),
            is_without_values: true,
            share: Share::ALL,
            ..Selection::default()
        };
        let stamp = self.mesh_stamp(playhead, number, &geometry)?;
        if let Some((_, bounds)) = playhead.measured.filter(|(known, _)| *known == stamp) {
            return Ok(bounds);
        }
        let layout = StoredMesh::layout(&self.read(playhead, number, &geometry)?.mesh())?;
        let bounds = (!layout.own.is_empty()).then_some(layout.bounds);
        playhead.measured = Some((stamp, bounds));
        Ok(bounds)
    }

    /// It opens the data of the ranks that the selection can reach. Rank 0 has the field data of the
    /// whole mesh, so any values need that too.
    pub(super) fn survey(
        &self,
        playhead: &mut Playhead,
        number: u64,
        selection: &Selection,
    ) -> Result<Vec<Surveyed>> {
        self.ensure_present(number, selection.fields.as_deref())?;
        let is_needed = |(rank, chunk): &(usize, &Chunk)| {
            selection.may_reach(&chunk.extent) || *rank == 0 && !selection.is_without_values
        };
        let (needed, others): (Vec<_>, Vec<_>) =
            self.chunks_of(number).enumerate().partition(is_needed);
        let survey = |rank, AtStep { loaded, step, .. }: AtStep<'_>, ()| {
            let timeline = Arc::clone(&loaded.timeline);
            let taken = try_collect(timeline.mesh_at(step).pieces().filter_map(|number| {
                let cells = selection.cells_of(&timeline.pieces[number as usize])?;
                Some(Taken { number, cells, is_outline: false })
            }))?;
            Ok(Surveyed { rank, timeline, step, taken })
        };
        let inputs = try_collect(needed.iter().map(|&(rank, _)| (rank, ())))?;
        let mut ranks = playhead.for_ranks(self, number, inputs, survey)?;

        // The ranks that stay closed tell only which fields their chunks ever have.
        let present = || {
            let elsewhere = others.iter().flat_map(|(_, chunk)| chunk.field_names());
            ranks.iter().flat_map(Surveyed::field_names).chain(elsewhere)
        };
        if let Some(name) =
            selection.fields.iter().flatten().find(|&name| !present().any(|one| one == name))
            && !selection.is_of_particles
        {
            return Err(ErrorKind::Config.error(format!(
                "the history has no field {name:?} at step {number}; its fields there are {}",
                quoted(present().collect::<BTreeSet<_>>())
            )));
        }
        if let Some(greatest) = selection.greatest_level {
            drop_levels_above(greatest, &mut ranks);
        }
        Ok(ranks)
    }
}

fn drop_levels_above(greatest: u32, ranks: &mut [Surveyed]) {
    let levels = Levels::among(ranks.iter().flat_map(|rank| {
        rank.timeline
            .mesh_at(rank.step)
            .pieces()
            .map(|number| &rank.timeline.pieces[number as usize])
    }));
    for Surveyed { timeline, taken, .. } in ranks {
        taken.retain(|taken| levels.of(&timeline.pieces[taken.number as usize]) <= greatest);
    }
}

fn stamp_piece(rank: &Surveyed, taken: &Taken, step: u64, hasher: &mut XxHash3_64) -> Result<()> {
    let plan = rank.plan(taken);
    let PiecePlan { piece, interior, bounds, .. } = plan;
    (taken.number, &plan.path, piece.kind(), piece.level(), piece.listed_points()).hash(hasher);
    (piece.cells, interior.low, interior.high, bytemuck::bytes_of(bounds)).hash(hasher);
    let content = |nth| rank.timeline.content(Slot { piece: Some(taken.number), nth }, rank.step);
    let mut slot = 0;
    for field in rank.timeline.fields_of(plan).iter() {
        field.hash(hasher);
        if plan.followed.is_some() {
            step.hash(hasher);
        } else if !field.role.is_data() || field.traits().shapes_cells() {
            // Points that are coded may differ at every step.
            field.is_coded.then_some(step).hash(hasher);
            (slot..slot + field.slots())
                .try_for_each(|nth| content(nth).map(|one| one.hash(hasher)))?;
        }
        slot += field.slots();
    }
    plan.is_masked.then(|| content(slot)).transpose()?.hash(hasher);
    Ok(())
}
