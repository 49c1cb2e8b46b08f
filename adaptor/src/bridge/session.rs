//! One run behind the bridge.

use super::borrow::borrow_mesh;
use super::ffi;
use super::host_memory::HostMemory;
use crate::run::{Channel, Outcome, Run, SetupError, StepInput};
use cxx::UniquePtr;
use keystep_core::mesh::Mesh;
use keystep_core::save::Stamp;
use keystep_store::config::{ConfigText, OnSetupError};
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result};
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, Instant};

/// A run whose errors and panics stay on this side of the bridge.
pub struct Session {
    run: std::result::Result<Run, SetupError>,
    /// Always empty between steps; its lists are kept for their memory.
    mesh: Mesh<'static>,
    memory: HostMemory,
    step_began: Instant,
}

fn failed_if_said(kind: ErrorKind, failure: &[u8]) -> Result<()> {
    if failure.is_empty() { Ok(()) } else { Err(kind.error(String::from_utf8_lossy(failure))) }
}

pub fn open_session(
    ranks: UniquePtr<ffi::Ranks>,
    source: &[u8],
    is_path: bool,
    failure: &[u8],
) -> Box<Session> {
    let text = guard(|| match failed_if_said(ErrorKind::Config, failure).map(|()| is_path)? {
        true => ConfigText::from_file(std::ffi::OsStr::from_bytes(source).as_ref()),
        false => ConfigText::new("the config", source),
    });
    let run =
        guard(|| Ok(Run::new(Box::new(ranks), text))).unwrap_or_else(|error| Err(internal(error)));
    Box::new(Session {
        run,
        mesh: Mesh::default(),
        memory: HostMemory::default(),
        step_began: Instant::now(),
    })
}

fn internal(error: Error) -> SetupError {
    SetupError { error, policy: OnSetupError::Abort }
}

impl Session {
    pub fn setup_error(&self) -> &str {
        self.run.as_ref().err().map_or("", |failure| &failure.error.message)
    }

    pub fn disables_on_setup_error(&self) -> bool {
        self.run.as_ref().is_err_and(|failure| failure.policy == OnSetupError::Disable)
    }

    pub fn forward(&self) -> &str {
        self.run.as_ref().ok().and_then(|run| run.config().forward.as_deref()).unwrap_or_default()
    }

    pub fn uses_field(&self, name: &str) -> bool {
        self.run.as_ref().is_ok_and(|run| run.config().uses_field(name))
    }

    pub fn names_field(&self, name: &str) -> bool {
        let Ok(config) = self.run.as_ref().map(Run::config) else { return false };
        config.follows_field(name) || (config.save.fields.is_some() && config.lists_field(name))
    }

    pub fn agree(&mut self, failure: &[u8]) {
        attempt(&mut self.run, |run| run.agree(failed_if_said(ErrorKind::Config, failure)));
    }

    pub fn report(&self, kind: &str, cycle: i64, message: &str) {
        if let Ok(run) = &self.run {
            run.report(kind, cycle, message);
        }
    }

    pub fn report_unsaved(&self, name: &str, cycle: i64, what: &str) {
        let Ok(config) = self.run.as_ref().map(Run::config) else { return };
        let is_in_key_steps = config.has_key_steps() && config.lists_field(name);
        if name.is_empty() || is_in_key_steps || config.history_bound(Some(name)).is_some() {
            let output = if config.has_key_steps() { "the saved steps" } else { "the history" };
            let message = format!("{what} cannot be saved, and is left out of {output}");
            self.report(
                &format!("unsaved:{}", if name.is_empty() { what } else { name }),
                cycle,
                &message,
            );
        }
    }

    pub fn choose_channel(&mut self, offered: Vec<ffi::Channel>) -> String {
        let offered = offered.into_iter().map(|ffi::Channel { name, fields, unreadable_type }| {
            Channel { name, fields: fields.into_iter().collect(), unreadable_type }
        });
        attempt(&mut self.run, |run| run.choose_channel(offered.collect()))
    }

