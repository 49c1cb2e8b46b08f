use super::Response;
use super::moments::Moments;
use std::ops::Range;

/// Something that a reduction came across.
#[derive(Clone, Copy, Debug)]
pub(super) enum Note {
    FieldMissing,
    CellsLeftOut,
    NonFinite,
}

const NOTES: usize = 3;

/// What a few cells add to one response.
#[derive(Clone, Copy, Debug)]
pub(super) enum Part {
    Mean { series: usize, weight: f64, sum: f64 },
    Moments { series: usize, moments: Moments },
    Note(Note),
}

pub(super) trait Sink {
    fn add(&mut self, response: usize, part: Part);
}

impl Sink for Vec<(usize, Part)> {
    fn add(&mut self, response: usize, part: Part) {
        self.push((response, part));
    }
}

/// One step's sums, as one list of numbers that ranks merge with [`merge_sums`].
///
/// The list holds its count of correlation series, the caller's own tallies, the notes of each
/// response, a weight and a weighted sum for each mean, and last the moments of each correlation.
pub struct Sums {
    numbers: Vec<f64>,
    tallies: usize,
    /// The numbers of each response, and whether they are moments.
    responses: Vec<(Range<usize>, bool)>,
    correlations: usize,
    /// What rounding has dropped from each number. Without it, regridding a constant field
    /// would move its means enough to look like a change.
    dropped: Vec<f64>,
}

impl Sums {
    pub fn new(responses: &[Response], tallies: usize) -> Self {
        let mut end = 1 + tallies + NOTES * responses.len();
        let mut places = vec![(0..0, false); responses.len()];
        let mut place_all = |moments: bool, width: usize| {
            for (place, response) in places.iter_mut().zip(responses) {
                if response.correlate_with.is_some() == moments {
                    *place = (end..end + width * response.series(), moments);
                    end = place.0.end;
                }
            }
            end
        };
        let (plain, all) = (place_all(false, 2), place_all(true, Moments::LEN));
        let (numbers, dropped) = (vec![0.0; all], vec![0.0; plain]);
        let correlations = (all - plain) / Moments::LEN;
        let mut sums = Self { numbers, tallies, responses: places, correlations, dropped };
        sums.clear();
        sums
    }

    pub fn clear(&mut self) {
        self.numbers.fill(0.0);
        self.numbers[0] = self.correlations as f64;
    }

    pub(super) fn take_back_rounding(&mut self) {
        for (number, dropped) in self.numbers.iter_mut().zip(&mut self.dropped) {
            *number += std::mem::take(dropped);
        }
    }

    pub fn numbers_mut(&mut self) -> &mut [f64] {
        &mut self.numbers
    }

    /// Whether adding two lists number by number merges them.
    pub fn is_additive(&self) -> bool {
        self.correlations == 0
    }

    /// Numbers of the caller's that are added across ranks with the rest.
    pub fn tallies(&mut self) -> &mut [f64] {
        &mut self.numbers[1..][..self.tallies]
    }

    fn note_at(&self, response: usize, note: Note) -> usize {
        1 + self.tallies + NOTES * response + note as usize
    }

    fn has(&self, response: usize, note: Note) -> bool {
        self.numbers[self.note_at(response, note)] > 0.0
    }

    /// Some piece lacks a field of the response, so all its series have a gap.
    pub fn lacks_field(&self, response: usize) -> bool {
        self.has(response, Note::FieldMissing)
    }

    /// Cells at or below zero were left out of a logarithm.
    pub fn left_cells_out(&self, response: usize) -> bool {
        self.has(response, Note::CellsLeftOut)
    }

    pub fn met_non_finite(&self, response: usize) -> bool {
        self.has(response, Note::NonFinite)
    }

    /// Divides the sums, into one value for each series.
    pub fn values(&self, values: &mut Vec<f64>) {
        values.clear();
        for (response, (place, are_moments)) in self.responses.iter().enumerate() {
            let (numbers, start) = (&self.numbers[place.clone()], values.len());
            if *are_moments {
                values.extend(bytemuck::cast_slice(numbers).iter().map(Moments::correlation));
            } else {
                let means = numbers.chunks_exact(2).map(|pair| pair[1] / pair[0]);
                values.extend(means.map(|mean| if mean.is_finite() { mean } else { f64::NAN }));
            }
            if self.lacks_field(response) {
                values[start..].fill(f64::NAN);
            }
        }
    }

    #[inline]
    fn add_exactly(&mut self, at: usize, term: f64) {
        let before = self.numbers[at];
        let after = before + term;
        let taken = after - before;
        self.dropped[at] += (before - (after - taken)) + (term - taken);
        self.numbers[at] = after;
    }
}

impl Sink for Sums {
    #[inline]
    fn add(&mut self, response: usize, part: Part) {
        let start = self.responses[response].0.start;
        match part {
            Part::Mean { series, weight, sum } => {
                self.add_exactly(start + 2 * series, weight);
                self.add_exactly(start + 2 * series + 1, sum);
            }
            Part::Moments { series, moments } => {
                let numbers = &mut self.numbers[start + Moments::LEN * series..][..Moments::LEN];
                bytemuck::cast_slice_mut::<_, Moments>(numbers)[0].merge(&moments);
            }
            Part::Note(note) => {
                let at = self.note_at(response, note);
                self.numbers[at] = 1.0;
            }
        }
    }
}

/// Merges one rank's [`Sums::numbers_mut`] into another's.
pub fn merge_sums(from: &[f64], into: &mut [f64]) {
    let plain = from.len() - Moments::LEN * from[0] as usize;
    into[1..plain].iter_mut().zip(&from[1..plain]).for_each(|(sum, term)| *sum += term);
    let moments: &mut [Moments] = bytemuck::cast_slice_mut(&mut into[plain..]);
    moments.iter_mut().zip(bytemuck::cast_slice(&from[plain..])).for_each(|(a, b)| a.merge(b));
}
