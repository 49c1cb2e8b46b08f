//! Unpacks one segment, and checks all that the decoder relies on. `write` mirrors it.

use super::blocks;
use super::contexts;
use super::head::{CHECKSUM_BYTES, Head};
use super::label::Label;
use super::layers::Layers;
use super::numbers::{DAMAGED, Numbers, coder_of};
use super::read_bodies::BodyReader;
use crate::codec::bound::MOST_FINENESS;
use crate::codec::curves::BlockBody;
use crate::codec::knots::{Body, Cursor, Knot, Knots, Link, MOST_BYTES};
use crate::codec::tile_key::{Site, TileKey};
use crate::codec::{Result, ensure};
use crate::mesh::TryGrow;
use constriction::stream::stack::DefaultAnsCoder;
use std::cmp::Ordering;
use std::ops::Range;

/// At first it knows only which knots it has, as that is all that many readers want of it.
pub struct Segment {
    knots: Knots,
    cursors: Vec<Cursor>,
    /// Until the bodies are unpacked.
    coder: Option<DefaultAnsCoder>,
}

impl Segment {
    pub fn open(bytes: &[u8], number: usize, head: &Head, label: &Label) -> Result<Self> {
        let (checksum, words) = bytes.split_at(CHECKSUM_BYTES);
        let is_sound = label.checksum_of(words, head.bytes_of(number).start) == checksum;
        ensure(is_sound, "some knots do not match their checksum")?;
        let mut numbers = Numbers { coder: coder_of(words)?, tables: &head.tables };
        let mut knots = Knots::default();
        let mut site = head.first_sites[number];
        let (mut form, mut tick) = (None, None);
        loop {
            let form_number = match form {
                None => numbers.next_up_to(contexts::FIRST_FORM, head.forms.len())?,
                Some(before) => {
                    before + numbers.next_up_to(contexts::NEXT_FORM, head.forms.len())?
                }
            };
            let tick_before = tick.filter(|_| form == Some(form_number));
            let key = TileKey { site, form: *head.forms.get(form_number).ok_or(DAMAGED)? };
            let tick_number = read_tick(&mut numbers, tick_before, head)?;
            knots.list.try_push(read_knot(&mut numbers, key, tick_number, head)?)?;
            ensure(knots.bytes() <= MOST_BYTES, "a part is too long")?;

            let Some(distance) = read_distance(&mut numbers)? else { break };
            site = site.checked_add(distance).ok_or(DAMAGED)?;
            (form, tick) = ((distance == 0).then_some(form_number), Some(tick_number));
        }
        Ok(Self { knots, cursors: Vec::new(), coder: Some(numbers.coder) })
    }

    /// The numbers of a tile's knots, which are in the order in which they were made.
    /// So many are known to come before them.
    pub fn knots_of(&self, key: &TileKey, before: usize) -> Range<usize> {
        let count = |from: usize, order| {
            self.knots.list[from..].iter().take_while(|knot| knot.key.cmp(key) == order).count()
        };
        let first = before + count(before, Ordering::Less);
        first..first + count(first, Ordering::Equal)
    }

    /// It has its mode once the bodies are unpacked.
    pub fn knot(&self, number: usize) -> &Knot {
        &self.knots.list[number]
    }

    pub fn has_bodies(&self) -> bool {
        !self.cursors.is_empty()
    }

    pub fn body(&self, number: usize) -> Body<'_> {
        self.knots.body(&self.cursors, number)
    }

    pub fn block_body(&self, number: usize) -> BlockBody<'_> {
        self.knots.block_body(&self.cursors, number)
    }

    pub fn unpack_bodies(&mut self, head: &Head) -> Result<()> {
        let coder = self.coder.take().ok_or(DAMAGED)?;
        let mut reader = BodyReader::new(Numbers { coder, tables: &head.tables });
        let layers = &mut Layers::default();
        let lines = self.knots.list.iter().filter(|knot| !knot.is_block);
        let cells: usize = lines.map(|knot| knot.shape().cells()).sum();
        ensure(cells <= MOST_BYTES, "a part is too long")?;
        self.knots.corrections.make_room(cells)?;
        for number in 0..self.knots.list.len() {
            let knot = self.knots.list[number];
            if knot.is_block {
                blocks::read(&knot, layers, &mut reader.numbers, &mut self.knots)?;
            } else {
                self.knots.list[number].mode = reader.read(&knot, &mut self.knots)?;
            }
            ensure(self.knots.bytes() <= MOST_BYTES, "a part is too long")?;
        }
        ensure(reader.numbers.coder.is_empty(), "a part does not end with its knots")?;
        self.cursors = self.knots.cursors()?;
        Ok(())
    }
}

/// Its number among the head's.
fn read_tick(numbers: &mut Numbers<'_>, before: Option<usize>, head: &Head) -> Result<usize> {
    let context = if before.is_some() { contexts::NEXT_TICK } else { contexts::FIRST_TICK };
    Ok(match numbers.next_up_to(context, head.ticks.len())? {
        0 => head.ticks.len().saturating_sub(1),
        ahead => before.unwrap_or(0) + ahead - 1,
    })
}

fn read_knot(
    numbers: &mut Numbers<'_>,
    key: TileKey,
    tick_number: usize,
    head: &Head,
) -> Result<Knot> {
    let &(tick, usual_unit) = head.ticks.get(tick_number).ok_or(DAMAGED)?;
    let unit_code = numbers.next_from(contexts::UNIT, usual_unit)?;
    let context = contexts::flags(tick_number, head.ticks.len());
    let flags = numbers.next_up_to(context, contexts::BLOCK + Link::First as usize)?;
    let is_block = flags >= contexts::BLOCK;
    let link = Link::ALL[if is_block { flags - contexts::BLOCK } else { flags / 2 }];
    let has_marks = !is_block && flags % 2 == 1;
    let context = contexts::fineness(link, is_block);
    let fineness = numbers.next_up_to(context, MOST_FINENESS.into())? as u16;
    Ok(Knot { key, tick, unit_code, fineness, mode: 0, link, has_marks, is_block })
}

/// Nothing at the segment's end.
fn read_distance(numbers: &mut Numbers<'_>) -> Result<Option<Site>> {
    match numbers.next(contexts::DISTANCE)? {
        contexts::END => Ok(None),
        contexts::FAR_AWAY => {
            let mut distance = 0;
            for shift in contexts::FAR_SHIFTS {
                distance |= (numbers.next(contexts::FAR)? as Site) << shift;
            }
            Ok(Some(distance))
        }
        near => Ok(Some((near - contexts::SAME_SITE) as Site)),
    }
}
