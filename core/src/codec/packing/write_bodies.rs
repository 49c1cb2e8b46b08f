//! Turns what knots say of their cells into numbers. `read_bodies` mirrors it.

use super::contexts;
use super::entries::{Entries, first_entry};
use super::precedents::Precedents;
use super::symbols::{is_outsize, pair_of};
use crate::codec::knots::{Body, Knot, Link, Mark, WIDE};
use crate::codec::shape::{LEVELS, Shape};
use crate::mesh::OutOfMemory;

/// For one segment.
pub struct BodyWriter<'a> {
    pub entries: &'a mut Entries,
    before: Precedents,
    /// Of the knot at hand, up to 127.
    magnitudes: Vec<u8>,
    corrections: Vec<i8>,
}

impl<'a> BodyWriter<'a> {
    pub fn new(entries: &'a mut Entries) -> Self {
        Self {
            entries,
            before: Precedents::default(),
            magnitudes: Vec::new(),
            corrections: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn add(&mut self, knot: &Knot, body: Body<'_>) -> Result<(), OutOfMemory> {
        self.entries.make_room(3 + body.corrections.len() + 3 * body.stored.len())?;
        self.add_marks(body.marks);
        self.add_stored(body.stored);

        let mut wide = body.wide_corrections.iter();
        let mut widen = |whole: i8| match whole {
            WIDE => wide.next().copied().unwrap_or(0),
            _ => whole.into(),
        };
        let mut corrections = std::mem::take(&mut self.corrections);
        body.corrections.clone_into(&mut corrections);
        let is_fresh = knot.link != Link::Next;
        if is_fresh {
            let first = widen(std::mem::take(&mut corrections[0]));
            self.entries.add(contexts::FIRST_CELL, first - self.before.first_cell_for(knot));
            self.before.note_first_cell(knot, first);
        }
        let shape = knot.shape();
        let activity = activity_of(&corrections[shape.levels[LEVELS - 1].end..]);
        let before =
            std::mem::replace(&mut self.before.activities[usize::from(is_fresh)], activity);
        self.entries.add(contexts::activity(is_fresh, before), activity as i64);
        self.entries.add(contexts::mode(is_fresh, activity), knot.mode.into());
        if contexts::is_paired(shape, activity) {
            self.add_in_pairs(shape, activity, &corrections, &mut widen);
        } else {
            self.add_singly(shape, activity, &corrections, &mut widen);
        }
        self.corrections = corrections;
        Ok(())
    }

    fn add_stored(&mut self, stored: &[u64]) {
        for &bits in stored {
            let is_again = std::mem::replace(&mut self.before.stored, bits) == bits;
            self.entries.add(contexts::IS_STORED_AGAIN, is_again.into());
            for (context, byte) in
                (contexts::STORED_BYTE..).zip(bits.to_le_bytes()).filter(|_| !is_again)
            {
                self.entries.add(context, byte.into());
            }
        }
    }

    fn add_marks(&mut self, marks: &[Mark]) {
        let mut before = Mark::OnLine;
        for &mark in marks {
            self.entries.add(contexts::mark(before), mark as i64);
            before = mark;
        }
    }

    #[inline(always)]
    fn add_singly(
        &mut self,
        shape: &Shape,
        activity: usize,
        corrections: &[i8],
        widen: &mut impl FnMut(i8) -> i64,
    ) {
        self.magnitudes.clear();
        self.magnitudes.extend(corrections.iter().map(|whole| whole.unsigned_abs().min(127)));
        self.magnitudes.push(0);
        let stored = &corrections[..contexts::stored_turns(shape, activity)];
        for (turn, &whole) in shape.order.iter().zip(stored) {
            self.entries.add(contexts::correction(activity, turn, &self.magnitudes), widen(whole));
        }
    }

    /// Each level has its pairs, and then the corrections that did not fit them.
    #[inline(always)]
    fn add_in_pairs(
        &mut self,
        shape: &Shape,
        activity: usize,
        corrections: &[i8],
        widen: &mut impl FnMut(i8) -> i64,
    ) {
        for level in (0..LEVELS).rev() {
            let own = &corrections[shape.levels[level].clone()];
            let first = first_entry(contexts::pair(activity, level)) as u16;
            let (pairs, odd_one) = own.as_chunks();
            let start = self.entries.0.len();
            self.entries.0.resize(start + pairs.len(), 0);
            for (entry, &pair) in self.entries.0[start..].iter_mut().zip(pairs) {
                *entry = first + u16::from(pair_of(pair));
            }
            if let &[last] = odd_one {
                self.entries.0.push(first + u16::from(pair_of([last, 0])));
            }
            if own.iter().fold(false, |any, &whole| any | is_outsize(whole)) {
                for &whole in own.iter().filter(|&&whole| is_outsize(whole)) {
                    self.entries.add(contexts::outsize(level), widen(whole));
                }
            }
        }
    }
}

#[inline(always)]
fn activity_of(corrections: &[i8]) -> usize {
    /// Of the mean magnitude, in sixteenths.
    const LIMITS: [usize; contexts::ACTIVITIES - 2] = [3, 6, 12, 30, 96];
    let sum: u32 = corrections.iter().map(|whole| u32::from(whole.unsigned_abs().min(30))).sum();
    if sum == 0 {
        return 0;
    }
    1 + LIMITS.iter().filter(|&&limit| 16 * sum as usize >= limit * corrections.len()).count()
}
