//! Finds the knots of one task's tiles, which must be asked for in the order of their keys.

use super::parts::{OpenPart, Parts};
use crate::codec::Result;
use crate::codec::knots::Link;
use crate::codec::packing::Segment;
use crate::codec::tile_key::{Site, TileKey};
use crate::mesh::TryGrow;
use std::ops::Range;

/// Segments that follow each other are read together, up to this.
const MOST_BYTES_A_READ: usize = 1 << 15;

/// Of one of a tile's knots: its part, and how many of the tile's come before it there.
#[derive(Clone, Copy, Default)]
pub struct Position {
    part: u32,
    nth: u32,
}

/// It is good until the finder is asked for another tile.
#[derive(Clone, Copy)]
pub struct Found {
    pub position: Position,
    /// Where to look for the knot after it.
    pub following: Position,
    reader: usize,
    /// Within the reader's segment.
    number: usize,
}

pub struct Finder<'a> {
    parts: &'a Parts,
    /// Of the task's tiles, in rising order.
    sites: &'a [Site],
    /// The one that is being read.
    tick: u32,
    keeps_segments: bool,
    /// One for each part that can have some of the sites, once any tile needs a knot.
    readers: Option<Vec<PartReader<'a>>>,
}

impl<'a> Finder<'a> {
    pub(super) fn new(
        parts: &'a Parts,
        sites: &'a [Site],
        tick: u32,
        keeps_segments: bool,
    ) -> Self {
        Self { parts, sites, tick, keeps_segments, readers: None }
    }

    /// Lists the knots from a position on that bring a tile to the tick, or to the first knot beyond
    /// it. `reached` is the tick of the knot before that position.
    pub fn find(
        &mut self,
        key: &TileKey,
        from: Position,
        mut reached: Option<u32>,
        found: &mut Vec<Found>,
    ) -> Result<()> {
        found.clear();
        let readers = match &mut self.readers {
            Some(readers) => readers,
            none => none.insert(readers_for(self.parts, self.sites)?),
        };
        let first = readers.partition_point(|reader| reader.part < from.part as usize);
        for (reader_number, reader) in readers.iter_mut().enumerate().skip(first) {
            let label = &self.parts.labels[reader.part];
            if reached == Some(self.tick) && label.first_tick > self.tick {
                break;
            }
            if !label.reaches(key.site, key.site) {
                continue;
            }
            let part = reader.part as u32;
            let Some((segment, own)) = reader.knots_of(key, self.parts, self.sites)? else {
                continue;
            };
            let passed = if part == from.part { from.nth } else { 0 };
            for (nth, number) in (0..).zip(own.clone()).skip(passed as usize) {
                let knot = segment.knot(number);
                let is_beyond = knot.tick > self.tick;
                if is_beyond && reached == Some(self.tick) {
                    return Ok(());
                }
                if knot.link == Link::First {
                    found.clear();
                }
                let following = match number + 1 < own.end {
                    true => Position { part, nth: nth + 1 },
                    false => Position { part: part + 1, nth: 0 },
                };
                found.try_push(Found {
                    position: Position { part, nth },
                    following,
                    reader: reader_number,
                    number,
                })?;
                if is_beyond {
                    return Ok(());
                }
                reached = Some(knot.tick);
            }
        }
        Ok(())
    }

    /// Gives the knot's segment, with its bodies, and the knot's number there.
    pub fn unpack(&mut self, found: Found) -> Result<(&Segment, usize)> {
        let reader = &mut self.readers.as_mut().expect("it has found the knot")[found.reader];
        let is_kept = self.keeps_segments && self.parts.labels[reader.part].last_tick > self.tick;
        let segment = reader.unpacked(self.parts.open(reader.part)?, is_kept)?;
        Ok((segment, found.number))
    }
}

fn readers_for<'a>(parts: &Parts, sites: &[Site]) -> Result<Vec<PartReader<'a>>> {
    let mut readers = Vec::new();
    for (part, label) in parts.labels.iter().enumerate() {
        if label.reaches(sites[0], sites[sites.len() - 1]) {
            readers.try_push(PartReader { part, ..PartReader::default() })?;
        }
    }
    Ok(readers)
}

/// Goes through one part's segments.
#[derive(Default)]
struct PartReader<'a> {
    part: usize,
    /// The number of the segment at hand, which is either its own or one that the part keeps.
    number: usize,
    own: Option<Box<Segment>>,
    kept: Option<&'a Segment>,
    /// How many of its knots are of earlier tiles, and where the next segment starts.
    passed: usize,
    next_site: Site,
    /// Some of the part's, from `offset` on.
    bytes: Vec<u8>,
    offset: usize,
}

impl<'a> PartReader<'a> {
    /// A tile's, by their numbers in their segment.
    fn knots_of(
        &mut self,
        key: &TileKey,
        parts: &'a Parts,
        sites: &[Site],
    ) -> Result<Option<(&Segment, Range<usize>)>> {
        if key.site >= self.next_site {
            self.move_to(key.site, parts, sites)?;
        }
        let Some(segment) = self.kept.or(self.own.as_deref()) else { return Ok(None) };
        let own = segment.knots_of(key, self.passed);
        self.passed = own.end;
        Ok(Some((segment, own)))
    }

    fn move_to(&mut self, site: Site, parts: &'a Parts, sites: &[Site]) -> Result<()> {
        let open = parts.open(self.part)?;
        let number = open.head.segment_of(site);
        let next = open.head.first_sites.get(number.map_or(0, |number| number + 1));
        self.next_site = next.copied().unwrap_or(Site::MAX);
        let Some(number) = number else { return Ok(()) };
        (self.number, self.own, self.passed) = (number, None, 0);
        self.kept = open.kept[number].get().map(Box::as_ref);
        if self.kept.is_some() {
            return Ok(());
        }
        let range = open.head.bytes_of(number);
        if range.end > self.offset + self.bytes.len() {
            self.offset = range.start;
            self.bytes =
                parts.source.read(self.part, range.start..end_of_read(open, number, sites))?;
        }
        let bytes = &self.bytes[range.start - self.offset..range.end - self.offset];
        self.own = Some(Segment::open(bytes, number, &open.head, &parts.labels[self.part])?.into());
        Ok(())
    }

    /// The segment at hand, with its bodies.
    fn unpacked(&mut self, open: &'a OpenPart, is_kept: bool) -> Result<&Segment> {
        if let Some(own) = self.own.as_mut().filter(|own| !own.has_bodies()) {
            own.unpack_bodies(&open.head)?;
        }
        if let Some(own) = self.own.take_if(|_| is_kept) {
            self.kept = Some(open.kept[self.number].get_or_init(|| own));
        }
        Ok(self.kept.or(self.own.as_deref()).expect("a knot was found in it"))
    }
}

/// Of one that starts with a segment, and goes on over those that have some of the sites.
fn end_of_read(OpenPart { head, kept, .. }: &OpenPart, first: usize, sites: &[Site]) -> usize {
    let start = head.bytes_of(first).start;
    let is_wanted = |&number: &usize| {
        let site = sites.get(sites.partition_point(|&site| site < head.first_sites[number]));
        let next = head.first_sites.get(number + 1);
        site.is_some_and(|site| next.is_none_or(|next| site < next))
            && kept[number].get().is_none()
            && head.bytes_of(number).end - start <= MOST_BYTES_A_READ
    };
    let last = (first + 1..head.first_sites.len()).take_while(is_wanted).last();
    head.bytes_of(last.unwrap_or(first)).end
}
