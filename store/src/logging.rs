//! Keystep's log, for the job, the command and Python alike.

use std::io::Write;

/// Logs to standard error at the level in `KEYSTEP_LOG`. Later calls do nothing.
pub fn start_logging() {
    let level = env_logger::Env::new().filter_or("KEYSTEP_LOG", "warn");
    let _ = env_logger::Builder::from_env(level)
        .format(|out, line| {
            writeln!(out, "keystep {}: {}", line.level().as_str().to_lowercase(), line.args())
        })
        .try_init();
}
