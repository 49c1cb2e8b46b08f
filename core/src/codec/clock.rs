//! Where the steps of a chunk lie along its lines.
//!
//! Any rising positions keep the bound. So they only follow the simulation's time roughly, which
//! makes them short to store, and keeps the oddest time step from overflowing a slope.
//!
//! Knots lie at *ticks*. The chunk's first step is tick 1, and tick 0 is the last step of the chunk
//! before, from which lines may start.

/// No step is longer or shorter than the chunk's first by more than this factor.
const MOST_UNEVEN: f64 = 1e4;

#[derive(Clone, Debug, Default)]
pub struct Clock {
    /// Of the steps.
    positions: Vec<f64>,
    first_interval: Option<f64>,
}

impl Clock {
    /// The length to give a step that lasts for `interval` of the simulation's time.
    pub fn length_for(&mut self, interval: f64) -> f32 {
        if self.positions.is_empty() || !(interval.is_normal() && interval > 0.0) {
            return 1.0;
        }
        let first = *self.first_interval.get_or_insert(interval);
        let length = (interval / first).clamp(1.0 / MOST_UNEVEN, MOST_UNEVEN) as f32;
        // Without its last bits, an even time step repeats exactly.
        f32::from_bits((length.to_bits() + 0x80) & !0xff)
    }

    /// A length that [`Self::length_for`] cannot give is taken for the nearest that it can.
    pub fn advance(&mut self, length: f32) {
        let length = if length.is_nan() { 1.0 } else { f64::from(length) };
        let length = length.clamp(1.0 / MOST_UNEVEN, MOST_UNEVEN);
        let next = |last: &f64| (last + length).max(last.next_up());
        self.positions.push(self.positions.last().map_or(0.0, next));
    }

    /// Takes back the newest step, for a retry.
    pub fn retract(&mut self) {
        self.positions.pop();
    }

    pub fn steps(&self) -> u32 {
        self.positions.len() as u32
    }

    pub(super) fn newest_tick(&self) -> u32 {
        self.steps()
    }

    pub(super) fn between(&self, earlier_tick: u32, later_tick: u32) -> f64 {
        let position =
            |tick: u32| tick.checked_sub(1).map_or(-1.0, |step| self.positions[step as usize]);
        position(later_tick) - position(earlier_tick)
    }
}
