//! When rank 0 has the run flush, because the scheduler is about to end the job.

use std::time::{SystemTime, UNIX_EPOCH};

/// Flushes begin so many seconds before the end. They go on for as long after it, since Slurm looks
/// at its time limits only now and then.
const LEAD_SECONDS: f64 = 120.0;

/// The job's projected end. All times here are seconds since 1970.
pub(super) struct Deadline {
    end: f64,
    last_step: f64,
    last_flush: f64,
}

impl Deadline {
    /// Nothing unless Slurm has given the job's projected end.
    pub fn of_this_job() -> Option<Self> {
        let end: u64 = std::env::var("SLURM_JOB_END_TIME").ok()?.parse().ok()?;
        Some(Self::new(end as f64, now()))
    }

    fn new(end: f64, start: f64) -> Self {
        Self { end, last_step: start, last_flush: start }
    }

    /// Whether to flush after this step. Call it once a step, as it measures how long they take.
    pub fn calls_for_flush(&mut self) -> bool {
        self.calls_for_flush_at(now())
    }

    /// Flushes come closer together toward the end. So they are few, and the last is a late one.
    fn calls_for_flush_at(&mut self, now: f64) -> bool {
        let two_steps = 2.0 * (now - std::mem::replace(&mut self.last_step, now));
        let distance = (self.end - now).abs() - two_steps;
        let is_due = distance <= LEAD_SECONDS && now - self.last_flush >= distance / 2.0;
        if is_due {
            self.last_flush = now;
        }
        is_due
    }
}

fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

#[cfg(test)]
mod tests {
    use super::Deadline;

    #[test]
    fn the_last_step_before_the_end_is_flushed_and_few_others_are() {
        let end = 7200.0;
        for step_seconds in [0.007, 0.9, 47.0, 1100.0] {
            let mut deadline = Deadline::new(end, 0.0);
            // The job's limit has been raised, so it goes on for as long again.
            let times = (1..).map(|step| f64::from(step) * step_seconds);
            let mut flushes: Vec<f64> = times.take_while(|&time| time < 2.0 * end).collect();
            flushes.retain(|&time| deadline.calls_for_flush_at(time));
            assert!(flushes.iter().any(|&time| end - step_seconds <= time && time <= end));
            assert!(flushes.iter().all(|time| (time - end).abs() <= 121.0 + 2.0 * step_seconds));
            assert!(flushes.len() < 45, "{flushes:?}");
        }
    }
}
