//! When a tile tries curves, and when it holds them against lines. Any choice keeps the bound.
//!
//! A *trial* codes some held steps both ways, and keeps the smaller. That takes time, so only a tile
//! whose lines are dear begins one: more seldom after each loss, and seldom in a field where most are
//! lost. After a clear win a tile trusts its curves for some blocks, while they cost about the same.

use crate::codec::curves::MOST_STEPS;
use crate::codec::logarithm::sixteenths_of_log2;
use crate::codec::tile_key::TileKey;

/// Lines are dear from so many bits a step on, for each value and for the tile. In three dimensions,
/// cheaper ones take far less time than curves do.
const DEAR_BITS_A_VALUE: f32 = 0.08;
const DEAR_BITS_A_VALUE_IN_3D: f32 = 0.3;
const DEAR_BITS: f32 = 3.0;
/// With each loss in a row, a tile lets twice as many knots pass, up to so many.
const LONGEST_WAIT: u8 = 32;
/// A field may lose so many trials for each win, and at first. Beyond that only one in so many of
/// them is begun.
const LOSSES_A_WIN: u32 = 4;
const RARITY: u32 = 32;
/// With so many wins for each loss, a tile that a regrid has made waits for no line.
const WINS_A_LOSS: u32 = 2;
const STEPS_A_FIRST_KNOT: f32 = 4.0;
/// A field remembers about so many trials.
const REMEMBERED: u32 = 64;
/// A trial ends once lines have taken so many times more than curves. Those are then trusted for so
/// many blocks, unless their cost moves by this factor.
pub const CLEAR_LEAD: f32 = 1.5;
const TRUSTED_BLOCKS: f32 = 12.0;
const MOST_DRIFT: f32 = 2.0;
const LEAST_FIRST_STEPS: usize = 6;

/// Roughly what a knot of lines with these corrections takes when packed.
#[inline(always)]
pub fn knot_bits(corrections: &[f64]) -> f32 {
    let (mut not_zero, mut logarithms) = (0u32, 0u32);
    for size in corrections.iter().map(|whole| (*whole as f32).abs()) {
        not_zero += u32::from(size > 0.0);
        logarithms += sixteenths_of_log2(size);
    }
    // The rarer they are, the more it takes to say where they lie.
    let rarity = sixteenths_of_log2(corrections.len() as f32 / not_zero.max(1) as f32);
    12.0 + not_zero as f32 * (rarity as f32 / 16.0 + 2.6) + 1.1 / 16.0 * logarithms as f32
}

/// What a tile on lines knows.
#[derive(Clone, Copy, Default)]
pub struct Interest {
    /// Of its last few lines, the older ones fading.
    bits: f32,
    steps: f32,
    /// So many more knots come before a trial, and so many did after the last loss.
    wait: u8,
    last_wait: u8,
    /// A regrid has made it, and it has had only its first knot.
    is_new: bool,
}

impl Interest {
    /// A line of so many steps has ended.
    #[inline(always)]
    pub fn note_knot(&mut self, bits: f32, steps: u32) {
        self.bits = self.bits / 2.0 + bits;
        self.steps = self.steps / 2.0 + steps as f32;
        self.wait = self.wait.saturating_sub(1);
        self.is_new = false;
    }

    /// Its lines are taken to cost as much as this knot every few steps.
    #[inline(always)]
    pub fn note_first_knot(&mut self, bits: f32) {
        *self = Self { bits, steps: STEPS_A_FIRST_KNOT, is_new: true, ..*self };
    }

    /// Whether it is to begin a trial with the step at this tick.
    #[inline(always)]
    pub fn is_keen(&self, key: &TileKey, tick: u32, record: Record) -> bool {
        let shape = key.form.shape;
        let each =
            if shape.size.contains(&1) { DEAR_BITS_A_VALUE } else { DEAR_BITS_A_VALUE_IN_3D };
        let dear = DEAR_BITS + each * shape.cells() as f32;
        let Record { wins, losses } = record;
        self.wait == 0
            && self.bits > dear * self.steps
            && match self.is_new {
                true => wins > WINS_A_LOSS * (losses + 1),
                false => {
                    losses <= LOSSES_A_WIN * (wins + 1) || lot(key, tick).is_multiple_of(RARITY)
                }
            }
    }

