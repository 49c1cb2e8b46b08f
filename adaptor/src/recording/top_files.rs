//! Writes the files that ParaView opens: the indexes of the saved steps, and `run.keystep`.

use crate::directory::Directory;
use crate::faults::Inbox;
use keystep_store::Result;
use keystep_store::config::AxisName;
use keystep_store::record::index::{self, Index};
use keystep_store::record::{Saved, run_file};

/// `saved` is in the order of its steps. The run can do without a second index, so a file of the
/// user's in its place is only a fault.
pub fn write_indexes(
    directory: &Directory,
    saved: &[Saved],
    axis: AxisName,
    faults: &Inbox,
) -> Result<()> {
    index::refuse_users_file(directory.root())?;
    let write = |index: Index| {
        directory
            .write_whole(index.name.as_ref(), |file| index::write_text(file, index, saved, axis))
    };
    let top = index::top(saved);
    write(top)?;
    for outdated in index::top_names().filter(|&name| name != top.name) {
        directory.remove(outdated.as_ref())?;
    }
    let seconds: Vec<Index> = index::seconds(saved).collect();
    for name in index::second_names() {
        let wanted = seconds.iter().find(|index| index.name == name);
        match (wanted, index::is_free_or_own(directory.root(), name)?) {
            (Some(&index), true) => write(index)?,
            (None, true) => directory.remove(name.as_ref())?,
            (Some(_), false) => faults.report_now("second-index", || {
                let path = directory.root().join(name);
                format!("a file of yours is in the way of the index {}, and stays", path.display())
            }),
            (None, false) => {}
        }
    }
    Ok(())
}

/// The run can do without it, so a file of the user's in its place is only a fault.
pub fn write_run_file(directory: &Directory, faults: &Inbox) -> Result<()> {
    if run_file::is_free_or_own(directory.root())? {
        return directory.write_bytes(run_file::NAME.as_ref(), run_file::text().as_bytes());
    }
    let path = directory.root().join(run_file::NAME);
    faults.report_now("run-file", || {
        format!("{} is yours, and stays; `keystep view` opens the run without it", path.display())
    });
    Ok(())
}
