//! `view`: starts ParaView with a run on screen.

use crate::installation;
use anyhow::{Context, Result, ensure};
use keystep_store::config::Transform;
use keystep_store::playback::Overview;
use serde_json::json;
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::Command;

#[derive(clap::Args)]
pub struct Args {
    dir: PathBuf,
    /// The field to colour by [default: the first response's, or else the first]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// Only the key steps, even if there is a history
    #[arg(long)]
    key_steps: bool,
    /// The ParaView to start
    #[arg(long, value_name = "PROGRAM", default_value = "paraview")]
    paraview: PathBuf,
    /// Arguments for ParaView
    #[arg(last = true)]
    more: Vec<OsString>,
}

pub fn run(args: &Args) -> Result<()> {
    let run = Overview::of(&args.dir)?;
    ensure!(
        !(args.key_steps && run.is_history_alone),
        "the run in {} keeps a history alone, so it has no key steps; leave out --key-steps",
        args.dir.display()
    );
    // A canonical path on Windows starts with `\\?\`, which not all programs take.
    let absolute = if cfg!(windows) { std::path::absolute } else { std::fs::canonicalize };
    let file = absolute(&args.dir)?.join(run.file);
    let first = run
        .first_quantity
        .filter(|first| args.field.as_ref().is_none_or(|name| *name == first.field));
    let request = json!({
        "reader": text(installation::find("share/keystep/keystep_reader.py")?)?,
        "follow": text(installation::find("share/keystep/follow.py")?)?,
        "name": file.iter().nth_back(1).unwrap_or_default().to_string_lossy(),
        "file": text(file)?,
        "field": args.field.as_ref().or(first.as_ref().map(|first| &first.field)),
        "log": first.as_ref().is_some_and(|first| first.transform == Some(Transform::Log)),
        "fills": run.fills,
        "key_steps": args.key_steps,
    });
    let has_display = cfg!(any(windows, target_os = "macos"))
        || ["DISPLAY", "WAYLAND_DISPLAY"].iter().any(|name| std::env::var_os(name).is_some());
    ensure!(
        has_display,
        "there is no display; log in with `ssh -X`, or copy the directory and the ParaView reader to a machine that has one"
    );
    let mut paraview = Command::new(&args.paraview);
    paraview
        .arg("--script")
        .arg(installation::find("share/keystep/view.py")?)
        .args(&args.more)
        .env("KEYSTEP_VIEW", request.to_string());
    installation::hand_over_to(&mut paraview).with_context(|| {
        format!(
            "cannot start {}; install ParaView, or name it with --paraview",
            args.paraview.display()
        )
    })
}

fn text(path: PathBuf) -> Result<String> {
    let text = path.to_str().with_context(|| format!("{} is not valid UTF-8", path.display()))?;
    Ok(text.into())
}
