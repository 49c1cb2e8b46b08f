//! Turns a lack of memory into an error, where Rust would abort.

use crate::{Error, ErrorKind, Result};
use keystep_core::mesh::TryGrow;

/// `what` continues "there is not enough memory for".
pub fn no_memory(what: &str) -> Error {
    ErrorKind::Memory.error(format!("there is not enough memory for {what}"))
}

/// For a list that grows with the mesh or the config: the lack of memory must not abort the solver.
pub fn try_filled<T: Clone>(length: usize, value: T, what: &str) -> Result<Vec<T>> {
    let mut list = Vec::new();
    list.try_resize(length, value).map_err(|_| no_memory(what))?;
    Ok(list)
}
