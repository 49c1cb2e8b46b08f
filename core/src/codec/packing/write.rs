//! Sorts knots by their tiles, cuts them into segments, and packs those. `segment` mirrors it.

use super::blocks;
use super::contexts;
use super::entries::{ENTRIES, Entries, Shares};
use super::head::{CHECKSUM_BYTES, StoredHead};
use super::label::Label;
use super::layers::Layers;
use super::write_bodies::BodyWriter;
use crate::codec::Result;
use crate::codec::knots::{Body, Cursor, Knot, Knots};
use crate::codec::tile_key::Site;
use crate::isa::Isa;
use crate::mesh::{TryGrow, check_room, try_collect};

/// Each segment takes some 12 bytes of its own, and a reader unpacks it whole.
const USUAL_SEGMENT_BYTES: usize = 768;
/// The most numbers that a knot has besides its body.
const NUMBERS_A_KNOT: usize = 9;

#[derive(Clone, PartialEq)]
pub struct Part {
    /// A decoder needs it beforehand.
    pub label: Vec<u8>,
    pub bytes: Vec<u8>,
}

pub fn pack(knots: &Knots) -> Result<Part> {
    let (head, words) = code(knots)?;
    seal(&head, &words, knots)
}

/// Gives the words of each segment.
pub(super) fn code(knots: &Knots) -> Result<(StoredHead, Vec<Vec<u32>>)> {
    let sorted = Sorted::new(knots)?;
    let mut entries = Entries::default();
    entries.0.make_room(knots.bytes())?;
    let mut segments = Vec::new();
    Isa::best().run(
        #[inline(always)]
        || sorted.add_all(&mut entries, &mut segments),
    )?;
    // For the tables, the coder's words and the part, at their worst.
    check_room(8 * ENTRIES + 6 * entries.0.len() + 128 * segments.len())?;
    let tables = entries.tables();
    let shares = Shares::by(&tables);
    let mut words = Vec::new();
    for pair in segments.chunks(2) {
        let list =
            |nth: usize| pair.get(nth).map_or(&[][..], |(_, range)| &entries.0[range.clone()]);
        words.extend(shares.encode([list(0), list(1)]).into_iter().take(pair.len()));
    }

    let mut head =
        StoredHead { ticks: sorted.ticks, forms: sorted.forms, segments: Vec::new(), tables };
    let mut site_before = 0;
    for (&(site, _), words) in segments.iter().zip(&words) {
        head.segments.push((site - std::mem::replace(&mut site_before, site), words.len() as u32));
    }
    Ok((head, words))
}

pub(super) fn seal(head: &StoredHead, words: &[Vec<u32>], knots: &Knots) -> Result<Part> {
    let mut bytes = head.to_bytes()?;
    let label = Label::new(knots, &bytes);
    bytes.make_room(words.iter().map(|words| CHECKSUM_BYTES + 4 * words.len()).sum())?;
    for words in words {
        let words = bytemuck::cast_slice(words);
        bytes.extend(label.checksum_of(words, bytes.len()));
        bytes.extend(words);
    }
    Ok(Part { label: label.to_bytes(), bytes })
}

/// A segment's first site, and its entries.
type Span = (Site, std::ops::Range<usize>);

struct Sorted<'a> {
    knots: &'a Knots,
    cursors: Vec<Cursor>,
    order: Vec<Rank>,
    /// Both as the head has them.
    ticks: Vec<(u32, u32)>,
    forms: Vec<u64>,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    site: Site,
    form: u64,
    knot: usize,
}

impl<'a> Sorted<'a> {
    fn new(knots: &'a Knots) -> Result<Self> {
        let rank = |(number, knot): (usize, &Knot)| Rank {
            site: knot.key.site,
            form: knot.key.form.code(),
            knot: number,
        };
        let mut order = try_collect(knots.list.iter().enumerate().map(rank))?;
        order.sort_unstable();
        let mut forms = try_collect(order.iter().map(|rank| rank.form))?;
        forms.sort_unstable();
        forms.dedup();

        let mut units = try_collect(knots.list.iter().map(|knot| (knot.tick, knot.unit_code)))?;
        units.sort_unstable();
        let commonest = |at_tick: &[(u32, u32)]| {
            at_tick.chunk_by(PartialEq::eq).max_by_key(|alike| alike.len()).map(|alike| alike[0])
        };
        let ticks = try_collect(units.chunk_by(|a, b| a.0 == b.0).filter_map(commonest))?;
        Ok(Self { knots, cursors: knots.cursors()?, order, ticks, forms })
    }

