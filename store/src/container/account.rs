//! What a history costs and what it lacks, for `show` and the report.

use super::History;
use super::chunk::Chunk;
use super::history::Launch;
use super::track::ErrorBound;
use crate::Result;
use crate::config::Bound;
use crate::record::Step;
use serde::Serialize;
use std::collections::BTreeMap;

/// Checking more than this would keep `show` waiting.
const MOST_VERIFIED_BYTES: u64 = 2 << 30;
const MOST_STRETCHES: usize = 200;

#[derive(Serialize)]
pub struct Account {
    /// Of all its files.
    pub bytes: u64,
    pub steps_kept: u64,
    /// By `every`. They are neither kept nor missing.
    pub steps_left_out: u64,
    pub fields: Vec<FieldAccount>,
    /// Of the mesh, and of the arrays that are kept exactly.
    pub exact_bytes: u64,
    pub missing: Vec<Gap>,
    /// Whether all files were held against their checksums. If not, damage shows only on reading.
    pub verified: bool,
    pub spending: Vec<Spending>,
    /// The factor by which a budget has loosened all bounds, as `least` and `greatest` of up to 200
    /// stretches. It is empty if they were never loosened.
    pub loosening: Vec<InForce>,
}

#[derive(Serialize)]
pub struct FieldAccount {
    /// Nothing for the points.
    pub name: Option<String>,
    /// In the newest launch that had it.
    pub bound: Option<Bound>,
    /// Those of the field, and so of the absolute parts of its bounds.
    pub units: Option<String>,
    /// Over all steps that have the field, and over up to 200 stretches of those, in their order.
    pub in_force: Option<InForce>,
    pub in_force_by_stretch: Vec<InForce>,
    pub bytes: u64,
    pub raw_bytes: u64,
    pub ratio: f64,
}

/// The bounds of some steps. No value `x` of those is off by more than the larger of `greatest` and
/// `relative * |x|`.
#[derive(Clone, Copy, Serialize)]
pub struct InForce {
    pub first_step: u64,
    pub last_step: u64,
    /// Of the steps' absolute bounds.
    pub least: f64,
    pub greatest: f64,
    pub relative: f64,
}

impl InForce {
    fn at(step: u64, ErrorBound { absolute, relative }: ErrorBound) -> Self {
        Self { first_step: step, last_step: step, least: absolute, greatest: absolute, relative }
    }

    fn and(self, later: Self) -> Self {
        Self {
            first_step: self.first_step,
            last_step: later.last_step,
            least: self.least.min(later.least),
            greatest: self.greatest.max(later.greatest),
            relative: self.relative.max(later.relative),
        }
    }

    /// Whether it goes on unchanged in `later`.
    fn lasts_into(self, later: Self) -> bool {
        let numbers = |one: Self| [one.least, one.greatest, one.relative];
        self.last_step + 1 == later.first_step && numbers(self) == numbers(later)
    }
}

/// Steps in a row that are missing for one reason, and any that `every` leaves out between them.
#[derive(Serialize)]
pub struct Gap {
    pub first_step: u64,
    pub last_step: u64,
    pub first_cycle: i64,
    pub last_cycle: i64,
    /// The missing ones.
    pub steps: u64,
    pub why: String,
}

/// Roughly the bytes that a stretch of steps has taken.
#[derive(Serialize)]
pub struct Spending {
    pub first_step: u64,
    pub last_step: u64,
    pub bytes: u64,
}

impl History {
    pub fn account(&mut self) -> Result<Account> {
        let ranks = self.launches.values().flat_map(|launch| &launch.ranks);
        let bytes = ranks.map(|rank| rank.file.bytes()).sum();
        let verified = bytes <= MOST_VERIFIED_BYTES;
        if verified {
            self.verify();
        }
        let missing = self.gaps();
        let steps_missing: u64 = missing.iter().map(|gap| gap.steps).sum();
        let steps = self.steps.len() as u64;
        let steps_left_out = (0..steps).filter(|&number| self.leaves_out(number)).count() as u64;
        let exact_bytes =
            self.chunks().fold(0, |sum: u64, (.., chunk)| sum.saturating_add(chunk.exact_bytes));
        let mut fields = self.fields();
        for field in &mut fields {
            field.in_force_by_stretch = self.in_force(field.name.as_deref(), &missing, verified);
            field.in_force = field.in_force_by_stretch.iter().copied().reduce(InForce::and);
        }
        Ok(Account {
            bytes,
            steps_kept: steps - steps_missing - steps_left_out,
            steps_left_out,
            fields,
            exact_bytes,
            loosening: self.loosening(&missing),
            missing,
            verified,
            spending: self.spending(),
        })
    }

    pub fn gaps(&self) -> Vec<Gap> {
        let mut gaps: Vec<Gap> = Vec::new();
        let mut before = None;
        for (number, step) in (0..).zip(&self.steps).filter(|&(number, _)| !self.leaves_out(number))
        {
            let before = before.replace(number);
            let Some(why) = self.why_missing(number, None) else { continue };
            let cycle = step.stamp.cycle;
            match gaps.last_mut() {
                Some(gap) if Some(gap.last_step) == before && gap.why == why => {
                    gap.last_step = number;
                    gap.last_cycle = cycle;
                    gap.steps += 1;
                }
                _ => gaps.push(Gap {
                    first_step: number,
                    last_step: number,
                    first_cycle: cycle,
                    last_cycle: cycle,
                    steps: 1,
                    why,
                }),
            }
        }
        gaps
    }

