//! `pack`: finds a Python that can read the input, and hands over to `python/keystep/_pack/`.

use crate::installation;
use anyhow::{Context, Result, bail, ensure};
use keystep_store::config::{ConfigText, RunEnd};
use serde_json::json;
use std::ffi::OsString;
use std::fs::File;
use std::io::{Seek, Write};
use std::path::PathBuf;
use std::process::Command;

#[derive(clap::Args)]
pub struct Args {
    /// VTK, Exodus, .npy or netCDF files, AMReX plotfiles, an OpenFOAM case, or a Keystep run
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<String>,
    /// The directory to write, or to go on with
    #[arg(short, long, value_name = "DIR", required_unless_present = "trial")]
    output: Option<String>,
    /// The run's config [default: {"history": true}]
    #[arg(long, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Read all anew, and fail unless all is kept within its bounds
    #[arg(long)]
    verify: bool,
    /// What --verify may find not kept, by the names that it prints
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', requires = "verify")]
    allow_loss: Vec<String>,
    /// Keep nothing, and print the bytes and the errors at each of these bounds
    #[arg(long = "try", value_name = "BOUND,…", value_delimiter = ',', value_parser = bound, conflicts_with = "verify")]
    trial: Vec<f64>,
}

fn bound(text: &str) -> Result<f64, &'static str> {
    let number = text.trim().parse().ok().filter(|&x: &f64| x > 0.0 && x.is_finite());
    number.ok_or("expected a number above 0, such as 1e-3")
}

pub fn run(args: &Args, json: bool) -> Result<()> {
    let package = installation::find("lib/python")?;
    ensure!(
        installation::find("lib/libkeystep.so").is_ok(),
        "this installation of Keystep only reads runs; `pack` writes one, so it needs a full installation, on Linux"
    );
    // The inputs may be too many for a second command line.
    let mut request = tempfile::tempfile().context("cannot make a temporary file")?;
    let text = json!({
        "inputs": args.inputs,
        "output": args.output,
        "config": config(args)?,
        "verify": args.verify,
        "allow_loss": args.allow_loss,
        "trial": args.trial,
        "json": json,
    });
    request.write_all(text.to_string().as_bytes()).context("cannot write a temporary file")?;

    let mut search_path = vec![package];
    search_path.extend(std::env::var_os("PYTHONPATH").iter().flat_map(std::env::split_paths));
    let search_path = std::env::join_paths(search_path)?;
    let mut refusals = String::new();
    for python in pythons() {
        let name = python.to_string_lossy();
        let call = |function| calling(&python, function, &search_path, &request);
        let why = match call("check_modules")?.output() {
            Ok(checked) if checked.status.success() => {
                let started = installation::hand_over_to(&mut call("main")?);
                return started.with_context(|| format!("cannot start {name}"));
            }
            Ok(checked) => {
                let said = String::from_utf8_lossy(&checked.stderr);
                said.trim().lines().last().map_or(checked.status.to_string(), String::from)
            }
            Err(error) => format!("cannot be started: {error}"),
        };
        refusals += &format!("\n  {name}: {why}");
    }
    bail!("no Python here can read this input; KEYSTEP_PYTHON may name another{refusals}")
}

/// With its defaults filled in. If it has no `run`, Python gives it the input's last cycle.
fn config(args: &Args) -> Result<serde_json::Value> {
    const NOT_KNOWN_YET: RunEnd = RunEnd::LastCycle(i64::MAX);
    let text = match &args.config {
        Some(path) => ConfigText::from_file(path)?,
        None => ConfigText::new("the default config", br#"{"history": true}"#)?,
    };
    let mut config = text.parse_with_default_end(NOT_KNOWN_YET)?;
    config.run.take_if(|end| *end == NOT_KNOWN_YET);
    Ok(config.to_json())
}

/// In the order in which they are tried. A wheel's command names the Python that it is installed in.
fn pythons() -> Vec<OsString> {
    if let Some(chosen) = std::env::var_os("KEYSTEP_PYTHON").filter(|name| !name.is_empty()) {
        return vec![chosen];
    }
    let usual = ["python3", "/usr/bin/python3", "pvpython"].map(OsString::from);
    std::env::var_os("KEYSTEP_WHEEL_PYTHON").into_iter().chain(usual).collect()
}

/// Calls a function of `keystep._pack`, with the request as its standard input.
fn calling(
    python: &OsString,
    function: &str,
    search_path: &OsString,
    mut request: &File,
) -> Result<Command> {
    // The working directory has the user's files, and none of them may stand in for a module.
    let code = format!(
        "import sys\n\
         if sys.version_info < (3, 10): sys.exit('is older than Python 3.10')\n\
         sys.path[:] = filter(None, sys.path)\n\
         import keystep._pack\n\
         keystep._pack.{function}()"
    );
    request.rewind()?;
    let mut command = Command::new(python);
    command.args(["-c", &code]).env("PYTHONPATH", search_path).stdin(request.try_clone()?);
    Ok(command)
}
