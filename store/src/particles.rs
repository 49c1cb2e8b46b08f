//! The particles of one step, from all pieces and ranks, as one table in the order of their ids.

use crate::container::{History, Playhead, Selection, StoredMesh, species_names};
use crate::corners::Corners;
use crate::key_step::KeyStepMesh;
use crate::memory::try_filled;
use crate::playback::Playback;
use crate::text::quoted;
use crate::{Error, ErrorKind, Result};
use keystep_core::mesh::{Array, Bounds, Field, Mesh, PieceView, PointFlags, Role, Scalar};
use keystep_core::mesh::{Topology, TryGrow};
use serde::Deserialize;
use std::collections::BTreeSet;

/// Which particles are wanted. An error of the kind `Config` says that the step has none like that.
#[derive(Default, Deserialize)]
pub struct Choice {
    /// Only the particles that have them all. Their ids come too.
    pub fields: Option<Vec<String>>,
    /// The name of a block.
    pub species: Option<String>,
    pub region: Option<Corners>,
}

#[derive(Default)]
pub struct Table {
    pub rows: usize,
    /// Nothing if the step has no particles at all.
    pub points: Option<Column>,
    pub fields: Vec<Column>,
    /// Among the fields, if all particles have their ids there.
    pub ids: Option<usize>,
    /// The fields that are text, or that only some of the particles have.
    pub left_out: BTreeSet<String>,
}

pub struct Column {
    pub name: String,
    pub scalar: Scalar,
    pub components: usize,
    /// Each component is whole before the next begins.
    pub bytes: Vec<u8>,
}

/// Where one particle is. Pieces count among those that were chosen.
struct Row {
    id: i128,
    piece: usize,
    cell: usize,
    point: usize,
}

impl Column {
    pub fn component(&self, nth: usize) -> Array<'_> {
        let length = self.bytes.len() / self.components;
        let shape = [length / self.scalar.size(), 1, 1];
        Array::packed(&self.bytes[nth * length..][..length], self.scalar, 1, shape)
    }
}

impl Choice {
    pub fn in_history(
        &self,
        history: &History,
        playhead: &mut Playhead,
        step: u64,
    ) -> Result<Table> {
        let ids = history.config_at(step)?.history_ids();
        let region =
            Corners::in_space(self.region.as_ref(), || history.mesh_bounds(playhead, step))?;
        let mut fields = self.fields.clone();
        if let Some(fields) = &mut fields {
            fields.extend(ids.map(String::from));
        }
        let mut selection =
            Selection { fields, region, is_of_particles: true, ..Selection::default() };
        let table = self.among(&history.read(playhead, step, &selection)?.mesh(), ids, region);
        if region.is_none() || table.as_ref().is_ok_and(|table| table.points.is_some()) {
            return table;
        }
        // Only the pieces elsewhere can tell an empty region from a wrong question.
        selection.region = None;
        selection.is_without_values = true;
        let elsewhere = history.read(playhead, step, &selection)?;
        self.among(&elsewhere.mesh(), ids, Some(Bounds::NOTHING))
    }

    pub fn in_key_step(&self, playback: &Playback, file: &str) -> Result<Table> {
        let root = playback.root();
        let bounds = || KeyStepMesh::bounds(root, file).map(Some);
        let region = Corners::in_space(self.region.as_ref(), bounds)?;
        let selection = Selection { is_of_particles: true, ..Selection::default() };
        self.among(&KeyStepMesh::read(root, file, &selection)?.mesh(), playback.ids(), region)
    }

