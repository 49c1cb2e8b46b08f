//! Packs knots. `read` mirrors it.

use super::super::knots::{Group, Knot, Knots, Mark, WIDE};
use super::super::shape::{LEVELS, Shape};
use super::super::{Result, pack_exact};
use super::contexts;
use super::symbols::{BITS_A_PIECE, PAIRS, SYMBOLS, is_outsize, pair_of, symbol_of};
use super::table::{Share, describe, describe_pairs, read_table};
use crate::isa::Isa;
use crate::mesh::{TryGrow, check_room};
use constriction::stream::Encode;
use constriction::stream::stack::DefaultAnsCoder;

/// The most numbers that a knot has besides those of its cells.
const NUMBERS_A_KNOT: usize = 9;
/// A mark, half of a pair, a symbol and the pieces of its bits.
const MOST_ENTRIES_A_NUMBER: usize = 3 + 64usize.div_ceil(BITS_A_PIECE as usize);

/// An *entry* numbers a symbol among those of all contexts. This is that of a context's first.
const fn first_entry(context: usize) -> usize {
    context * SYMBOLS + context.saturating_sub(contexts::PAIR) * (PAIRS - SYMBOLS)
}

/// Then come the pieces of bits, each with a 1 before it.
const PIECES: usize = first_entry(contexts::COUNT);
const ENTRIES: usize = PIECES + (2 << BITS_A_PIECE);
const _: () = assert!(ENTRIES <= 1 << u16::BITS);

pub fn pack(knots: &Knots) -> Result<Vec<u8>> {
    let mut numbers = Numbers::default();
    numbers.entries.make_room(knots.bytes())?;
    Isa::best().run(
        #[inline(always)]
        || numbers.add_all(knots),
    )?;
    // For the tables, the coder's words and the part, at their worst.
    check_room(8 * ENTRIES + 6 * numbers.entries.len() + 4 * size_of_val(&knots.stored[..]))?;
    let described = describe_all(&numbers.entries);
    let halves = numbers.entries.split_at(numbers.second_half);
    let words = encode(halves.into(), &described);
    let tables = pack_exact(&described, 1, 0)?;
    let stored = match knots.stored.is_empty() {
        true => Vec::new(),
        false => pack_exact(bytemuck::cast_slice(&knots.stored), 8, 0)?,
    };
    let [first, second] = words.each_ref().map(|words| bytemuck::cast_slice(words));
    let head =
        [knots.list.len(), tables.len(), stored.len(), first.len()].map(|count| count as u32);
    Ok([bytemuck::bytes_of(&head), &tables, &stored, first, second].concat())
}

#[derive(Default)]
struct Numbers {
    entries: Vec<u16>,
    /// Where those of the second half of the knots start.
    second_half: usize,
    /// Of the knot at hand, up to 127.
    magnitudes: Vec<u8>,
}

impl Numbers {
    #[inline(always)]
    fn add(&mut self, context: usize, number: i64) {
        let (symbol, mut bits, mut count) = symbol_of(number);
        self.entries.push((context * SYMBOLS) as u16 + u16::from(symbol));
        while count > 0 {
            let piece = count.min(BITS_A_PIECE);
            self.entries.push(PIECES as u16 + (1 << piece) + bits as u16 % (1 << piece));
            bits >>= piece;
            count -= piece;
        }
    }

    #[inline(always)]
    fn add_all(&mut self, knots: &Knots) -> Result<()> {
        let mut corrections = &knots.corrections[..];
        let mut wide = knots.wide_corrections.iter();
        let mut widen = |whole: i8| match whole {
            WIDE => wide.next().copied().unwrap_or(0),
            _ => whole.into(),
        };
        let mut marks = &knots.marks[..];
        let mut before: Option<&Knot> = None;
        let mut activity_before = 0;
        for (number, knot) in knots.list.iter().enumerate() {
            if number == knots.list.len() / 2 {
                self.second_half = self.entries.len();
            }
            let cells = knot.shape.cells();
            self.entries.make_room(MOST_ENTRIES_A_NUMBER * (NUMBERS_A_KNOT + cells))?;
            self.add_place(knot, before);
            before = Some(knot);
            self.add(contexts::FINENESS, knot.fineness.into());
            self.add(contexts::HAS_MARKS, knot.has_marks.into());
            if knot.has_marks {
                self.add_marks(marks.split_off(..cells).unwrap_or_default());
            }

            let own = corrections.split_off(..cells).unwrap_or_default();
            let activity = activity_of(&own[knot.shape.levels[LEVELS - 1].end..]);
            self.add(contexts::activity(activity_before), activity as i64);
            self.add(contexts::mode(activity), knot.mode.into());
            activity_before = activity;
            if contexts::is_paired(knot.shape, activity) {
                self.add_in_pairs(knot.shape, activity, own, &mut widen);
            } else {
                self.add_singly(knot.shape, activity, own, &mut widen);
            }
        }
        Ok(())
    }

