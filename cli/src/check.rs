use crate::print;
use anyhow::Result;
use keystep_store::config::ConfigText;
use std::io::Write;
use std::path::Path;

pub fn run(path: &Path, json: bool, out: &mut impl Write) -> Result<()> {
    let config = ConfigText::from_file(path)?.parse()?.to_json();
    if json {
        return print::json(out, &serde_json::json!({"valid": true, "config": config}));
    }
    writeln!(out, "{} is valid. With the defaults filled in:", path.display())?;
    print::json(out, &config)?;
    Ok(writeln!(out, "Its fields and axes are held against the mesh at the first step.")?)
}
