//! What can go wrong by the first step. Each check is shared, so all ranks fail or none does.

use super::Ranks;
use super::deadline::Deadline;
use super::first_mesh::{FirstMesh, report_absent_fields};
use super::live::Live;
use super::messages::Tally;
use super::ranks::{agree, any, count_on_node, hear_first, share_from_first};
use crate::decide::{Leader, PendingEntries};
use crate::directory::{Directory, LaunchSite, is_claimed};
use crate::faults::Inbox;
use crate::host::memory;
use crate::notices;
use crate::output::{self, Borrowed, Budget, Copies, Setting};
use crate::reduction::{Placement, Reduction};
use crate::restart::{LaunchPlan, Launched};
use crate::space::SpaceWatch;
use crate::timing::Phase;
use keystep_core::save::Stamp;
use keystep_store::config::{Config, ConfigText, Frame, OnSetupError};
use keystep_store::panics::guard;
use keystep_store::{Error, ErrorKind, Result};
use std::ffi::OsString;
use std::path::Path;
use std::sync::Arc;
use twox_hash::XxHash3_64;

#[derive(Debug, thiserror::Error)]
#[error("{error}")]
pub struct SetupError {
    pub error: Error,
    /// What the config wants done under Catalyst, which would swallow the error.
    pub policy: OnSetupError,
}

/// Reads the config on every rank, and claims the directory on rank 0.
pub(super) fn open(
    ranks: &dyn Ranks,
    text: Result<ConfigText>,
) -> std::result::Result<(Config, Option<Directory>), SetupError> {
    let disables = text.as_ref().is_ok_and(|text| text.on_setup_error() == OnSetupError::Disable);
    let disables = any(ranks, disables).unwrap_or(disables);
    let policy = if disables { OnSetupError::Disable } else { OnSetupError::Abort };
    let open = || {
        let config = same_config(ranks, text)?;
        let directory =
            (ranks.rank() == 0).then(|| guard(|| Directory::claim(&config.output.directory)));
        Ok((config, agree(ranks, directory.transpose())?))
    };
    open().map_err(|error| SetupError { error, policy })
}

fn same_config(ranks: &dyn Ranks, text: Result<ConfigText>) -> Result<Config> {
    let config = agree(ranks, guard(|| text?.parse()))?;
    let digest = XxHash3_64::oneshot(config.to_json().to_string().as_bytes());
    let differs = digest != share_from_first(ranks, Ok(Some(digest)))?;
    match hear_first(ranks, differs.then_some(&()))? {
        Some((rank, ())) => Err(ErrorKind::Config
            .error(format!("rank {rank} has another config than rank 0; all ranks need the same"))),
        None => Ok(config),
    }
}

/// What a run has before its first mesh.
pub(super) struct Start<'a> {
    pub config: &'a Arc<Config>,
    /// Only rank 0 has the directory.
    pub directory: Option<Directory>,
    /// The cycle and time of the solver's first call.
    pub stamp: Stamp,
    /// Which channel is followed, in words.
    pub source: &'a str,
    pub inbox: &'a Inbox,
}

/// Nothing on disk changes before every rank has what it needs to follow the mesh.
pub(super) fn start(ranks: &dyn Ranks, start: Start<'_>, first: FirstMesh<'_>) -> Result<Live> {
    let Start { config, directory, stamp, source, inbox } = start;
    let FirstMesh { mesh, layout, device_bytes, field_names, mut watch } = first;
    memory::prepare_for_threads(config, ranks.rank());
    // All use rank 0's directory, wherever their working directories are.
    let root = directory.as_ref().map(|directory| OsString::from(directory.root()));
    let root = share_from_first(ranks, Ok(root))?;
    agree(ranks, check_visible(root.as_ref()))?;
    // Only the default budget depends on it.
    let ranks_on_node = match config.save.memory_mb {
        None => agree(ranks, count_on_node(ranks))?,
        Some(_) => 1,
    };

    let begin = |directory| LaunchPlan::new(config, directory, Frame::of(&layout), stamp, inbox);
    let launch_plan = guard(|| directory.map(begin).transpose());
    let placement = launch_plan
        .as_ref()
        .map(|planned| planned.as_ref().map(|planned| planned.placement.clone()));
    let placement: Placement = share_from_first(ranks, placement.map_err(Error::clone))?;
    super::format_check::check(ranks, config, mesh, &layout)?;
    let reduction = guard(|| {
        let mut reduction = Reduction::new(config, placement)?;
        reduction.plan(mesh, mesh.fingerprint(reduction.demands()), Ok(layout))?;
        Ok(reduction)
    });
    let mut reduction = agree(ranks, reduction)?;
    let budget = Budget::new(memory::budget(config, ranks.rank(), ranks_on_node));
    let step =
        reduction.layout().map(|layout| Borrowed { mesh, layout, extra_bytes: 0, device_bytes });
    agree(
        ranks,
        guard(|| step.map_or(Ok(()), |step| output::check_memory(step, config, &budget))),
    )?;

    let launched =
        guard(|| launch_plan?.map(|planned| planned.launch(ranks.size(), inbox)).transpose());
    let news = |launched: &Launched| (launched.site.clone(), launched.intake.steps_seen());
    let news = launched.as_ref().map(|launched| launched.as_ref().map(news));
    let (site, first_step): (LaunchSite, u64) =
        share_from_first(ranks, news.map_err(Error::clone))?;

    report_absent_fields(config, &field_names, inbox);
    let mut setting = Setting {
        config: Arc::clone(config),
        site,
        rank: ranks.rank(),
        first_step,
        field_names,
        budget: Arc::clone(&budget),
        copies: Copies::new(&budget),
        faults: inbox.clone(),
        on_rank_0: None,
    };
    let opened = guard(|| {
        let mut leader = None;
        if let Some(Launched { keeper, intake, chooser, saved, .. }) = launched? {
            if let Some(layout) = reduction.layout() {
                notices::start(config, &chooser.responses, layout, source, first_step);
            }
            let entries = PendingEntries::new(Arc::clone(&keeper), config.output.timeout(), inbox)?;
            leader = Some(Leader::new(intake, chooser, entries, inbox));
            setting.on_rank_0 = Some((keeper, saved));
        }
        let outputs = output::open_all(&setting)?;
        let lengths = outputs.message_lengths();
        reduction.sums.add_own_numbers(lengths.greatest, Tally::LEN + lengths.added)?;
        Ok((leader, SpaceWatch::start(&setting)?, outputs))
    });
    let (leader, space, outputs) = agree(ranks, opened)?;
    watch.lap(Phase::Mesh);
    let config = Arc::clone(config);
    Ok(Live {
        config,
        reduction,
        outputs,
        budget,
        leader,
        space,
        deadline: if ranks.rank() == 0 { Deadline::of_this_job() } else { None },
        inbox: inbox.clone(),
        faults: Vec::new(),
        watch,
        held_from: first_step,
        has_had_last: false,
    })
}

fn check_visible(root: &Path) -> Result<()> {
    if is_claimed(root)? {
        return Ok(());
    }
    let why = "the output directory must be one that all ranks share";
    Err(ErrorKind::NotFound.error(format!("cannot see {}; {why}", root.display())))
}
