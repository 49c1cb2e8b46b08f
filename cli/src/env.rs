//! `env`: the shell lines that point Catalyst 2 and Python at this installation.

use crate::{installation, print};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::io::Write;

#[derive(clap::Args)]
pub struct Args {
    /// Only what a pipeline script needs; without it, Keystep takes ParaView's place in Catalyst 2
    #[arg(long)]
    script: bool,
}

pub fn run(args: &Args, json: bool, out: &mut impl Write) -> Result<()> {
    let mut settings = Vec::new();
    let mut search_paths = Vec::new();
    let python = folder("lib/python")?;
    if !args.script {
        ensure!(
            installation::find("lib/libkeystep.so").is_ok(),
            "this installation of Keystep only reads runs; a simulation needs a full one, on Linux"
        );
        settings.push(("CATALYST_IMPLEMENTATION_NAME", "keystep"));
        settings.push(("CATALYST_IMPLEMENTATION_PREFER_ENV", "1"));
        search_paths.push(("CATALYST_IMPLEMENTATION_PATHS", folder("lib/catalyst")?));
    }
    search_paths.push(("PYTHONPATH", python));
    if json {
        let folders = search_paths.iter().map(|(name, folder)| (*name, folder.as_str()));
        let all =
            settings.into_iter().chain(folders).map(|(name, value)| (name.into(), json!(value)));
        return print::json(out, &serde_json::Map::from_iter(all));
    }
    for (name, value) in settings {
        writeln!(out, "export {name}={value}")?;
    }
    for (name, folder) in search_paths {
        writeln!(out, "export {name}={}\"${{{name}:+:${name}}}\"", print::shell_word(&folder))?;
    }
    Ok(())
}

fn folder(part: &str) -> Result<String> {
    let path = installation::find(part)?;
    let text = path.to_str().with_context(|| format!("{} is not valid UTF-8", path.display()))?;
    ensure!(
        cfg!(windows) || !text.contains(':'),
        "{text} has a colon, so no search path can hold it"
    );
    Ok(text.into())
}
