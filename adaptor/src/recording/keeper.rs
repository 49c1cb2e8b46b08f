//! Holds the directory through a launch, and makes sure before each use that it is still the run's.
//!
//! One that has vanished is made anew, with the record. One that another run has taken is left alone.

use super::{Recorder, write_run_file};
use crate::directory::{Directory, LaunchSite, Ownership, calls};
use crate::faults::Inbox;
use keystep_store::panics::locked;
use keystep_store::record::entry::Entries;
use keystep_store::{ErrorKind, Result, disk, names};
use nix::fcntl::{OFlag, openat};
use nix::sys::stat::Mode;
use std::fs::File;
use std::io::{self, Seek};
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

pub(crate) struct Keeper {
    pub recorder: Recorder,
    site: LaunchSite,
    /// The text of the launch's JSON file.
    description: Vec<u8>,
    /// The solver's thread never takes it, as it is held while the disk hangs.
    claim: Mutex<Claim>,
    is_evicted: AtomicBool,
    is_closed: AtomicBool,
    faults: Inbox,
}

struct Claim {
    /// Nothing while the directory is gone.
    directory: Option<Directory>,
    /// Being open, it leads to the earlier launches' files wherever the directory is moved.
    record_folder: Option<File>,
    restorations: u64,
}

impl Keeper {
    pub fn new(
        directory: Directory,
        site: LaunchSite,
        description: Vec<u8>,
        recorder: Recorder,
        faults: &Inbox,
    ) -> Result<Self> {
        let record_folder = disk::open(&site.root().join(names::RECORD))?;
        Ok(Self {
            recorder,
            site,
            description,
            claim: Claim { directory: Some(directory), record_folder, restorations: 0 }.into(),
            is_evicted: false.into(),
            is_closed: false.into(),
            faults: faults.clone(),
        })
    }

    /// Whether the directory has become another's. This launch then writes no more.
    pub fn is_evicted(&self) -> bool {
        self.is_evicted.load(SeqCst)
    }

    /// `work` is also told how often the directory has been made anew. Not for the solver's thread.
    pub fn with_directory<T>(&self, work: impl FnOnce(&Directory, u64) -> T) -> Result<T> {
        let mut claim = locked(&self.claim);
        let confirmed = self.confirm(&mut claim);
        if self.is_evicted() {
            claim.directory = None;
        }
        confirmed?;
        let directory = claim.directory.as_ref().expect("it is confirmed");
        Ok(work(directory, claim.restorations))
    }

    /// Syncs the record, and lets go of the directory. Not for the solver's thread.
    pub fn close(&self) {
        self.recorder.end_group();
        self.recorder.sync();
        self.is_closed.store(true, SeqCst);
        if let Some(directory) = locked(&self.claim).directory.take() {
            directory.remove_if_empty(&self.site.staging_folder());
        }
    }

    fn confirm(&self, claim: &mut Claim) -> Result<()> {
        let root = self.site.root();
        if self.is_evicted() || self.is_closed.load(SeqCst) {
            return Err(ErrorKind::Occupied.cannot(
                "write to",
                root,
                "this launch has let go of it",
            ));
        }
        let has_log = self.has_own_log()?;
        self.check_ownership(has_log)?;
        let description = root.join(names::description_file(self.site.launch));
        if claim.directory.is_some() && has_log && disk::exists(&description)? {
            return Ok(());
        }
        self.faults.report_now("directory", || {
            format!("{} has vanished; saving goes on once it can be made anew", root.display())
        });
        claim.directory = None;
        let directory = Directory::claim(root)?;
        self.check_ownership(has_log)?;
        self.restore_own_files(&directory)?;
        write_run_file(&directory, &self.faults)?;
        if let Some(folder) = &claim.record_folder {
            for launch in 1..self.site.launch {
                restore_from(folder, &names::log_file(launch), &directory)?;
                restore_from(folder, &names::description_file(launch), &directory)?;
            }
        }
        claim.record_folder = disk::open(&root.join(names::RECORD))?;
        claim.directory = Some(directory);
        claim.restorations += 1;
        Ok(())
    }

    /// Whether the log that is being written is the one under its name.
    fn has_own_log(&self) -> Result<bool> {
        let path = self.site.root().join(names::log_file(self.site.launch));
        let file = self.recorder.log().file();
        calls::is_named(&file, &path)
    }

    fn check_ownership(&self, has_own_log: bool) -> Result<()> {
        let refusal = match self.site.ownership()? {
            Ownership::OtherRun if has_own_log => None,
            ownership => self.site.refusal(ownership),
        };
        let Some(refusal) = refusal else { return Ok(()) };
        self.faults.report_now("evicted", || {
            format!("{refusal}, so this one stops writing and saves no more")
        });
        self.is_evicted.store(true, SeqCst);
        Err(refusal)
    }

    /// The log comes first, as it tells the other ranks whose the directory is.
    fn restore_own_files(&self, directory: &Directory) -> Result<()> {
        let launch = self.site.launch;
        let name = names::log_file(launch);
        let mut log = self.recorder.log();
        match directory.write_whole(&name, |copy| log.copy_into(copy)) {
            Err(error) if error.kind == ErrorKind::Hiccup => self.begin_log_anew(directory)?,
            copied => copied?,
        }
        let file = directory.reopen_log(launch)?;
        let length =
            disk::attempt("look at", &directory.root().join(name), || file.metadata())?.len();
        log.continue_in(file, length);
        drop(log);
        directory.write_bytes(&names::description_file(launch), &self.description)
    }

    fn begin_log_anew(&self, directory: &Directory) -> Result<()> {
        let mut start = Entries::default();
        start.description(&self.description);
        directory.write_bytes(&names::log_file(self.site.launch), start.0.bytes())
    }
}

/// Copies a file of the record from where that has gone. If it was removed, it stays lost.
fn restore_from(folder: &File, name: &Path, directory: &Directory) -> Result<()> {
    let path = directory.root().join(name);
    if disk::exists(&path)? {
        return Ok(());
    }
    let file_name = name.file_name().unwrap_or_default();
    let open = || Ok(openat(folder, file_name, OFlag::O_RDONLY | OFlag::O_CLOEXEC, Mode::empty())?);
    let Ok(mut file) = disk::attempt("open", &path, open).map(File::from) else { return Ok(()) };
    directory.write_whole(name, |copy| {
        file.rewind()?;
        io::copy(&mut file, copy).map(drop)
    })
}
