//! The present rate of a total that rises in bursts, such as the bytes of a history.
//!
//! A rate is always measured from just after a burst. So the first burst never counts, and bursts
//! that come evenly never seem faster than they are.

/// Fewer steps than this give no rate.
const LEAST_STEPS: u64 = 8;
/// At this many marks, the older ones are thinned out.
const MOST_MARKS: usize = 256;
/// Thinning leaves marks apart by at least their age divided by this.
const AGE_A_GAP: u64 = 8;

/// Steps count from the launch's first.
pub(super) struct Growth {
    /// The steps at which the total has risen, in order.
    marks: Vec<Rise>,
    /// What happens before this step says little about the rest of the run.
    start_up_steps: u64,
}

#[derive(Clone, Copy)]
struct Rise {
    step: u64,
    total: u64,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Rate {
    /// The mean rise a step, up to now. It sinks while the next burst is awaited.
    pub least: f64,
    /// The mean rise a step, up to the newest burst.
    pub most: f64,
    /// What has gathered at that rate since, and comes with the next burst.
    pub awaited: f64,
    /// The rate is measured after the start-up, or the disk would not last until then.
    pub is_trusted: bool,
}

impl Growth {
    pub fn new(start_up_steps: u64) -> Self {
        Self { marks: Vec::new(), start_up_steps }
    }

    pub fn total(&self) -> u64 {
        self.marks.last().map_or(0, |mark| mark.total)
    }

    pub fn note(&mut self, step: u64, total: u64) {
        if total <= self.total() {
            return;
        }
        self.marks.pop_if(|newest| newest.step == step);
        self.marks.push(Rise { step, total });
        if self.marks.len() >= MOST_MARKS {
            self.thin_out(step);
        }
    }

    /// Over the later half of the steps, or over as few as have added the `alarming` amount.
    pub fn rate(&self, now: u64, alarming: f64) -> Rate {
        let old_enough = self.marks.partition_point(|mark| mark.step + LEAST_STEPS <= now);
        let (1.., Some(newest)) = (old_enough, self.marks.last()) else { return Rate::default() };
        let marks = &self.marks[..old_enough];
        let in_first_half = marks.partition_point(|mark| mark.step <= now / 2);
        let before_alarming =
            marks.partition_point(|mark| (newest.total - mark.total) as f64 >= alarming);
        let start = marks[in_first_half.max(before_alarming).saturating_sub(1)];
        let is_past_start_up = in_first_half > 0 && start.step >= self.start_up_steps;
        let added = (newest.total - start.total) as f64;
        let most = added / (newest.step - start.step).max(LEAST_STEPS) as f64;
        Rate {
            least: added / (now - start.step) as f64,
            most,
            awaited: most * (now - newest.step) as f64,
            is_trusted: is_past_start_up || before_alarming > 0,
        }
    }

    fn thin_out(&mut self, now: u64) {
        let mut kept: Vec<Rise> = Vec::new();
        for &mark in self.marks.iter().rev() {
            let least_gap = (now - mark.step) / AGE_A_GAP;
            if kept.last().is_none_or(|later| later.step - mark.step >= least_gap) {
                kept.push(mark);
                if mark.step <= now / 2 {
                    break;
                }
            }
        }
        kept.reverse();
        self.marks = kept;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The rate at each step, of a total that rises by `burst` of that step.
    fn rates(steps: u64, alarming: f64, burst: impl Fn(u64) -> u64) -> Vec<Rate> {
        let mut growth = Growth::new(128);
        let rate_at = |step| {
            growth.note(step, growth.total() + burst(step));
            assert!(growth.marks.len() < MOST_MARKS);
            growth.rate(step, alarming)
        };
        (0..steps).map(rate_at).collect()
    }

    #[test]
    fn a_costly_start_never_counts_and_even_bursts_never_seem_faster() {
        let burst = |step| match step {
            0..=128 => 1_000_000,
            _ if step % 128 == 0 => 1280,
            _ => 0,
        };
        let rates = rates(5000, 1e12, burst);
        assert_eq!(rates.iter().position(|rate| rate.is_trusted), Some(256));
        assert!(rates[256..].iter().all(|rate| rate.least <= 10.0 && rate.most == 10.0));
        assert_eq!((rates[256].least, rates[300].awaited), (10.0, 440.0));
    }

    #[test]
    fn a_long_run_forgets_its_first_third() {
        let rates = rates(300_000, 1e12, |step| if step < 100_000 { 900 } else { 7 });
        assert_eq!((rates[99_999].least, rates[299_999].least), (900.0, 7.0));
    }

    #[test]
    fn a_flood_that_threatens_the_disk_is_seen_at_its_own_rate() {
        let rates = rates(10_050, 30_000.0, |step| if step < 10_000 { 1 } else { 1000 });
        assert_eq!(rates[10_049].least, 1000.0);
        let at_once = self::rates(40, 30_000.0, |_| 1000);
        assert_eq!(at_once.iter().position(|rate| rate.is_trusted), Some(30));
    }
}