    /// `ids` is the config's name for those.
    fn among(&self, mesh: &Mesh<'_>, ids: Option<&str>, region: Option<Bounds>) -> Result<Table> {
        let layout = StoredMesh::layout(mesh)?;
        let all = layout.own.iter().zip(layout.outlines.iter());
        let all = all.filter(|(own, outline)| {
            outline.dimension == 0 && mesh.piece(own.index).listed_points().is_some()
        });
        let mut chosen = Vec::from_iter(all.map(|(own, _)| (mesh.piece(own.index), own)));
        if chosen.is_empty() {
            return Ok(Table::default());
        }
        if let Some(species) = &self.species {
            let names: BTreeSet<_> =
                chosen.iter().flat_map(|(piece, _)| species_names(piece.path)).collect();
            chosen.retain(|(piece, _)| species_names(piece.path).any(|name| name == species));
            if chosen.is_empty() {
                let names = quoted(names);
                return Err(mistake(format!(
                    "it has no species {species:?}; its species are {names}"
                )));
            }
        }
        if let Some(names) = &self.fields {
            chosen.retain(|(piece, _)| names.iter().all(|name| piece.data(name).is_some()));
            if chosen.is_empty() {
                return Err(mistake(format!(
                    "it has no particles with numbers of {}",
                    quoted(names)
                )));
            }
        }

        let pieces = Vec::from_iter(chosen.iter().map(|&(piece, _)| piece));
        let ids_name = ids_name(&pieces, ids);
        let mut rows = Vec::new();
        let mut nodes = Vec::new();
        for (nth, &(piece, own)) in chosen.iter().enumerate() {
            let (topology, flags) = (Topology::of(piece)?, PointFlags::of(piece));
            let axes =
                Vec::from_iter(piece.parts(Role::Points).take(1).flat_map(|f| f.components()));
            let ids = ids_name.and_then(|name| piece.data(name));
            for cell in own.interior.cells().filter(|&cell| !own.excludes(cell)) {
                topology.nodes(cell, &mut nodes)?;
                for &node in &nodes {
                    let is_ghost = flags.is_some_and(|flags| flags.exclude_particle(node));
                    if is_ghost || region.is_some_and(|region| !holds(&region, &axes, node)) {
                        continue;
                    }
                    let mut row = Row { id: 0, piece: nth, cell: cell[0], point: node[0] };
                    row.id = ids.map_or(0, |ids| ids.arrays[0].integer(row.place_in(&ids)));
                    rows.try_push(row)?;
                }
            }
        }
        rows.sort_unstable_by_key(|row| (row.id, row.piece, row.point));
        self.table(&pieces, &rows, ids_name)
    }

    fn table(&self, pieces: &[PieceView<'_>], rows: &[Row], ids: Option<&str>) -> Result<Table> {
        let points = Vec::from_iter(pieces.iter().flat_map(|one| one.parts(Role::Points).next()));
        let points = Some(column("points", &points, rows)?);
        let mut table = Table { rows: rows.len(), points, ..Table::default() };
        let fields = pieces.iter().flat_map(|piece| piece.fields());
        for Field { name, .. } in fields.filter(|field| field.role.is_data_on_mesh()) {
            let is_asked = |names: &Vec<String>| names.iter().any(|asked| asked == name);
            let is_wanted = ids == Some(name) || self.fields.as_ref().is_none_or(is_asked);
            if !is_wanted || table.fields.iter().any(|known| known.name == name) {
                continue;
            }
            match pieces.iter().map(|piece| piece.data(name)).collect::<Option<Vec<_>>>() {
                Some(each) => table.fields.push(column(name, &each, rows)?),
                None => drop(table.left_out.insert(name.into())),
            }
        }
        table.ids = table.fields.iter().position(|column| ids == Some(&column.name));
        Ok(table)
    }
}

impl Row {
    fn place_in(&self, field: &Field<'_>) -> usize {
        if field.role == Role::Cell { self.cell } else { self.point }
    }
}

/// That of the ids, if all pieces have them.
fn ids_name<'m>(pieces: &[PieceView<'m>], named: Option<&str>) -> Option<&'m str> {
    let mut fields = pieces[0].fields().filter(|field| field.role.is_data_on_mesh());
    let name = fields.find(|field| field.traits.names_particles(field.name, named))?.name;
    let has_them =
        |piece: &PieceView<'_>| piece.data(name).is_some_and(|ids| ids.component_count() == 1);
    pieces.iter().all(has_them).then_some(name)
}

fn holds(region: &Bounds, axes: &[Array<'_>], point: [usize; 3]) -> bool {
    (0..3).all(|axis| {
        let x = axes.get(axis).map_or(0.0, |values| values.get(point));
        (region.low[axis]..=region.high[axis]).contains(&x)
    })
}

/// `fields` has each piece's. A piece whose points lack an axis lies at zero there.
fn column(name: &str, fields: &[Field<'_>], rows: &[Row]) -> Result<Column> {
    let scalar = fields[0].arrays[0].scalar;
    let components = fields.iter().map(Field::component_count).max().unwrap_or(0);
    let differs = |field: &Field<'_>| {
        field.arrays[0].scalar != scalar
            || field.component_count() != components && field.role != Role::Points
    };
    if fields.iter().any(differs) {
        return Err(mistake(format!(
            "its particles differ in the type or the components of {name:?}; choose one species, or a field that only one has"
        )));
    }
    let size = scalar.size();
    let mut bytes = try_filled(components * rows.len() * size, 0, "the particles of a step")?;
    for (nth, into) in bytes.chunks_mut((rows.len() * size).max(1)).enumerate() {
        let arrays = Vec::from_iter(fields.iter().map(|field| field.components().nth(nth)));
        for (value, row) in into.chunks_exact_mut(size).zip(rows) {
            if let Some(array) = &arrays[row.piece] {
                value.copy_from_slice(array.tuple([row.place_in(&fields[row.piece]), 0, 0]));
            }
        }
    }
    Ok(Column { name: name.into(), scalar, components, bytes })
}

fn mistake(why: String) -> Error {
    ErrorKind::Config.error(why)
}