    /// With the number of its launch, and that launch.
    fn chunks(&self) -> impl Iterator<Item = (usize, &Launch, &Chunk)> {
        self.launches.iter().flat_map(|(&number, launch)| {
            launch
                .ranks
                .iter()
                .flat_map(|rank| &rank.file.chunks)
                .map(move |chunk| (number, launch, chunk))
        })
    }

    fn fields(&self) -> Vec<FieldAccount> {
        let mut fields: BTreeMap<&Option<String>, FieldAccount> = BTreeMap::new();
        for (_, launch, chunk) in self.chunks() {
            for stored in &chunk.streams {
                let name = &stored.name;
                let new = || FieldAccount {
                    name: name.clone(),
                    bound: None,
                    units: match name {
                        Some(name) => self.config.units_of(name).map(String::from),
                        None => self.config.length_units.clone(),
                    },
                    in_force: None,
                    in_force_by_stretch: Vec::new(),
                    bytes: 0,
                    raw_bytes: 0,
                    ratio: 0.0,
                };
                let field = fields.entry(name).or_insert_with(new);
                field.bound = launch.configured_bound(chunk, name.as_deref());
                field.bytes = field.bytes.saturating_add(stored.bytes);
                field.raw_bytes = field.raw_bytes.saturating_add(stored.raw_bytes);
                field.ratio = field.raw_bytes as f64 / field.bytes.max(1) as f64;
            }
        }
        fields.into_values().collect()
    }

    fn in_force(&self, field: Option<&str>, gaps: &[Gap], may_decode: bool) -> Vec<InForce> {
        // Only decoding can fail, and a step that does not decode needs no bound.
        let bounds = |decodes| self.bounds(field, 0..self.steps.len() as u64, decodes);
        self.stretches_of(bounds(may_decode).or_else(|_| bounds(false)).unwrap_or_default(), gaps)
    }

    fn loosening(&self, gaps: &[Gap]) -> Vec<InForce> {
        if self.chunks().all(|(.., chunk)| chunk.loosenings.is_empty()) {
            return Vec::new();
        }
        let of_step = |(number, step): (u64, &Step)| {
            let file = &self.launches.get(&step.source?.0)?.ranks.first()?.file;
            let (place, _) = file.chunks_over(number..number + 1).last()?;
            let absolute = file.chunks[place].loosening_at(number).factor();
            Some(ErrorBound { absolute, relative: 0.0 })
        };
        self.stretches_of((0..).zip(&self.steps).map(of_step).collect(), gaps)
    }

    /// `bounds` has one for each step. A stretch goes on through the steps that are left out.
    fn stretches_of(&self, mut bounds: Vec<Option<ErrorBound>>, gaps: &[Gap]) -> Vec<InForce> {
        for gap in gaps {
            bounds[gap.first_step as usize..=gap.last_step as usize].fill(None);
        }
        for step in (1..bounds.len()).filter(|&step| self.leaves_out(step as u64)) {
            bounds[step] = bounds[step - 1];
        }
        stretches_of(&bounds)
    }

    /// A chunk's bytes are spread over its steps by how many values went into knots there.
    fn spending(&self) -> Vec<Spending> {
        let length = self
            .steps
            .len()
            .div_ceil(MOST_STRETCHES)
            .next_multiple_of(Chunk::STEPS_A_SHARE as usize * self.config.history_stride() as usize)
            .max(1);
        // The last takes what is left over, as a short one would be all the end of a chunk.
        let count = (self.steps.len() / length).max(1).min(self.steps.len());
        let mut bytes = vec![0.0; count];
        for (launch, _, chunk) in self.chunks() {
            let all = chunk.streams.iter().map(|stored| stored.bytes as f64).sum::<f64>()
                + chunk.exact_bytes as f64;
            let weight = |share: u32| f64::from(share) + 1.0;
            let whole: f64 = chunk.shares.iter().map(|&share| weight(share)).sum();
            for (first, &share) in
                (0..chunk.steps).step_by(Chunk::STEPS_A_SHARE as usize).zip(&chunk.shares)
            {
                let steps = first..chunk.steps.min(first.saturating_add(Chunk::STEPS_A_SHARE));
                let each = all * weight(share) / whole / steps.len() as f64;
                for step in steps.map(|nth| chunk.step_at(nth) as usize) {
                    let stands = self
                        .steps
                        .get(step)
                        .and_then(|step| step.source)
                        .is_some_and(|(own, _)| own == launch);
                    if stands {
                        bytes[(step / length).min(count - 1)] += each;
                    }
                }
            }
        }
        let stretch = |(nth, bytes): (usize, f64)| Spending {
            first_step: (nth * length) as u64,
            last_step: if nth + 1 < count { (nth + 1) * length } else { self.steps.len() } as u64
                - 1,
            bytes: bytes.round() as u64,
        };
        bytes.into_iter().enumerate().map(stretch).collect()
    }
}

fn stretches_of(bounds: &[Option<ErrorBound>]) -> Vec<InForce> {
    let length = bounds.len().div_ceil(MOST_STRETCHES).max(1);
    let mut stretches: Vec<InForce> = Vec::new();
    for (first, some) in (0..).step_by(length).zip(bounds.chunks(length)) {
        let each = (first..).zip(some).filter_map(|(step, one)| Some(InForce::at(step, (*one)?)));
        let Some(stretch) = each.reduce(InForce::and) else { continue };
        match stretches.last_mut() {
            Some(before) if before.lasts_into(stretch) => *before = before.and(stretch),
            _ => stretches.push(stretch),
        }
    }
    stretches
}
