//! What Keystep says on standard error. Besides its log, rank 0 prints a line at the start of a run
//! and one at its end, which show in a job's output that it ran at all.

use keystep_core::mesh::Layout;
use keystep_core::reduce::Sites;
use keystep_store::config::Config;
use keystep_store::record::{Fault, ResponseInfo};
use std::io::Write;
use std::path::PathBuf;

/// A config may have a thousand responses.
const MOST_NAMED: usize = 8;

/// `source` tells the channel, and `earlier_steps` are those of the run that this one resumes.
pub(crate) fn start(
    config: &Config,
    responses: &[ResponseInfo],
    layout: &Layout,
    source: &str,
    earlier_steps: u64,
) {
    let each =
        responses.iter().zip(&config.responses).enumerate().map(|(index, (response, given))| {
            let sites = match response.sites {
                Sites::Blocks(_) => format!("in {}", counted(response.series.len(), "block")),
                Sites::Points(_) => format!("at {}", counted(response.series.len(), "point")),
            };
            let pieces = match (layout.reach(index), layout.outlines.len()) {
                (None, _) => " once it appears".into(),
                (Some(reach), all) if reach.pieces < all => {
                    format!(" on {} of {all} pieces", reach.pieces)
                }
                _ => String::new(),
            };
            format!("{:?} {sites}{pieces}", given.quantity.field)
        });
    let resuming = match earlier_steps {
        0 => String::new(),
        steps => format!(", after the {} there", counted(steps as usize, "step")),
    };
    let directory = directory_of(config);
    let work = if config.has_key_steps() {
        let history = if config.history.is_some() { "; keeping a history" } else { "" };
        format!("following {}{source}{history}", listed(each.collect()))
    } else {
        format!("keeping a history{source}, and no key steps")
    };
    print(&format!("{work}; writing to {directory:?}{resuming}"));
}

pub(crate) fn end(config: &Config, saved: usize, seen: u64, faults: &[Fault]) {
    let kinds = faults.iter().map(|fault| fault.kind.escape_debug().to_string());
    let faults = match faults.len() {
        0 => "no faults".into(),
        count => format!("{} ({})", counted(count, "fault"), listed(kinds.collect())),
    };
    let seen = counted(seen as usize, "step");
    let work = match config.has_key_steps() {
        true => format!("saved {saved} of {seen}"),
        false => format!("kept a history over {seen}"),
    };
    print(&format!("{work} in {:?}, with {faults}", directory_of(config)));
}

/// The fault of a run on several ranks that ends without `finalize`.
pub(crate) fn not_finalized(config: &Config) -> String {
    let kept =
        if config.history.is_some() { "the record and the history are" } else { "the record is" };
    let lost = if config.has_key_steps() { ", but the last key steps are not saved" } else { "" };
    format!(
        "the run ends without finalize: {kept} kept{lost}; call finalize on all ranks, before MPI ends"
    )
}

pub(crate) fn end_without_steps(was_called: bool) {
    let why = if was_called { "no step had a mesh to follow" } else { "it was never given a step" };
    print(&format!("saved 0 steps, as {why}"));
}

fn directory_of(config: &Config) -> PathBuf {
    let given = &config.output.directory;
    std::path::absolute(given).unwrap_or_else(|_| given.clone())
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

fn listed(mut items: Vec<String>) -> String {
    if items.len() > MOST_NAMED {
        let more = items.split_off(MOST_NAMED).len();
        items.push(format!("and {more} more"));
    }
    items.join(", ")
}

fn print(line: &str) {
    if log::log_enabled!(log::Level::Warn) {
        // In one write, so that no other rank's output lands inside it.
        let _ = std::io::stderr().write_all(format!("keystep: {line}\n").as_bytes());
    }
}
