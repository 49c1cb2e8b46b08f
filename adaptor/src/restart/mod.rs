//! How rank 0 begins in a directory: afresh, as a rerun, or where an earlier launch stood.
//!
//! A [`LaunchPlan`] is worked out without changing anything: `earlier` reads what is there, and
//! `compare` holds the config against it. Only when all ranks are ready is it launched. `replay`
//! then brings the fits to where they were, and what `own_files` names is moved aside.

mod compare;
mod earlier;
mod own_files;
mod replay;

use crate::decide::{Chooser, Intake, check_end};
use crate::directory::{Directory, LaunchSite};
use crate::faults::Inbox;
use crate::recording::{Keeper, Recorder, write_indexes, write_run_file};
use crate::reduction::Placement;
use earlier::{EarlierRun, Resumed};
use keystep_core::save::{Axis, Clock, Stamp};
use keystep_store::config::{AxisName, Config, Frame};
use keystep_store::logfile::Writer;
use keystep_store::record::entry::Entries;
use keystep_store::record::{FORMAT, Launch, Method, ResponseInfo, Saved, StoredRun};
use keystep_store::{ErrorKind, Result, names};
use std::sync::Arc;

pub(crate) struct LaunchPlan {
    config: Arc<Config>,
    directory: Directory,
    stored: StoredRun,
    earlier: EarlierRun,
    /// Where the blocks lie, which the run's first launch has settled.
    pub placement: Placement,
    clock: Clock,
    chooser: Chooser,
}

/// What rank 0 goes on with.
pub(crate) struct Launched {
    pub site: LaunchSite,
    pub keeper: Arc<Keeper>,
    pub intake: Intake,
    pub chooser: Chooser,
    /// The earlier launches' steps that stay.
    pub saved: Vec<Saved>,
}

impl LaunchPlan {
    /// `frame` and `stamp` are of this process's first step.
    pub fn new(
        config: &Arc<Config>,
        directory: Directory,
        frame: Frame,
        stamp: Stamp,
        faults: &Inbox,
    ) -> Result<Self> {
        let advise =
            |why| format!("{why}; move that run away, or choose another \"output\".\"directory\"");
        let (stored, earlier) =
            EarlierRun::read(directory.root(), stamp).map_err(|error| error.reworded(advise))?;
        own_files::refuse_users_files(&stored, config)?;

        let resumed = earlier.resumed().zip(stored.origin());
        let earlier_axis = earlier.resumed().map(|resumed| resumed.ledger.axis);
        let clock = clock_for(config.detector.axis.or(earlier_axis), stamp)?;
        check_end(config, stamp)?;
        let mut method = Method::NEWEST;
        let mut placement = Placement::over(frame.clone(), config);
        if let Some((resumed, origin)) = resumed {
            compare::check_resumable(&stored, resumed.ledger.axis, config, clock.axis().into())?;
            method = origin.launch.method;
            placement =
                Placement::recorded(origin.launch.frame.clone(), config, &resumed.ledger.laid);
        }
        let responses = ResponseInfo::list(config, &placement.frame.responses(config)?);
        if resumed.is_some() {
            compare::report_missed_sites(config, &responses, &placement.frame, &frame, faults);
        }
        let chooser = Chooser::new(config, responses, method, faults)?;
        Ok(Self {
            config: Arc::clone(config),
            directory,
            stored,
            earlier,
            placement,
            clock,
            chooser,
        })
    }

    pub fn launch(mut self, ranks: usize, faults: &Inbox) -> Result<Launched> {
        let root = self.directory.root().to_path_buf();
        let (site, mut resumed) =
            match std::mem::replace(&mut self.earlier, EarlierRun::Replaced(Vec::new())) {
                EarlierRun::Replaced(saved) => {
                    self.directory.set_run_aside(own_files::of_whole_run(&self.stored, &saved)?)?;
                    (LaunchSite::new(&root, names::new_id(), 1), None)
                }
                EarlierRun::Resumed(resumed) => {
                    let id = self.stored.id.clone().unwrap_or_else(names::new_id);
                    (LaunchSite::new(&root, id, self.stored.last_launch() + 1), Some(resumed))
                }
            };
        let description = self.describe(&site, resumed.as_deref(), ranks);
        let log_path = root.join(names::log_file(site.launch));
        let mut log = Writer::new(self.directory.create_log(site.launch)?, log_path);
        let mut first = Entries::default();
        first.description(&description);
        log.write(first.0)?;

        let mut intake = Intake::new(self.clock);
        if let Some(resumed) = &mut resumed {
            log::info!("resuming the run in {} after {} steps", root.display(), resumed.steps);
            log.write(resumed.take_stock_of_saved_steps(&self.directory, faults)?.0)?;
            replay::replay(&self.stored, resumed, &mut self.chooser, &mut log)?;
            intake.resume_after(resumed.steps, resumed.last_stamp);
            let saved = &resumed.ledger.saved;
            if self.config.has_key_steps() || !saved.is_empty() {
                write_indexes(&self.directory, saved, self.clock.axis().into(), faults)?;
            }
        }
        // The description comes last: until it is there, this launch supersedes nothing.
        log.sync()?;
        self.directory.write_bytes(&names::description_file(site.launch), &description)?;
        if let Some(resumed) = &resumed {
            self.directory.set_aside(own_files::superseded(&self.stored, resumed)?)?;
        }
        write_run_file(&self.directory, faults)?;
        self.directory.clear_leftovers()?;
        site.prepare_staging()?;

        let recorder = Recorder::start(log, faults)?;
        let keeper =
            Keeper::new(self.directory, site.clone(), description, recorder, faults)?.into();
        let saved = resumed.map(|resumed| resumed.ledger.saved).unwrap_or_default();
        Ok(Launched { site, keeper, intake, chooser: self.chooser, saved })
    }

    /// The text of the launch's JSON file.
    fn describe(&self, site: &LaunchSite, resumed: Option<&Resumed>, ranks: usize) -> Vec<u8> {
        let origin = resumed.and(self.stored.origin());
        let launch = Launch {
            format: FORMAT,
            run: Some(site.run.clone()),
            keystep_version: env!("CARGO_PKG_VERSION").into(),
            ranks,
            first_step: resumed.map_or(0, |resumed| resumed.steps),
            axis: self.clock.axis().into(),
            frame: self.placement.frame.clone(),
            method: self.chooser.method,
            fitted_since: origin.map_or(site.launch, |_| self.stored.fitted_since.max(1)),
            config: self.config.to_json(),
        };
        let mut json = serde_json::to_vec_pretty(&launch).expect("keys are text");
        json.push(b'\n');
        json
    }
}

fn clock_for(settled_axis: Option<AxisName>, stamp: Stamp) -> Result<Clock> {
    let clock = match settled_axis {
        Some(axis) => Clock::new(axis.into()),
        None if stamp.time.is_nan() => Clock::new(Axis::Cycle),
        None => Clock::trying_time(),
    };
    if !clock.axis().position(stamp).is_finite() {
        return Err(ErrorKind::Config.error(format!(
            "the first step's time is {}; set it, or set \"detector\".\"axis\" to \"cycle\"",
            stamp.time
        )));
    }
    Ok(clock)
}
