//! The words that make a command on the page run as it is printed, from any folder.

use crate::print::shell_word;
use serde::Serialize;
use std::env;
use std::path::{self, Path};

/// Each is one word for a POSIX shell.
#[derive(Serialize)]
pub struct Commands {
    program: String,
    directory: String,
}

impl Commands {
    pub fn for_run_in(dir: &Path) -> Self {
        let whole = dir.canonicalize().or_else(|_| path::absolute(dir));
        Self { program: program(), directory: path_word(whole.as_deref().unwrap_or(dir)) }
    }

    /// As HTML, for a browser that runs no script.
    pub fn show_as_html(&self) -> String {
        let Self { program, directory } = self;
        format!("{program} show {directory}").replace('&', "&amp;").replace('<', "&lt;")
    }
}

/// The bare name only if the `PATH` leads to this very program, which a build's is not on.
fn program() -> String {
    let Ok(own) = env::current_exe().and_then(|own| own.canonicalize()) else {
        return "keystep".into();
    };
    let name = format!("keystep{}", env::consts::EXE_SUFFIX);
    let folders = env::var_os("PATH").unwrap_or_default();
    let found = env::split_paths(&folders).map(|dir| dir.join(&name)).find(|it| it.is_file());
    let is_own =
        |found: &Path| found.is_absolute() && found.canonicalize().is_ok_and(|it| it == own);
    if found.as_deref().is_some_and(is_own) { "keystep".into() } else { path_word(&own) }
}

/// Bytes that are not UTF-8 cannot be copied from a page, so `printf` makes them.
pub fn path_word(path: &Path) -> String {
    let mut word = String::new();
    for chunk in path.as_os_str().as_encoded_bytes().utf8_chunks() {
        word += &shell_word(chunk.valid());
        for byte in chunk.invalid() {
            word += &format!("\"$(printf '\\{byte:o}')\"");
        }
    }
    word
}
