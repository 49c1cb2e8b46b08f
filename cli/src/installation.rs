//! The other parts of the installation that this command belongs to, and handing over to a program.

use anyhow::{Context, Result, ensure};
use std::io;
use std::path::PathBuf;
use std::process::Command;

/// `part` is relative to the installation's prefix.
pub fn find(part: &str) -> Result<PathBuf> {
    let command = std::env::current_exe().context("cannot tell where this command is installed")?;
    let path = command.ancestors().nth(2).unwrap_or(&command).join(part);
    ensure!(
        path.exists(),
        "{} is missing; `pip install` and `make install` give it, and `cargo install` does not",
        path.display()
    );
    Ok(path)
}

/// It returns only if it fails: the program takes the place of this process.
#[cfg(unix)]
pub fn hand_over_to(program: &mut Command) -> io::Result<()> {
    Err(std::os::unix::process::CommandExt::exec(program))
}

#[cfg(windows)]
pub fn hand_over_to(program: &mut Command) -> io::Result<()> {
    std::process::exit(program.status()?.code().unwrap_or(1))
}
