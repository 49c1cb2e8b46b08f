//! The ranks' protocol, and nothing else.
//!
//! A [`Run`] waits for its `first_mesh`, goes through its `setup`, and is then `live`. Rank 0 leads.
//! A quiet step is one reduction of every rank's sums to it, and one broadcast of its verdict; those
//! are the `messages`. Whatever a rank does between collectives is guarded: a failure travels with
//! the next one, and nobody is left waiting.
//!
//! A signal can send the ranks into different calls. So `step`, `flush`, `finalize` and the
//! `farewell` all begin with the same round, whose verdict says which of them all ranks go on with.
//! Rank 0 also has them flush before the job's `deadline`.

mod channel;
mod deadline;
mod farewell;
mod first_mesh;
mod format_check;
mod live;
mod messages;
mod ranks;
mod regrid;
mod setup;

pub use channel::Channel;
pub use ranks::{Alone, Ranks};
pub use setup::SetupError;

use crate::directory::Directory;
use crate::faults::Inbox;
use crate::host::signals::Blocked;
use crate::host::{Process, memory};
use crate::notices;
use crate::timing::Phase;
use farewell::Farewell;
use keystep_core::mesh::Mesh;
use keystep_core::save::Stamp;
use keystep_store::config::{Config, ConfigText};
use keystep_store::record::Fault;
use keystep_store::{Error, Result};
use live::{Ending, Live};
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;
use std::time::{Duration, Instant};

/// One call's input on one rank. Rank 0's `stamp` and `last` count for all.
pub struct StepInput<'a> {
    /// This rank's mesh, or why it could not be read.
    pub mesh: Result<&'a Mesh<'a>>,
    pub stamp: Stamp,
    pub last: bool,
    /// If any rank sets it, all end the call as [`Run::flush`] does.
    pub flush: bool,
    /// What the caller holds of each held step besides; it counts toward `memory_mb`.
    pub extra_bytes: usize,
    /// What it has copied of this step from a GPU, which counts too.
    pub device_bytes: usize,
}

/// What a call did, the same on every rank.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outcome {
    /// The number of the step that was handed in, unless it was skipped.
    pub step: Option<u64>,
    /// The numbers and cycles of the steps that were chosen.
    pub saved: Vec<(u64, i64)>,
    /// No step before this one will be chosen any more.
    pub held_from: u64,
}

enum State {
    Waiting(Waiting),
    Live(Box<Live>),
    Ended(Vec<Fault>),
}

/// A run before the first step that has a mesh.
#[derive(Default)]
struct Waiting {
    /// Only rank 0 has the directory.
    directory: Option<Directory>,
    /// The stamp of the first call, if the mesh was absent then. It tells where a run resumes.
    first_stamp: Option<Stamp>,
    /// The budget if this rank has its node to itself, which only the first step will tell.
    memory_budget: usize,
    /// Which channel is followed, in words.
    source: String,
    faults: Vec<Fault>,
}

/// A method that takes `&mut self` is collective, unless it says otherwise.
///
/// ```
/// use keystep_store::config::ConfigText;
/// use keystep_adaptor::run::{Alone, Run};
///
/// let text = ConfigText::new("my.json", br#"{"responses": [{"feld": "p"}]}"#);
/// let refusal = Run::new(Box::new(Alone), text).err().unwrap();
/// assert!(refusal.to_string().starts_with("my.json, line 1: responses[0].feld"));
/// ```
pub struct Run {
    ranks: Box<dyn Ranks>,
    config: Arc<Config>,
    state: State,
    /// What this rank owes the others, once it has left.
    farewell: Option<Farewell>,
    inbox: Inbox,
    /// The process that opened the run, or that has started its threads.
    process: Process,
    warned_of_late_step: bool,
    /// What the next step, or the end, is to book as reading.
    time_reading: Duration,
}

