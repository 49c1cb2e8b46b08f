//! A saved step as an AMReX plotfile.
//!
//! `variables` says what becomes of a patch's arrays. Each rank writes its patches of all levels into
//! one `data` file, and rank 0 the `headers` that tell where each is, and the `units`.
//! `saved` reads one back.

mod data;
mod headers;
mod saved;
mod units;
mod variables;

use crate::config::Config;
use crate::format::{
    Footprint, Format, Levels, OwnLayout, Part, SavedStep, Series, Sink, WholeStep, decode_summary,
    encode_summary, whole,
};
use crate::text::is_number;
use crate::{Error, ErrorKind, Result};
use data::StoredPatch;
use keystep_core::mesh::{Layout, Level, Mesh, TryGrow, are_disjoint};
use serde::{Deserialize, Serialize};
use std::path::Path;
use variables::Variables;

/// ParaView knows a plotfile by this start of its name, and VisIt takes the cycle from the rest.
const PREFIX: &str = "plt";
const DATA_PREFIX: &str = "Cell_D_";

pub struct Plotfile;

/// Of a rank that has patches.
#[derive(Serialize, Deserialize)]
struct Summary {
    variables: Variables,
    differences: Vec<String>,
    patches: Vec<StoredPatch>,
}

impl Format for Plotfile {
    fn check(
        &self,
        mesh: &Mesh<'_>,
        layout: &Layout,
        config: &Config,
    ) -> Result<Option<(u64, Error)>> {
        levels_of(layout.outlines.iter().map(Footprint::of))?;
        let part = Part { mesh, layout: &OwnLayout::of(mesh, layout)? };
        let variables = Variables::of(part, config)?;
        Ok(variables.map(|(variables, _)| (variables.digest(), variables.differ_from_others())))
    }

    fn write_part(&self, part: Part<'_>, rank: usize, sink: &mut Sink<'_>) -> Result<Vec<u8>> {
        let mut summary = None;
        if let Some((variables, differences)) = Variables::of(part, sink.config)? {
            let patches = data::write(part, rank, &variables, sink)?;
            summary = Some(Summary { variables, differences, patches });
        }
        encode_summary(&summary)
    }

    fn write_lists(
        &self,
        summaries: Vec<Vec<u8>>,
        time: f64,
        sink: &mut Sink<'_>,
    ) -> Result<WholeStep> {
        let folder = folder_of(sink.cycle);
        let mut step = WholeStep { opened_by: folder, files: Vec::new(), differences: Vec::new() };
        let mut variables = None;
        let mut patches = Vec::new();
        for (rank, bytes) in summaries.into_iter().enumerate() {
            let Some(summary): Option<Summary> = decode_summary(&bytes)? else { continue };
            if *variables.get_or_insert_with(|| summary.variables.clone()) != summary.variables {
                return Err(summary.variables.differ_from_others());
            }
            step.files.try_push(format!("{}/{}", step.opened_by, data_file(rank)))?;
            step.differences.try_extend(summary.differences)?;
            patches.try_extend(summary.patches)?;
        }
        let variables = variables.ok_or_else(|| cannot_carry("it has no cells"))?;
        let levels = levels_of(patches.iter().map(|patch| patch.footprint))?;
        headers::write(&levels, &patches, &variables, time, sink)?;
        units::write(&step.opened_by, &variables, sink)?;
        Ok(step)
    }

    fn open_step(&self, path: &Path) -> Result<Box<dyn SavedStep>> {
        Ok(Box::new(saved::SavedPlotfile::open(path)?))
    }

    fn makes(&self, path: &str) -> bool {
        let is_numbered = |name: &str, prefix| name.strip_prefix(prefix).is_some_and(is_number);
        let names: Vec<&str> = path.split('/').collect();
        let is_own_inside = match names[1..] {
            [] | [headers::MAIN | units::FILE] => true,
            [name] => is_numbered(name, DATA_PREFIX) || is_numbered(name, headers::LEVEL_PREFIX),
            [level, headers::OF_LEVEL] => is_numbered(level, headers::LEVEL_PREFIX),
            _ => false,
        };
        is_plotfile(names[0]) && is_own_inside
    }

    fn series(&self) -> &'static [Series] {
        &[Series {
            name: "keystep.plt.series",
            second_name: Some("plotfile/keystep.plt.series"),
            entry: |file| file.rsplit('/').next().is_some_and(is_plotfile).then(|| file.into()),
        }]
    }
}

fn folder_of(cycle: i64) -> String {
    format!("{PREFIX}{cycle:05}")
}

fn is_plotfile(name: &str) -> bool {
    let cycle = name.strip_prefix(PREFIX).and_then(|cycle| cycle.parse().ok());
    cycle.is_some_and(|cycle| folder_of(cycle) == name)
}

fn data_file(rank: usize) -> String {
    format!("{DATA_PREFIX}{rank:05}")
}

fn cannot_carry(why: impl std::fmt::Display) -> Error {
    ErrorKind::Mesh.error(format!(
        "a plotfile cannot carry this mesh, as {why}; \"output\".\"format\": \"vtk\" can"
    ))
}

/// Pieces that have no level get one by the size of their cells.
fn levels_of(pieces: impl Iterator<Item = Footprint> + Clone) -> Result<Levels> {
    if pieces.clone().any(|piece| piece.spacing == [0.0; 3]) {
        return Err(cannot_carry("it has pieces that are not uniform"));
    }
    let has_level = |piece: Footprint| matches!(Level::from_code(piece.level), Level::Given(_));
    let is_amr = pieces.clone().all(has_level);
    let coarsest = pieces.clone().map(|piece| piece.spacing[0]).fold(0.0, f64::max);
    let with_level = pieces.clone().map(|piece| match is_amr {
        true => piece,
        false => {
            Footprint { level: whole(coarsest / piece.spacing[0]).unwrap_or(1) as i64, ..piece }
        }
    });
    let levels = Levels::of(with_level).map_err(cannot_carry)?;
    if levels.list.len() > 1 && pieces.clone().any(|piece| piece.level == Level::APART) {
        return Err(cannot_carry("it is not AMR, and has cells of several sizes"));
    }
    for level in &levels.list {
        if !are_disjoint(level.patches.iter().map(|&(_, cells)| cells))? {
            return Err(cannot_carry("patches of one level overlap"));
        }
    }
    Ok(levels)
}