    pub fn add_seconds(&mut self, seconds: f64) {
        if let Ok(run) = &mut self.run {
            run.add_time_reading(Duration::try_from_secs_f64(seconds).unwrap_or_default());
        }
    }

    pub fn begin_step(&mut self) {
        self.step_began = Instant::now();
        self.memory.begin_step(self.run.as_ref().map_or(0, Run::memory_budget));
    }

    /// # Safety
    ///
    /// `address` must be that of `length` bytes, which is not 0.
    pub unsafe fn readable(&mut self, address: *const u8, length: usize) -> ffi::Readable {
        // SAFETY: the caller vouches for the length.
        match unsafe { self.memory.readable(address, length) } {
            Ok(address) => ffi::Readable { address, refusal: String::new() },
            Err(refusal) => ffi::Readable { address: std::ptr::null(), refusal },
        }
    }

    /// # Safety
    ///
    /// Each array's `data` must point to as many tuples as it says, or be null.
    pub unsafe fn step(&mut self, spec: &ffi::StepSpec) -> ffi::Outcome {
        let mut mesh = std::mem::take(&mut self.mesh).recycle();
        let memory = &mut self.memory;
        let outcome = attempt(&mut self.run, |run| {
            let borrowed = failed_if_said(ErrorKind::Mesh, spec.failure).and_then(|()| {
                // SAFETY: the caller vouches for the arrays, and the mesh is emptied below.
                guard(|| unsafe { borrow_mesh(spec, run.config(), memory, &mut mesh) })
            });
            let device_bytes = memory.end_reading(borrowed.is_ok());
            let ffi::StepSpec { cycle, time, last, flush, extra_bytes, .. } = *spec;
            let stamp = Stamp { cycle, time };
            run.add_time_reading(self.step_began.elapsed());
            run.step(&StepInput {
                mesh: borrowed.map(|()| &mesh),
                stamp,
                last,
                flush,
                extra_bytes,
                device_bytes,
            })
        });
        self.mesh = mesh.recycle();
        outcome.into()
    }

    pub fn flush(&mut self) {
        attempt(&mut self.run, |run| {
            run.flush();
            Ok(())
        });
    }

    pub fn finalize(&mut self) -> ffi::Outcome {
        attempt(&mut self.run, |run| Ok(run.finalize())).into()
    }

    pub fn flush_alone(&mut self) {
        attempt(&mut self.run, |run| {
            run.flush_alone();
            Ok(())
        });
    }

    pub fn leave(&mut self) -> bool {
        // What is left may be kept until MPI ends, and the copies from a GPU need not be.
        self.memory = HostMemory::default();
        attempt(&mut self.run, |run| Ok(run.leave()))
    }

    pub fn say_farewell(&mut self) {
        attempt(&mut self.run, |run| {
            run.say_farewell();
            Ok(())
        });
    }

    pub fn faults(&self) -> Vec<String> {
        match &self.run {
            Ok(run) => run.faults().iter().map(|fault| fault.message.clone()).collect(),
            Err(failure) => vec![failure.error.message.clone()],
        }
    }
}

fn attempt<T: Default>(
    state: &mut std::result::Result<Run, SetupError>,
    call: impl FnOnce(&mut Run) -> std::result::Result<T, SetupError>,
) -> T {
    let Ok(run) = state else { return T::default() };
    match guard(|| Ok(call(run))) {
        Ok(Ok(value)) => return value,
        Ok(Err(failure)) => *state = Err(failure),
        Err(panic) => log::error!("{panic}"),
    }
    T::default()
}

impl From<Outcome> for ffi::Outcome {
    fn from(Outcome { step, saved, held_from }: Outcome) -> Self {
        let saved = saved.into_iter().map(|(step, cycle)| ffi::SavedStep { step, cycle }).collect();
        Self { is_taken: step.is_some(), step: step.unwrap_or(0), held_from, saved }
    }
}
