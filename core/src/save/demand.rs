//! How many saves the recent past has called for, and so which factor would keep a pace.
//!
//! A line stays within delta of a smooth curve for a time that goes with the root of delta. So a
//! save that was made at the factor `f` stands for `sqrt(f)` saves at the factor 1. Their sum is the
//! run's *demand*, and the next factor is the one at which that would have kept the pace.

/// The past counts for this many saves, times the root of those that are left.
const MEMORY: f64 = 1.5;
/// A run starts as if it had made one save while this share of one fell due. That is loose, so
/// that its first steps, whose range is still tiny, do not use up a small budget.
const FIRST_DUE: f64 = 0.2;
/// Nothing happens where no series would move by this share of its range between two saves.
const LEAST_MOVEMENT: f64 = 1e-3;
/// While nothing happens, the factor tightens until so many saves have fallen due, and then waits.
const MOST_IDLE_DUE: f64 = 4.0;

/// The pace, as it stands at a step. Lengths are in cycles, time or steps.
#[derive(Clone, Copy)]
pub(super) struct Outlook {
    /// The saves to make, over the length `ahead`.
    pub spare: f64,
    pub ahead: f64,
    pub step_length: f64,
}

impl Outlook {
    fn rate(self) -> f64 {
        self.spare / self.ahead
    }

    /// The saves that fall due in this step.
    pub fn due(self) -> f64 {
        self.rate() * self.step_length
    }
}

pub(super) struct Demand {
    parts: Vec<Part>,
    /// The length over which the demand has come about, and the saves that were made in it.
    length: f64,
    saves: f64,
    /// The weight that [`FIRST_DUE`] and its save still have.
    start_weight: f64,
    /// Since the last save.
    idle_due: f64,
    factor: f64,
}

impl Demand {
    pub fn new(responses: usize) -> Self {
        Self {
            parts: vec![Part::default(); responses],
            length: 0.0,
            saves: 0.0,
            start_weight: 1.0,
            idle_due: 0.0,
            factor: FIRST_DUE.powi(-2),
        }
    }

    pub fn factor(&self) -> f64 {
        self.factor
    }

    /// Takes what the factor multiplies in each response.
    pub fn set_units(&mut self, units: &[f64], outlook: Outlook) {
        let is_ahead = self.saves > outlook.rate() * self.length + 1.0;
        for (part, &unit) in self.parts.iter_mut().zip(units) {
            part.set_unit(unit, is_ahead);
        }
    }

    pub fn add_save(&mut self, response: usize, factor: f64) {
        self.saves += 1.0;
        self.idle_due = 0.0;
        if factor.is_finite() {
            self.parts[response].saves += factor.sqrt();
            self.parts[response].most_saves += factor.sqrt();
        }
    }

    /// `speed` is the share of its range that a series has moved in the step.
    pub fn add_step(&mut self, outlook: Outlook, speed: f64) {
        if speed <= LEAST_MOVEMENT * outlook.due() {
            self.idle_due += outlook.due();
            if self.idle_due > MOST_IDLE_DUE {
                return;
            }
        }
        self.length += outlook.step_length;
        self.fade((-outlook.due() / (MEMORY * outlook.spare.max(1.0).sqrt())).exp());
        let wanted = self.parts.iter().map(|part| part.saves).sum::<f64>() + self.start_weight;
        let allowed = outlook.rate() * self.length + FIRST_DUE * self.start_weight;
        // Beyond these, a factor changes nothing but the time that it takes to come back.
        self.factor = (wanted / allowed).powi(2).clamp(1e-20, 1e20);
    }

    fn fade(&mut self, kept: f64) {
        self.length *= kept;
        self.saves *= kept;
        self.start_weight *= kept;
        for part in &mut self.parts {
            part.saves *= kept;
            part.most_saves *= kept;
        }
    }
}

/// The part of the demand that one response has caused.
#[derive(Clone, Copy, Default)]
struct Part {
    /// At the factor 1 on `unit`.
    saves: f64,
    /// The same, had the unit never changed.
    most_saves: f64,
    /// What the factor multiplies.
    unit: f64,
}

impl Part {
    /// Where the unit grows with the response's range, the past saves stand for fewer, so that delta
    /// itself stays. A run that is ahead of its pace cannot afford that.
    fn set_unit(&mut self, unit: f64, is_ahead: bool) {
        let times = (self.unit / unit).sqrt();
        if times.is_finite() && !(is_ahead && times < 1.0) {
            self.saves = (self.saves * times).min(self.most_saves);
        }
        self.unit = unit;
    }
}