    fn add_place(&mut self, knot: &Knot, before: Option<&Knot>) {
        if let Some(before) =
            before.filter(|before| before.group == knot.group && before.place < knot.place)
        {
            return self.add(contexts::PLACE, (knot.place - before.place).into());
        }
        let Group { step, tiling, unit_code } =
            before.map(|before| before.group).unwrap_or_default();
        let difference = |now: u32, before: u32| i64::from(now) - i64::from(before);
        self.add(contexts::PLACE, 0);
        self.add(contexts::STEP, difference(knot.group.step, step));
        self.add(contexts::TILING, difference(knot.group.tiling, tiling));
        self.add(contexts::UNIT, difference(knot.group.unit_code, unit_code));
        let goes_on_from = before.filter(|before| before.place <= knot.place);
        self.add(
            contexts::FIRST_PLACE,
            goes_on_from
                .map_or(-1 - i64::from(knot.place), |before| difference(knot.place, before.place)),
        );
    }

    fn add_marks(&mut self, marks: &[Mark]) {
        let mut before = Mark::OnLine;
        for &mark in marks {
            self.add(contexts::mark(before), mark as i64);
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
            self.add(contexts::correction(activity, turn, &self.magnitudes), widen(whole));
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
            let start = self.entries.len();
            self.entries.resize(start + pairs.len(), 0);
            for (entry, &pair) in self.entries[start..].iter_mut().zip(pairs) {
                *entry = first + u16::from(pair_of(pair));
            }
            if let &[last] = odd_one {
                self.entries.push(first + u16::from(pair_of([last, 0])));
            }
            if own.iter().fold(false, |any, &whole| any | is_outsize(whole)) {
                for &whole in own.iter().filter(|&&whole| is_outsize(whole)) {
                    self.add(contexts::outsize(level), widen(whole));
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

fn describe_all(entries: &[u16]) -> Vec<u8> {
    let mut counts = vec![0; ENTRIES];
    for &entry in entries {
        counts[usize::from(entry)] += 1;
    }
    let mut described = Vec::new();
    for context in 0..contexts::COUNT {
        let own = &counts[first_entry(context)..first_entry(context + 1)];
        if context < contexts::PAIR {
            describe(own, &mut described);
        } else {
            describe_pairs(own, &mut described);
        }
    }
    described
}

fn encode(halves: [&[u16]; 2], mut described: &[u8]) -> [Vec<u32>; 2] {
    let mut shares = vec![Share::default(); ENTRIES];
    for context in 0..contexts::COUNT {
        let table = read_table(&mut described, context >= contexts::PAIR).unwrap_or_default();
        shares[first_entry(context)..][..table.len()].copy_from_slice(&table);
    }
    for (piece, share) in (0u16..).zip(&mut shares[PIECES..]).skip(2) {
        let count = piece.ilog2();
        *share = Share::of_bits(piece - (1 << count), count);
    }
    // A coder is a stack, so what is to be read first goes in last. Each symbol waits for a
    // division by the one before, so two coders in turn are faster than one.
    let mut coders = [DefaultAnsCoder::new(), DefaultAnsCoder::new()];
    for index in (0..halves[0].len().max(halves[1].len())).rev() {
        for (coder, half) in coders.iter_mut().zip(halves) {
            if let Some(&entry) = half.get(index) {
                coder.encode_symbol((), shares[usize::from(entry)]).expect("it was counted");
            }
        }
    }
    coders.map(|coder| coder.into_compressed().expect("a list takes any word"))
}
