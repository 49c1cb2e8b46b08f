//! A config before it is parsed.

use super::{Config, MOST_BYTES, OnSetupError, RunEnd, node, read, syntax};
use crate::{Error, ErrorKind, Result};
use std::io::Read;
use std::path::Path;

/// The text of a config, and what to call it in a message.
///
/// ```
/// let text = br#"{"responses": [{"field": "p"},], // a comment
/// }"#;
/// let config = keystep_store::config::ConfigText::new("my.json", text)?.parse()?;
/// assert_eq!(config.detector.buffer, 5);
/// # Ok::<(), keystep_store::Error>(())
/// ```
pub struct ConfigText {
    pub(super) label: String,
    pub(super) text: String,
}

impl ConfigText {
    pub fn from_file(path: &Path) -> Result<Self> {
        let mut bytes = Vec::new();
        std::fs::File::open(path)
            .and_then(|file| file.take(MOST_BYTES + 1).read_to_end(&mut bytes))
            .map_err(Error::cannot("read the config", path))?;
        Self::new(&path.display().to_string(), &bytes)
    }

    pub fn new(label: &str, bytes: &[u8]) -> Result<Self> {
        if bytes.len() as u64 > MOST_BYTES {
            return Err(ErrorKind::Config
                .error(format!("{label}: a config may have at most {} MiB", MOST_BYTES >> 20)));
        }
        let text = syntax::plain_json(&crate::text::decode(bytes), label)?;
        Ok(Self { label: label.into(), text })
    }

    /// A config from the run record. With its defaults it may be larger than a file may be.
    pub fn stored(label: String, json: &serde_json::Value) -> Self {
        Self { label, text: json.to_string() }
    }

    pub fn parse(&self) -> Result<Config> {
        read::config(node::Node::root(self)?, None)
    }

    /// For a caller that knows where the run ends, so that a budget needs no `run`.
    pub fn parse_with_default_end(&self, end: RunEnd) -> Result<Config> {
        read::config(node::Node::root(self)?, Some(end))
    }

    /// Works on a config that is wrong elsewhere, which is when it matters.
    pub fn on_setup_error(&self) -> OnSetupError {
        let chosen = || node::Node::root(self).ok()?.member("on_setup_error")?.keyword().ok();
        chosen().unwrap_or_default()
    }
}
