//! Which table each number of a knot is coded with.

use super::super::knots::Mark;
use super::super::shape::{LEVELS, Shape, Turn};

/// From the place of the knot before. It is 0 where a group begins.
pub const PLACE: usize = 0;
/// These three are of a group, each as its difference from that of the group before.
pub const STEP: usize = 1;
pub const TILING: usize = 2;
pub const UNIT: usize = 3;
/// From the place of the knot before, or from the start as a number below zero.
pub const FIRST_PLACE: usize = 4;
pub const FINENESS: usize = 5;
pub const HAS_MARKS: usize = 6;
/// By the activity of the knot before.
const ACTIVITY: usize = 7;
/// By the knot's own activity.
const MODE: usize = ACTIVITY + ACTIVITIES;
/// By the mark before.
const MARK: usize = MODE + ACTIVITIES;
const CORRECTION: usize = MARK + Mark::ALL.len();
/// By level, for the corrections that do not fit their pair.
const OUTSIZE: usize = CORRECTION + ACTIVITIES * LEVELS * NEARBY;
/// The contexts from here on are those of pairs of corrections.
pub const PAIR: usize = OUTSIZE + LEVELS;
pub const COUNT: usize = PAIR + (ACTIVITIES - BUSY) * LEVELS;

/// How large a knot's corrections are on the whole. At 0, only those of the coarsest level are
/// stored.
pub const ACTIVITIES: usize = 7;
/// From this activity on, a knot has few zeros, and its neighbours tell little of a correction.
const BUSY: usize = 3;
/// How large those of a cell's four nearest neighbours are.
const NEARBY: usize = 8;

pub fn activity(before: usize) -> usize {
    ACTIVITY + before
}

pub fn mode(activity: usize) -> usize {
    MODE + activity
}

pub fn mark(before: Mark) -> usize {
    MARK + before as usize
}

/// `magnitudes` are of the turns so far, up to 127, with a zero after the last turn's place.
#[inline(always)]
pub fn correction(activity: usize, turn: &Turn, magnitudes: &[u8]) -> usize {
    /// The least sum of each class but the first.
    const LIMITS: [usize; NEARBY - 1] = [1, 2, 4, 7, 13, 28, 70];
    const CLASSES: [u8; 512] = {
        let mut classes = [0; 512];
        let mut sum = 1;
        while sum < classes.len() {
            let class = classes[sum - 1] as usize;
            let is_next = class < LIMITS.len() && sum == LIMITS[class];
            classes[sum] = class as u8 + is_next as u8;
            sum += 1;
        }
        classes
    };
    let magnitude = |nth: usize| usize::from(magnitudes[usize::from(turn.neighbours[nth])]);
    let sum = magnitude(0) + magnitude(1) + magnitude(2) + magnitude(3);
    CORRECTION + (activity * LEVELS + usize::from(turn.level)) * NEARBY + usize::from(CLASSES[sum])
}

/// Whether a knot's corrections are coded two at a time, which takes less than half as long.
pub fn is_paired(shape: &Shape, activity: usize) -> bool {
    shape.is_large() && activity >= BUSY
}

pub fn pair(activity: usize, level: usize) -> usize {
    PAIR + (activity - BUSY) * LEVELS + level
}

pub fn outsize(level: usize) -> usize {
    OUTSIZE + level
}

/// How many turns have their corrections stored.
pub fn stored_turns(shape: &Shape, activity: usize) -> usize {
    if activity == 0 { shape.levels[LEVELS - 1].end } else { shape.cells() }
}
