//! What goes wrong: a kind for the code to act on, and a message for the user.

use serde::{Deserialize, Serialize};
use std::fmt::Display;
use std::io;
use std::path::Path;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ErrorKind {
    Config,
    Mesh,
    /// The file system says that there is no such file. No other kind means that one is gone.
    NotFound,
    /// A file system call failed in a way that often passes, as on a network.
    Hiccup,
    /// Any other failure of a file system call, such as a full disk.
    Disk,
    /// Another run, or a file of the user's, is in the way.
    Occupied,
    /// A file does not hold what this Keystep can read.
    Format,
    Memory,
    TimeOut,
    /// The ranks cannot reach each other.
    Ranks,
    /// A fault in Keystep itself.
    Internal,
}

/// ```
/// use keystep_store::{ErrorKind, record::Record};
///
/// let error = Record::open("no/such/run".as_ref()).err().unwrap();
/// assert_eq!(error.kind, ErrorKind::NotFound);
/// assert!(error.message.contains("no/such/run"));
/// ```
#[derive(Clone, Debug, PartialEq, thiserror::Error, Serialize, Deserialize)]
#[error("{message}")]
pub struct Error {
    pub kind: ErrorKind,
    /// A sentence for the user, which names the cause.
    pub message: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl ErrorKind {
    fn of(cause: &io::Error) -> Self {
        use io::ErrorKind as Io;
        match cause.kind() {
            Io::NotFound | Io::NotADirectory => Self::NotFound,
            Io::StaleNetworkFileHandle | Io::Interrupted | Io::WouldBlock | Io::TimedOut => {
                Self::Hiccup
            }
            // Rust has no kind for this one.
            #[cfg(unix)]
            _ if cause.raw_os_error() == Some(nix::libc::EIO) => Self::Hiccup,
            Io::AlreadyExists => Self::Occupied,
            Io::OutOfMemory => Self::Memory,
            _ => Self::Disk,
        }
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        Error { kind: self, message: message.into() }
    }

    /// "cannot `action` `path`: `cause`".
    pub fn cannot(self, action: &str, path: &Path, cause: impl Display) -> Error {
        self.error(format!("cannot {action} {}: {cause}", path.display()))
    }
}

impl Error {
    /// For `map_err` on a file system call.
    pub fn cannot(action: &str, path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |cause| ErrorKind::of(&cause).cannot(action, path, cause)
    }

    /// Keeps the kind.
    pub fn reworded(self, reword: impl FnOnce(String) -> String) -> Self {
        Self { kind: self.kind, message: reword(self.message) }
    }
}

impl From<keystep_core::mesh::MeshError> for Error {
    fn from(error: keystep_core::mesh::MeshError) -> Self {
        ErrorKind::Mesh.error(error.0)
    }
}

impl From<keystep_core::mesh::OutOfMemory> for Error {
    fn from(error: keystep_core::mesh::OutOfMemory) -> Self {
        ErrorKind::Memory.error(error.to_string())
    }
}
