use super::f_test::Evidence;
use super::{FTest, Line, Partition, Partitioner, SeriesWindow};

/// Table 1 of the paper, for each series of a response on its own.
pub struct Detector {
    buffer: usize,
    f_test: FTest,
    curr: Vec<Line>,
    /// How many committed steps each series has in `buff`. Their values are in the window.
    buff_len: Vec<u32>,
    broken: Vec<u32>,
}

/// Series whose `buff` sums are formed together, in vector registers.
const BATCH: usize = 64;

impl Detector {
    pub fn new(series: usize, buffer: usize, f_test: FTest) -> Self {
        let (curr, buff_len) = (vec![Line::default(); series], vec![0; series]);
        Self { buffer, f_test, curr, buff_len, broken: Vec::new() }
    }

    /// Closes a partition, `buff` included, just before the step `end`.
    fn close(&mut self, series: usize, end: u64, window: SeriesWindow<'_>) -> Option<Partition> {
        let mut line = std::mem::take(&mut self.curr[series]);
        let buff = end - u64::from(std::mem::take(&mut self.buff_len[series]))..end;
        window.points(series, buff).for_each(|(t, y)| line.add(t, y));
        let series = window.first_series() + series;
        (line.count > 0).then(|| Partition { series, first_step: end - line.count, line })
    }
}

impl Partitioner for Detector {
    fn test(&mut self, window: SeriesWindow<'_>) -> &[u32] {
        self.broken.clear();
        if window.newest() + 1 < 2 * self.buffer as u64 {
            return &self.broken;
        }
        self.f_test.prepare(window.row(window.newest()).1);
        let steps = window.latest(self.buffer);
        let times = Line::through(steps.clone().map(|step| (window.row(step).0, 0.0)));
        let oldest = window.row(steps.start).1;
        for (batch, first_y) in oldest.chunks(BATCH).enumerate() {
            let (mut sum_dy, mut sty) = ([0.0; BATCH], [0.0; BATCH]);
            for step in steps.clone().skip(1) {
                let (t, values) = window.row(step);
                let centred_t = (t - times.first_t) - times.mean_dt;
                let changes = values[batch * BATCH..].iter().zip(first_y).map(|(y, y0)| y - y0);
                for ((dy, sum_dy), sty) in changes.zip(&mut sum_dy).zip(&mut sty) {
                    *sum_dy += dy;
                    *sty += centred_t * dy;
                }
            }
            for (lane, &first_y) in first_y.iter().enumerate() {
                let series = batch * BATCH + lane;
                if self.buff_len[series] as usize + 1 < self.buffer {
                    continue;
                }
                let curr = &self.curr[series];
                let count = curr.count + times.count;
                let mean_dy = sum_dy[lane] / self.buffer as f64;
                let gain =
                    curr.gain_from_splitting(&Line { first_y, mean_dy, sty: sty[lane], ..times });
                if self.f_test.might_reject(gain, curr.rss, count) {
                    let buff = window.line(series, steps.clone());
                    if self.f_test.rejects(Evidence::default().with(curr, &buff), count) {
                        self.broken.push(series as u32);
                    }
                }
            }
        }
        &self.broken
    }

    fn commit(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        let newest = window.newest();
        let (new_t, new) = window.row(newest);
        let buff_start = (newest + 1).saturating_sub(self.buffer as u64);
        let (old_t, old) = window.row(buff_start);
        self.f_test.commit(new);
        let broken = std::mem::take(&mut self.broken);
        let mut upcoming = broken.iter().peekable();
        for series in 0..self.curr.len() {
            if upcoming.next_if_eq(&&(series as u32)).is_some() {
                self.buff_len[series] = 0;
                closed.extend(self.close(series, buff_start, window));
                self.curr[series] = window.line(series, buff_start..newest + 1);
            } else if new[series].is_nan() {
                closed.extend(self.close(series, newest, window));
            } else if self.curr[series].count < self.buffer as u64 {
                self.curr[series].add(new_t, new[series]);
            } else if self.buff_len[series] as usize + 1 < self.buffer {
                self.buff_len[series] += 1;
            } else {
                self.curr[series].add(old_t, old[series]);
            }
        }
        self.broken = broken;
    }

    fn finish(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        for series in 0..self.curr.len() {
            closed.extend(self.close(series, window.newest() + 1, window));
        }
    }
}
