//! `run.keystep`, which Keystep's ParaView reader opens. It only marks the directory and names its
//! format, so it is written once a launch. The reader finds the steps in the index and the history.

use super::FORMAT;
use crate::{Result, disk};
use std::path::Path;

pub const NAME: &str = "run.keystep";
const OPENING: &str = "{\"keystep_run\": {";

pub fn text() -> String {
    format!("{OPENING}\"format\": {FORMAT}}}}}\n")
}

pub fn is_free_or_own(root: &Path) -> Result<bool> {
    let path = root.join(NAME);
    if disk::is_folder(&path)? {
        return Ok(false);
    }
    let start = disk::read_start(&path, OPENING.len() as u64)?.unwrap_or_default();
    Ok(start == OPENING.as_bytes() || disk::is_blank(&start))
}
