//! Good manners inside the simulation's process: its signals, its memory and its life are its own.

mod free_memory;
pub mod memory;
pub mod signals;
mod worker;

pub use worker::Worker;

/// The process that made something. A forked child has a copy of it, but none of the threads.
#[derive(Clone, Copy)]
pub struct Process(u32);

impl Process {
    pub fn this() -> Self {
        Self(std::process::id())
    }

    pub fn is_this(self) -> bool {
        self.0 == std::process::id()
    }
}
