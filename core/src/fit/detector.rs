//! Partitions for each series on its own.

use super::f_test::Evidence;
use super::lanes::Lines;
use super::window::Buff;
use super::{FTest, Line, Partition, Partitioner, SeriesWindow};
use crate::isa::{Isa, LANES};

/// Table 1 of the paper, for each series of a response on its own.
///
/// What most series do at most steps is done to a group of them at once, without branches.
/// Breakpoints and gaps are then dealt with one by one.
pub struct Detector {
    isa: Isa,
    buffer: u64,
    series: usize,
    groups: Vec<Group>,
    broken: Vec<u32>,
}

#[derive(Clone, Copy, Default)]
struct Group {
    curr: Lines,
    /// How many committed steps each series has in `buff`. Their values are in the window.
    buff_len: [u64; LANES],
}

impl Group {
    /// Takes the newest step of the series that have no gap there: into `curr` while that is
    /// short, else into `buff`, whose oldest step moves to `curr` once it is full.
    #[inline(always)]
    fn advance(
        &mut self,
        buffer: u64,
        (new_t, new): (f64, &[f64; LANES]),
        (old_t, old): (f64, &[f64; LANES]),
    ) {
        for lane in 0..LANES {
            let curr = self.curr.get(lane);
            let is_value = !new[lane].is_nan();
            let is_short = curr.count < buffer;
            let is_full = self.buff_len[lane] + 1 == buffer;
            let t = if is_short { new_t } else { old_t };
            let y = if is_short { new[lane] } else { old[lane] };
            self.curr.set_if(is_value & (is_short | is_full), lane, curr.with(t, y));
            self.buff_len[lane] += u64::from(is_value & !is_short & !is_full);
        }
    }
}

impl Detector {
    pub fn new(series: usize, buffer: usize) -> Self {
        let groups = vec![Group::default(); series.div_ceil(LANES)];
        Self { isa: Isa::best(), buffer: buffer as u64, series, groups, broken: Vec::new() }
    }

    /// The line through a series' open partition, `buff` included, up to the step before `end`.
    fn open_line(&self, series: usize, end: u64, window: SeriesWindow<'_>) -> Line {
        let group = &self.groups[series / LANES];
        let mut line = group.curr.get(series % LANES);
        let buff = end - group.buff_len[series % LANES]..end;
        window.points(series, buff).for_each(|(t, y)| line.add(t, y));
        line
    }

    /// Closes a partition, `buff` included, just before the step `end`.
    fn close(&mut self, series: usize, end: u64, window: SeriesWindow<'_>) -> Option<Partition> {
        let line = self.open_line(series, end, window);
        let group = &mut self.groups[series / LANES];
        group.buff_len[series % LANES] = 0;
        group.curr.set(series % LANES, Line::default());
        let series = window.first_series() + series;
        (line.count > 0).then(|| Partition { series, first_step: end - line.count, line })
    }

    /// Adds the series that break to `broken`.
    fn find_breaks(&mut self, buff: &Buff<'_>, f_test: &FTest) {
        self.isa.run(
            #[inline(always)]
            || {
                for (number, Group { curr, buff_len }) in self.groups.iter().enumerate() {
                    let buffs = buff.lines(number);
                    let mut suspects = 0u32;
                    for (lane, buff_len) in buff_len.iter().enumerate() {
                        let might = f_test.might_reject(&curr.get(lane), &buffs.get(lane));
                        suspects |= u32::from(might & (buff_len + 1 == self.buffer)) << lane;
                    }
                    while suspects != 0 {
                        let lane = suspects.trailing_zeros() as usize;
                        suspects &= suspects - 1;
                        let series = number * LANES + lane;
                        let curr = curr.get(lane);
                        let evidence = f_test.weigh(Evidence::default(), &curr, &buffs.get(lane));
                        if series < self.series
                            && f_test.rejects(evidence, curr.count + self.buffer)
                        {
                            self.broken.push(series as u32);
                        }
                    }
                }
            },
        );
    }
}

impl Partitioner for Detector {
    fn test(&mut self, window: SeriesWindow<'_>, f_test: &FTest) -> &[u32] {
        self.broken.clear();
        if window.newest() + 1 < 2 * self.buffer {
            return &self.broken;
        }
        let buff = window.buff(self.buffer as usize);
        self.find_breaks(&buff, f_test);
        if let (Some(&first), Some(lenient)) = (self.broken.first(), f_test.for_company()) {
            // The second test finds all that the first did. The series that caused it stays first.
            self.broken.clear();
            self.find_breaks(&buff, &lenient);
            self.broken.sort_by_key(|&series| series != first);
        }
        &self.broken
    }

    fn commit(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        let newest = window.newest();
        let buffer = self.buffer;
        let buff_start = (newest + 1).saturating_sub(buffer);
        let (new_t, new) = window.row(newest);
        let (old_t, _) = window.row(buff_start);
        // `buff` becomes `curr`, but for the newest step, which all series take below.
        for nth in 0..self.broken.len() {
            let series = self.broken[nth] as usize;
            self.groups[series / LANES].buff_len[series % LANES] = 0;
            closed.extend(self.close(series, buff_start, window));
            self.groups[series / LANES]
                .curr
                .set(series % LANES, window.line(series, buff_start..newest));
        }
        let has_gaps = new.iter().fold(false, |found, value| found | value.is_nan());
        if has_gaps {
            for series in (0..self.series).filter(|&series| new[series].is_nan()) {
                closed.extend(self.close(series, newest, window));
            }
        }
        let values = window.lanes(newest).iter().zip(window.lanes(buff_start));
        self.isa.run(
            #[inline(always)]
            || {
                for (group, (new, old)) in self.groups.iter_mut().zip(values) {
                    group.advance(buffer, (new_t, new), (old_t, old));
                }
            },
        );
    }

    fn end_misfits(
        &mut self,
        window: SeriesWindow<'_>,
        f_test: &FTest,
        closed: &mut Vec<Partition>,
    ) {
        let end = window.newest() + 1;
        for series in 0..self.series {
            if f_test.is_misfit(&self.open_line(series, end, window)) {
                closed.extend(self.close(series, end, window));
            }
        }
    }

    fn finish(&mut self, window: SeriesWindow<'_>, closed: &mut Vec<Partition>) {
        closed.extend(
            (0..self.series).filter_map(|series| self.close(series, window.newest() + 1, window)),
        );
    }
}
