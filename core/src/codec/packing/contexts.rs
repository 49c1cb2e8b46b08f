//! Which table each number of a knot is coded with.

use super::super::knots::{Link, Mark};
use super::super::shape::{LEVELS, Shape, Turn};

/// How a knot's site follows that of the knot before: [`END`], [`FAR_AWAY`], or [`SAME_SITE`]
/// plus the distance.
pub const DISTANCE: usize = 0;
pub const END: i64 = 0;
pub const FAR_AWAY: i64 = 1;
pub const SAME_SITE: i64 = 2;
/// A distance that is far, in pieces of so many bits, the lowest first.
pub const FAR: usize = 1;
pub const FAR_SHIFTS: [u32; 3] = [0, 43, 86];
/// Among the part's forms: the number of a site's first, and how much greater that of a later knot is.
pub const FIRST_FORM: usize = 2;
pub const NEXT_FORM: usize = 3;
/// Among the part's ticks: 0 for the last. Else one more than the number of a tile's first, or than
/// how much greater that of a later knot is.
pub const FIRST_TICK: usize = 4;
pub const NEXT_TICK: usize = 5;
/// Its difference from the usual one at its tick.
pub const UNIT: usize = 6;
/// Twice the link, and one more if it has marks; or [`BLOCK`] plus the link. By whether its tick is the
/// first, the last or neither.
const FLAGS: usize = 7;
pub const BLOCK: usize = 2 * Link::ALL.len();
/// By its link.
const FINENESS: usize = FLAGS + 3;
/// Whether a stored value is as the one before it. If not, its bytes follow, each in a context.
pub const IS_STORED_AGAIN: usize = FINENESS + Link::ALL.len();
pub const STORED_BYTE: usize = IS_STORED_AGAIN + 1;
/// For knots that build on no other: how their first cell differs from that of the one before.
pub const FIRST_CELL: usize = STORED_BYTE + 8;
const FRESH_ACTIVITY: usize = FIRST_CELL + 1;
const FRESH_MODE: usize = FRESH_ACTIVITY + ACTIVITIES;
/// By the activity of the knot before. The contexts from here on are those of format 1 too.
pub const ACTIVITY: usize = FRESH_MODE + ACTIVITIES;
/// By the knot's own activity.
const MODE: usize = ACTIVITY + ACTIVITIES;
/// By the mark before.
const MARK: usize = MODE + ACTIVITIES;
const CORRECTION: usize = MARK + Mark::ALL.len();
/// By level, for the corrections that do not fit their pair.
const OUTSIZE: usize = CORRECTION + ACTIVITIES * LEVELS * NEARBY;
/// The contexts of blocks begin here. This is how many steps one has less than the most.
pub const MISSING_STEPS: usize = OUTSIZE + LEVELS;
/// Twice their number, and one more if the block looks ahead.
pub const TERMS: usize = MISSING_STEPS + 1;
pub const LEVEL: usize = TERMS + 1;
const BLOCK_FINENESS: usize = LEVEL + 1;
/// How much shorter a term's box is along an axis than the tile, or than the box of the term before.
const EXTENT: usize = BLOCK_FINENESS + 1;
const COEFFICIENT: usize = EXTENT + 2;
const REST: usize = COEFFICIENT + MEAN_MAGNITUDES;
/// A block's number of corrections, the number of values before each that have none, and each itself.
pub const CORRECTIONS: usize = REST + RESTS;
const GAP: usize = CORRECTIONS + 1;
pub const BLOCK_CORRECTION: usize = GAP + GAPS;
/// The contexts from here on are those of pairs of corrections.
pub const PAIR: usize = BLOCK_CORRECTION + 1;
pub const COUNT: usize = PAIR + (ACTIVITIES - BUSY) * LEVELS;

/// How large a knot's corrections are on the whole. At 0, only those of the coarsest level are
/// stored.
pub const ACTIVITIES: usize = 7;
/// From this activity on, a knot has few zeros, and its neighbours tell little of a correction.
const BUSY: usize = 3;
/// How large those of a cell's four nearest neighbours are.
const NEARBY: usize = 8;
/// How large the coefficients around one are, and how long a gap is likely to be.
pub const MEAN_MAGNITUDES: usize = 21;
const RESTS: usize = 11;
const GAPS: usize = 8;

/// Those of lines, in the order in which their tables are stored.
pub fn of_lines(first: usize) -> impl Iterator<Item = usize> {
    (first..MISSING_STEPS).chain(PAIR..COUNT)
}

/// Their tables come last, and only in a part that has a block.
pub const OF_BLOCKS: std::ops::Range<usize> = MISSING_STEPS..PAIR;

/// `tick` is a number among so many.
pub fn flags(tick: usize, ticks: usize) -> usize {
    FLAGS + if tick + 1 == ticks { 2 } else { tick.min(1) }
}

pub fn fineness(link: Link, is_block: bool) -> usize {
    if is_block { BLOCK_FINENESS } else { FINENESS + link as usize }
}

pub fn extent(term: usize) -> usize {
    EXTENT + term.min(1)
}

#[inline(always)]
pub fn coefficient(class: u8) -> usize {
    COEFFICIENT + usize::from(class)
}

/// Of a coefficient that is not small. Few of those have a low class.
#[inline(always)]
pub fn rest(class: u8) -> usize {
    REST + (usize::from(class) + RESTS).saturating_sub(MEAN_MAGNITUDES)
}

/// Of a block with so many corrections and values, by their mean gap and by the one before.
pub fn gap(before: Option<usize>, corrections: usize, values: usize) -> usize {
    let mean = values / corrections;
    let both = mean.ilog2() + (before.unwrap_or(values) + 1).ilog2();
    GAP + (both as usize / 3).min(GAPS - 1)
}

/// `before` is that of the last knot that was as fresh or not.
pub fn activity(is_fresh: bool, before: usize) -> usize {
    before + if is_fresh { FRESH_ACTIVITY } else { ACTIVITY }
}

pub fn mode(is_fresh: bool, activity: usize) -> usize {
    activity + if is_fresh { FRESH_MODE } else { MODE }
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