impl Run {
    pub fn new(
        ranks: Box<dyn Ranks>,
        text: Result<ConfigText>,
    ) -> std::result::Result<Self, SetupError> {
        let _signals = Blocked::from_writing();
        let start = Instant::now();
        keystep_store::start_logging();
        let (config, directory) = setup::open(&*ranks, text)?;
        let memory_budget = memory::budget(&config, ranks.rank(), 1);
        Ok(Self {
            ranks,
            config: config.into(),
            state: State::Waiting(Waiting { directory, memory_budget, ..Waiting::default() }),
            farewell: None,
            inbox: Inbox::default(),
            process: Process::this(),
            warned_of_late_step: false,
            time_reading: start.elapsed(),
        })
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    /// Picks among the channels that the ranks have.
    pub fn choose_channel(
        &mut self,
        offered: Vec<Channel>,
    ) -> std::result::Result<String, SetupError> {
        if !self.goes_on() {
            return Ok(String::new());
        }
        let choice = channel::choose(&*self.ranks, &self.config, offered, &self.inbox);
        let (name, source) = choice.map_err(|error| self.give_up(error))?;
        if let State::Waiting(waiting) = &mut self.state {
            waiting.source = source;
        }
        Ok(name)
    }

    /// Fails on all ranks if the caller's own set-up has failed on one.
    pub fn agree(&mut self, own: Result<()>) -> std::result::Result<(), SetupError> {
        if !self.goes_on() {
            return Ok(());
        }
        ranks::agree(&*self.ranks, own).map_err(|error| self.give_up(error))
    }

    /// Before the first mesh, each call begins by asking whether some rank is ending the run.
    fn goes_on(&mut self) -> bool {
        let may_differ = matches!(self.state, State::Waiting(_)) && self.ranks.size() > 1;
        if may_differ && ranks::any(&*self.ranks, false).unwrap_or(false) {
            self.end(Ending::Together);
        }
        !matches!(self.state, State::Ended(_))
    }

    /// A fault that the caller has met on this rank. All ranks hear of it with the next step.
    pub fn report(&self, kind: &str, cycle: i64, message: &str) {
        if self.process.is_this() {
            self.inbox.report(kind, cycle, || message.into());
        }
    }

    /// The bytes that `memory_mb` allows this rank.
    pub fn memory_budget(&self) -> usize {
        match &self.state {
            State::Live(live) => live.budget.limit(),
            State::Waiting(waiting) => waiting.memory_budget,
            State::Ended(_) => usize::MAX,
        }
    }

    /// Counts time that the way in has taken toward Keystep's own. It is not collective.
    pub fn add_time_reading(&mut self, time: Duration) {
        self.time_reading += time;
    }

    /// Only the first step can fail.
    pub fn step(&mut self, input: &StepInput<'_>) -> std::result::Result<Outcome, SetupError> {
        let _signals = Blocked::from_writing();
        // Until there are threads, a process that has forked to run in the background can go on.
        if matches!(self.state, State::Waiting(_)) {
            self.process = Process::this();
        }
        if !self.process.is_this() {
            return Ok(Outcome::default());
        }
        self.inbox.set_cycle(input.stamp.cycle);
        let start = Instant::now();
        if self.goes_on() {
            self.start_if_waiting(input)?;
        }
        match &mut self.state {
            State::Waiting(_) => {
                self.time_reading += start.elapsed();
                return Ok(Outcome::default());
            }
            State::Live(live) => {
                live.watch.add(Phase::Read, std::mem::take(&mut self.time_reading));
                return Ok(match live.step(&*self.ranks, input) {
                    Continue(outcome) => outcome,
                    Break(ending) => self.end(ending),
                });
            }
            State::Ended(_) => {}
        }
        if self.ranks.rank() == 0 && !self.warned_of_late_step {
            self.warned_of_late_step = true;
            log::warn!(
                "the run has ended, so cycle {} and later ones are ignored",
                input.stamp.cycle
            );
        }
        Ok(Outcome { held_from: u64::MAX, ..Outcome::default() })
    }

    /// A mesh that comes late must not end a job that is well under way, so what would have been a
    /// mistake in the set-up is then a fault.
    fn start_if_waiting(&mut self, input: &StepInput<'_>) -> std::result::Result<(), SetupError> {
        let State::Waiting(waiting) = &mut self.state else { return Ok(()) };
        let ranks = &*self.ranks;
        let is_late = waiting.first_stamp.is_some();
        let stamp = *waiting.first_stamp.get_or_insert(input.stamp);
        let cycle = input.stamp.cycle;
        let first = match first_mesh::examine(ranks, &self.config, input) {
            Ok(Some(first)) => first,
            Ok(None) => return Ok(()),
            Err(error) if is_late => {
                let message = format!("cycle {cycle} is skipped, as any like it will be: {error}");
                waiting.add_fault(ranks, Fault { kind: "mesh".into(), cycle, message });
                return Ok(());
            }
            Err(error) => return Err(self.give_up(error)),
        };
        let directory = waiting.directory.take();
        let start = setup::Start {
            config: &self.config,
            directory,
            stamp,
            source: &waiting.source,
            inbox: &self.inbox,
        };
        match setup::start(ranks, start, first) {
            Ok(mut live) => {
                live.faults = std::mem::take(&mut waiting.faults);
                if let Some(leader) = &mut live.leader {
                    leader.record_faults(&live.faults);
                }
                self.state = State::Live(live.into());
            }
            Err(error) if is_late => {
                let message =
                    format!("Keystep cannot start at cycle {cycle}, and saves nothing: {error}");
                waiting.add_fault(ranks, Fault { kind: "set-up".into(), cycle, message });
                self.state = State::Ended(std::mem::take(&mut waiting.faults));
            }
            Err(error) => return Err(self.give_up(error)),
        }
        Ok(())
    }

    /// Returns once the history so far, the chosen steps and the record are on disk.
    pub fn flush(&mut self) {
        let _signals = Blocked::from_writing();
        if let State::Live(live) = &mut self.state
            && self.process.is_this()
            && let Break(ending) = live.flush(&*self.ranks)
        {
            self.end(ending);
        }
    }

    /// Returns once this rank's history so far is on disk, and rank 0's record. It is not collective.
    pub fn flush_alone(&mut self) {
        let _signals = Blocked::from_writing();
        if let State::Live(live) = &mut self.state
            && self.process.is_this()
        {
            live.flush_alone();
        }
    }

    /// A second call does nothing, and nor does one in a forked child.
    pub fn finalize(&mut self) -> Outcome {
        if !self.process.is_this() {
            return Outcome::default();
        }
        let _signals = Blocked::from_writing();
        let ending = match &mut self.state {
            State::Live(live) => live.announce_finalize(&*self.ranks),
            State::Waiting(_) => {
                Farewell::BeforeFirstMesh.say(&*self.ranks);
                Ending::Together
            }
            State::Ended(_) => Ending::Alone,
        };
        self.end(ending)
    }

    /// Ends the run with what this rank can write alone. It is not collective, as one rank may be
    /// unwinding while the others are not. Returns whether [`Self::say_farewell`] has work to do.
    pub fn leave(&mut self) -> bool {
        if !self.process.is_this() {
            return false;
        }
        let _signals = Blocked::from_writing();
        if self.ranks.size() == 1 {
            if matches!(self.state, State::Live(_)) {
                self.ranks = Box::new(Alone);
                self.finalize();
            }
            return false;
        }
        let faults = self.faults().to_vec();
        match std::mem::replace(&mut self.state, State::Ended(faults)) {
            State::Live(live) => {
                let (farewell, faults) = live.leave();
                self.state = State::Ended(faults);
                self.farewell = Some(farewell);
            }
            State::Waiting(_) => self.farewell = Some(Farewell::BeforeFirstMesh),
            State::Ended(_) => {}
        }
        self.farewell.is_some()
    }

    /// Leaves, and waits until every other rank has come to a call. The run then ends there too.
    pub fn say_farewell(&mut self) {
        if self.leave()
            && let Some(farewell) = self.farewell.take()
        {
            farewell.say(&*self.ranks);
        }
    }

    /// Ends the run, once all ranks have heard that it ends, and how.
    fn end(&mut self, ending: Ending) -> Outcome {
        let mut faults = self.faults().to_vec();
        let mut outcome = Outcome::default();
        match std::mem::replace(&mut self.state, State::Ended(Vec::new())) {
            State::Live(mut live) => {
                live.watch.add(Phase::Read, self.time_reading);
                match ending {
                    Ending::Together => (outcome, faults) = live.finish(&*self.ranks),
                    Ending::Alone => (_, faults) = live.leave(),
                }
            }
            State::Waiting(waiting) if self.ranks.rank() == 0 => {
                notices::end_without_steps(waiting.first_stamp.is_some());
            }
            State::Waiting(_) | State::Ended(_) => {}
        }
        self.state = State::Ended(faults);
        Outcome { held_from: u64::MAX, ..outcome }
    }

    pub fn faults(&self) -> &[Fault] {
        match &self.state {
            State::Waiting(waiting) => &waiting.faults,
            State::Live(live) => &live.faults,
            State::Ended(faults) => faults,
        }
    }

    fn give_up(&mut self, error: Error) -> SetupError {
        let fault = Fault { kind: "set-up".into(), cycle: 0, message: error.message.clone() };
        self.state = State::Ended(vec![fault]);
        SetupError { error, policy: self.config.on_setup_error }
    }
}

impl Waiting {
    /// Notes a fault that all ranks have met.
    fn add_fault(&mut self, ranks: &dyn Ranks, fault: Fault) {
        if self.faults.iter().any(|known| known.kind == fault.kind) {
            return;
        }
        if ranks.rank() == 0 {
            log::warn!("{}", fault.message);
        }
        self.faults.push(fault);
    }
}

impl Drop for Run {
    fn drop(&mut self) {
        if !self.process.is_this() {
            // A forked child has none of the threads, and their locks may be taken for good.
            std::mem::forget(std::mem::replace(&mut self.state, State::Ended(Vec::new())));
            std::mem::forget(std::mem::replace(&mut self.ranks, Box::new(Alone)));
        } else {
            self.leave();
        }
    }
}
