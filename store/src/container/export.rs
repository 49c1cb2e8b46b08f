//! Writes steps of a history as VTK files, laid out as key steps are.

use super::{History, Playhead, Selection, StoredMesh};
use crate::config::Config;
use crate::export_folder::ExportFolder;
use crate::format::{Format, OwnLayout, Part, Sink};
use crate::panics::guard;
use crate::record::{Saved, index, run_file};
use crate::vtk::Vtk;
use crate::{ErrorKind, Result};
use keystep_core::save::Stamp;
use rayon::prelude::*;
use std::io::Write;
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Steps are written side by side, as long as they take no more than this together.
const MOST_BYTES_AT_ONCE: usize = 1 << 29;

pub struct Export<'a> {
    pub into: &'a Path,
    /// Their numbers, in rising order.
    pub steps: &'a [u64],
    /// Those on cells and points, or else all.
    pub fields: Option<&'a [String]>,
}

#[derive(Default)]
pub struct Exported {
    /// Relative to the folder, as is each step's file.
    pub index: &'static str,
    pub written: Vec<Saved>,
    /// The numbers of the steps that could not be read, each with a message that names it.
    pub missing: Vec<(u64, String)>,
}

impl Export<'_> {
    /// Calls `progress` for each step that it is done with. It fails if no step can be read.
    pub fn run(&self, history: &History, progress: &(dyn Fn() + Sync)) -> Result<Exported> {
        let mut config = history.config.clone();
        config.save.fields = None;
        let stamps: Vec<Stamp> =
            self.steps.iter().map(|&step| history.steps[step as usize].stamp).collect();
        let mut to_read = self.steps.iter().copied().zip(stamps);
        let mut exported = Exported::default();
        let playhead = &mut Playhead::default();
        let mut batch =
            self.read_some(history, playhead, &mut to_read, &mut exported.missing, progress)?;
        if batch.is_empty() {
            let why = exported.missing.first().map_or("no step was asked for", |(_, why)| why);
            return Err(ErrorKind::NotFound.error(format!("there is nothing to export: {why}")));
        }

        let own_names =
            Vec::from_iter(index::top_names().chain(index::second_names()).chain([run_file::NAME]));
        let folder = ExportFolder::claim(self.into, &own_names)?;
        while !batch.is_empty() {
            let write = |(step, stamp, stored): (u64, Stamp, StoredMesh)| {
                let saved = guard(|| write_step(&folder, step, stamp, &stored, &config));
                progress();
                saved
            };
            let (written, next) = rayon::join(
                || batch.into_par_iter().map(write).collect::<Result<Vec<_>>>(),
                || self.read_some(history, playhead, &mut to_read, &mut exported.missing, progress),
            );
            exported.written.extend(written?);
            batch = next?;
        }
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

    fn read_some(
        &self,
        history: &History,
        playhead: &mut Playhead,
        to_read: &mut (impl Iterator<Item = (u64, Stamp)> + Send),
        missing: &mut Vec<(u64, String)>,
        progress: &dyn Fn(),
    ) -> Result<Vec<(u64, Stamp, StoredMesh)>> {
        let mut batch = Vec::new();
        let mut bytes = 0;
        let selection =
            Selection { fields: self.fields.map(<[_]>::to_vec), ..Selection::default() };
        for (step, stamp) in to_read {
            let read = history.read(playhead, step, &selection).and_then(|mut stored| {
                history.state_bounds(step, &mut stored)?;
                Ok(stored)
            });
            match read {
                Ok(stored) => {
                    bytes += stored.bytes();
                    batch.push((step, stamp, stored));
                }
                Err(error) if matches!(error.kind, ErrorKind::Memory | ErrorKind::Config) => {
                    return Err(error);
                }
                Err(error) => {
                    missing.push((step, error.message));
                    progress();
                }
            }
            if batch.len() >= rayon::current_num_threads() || bytes >= MOST_BYTES_AT_ONCE / 2 {
                break;
            }
        }
        Ok(batch)
    }
}

fn write_step(
    folder: &ExportFolder,
    step: u64,
    Stamp { cycle, time }: Stamp,
    stored: &StoredMesh,
    config: &Config,
) -> Result<Saved> {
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
    let part = Part { mesh: &mesh, layout: &OwnLayout::of(&mesh, &layout)? };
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