    #[inline(always)]
    fn body(&self, rank: &Rank) -> Body<'_> {
        self.knots.body(&self.cursors, rank.knot)
    }

    #[inline(always)]
    fn add_all(&self, entries: &mut Entries, segments: &mut Vec<Span>) -> Result<()> {
        let mut rest = &self.order[..];
        let layers = &mut Layers::default();
        while let Some(first) = rest.first() {
            let segment = rest.split_off(..self.segment_length(rest)).unwrap_or_default();
            let start = entries.0.len();
            self.add_heads(segment, entries)?;
            let mut bodies = BodyWriter::new(entries);
            for rank in segment {
                let knot = &self.knots.list[rank.knot];
                if knot.is_block {
                    let body = self.knots.block_body(&self.cursors, rank.knot);
                    blocks::write(knot, body, layers, bodies.entries)?;
                } else {
                    bodies.add(knot, self.body(rank))?;
                }
            }
            segments.try_push((first.site, start..entries.0.len()))?;
        }
        Ok(())
    }

    /// Of the one that begins with these knots. It parts no site's.
    #[inline(always)]
    fn segment_length(&self, ranks: &[Rank]) -> usize {
        let mut bytes = 0;
        for (nth, rank) in ranks.iter().enumerate() {
            if bytes >= USUAL_SEGMENT_BYTES && rank.site != ranks[nth - 1].site {
                return nth;
            }
            let Body { corrections, marks, stored, .. } = self.body(rank);
            let wholes = match self.knots.list[rank.knot].is_block {
                true => self.knots.block_body(&self.cursors, rank.knot).coefficients,
                false => corrections,
            };
            let not_zero: u32 = wholes.iter().map(|&whole| u32::from(whole != 0)).sum();
            bytes += 2 + not_zero as usize / 2 + marks.len() / 32 + 4 * stored.len();
        }
        ranks.len()
    }

    fn add_heads(&self, segment: &[Rank], entries: &mut Entries) -> Result<()> {
        entries.make_room(NUMBERS_A_KNOT * segment.len())?;
        // The numbers of the form and the tick of the knot before, if that has the same site.
        let mut before: Option<(usize, usize)> = None;
        for (nth, rank) in segment.iter().enumerate() {
            let knot = &self.knots.list[rank.knot];
            let form = self.forms.partition_point(|&code| code < rank.form);
            match before {
                None => entries.add(contexts::FIRST_FORM, form as i64),
                Some((form_before, _)) => {
                    entries.add(contexts::NEXT_FORM, (form - form_before) as i64)
                }
            }
            let tick = self.ticks.partition_point(|&(tick, _)| tick < knot.tick);
            let (context, from) = match before {
                Some((form_before, tick_before)) if form_before == form => {
                    (contexts::NEXT_TICK, tick_before)
                }
                _ => (contexts::FIRST_TICK, 0),
            };
            entries.add(
                context,
                if tick + 1 == self.ticks.len() { 0 } else { 1 + tick as i64 - from as i64 },
            );
            entries.add(contexts::UNIT, i64::from(knot.unit_code) - i64::from(self.ticks[tick].1));
            let flags = match knot.is_block {
                true => contexts::BLOCK as i64 + knot.link as i64,
                false => 2 * knot.link as i64 + i64::from(knot.has_marks),
            };
            entries.add(contexts::flags(tick, self.ticks.len()), flags);
            entries.add(contexts::fineness(knot.link, knot.is_block), knot.fineness.into());

            let distance = segment.get(nth + 1).map(|next| next.site - rank.site);
            add_distance(distance, entries);
            before = (distance == Some(0)).then_some((form, tick));
        }
        Ok(())
    }
}

/// Nothing at the segment's end.
fn add_distance(distance: Option<Site>, entries: &mut Entries) {
    const PIECE: Site = 1 << contexts::FAR_SHIFTS[1];
    match distance {
        None => entries.add(contexts::DISTANCE, contexts::END),
        Some(near @ ..PIECE) => entries.add(contexts::DISTANCE, contexts::SAME_SITE + near as i64),
        Some(far) => {
            entries.add(contexts::DISTANCE, contexts::FAR_AWAY);
            for shift in contexts::FAR_SHIFTS {
                entries.add(contexts::FAR, ((far >> shift) % PIECE) as i64);
            }
        }
    }
}
