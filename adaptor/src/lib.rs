//! Keystep inside a simulation: its config, the run, the files it writes and their record.

#[cfg(feature = "bridge")]
mod bridge;
pub mod config;
pub mod output;
pub mod record;
pub mod run;
pub mod text;

use std::fmt::Display;
use std::io::Write;
use std::path::Path;

/// A message for the user, which names the cause.
#[derive(Clone, Debug, PartialEq, thiserror::Error, serde::Serialize, serde::Deserialize)]
#[error("{0}")]
pub struct Error(pub String);

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// For `map_err`: "cannot `action` `path`: cause".
    pub fn cannot<E: Display>(action: &str, path: &Path) -> impl FnOnce(E) -> Self {
        move |cause| Self(format!("cannot {action} {}: {cause}", path.display()))
    }
}

impl From<keystep_core::mesh::MeshError> for Error {
    fn from(error: keystep_core::mesh::MeshError) -> Self {
        Self(error.0)
    }
}

/// Logs to standard error at the level in `KEYSTEP_LOG`. Later calls do nothing.
pub fn start_logging() {
    let level = env_logger::Env::new().filter_or("KEYSTEP_LOG", "warn");
    let _ = env_logger::Builder::from_env(level)
        .format(|out, line| {
            writeln!(out, "keystep {}: {}", line.level().as_str().to_lowercase(), line.args())
        })
        .try_init();
}

/// Lists names for a message, in quotes.
pub(crate) fn quoted<T: AsRef<str>>(names: impl IntoIterator<Item = T>) -> String {
    let names: Vec<_> = names.into_iter().map(|name| format!("{:?}", name.as_ref())).collect();
    if names.is_empty() { "none".into() } else { names.join(", ") }
}
