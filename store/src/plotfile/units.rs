//! A plotfile has no place for units, so they lie in a JSON file inside its folder.

use super::variables::Variables;
use crate::format::Sink;
use crate::{ErrorKind, Result, disk};
use serde::Deserialize;
use std::collections::BTreeMap;
use std::io::Write;
use std::path::Path;

pub(super) const FILE: &str = "units.json";

#[derive(Default, Deserialize)]
pub(super) struct Units {
    pub variables: BTreeMap<String, String>,
    pub length_units: Option<String>,
    pub time_units: Option<String>,
}

pub(super) fn read(folder: &Path) -> Result<Units> {
    let path = folder.join(FILE);
    let Some(bytes) = disk::read(&path)? else { return Ok(Units::default()) };
    serde_json::from_slice(&bytes).map_err(|cause| ErrorKind::Format.cannot("read", &path, cause))
}

/// Writes nothing if there are none.
pub(super) fn write(folder: &str, variables: &Variables, sink: &mut Sink<'_>) -> Result<()> {
    let (length, time) = (&sink.config.length_units, &sink.config.time_units);
    if variables.units.is_empty() && length.is_none() && time.is_none() {
        return Ok(());
    }
    let json = serde_json::json!({"variables": variables.units, "length_units": length, "time_units": time});
    let text = format!("{json:#}\n");
    sink.written.fetch_add(text.len() as u64, std::sync::atomic::Ordering::SeqCst);
    (sink.create)(&format!("{folder}/{FILE}"), &mut |mut file| file.write_all(text.as_bytes()))
}
