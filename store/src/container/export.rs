//! Writes steps of a history as VTK files, laid out as key steps are.

use super::{History, Playhead, Selection, StoredMesh};
use crate::config::Config;
use crate::corners::Corners;
use crate::export_folder::ExportFolder;
use crate::format::{Format, OwnLayout, Part, Sink};
use crate::panics::guard;
use crate::record::{Saved, index, run_file};
use crate::vtk::Vtk;
use crate::{ErrorKind, Result};
use keystep_core::mesh::Bounds;
use keystep_core::save::Stamp;
use rayon::prelude::*;
use std::io::Write;
use std::path::Path;
use std::slice;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Steps are written side by side, as long as they take no more than this together.
const MOST_BYTES_AT_ONCE: usize = 1 << 29;

pub struct Export<'a> {
    pub into: &'a Path,
    /// Their numbers, in rising order.
    pub steps: &'a [u64],
    /// Those on cells and points, or else all.
    pub fields: Option<&'a [String]>,
    pub region: Option<&'a Corners>,
    pub greatest_level: Option<u32>,
}

#[derive(Default)]
pub struct Exported {
    /// Relative to the folder, as is each step's file.
    pub index: &'static str,
    pub written: Vec<Saved>,
    /// The numbers of the steps that are left out, each with a message that names it.
    pub missing: Vec<(u64, String)>,
}

impl Export<'_> {
    /// Calls `progress` for each step that it is done with. It fails if no step can be read.
    pub fn run(&self, history: &History, progress: &(dyn Fn() + Sync)) -> Result<Exported> {
        let mut config = history.config.clone();
        config.save.fields = None;
        let mut reading = Reading {
            export: self,
            history,
            playhead: Playhead::default(),
            to_read: self.steps.iter(),
            missing: Vec::new(),
        };
        let mut batch = reading.next_batch(progress)?;
        if batch.is_empty() {
            let why = reading.missing.first().map_or("no step was asked for", |(_, why)| why);
            return Err(ErrorKind::NotFound.error(format!("there is nothing to export: {why}")));
        }

        let own_names =
            Vec::from_iter(index::top_names().chain(index::second_names()).chain([run_file::NAME]));
        let folder = ExportFolder::claim(self.into, &own_names)?;
        let mut exported = Exported::default();
        while !batch.is_empty() {
            let write = |read: ReadStep| {
                let saved = guard(|| write_step(&folder, &read, &config));
                progress();
                saved
            };
            let (written, next) = rayon::join(
                || batch.into_par_iter().map(write).collect::<Result<Vec<_>>>(),
                || reading.next_batch(progress),
            );
            exported.written.extend(written?);
            batch = next?;
        }
        exported.missing = reading.missing;
        let top = index::top(&exported.written);
        exported.index = top.name;
        for index in index::seconds(&exported.written).chain([top]) {
            folder.write_index(index.name, |file| {
                index::write_text(file, index, &exported.written, history.axis)
            })?;
        }
        folder
            .write_index(run_file::NAME, |mut file| file.write_all(run_file::text().as_bytes()))?;
        Ok(exported)
    }
}

/// Goes through an export's steps in their order.
struct Reading<'a> {
    export: &'a Export<'a>,
    history: &'a History,
    playhead: Playhead,
    to_read: slice::Iter<'a, u64>,
    missing: Vec<(u64, String)>,
}

struct ReadStep {
    step: u64,
    stamp: Stamp,
    /// That which it has been cut to.
    region: Option<Bounds>,
    stored: StoredMesh,
}

impl Reading<'_> {
    fn next_batch(&mut self, progress: &dyn Fn()) -> Result<Vec<ReadStep>> {
        let mut batch = Vec::new();
        let mut bytes = 0;
        while batch.len() < rayon::current_num_threads()
            && bytes < MOST_BYTES_AT_ONCE / 2
            && let Some(&step) = self.to_read.next()
        {
            let read = match self.region_at(step) {
                // The corners do not fit the mesh.
                Err(error) if error.kind == ErrorKind::Config => return Err(error),
                region => region.and_then(|region| self.read(step, region)),
            };
            match read {
                Ok(read) => {
                    bytes += read.stored.bytes();
                    batch.push(read);
                }
                Err(error) if error.kind == ErrorKind::Memory => return Err(error),
                Err(error) => {
                    self.missing.push((step, error.message));
                    progress();
                }
            }
        }
        Ok(batch)
    }

    fn region_at(&mut self, step: u64) -> Result<Option<Bounds>> {
        Corners::in_space(self.export.region, || self.history.mesh_bounds(&mut self.playhead, step))
    }

    fn read(&mut self, step: u64, region: Option<Bounds>) -> Result<ReadStep> {
        let Export { fields, greatest_level, .. } = *self.export;
        let fields = fields.map(Vec::from);
        let selection = Selection { fields, region, greatest_level, ..Selection::default() };
        let mut stored = self.history.read(&mut self.playhead, step, &selection)?;
        let stamp = self.history.steps[step as usize].stamp;
        if region.is_some() && stored.sources().next().is_none() {
            let why = format!("step {step} (cycle {}) has nothing in the region", stamp.cycle);
            return Err(ErrorKind::NotFound.error(why));
        }
        self.history.state_bounds(step, &mut stored)?;
        Ok(ReadStep { step, stamp, region, stored })
    }
}

fn write_step(folder: &ExportFolder, read: &ReadStep, config: &Config) -> Result<Saved> {
    let ReadStep { step, stamp: Stamp { cycle, time }, region, ref stored } = *read;
    let mesh = stored.mesh();
    let layout = StoredMesh::layout(&mesh)
        .map_err(|error| error.reworded(|why| format!("step {step} (cycle {cycle}): {why}")))?;
    let step_folder = folder.begin_step(step, cycle)?;
    let bytes = AtomicU64::new(0);
    let mut sink = Sink {
        config,
        cycle,
        written: &bytes,
        create: &mut |name, content| folder.write(&Path::new(&step_folder).join(name), content),
    };
    let part = Part { mesh: &mesh, layout: &OwnLayout::within(&mesh, &layout, region.as_ref())? };
    let summary = Vtk.write_part(part, 0, &mut sink)?;
    let whole = Vtk.write_lists(vec![summary], time, &mut sink)?;
    Ok(Saved {
        step,
        cycle,
        time: Some(time).filter(|time| time.is_finite()),
        file: format!("{step_folder}/{}", whole.opened_by),
        reason: "export".into(),
        response: None,
        index: None,
        bytes: bytes.load(Relaxed),
    })
}
