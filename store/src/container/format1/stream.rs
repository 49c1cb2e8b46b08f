//! The knots of one name in a chunk of format 1, and how they find its arrays.

use super::Contents;
use super::wire::KNOTS;
use crate::Result;
use crate::container::damaged;
use crate::container::data_file::DataFile;
use crate::container::plan::{FieldPlan, PiecePlan};
use crate::container::timeline::{MeshOfPieces, Timeline};
use keystep_core::codec::format1::{Converted, convert};
use keystep_core::codec::{Decoder, Region, Scale};
use keystep_core::mesh::{Role, TryGrow, check_room};
use std::collections::HashMap;

pub struct Stream {
    name: Option<String>,
    /// The timeline's first that has it. Each from there on is one of its tilings.
    first_mesh: usize,
    /// For each region of each of those.
    first_tiles: Vec<Vec<usize>>,
    /// Of the mesh that was last asked for, with its number.
    known: Option<(usize, FirstTiles)>,
    /// On the linear scale, no value of the chunk's last step is off by more.
    pub largest_last_unit: f64,
}

/// Of each array: by the number of its piece, and its place among that piece's fields.
type FirstTiles = HashMap<(u32, usize), usize>;

/// The number and the plan of a piece, and the place and the plan of one of its fields.
type Array<'a> = (u32, &'a PiecePlan, usize, &'a FieldPlan);

fn is_named(field: &FieldPlan, name: Option<&str>) -> bool {
    field.is_coded && (field.role != Role::Points).then_some(&field.name[..]) == name
}

fn arrays_of<'a>(
    timeline: &'a Timeline,
    mesh: &'a MeshOfPieces,
    name: Option<&'a str>,
) -> impl Iterator<Item = Array<'a>> {
    mesh.pieces().flat_map(move |number| {
        let piece = &timeline.pieces[number as usize];
        let own = timeline
            .fields_of(piece)
            .iter()
            .enumerate()
            .filter(move |(_, field)| is_named(field, name));
        own.map(move |(nth, field)| (number, piece, nth, field))
    })
}

impl Stream {
    pub fn open(
        contents: &Contents,
        file: &DataFile,
        timeline: &Timeline,
        name: Option<&str>,
    ) -> Result<(Self, Decoder)> {
        let first_mesh = timeline
            .meshes
            .iter()
            .position(|mesh| arrays_of(timeline, mesh, name).next().is_some());
        let (stored, first_mesh) =
            contents.stream(name).zip(first_mesh).ok_or_else(|| damaged("a field has no knots"))?;
        let mut parts = Vec::new();
        for &offset in &stored.knots {
            parts.try_push(contents.after_own_step(&file.entry(offset, KNOTS)?)?.to_vec())?;
        }
        let mut tilings = Vec::new();
        for mesh in &timeline.meshes[first_mesh..] {
            let mut regions = Vec::new();
            for (_, piece, _, field) in arrays_of(timeline, mesh, name) {
                let region = piece.region_of(field);
                let grid = region.grid.wrapping_mul(2) + u32::from(field.role.is_on_cells());
                regions.try_extend(
                    (0..field.component_count() as u32).map(|component| Region {
                        grid,
                        component,
                        ..region
                    }),
                )?;
            }
            tilings.try_push(regions)?;
        }
        let scale = if stored.stream.is_relative { Scale::Logarithmic } else { Scale::Linear };
        let Converted { decoder, first_tiles, largest_last_unit } =
            convert(scale.into(), &tilings, &parts)?;
        Ok((
            Self {
                name: name.map(String::from),
                first_mesh,
                first_tiles,
                known: None,
                largest_last_unit,
            },
            decoder,
        ))
    }

    /// Of the nth field of a piece, in the mesh of a step.
    pub fn first_tile(
        &mut self,
        timeline: &Timeline,
        step: u32,
        piece: u32,
        nth: usize,
    ) -> Result<usize> {
        let mesh = timeline.mesh_number(step);
        let lacking = || damaged("a field has no knots");
        if self.known.as_ref().is_none_or(|(known, _)| *known != mesh) {
            let first_tiles =
                &self.first_tiles[mesh.checked_sub(self.first_mesh).ok_or_else(lacking)?];
            check_room(96 * first_tiles.len())?;
            let mut by_array = HashMap::new();
            let mut region = 0;
            for (number, _, nth, field) in
                arrays_of(timeline, timeline.mesh_at(step), self.name.as_deref())
            {
                by_array.insert((number, nth), first_tiles[region]);
                region += field.component_count();
            }
            self.known = Some((mesh, by_array));
        }
        self.known
            .as_ref()
            .and_then(|(_, by_array)| by_array.get(&(piece, nth)).copied())
            .ok_or_else(lacking)
    }
}