    /// Of a tile that is keen.
    pub fn bits_a_step(&self) -> f32 {
        self.bits / self.steps
    }

    pub fn note_win(&mut self) {
        self.last_wait = 0;
    }

    pub fn note_loss(&mut self) {
        self.last_wait = (2 * self.last_wait).clamp(2, LONGEST_WAIT);
        self.wait = self.last_wait;
    }
}

/// What a tile on curves knows.
#[derive(Clone, Copy)]
pub struct Trust {
    /// Of the open block, if nothing ends it early.
    pub steps: usize,
    /// Of curves at the last trial. Nothing before the first.
    tried_bits_a_step: Option<f32>,
    /// So many more blocks need no trial.
    blocks: u8,
}

impl Trust {
    pub fn new(key: &TileKey, tick: u32, interest: &Interest) -> Self {
        // A regrid makes few tiles at once, and they may not last for long.
        let steps = if interest.is_new { MOST_STEPS } else { first_steps(key, tick) };
        Self { steps, tried_bits_a_step: None, blocks: 0 }
    }

    pub fn has_won(&self) -> bool {
        self.tried_bits_a_step.is_some()
    }

    pub fn needs_trial(&self, bits_a_step: f32) -> bool {
        let is_near = |tried: f32| (tried / MOST_DRIFT..=tried * MOST_DRIFT).contains(&bits_a_step);
        self.blocks == 0 || !self.tried_bits_a_step.is_some_and(is_near)
    }

    /// What a block's bits count for in a trial. The first also pays for what later ones build on,
    /// and a way back to lines has its price too.
    pub fn weigh(&self, bits: f32, cells: usize) -> f32 {
        let share = if self.has_won() { 0.05 } else { 0.2 };
        bits - (share * bits).min(cells as f32)
    }

    /// `lead` is how many times more lines have taken.
    pub fn note_win(&mut self, bits_a_step: f32, lead: f32) {
        self.tried_bits_a_step = Some(bits_a_step);
        let clearness = ((lead - 1.0) / (CLEAR_LEAD - 1.0)).min(1.0);
        self.blocks = 1 + (clearness * TRUSTED_BLOCKS) as u8;
    }

    pub fn note_block(&mut self) {
        self.steps = MOST_STEPS;
        self.blocks = self.blocks.saturating_sub(1);
    }
}

/// Of a block that many tiles may begin at once. They end theirs at different steps, which spreads
/// the work and the bytes.
pub fn first_steps(key: &TileKey, tick: u32) -> usize {
    LEAST_FIRST_STEPS + lot(key, !tick) as usize % (MOST_STEPS + 1 - LEAST_FIRST_STEPS)
}

/// A number that looks random.
#[inline(always)]
fn lot(key: &TileKey, tick: u32) -> u32 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    let place = (key.site ^ key.site >> 64) as u64 ^ u64::from(key.form.component) << 48;
    let mixed = (place.wrapping_mul(ODD) ^ u64::from(tick)).wrapping_mul(ODD);
    ((mixed ^ mixed >> 32).wrapping_mul(ODD) >> 32) as u32
}

/// How the first trials of a field's tiles have gone of late.
#[derive(Clone, Copy, Default)]
pub struct Record {
    pub wins: u32,
    pub losses: u32,
}

impl std::ops::Add for Record {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { wins: self.wins + other.wins, losses: self.losses + other.losses }
    }
}

impl Record {
    pub fn faded(mut self) -> Self {
        while self.wins + self.losses > REMEMBERED {
            self = Self { wins: self.wins / 2, losses: self.losses / 2 };
        }
        self
    }
}
