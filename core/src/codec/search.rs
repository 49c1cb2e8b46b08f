//! Finds the mode that predicts a knot best, by trying all at once, each in a lane of a vector.
//!
//! Any mode keeps the bound, so this only decides how many bytes a knot takes.

use super::intervals::Intervals;
use super::lanes::Lanes;
use super::logarithm::ROUNDER;
use super::past::Past;
use super::predictor::sum;
use super::shape::Shape;
use super::weights::{FORGETTING_MODE, MODES, NEIGHBOURS, TREND, WHOLE_TREND_MODE};

/// A tile's best mode changes slowly, so only one of so many of its knots is searched. Time counts
/// for more where a tile is large, and for particles, of which a solver has many for each cell.
const KNOTS_A_SEARCH: u32 = 3;
const LARGE_KNOTS_A_SEARCH: u32 = 24;
const PICKED_KNOTS_A_SEARCH: u32 = 6;
/// Likewise for the last knots of a chunk, among large tiles.
const TILES_A_SEARCH: u32 = 8;
/// The first knot has no slopes, so the second is the first to leave a trend.
const KNOTS_BEFORE_A_TREND: u32 = 2;

pub(super) fn is_due(shape: &Shape, is_picked: bool, knots_so_far: u32) -> bool {
    let period = match (is_picked, shape.is_large()) {
        (true, _) => PICKED_KNOTS_A_SEARCH,
        (_, true) => LARGE_KNOTS_A_SEARCH,
        _ if knots_so_far < KNOTS_BEFORE_A_TREND => return true,
        _ => KNOTS_A_SEARCH,
    };
    knots_so_far == 0 || knots_so_far % period == KNOTS_BEFORE_A_TREND
}

/// Scratch memory.
#[derive(Default)]
pub(super) struct Search {
    trends: Vec<f64>,
    levellings: Vec<f64>,
    /// In the order of the turns.
    rests: Vec<Lanes>,
    /// The last [`Self::fresh_mode`], and so many more tiles may take it.
    fresh: (u8, u32),
}

impl Search {
    /// Comes before each run of tiles, so that none depends on which thread has had those before.
    pub fn forget(&mut self) {
        self.fresh = (0, 0);
    }

    /// For a knot that builds on no other. All tiles have one at a chunk's end, so large ones mostly
    /// take that of a neighbour.
    #[inline(always)]
    pub fn fresh_mode(&mut self, shape: &Shape, intervals: &Intervals) -> u8 {
        if self.fresh.1 == 0 || !shape.is_large() {
            self.fresh = (self.best_mode(shape, &Past::NONE, intervals), TILES_A_SEARCH);
        }
        self.fresh.1 -= 1;
        self.fresh.0
    }

    /// `intervals` are in quanta.
    #[inline(always)]
    pub fn best_mode(&mut self, shape: &Shape, past: &Past<'_>, intervals: &Intervals) -> u8 {
        let cells = shape.cells();
        self.trends.resize(cells, 0.0);
        past.bases(WHOLE_TREND_MODE, &mut self.trends);
        self.levellings.resize(cells, 0.0);
        past.bases(FORGETTING_MODE, &mut self.levellings);
        self.rests.resize(self.rests.len().max(cells + 1), Lanes::default());
        let rests = &mut self.rests[..=cells];
        rests[cells] = Lanes::default();

        let mut forgetting = Lanes::default();
        forgetting.0[usize::from(FORGETTING_MODE)] = 1.0;
        // If the compiler knew their ones and zeros, it would take the vectors apart to skip them.
        let [trend, forgetting] = std::hint::black_box([Lanes(TREND), forgetting]);
        let mut costs = Lanes::default();
        for (number, turn) in shape.order.iter().enumerate() {
            let cell = usize::from(turn.cell);
            let base = trend * Lanes::all(self.trends[cell])
                + forgetting * Lanes::all(self.levellings[cell]);
            let predicted = sum::<NEIGHBOURS, _>(
                #[inline(always)]
                |k| turn.weights.by_neighbour[k] * rests[usize::from(turn.neighbours[k])],
            );
            let [least, most] = [intervals.low[cell], intervals.high[cell]];
            let whole = corrections(base + predicted, least, most);
            rests[number] = predicted + whole;
            costs = add_cost(costs, whole);
        }
        (0..MODES).min_by_key(|&mode| costs.0[mode].to_bits()).unwrap_or(0) as u8
    }
}

/// As the predictor's, but an operation at a time, or the compiler mixes up the lanes.
#[inline(always)]
fn corrections(predicted: Lanes, least: f64, most: f64) -> Lanes {
    let round = |x: Lanes| (x + Lanes::all(ROUNDER)) - Lanes::all(ROUNDER);
    let up = round(Lanes::all(least) - predicted);
    let down = round(Lanes::all(most) - predicted).map(|down| if down < 0.0 { down } else { 0.0 });
    up.with(down, |up, down| if up > down { up } else { down })
}

/// The bits that the corrections of each mode take, on some scale. Zero is free, and any other
/// costs by its logarithm, which the bits of a double are nearly. They are added as whole numbers.
#[inline(always)]
fn add_cost(costs: Lanes, corrections: Lanes) -> Lanes {
    const FREE: f64 = 0.125;
    let magnitudes = corrections.map(|whole| if whole.abs() > FREE { whole.abs() } else { FREE });
    costs.with(magnitudes, |cost, magnitude| {
        f64::from_bits(cost.to_bits().wrapping_add(magnitude.to_bits() >> 16))
    })
}
