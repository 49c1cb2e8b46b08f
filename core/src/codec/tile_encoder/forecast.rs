//! What the steps that a tile holds are likely to take when packed, for a budget of bytes.

use crate::codec::knots::Link;

/// Until a block has shown what they cost, steps are taken to need as large a share of the lines' bits
/// as they are rough, but at least this.
const LEAST_SHARE: f32 = 0.3;

#[derive(Clone, Copy)]
pub struct Forecast {
    /// Of its last few blocks, the older ones fading, and the bound of the last. Or of its lines.
    bits: f32,
    steps: f32,
    unit: f64,
    is_of_lines: bool,
    /// For the steps that it holds.
    owed_bits: u64,
}

impl Forecast {
    /// Of a tile whose lines have taken so many bits a step, under a bound.
    pub fn new(bits: f32, unit: f64) -> Self {
        Self { bits, steps: 1.0, unit, is_of_lines: true, owed_bits: 0 }
    }

    /// Returns the bits of one more step, under a bound.
    #[inline(always)]
    pub fn add_step(&mut self, unit: f64, roughness: f32) -> u64 {
        let bits = self.bits_a_step(unit, roughness) as u64;
        self.owed_bits += bits;
        bits
    }

    /// Returns the bits of one of so many steps.
    pub fn take_back(&mut self, steps: usize) -> u64 {
        let bits = self.owed_bits / steps as u64;
        self.owed_bits -= bits;
        bits
    }

    /// Returns the bits of all its steps, which are no longer held.
    pub fn settle(&mut self) -> u64 {
        std::mem::take(&mut self.owed_bits)
    }

    /// A first block stores the tile whole, so later ones are likely to take less.
    pub fn note_block(&mut self, bits: f32, steps: usize, link: Link, unit: f64, roughness: f32) {
        let steps = steps as f32;
        (self.bits, self.steps) = match link {
            Link::Next => (self.bits / 4.0 + bits, self.steps / 4.0 + steps),
            _ => (self.bits_a_step(unit, roughness).min(bits / steps), 1.0),
        };
        (self.unit, self.is_of_lines) = (unit, false);
    }

    /// It errs on the dear side where the bound has moved.
    #[inline(always)]
    fn bits_a_step(&self, unit: f64, roughness: f32) -> f32 {
        let share = if self.is_of_lines { roughness.max(LEAST_SHARE) } else { 1.0 };
        let tightening = ((self.unit / unit) as f32).min(16.0);
        self.bits / self.steps * share * tightening.max(tightening.sqrt().sqrt())
    }
}
