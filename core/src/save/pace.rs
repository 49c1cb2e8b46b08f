//! How many steps to save, and the guard that notices a run which saves far too many.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Pace {
    /// As many as the rule chooses.
    #[default]
    Free,
    /// The same, unless an automatic delta2 floods. From then on, [`Pace::FLOOD_SHARE`].
    Guarded,
    /// This share of the steps seen.
    Share(f64),
    /// So many by the run's end, and never more.
    Steps(u64),
}

impl Pace {
    pub const FLOOD_SHARE: f64 = 0.05;

    /// Whether the user has asked for it.
    pub fn is_budget(self) -> bool {
        matches!(self, Self::Share(_) | Self::Steps(_))
    }
}

/// Every step earns a fifth of a save. A run floods once it has spent more than it has earned.
pub(super) struct FloodGuard {
    credit: f64,
}

impl FloodGuard {
    const EARNED_BY_STEP: f64 = 0.2;
    /// Ordinary runs save many of their first steps.
    const FIRST_CREDIT: f64 = 50.0;
    /// A long calm must not pay for a flood that fills the disk.
    const MOST_CREDIT: f64 = 500.0;

    pub fn new() -> Self {
        Self { credit: Self::FIRST_CREDIT }
    }

    pub fn count_step(&mut self, is_saved: bool) {
        if !self.has_flooded() {
            let credit = self.credit + Self::EARNED_BY_STEP - f64::from(is_saved);
            self.credit = credit.min(Self::MOST_CREDIT);
        }
    }

    pub fn trip(&mut self) {
        self.credit = -1.0;
    }

    pub fn has_flooded(&self) -> bool {
        self.credit < 0.0
    }
}
