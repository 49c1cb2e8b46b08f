//! Reads the recorded values a step at a time, as all of them may not fit in memory. It is quickest
//! in the order of the steps.

use super::entry::{Entry, Values};
use super::packing::{Row, Unpacker};
use super::places::ValuesPlace;
use super::{Record, ResponseInfo};
use crate::logfile::{Next, Reader};
use crate::memory::try_filled;
use crate::{ErrorKind, Result, names};
use std::path::Path;

pub struct Rows<'r> {
    record: &'r Record,
    reader: ValueReader<'r>,
}

impl Record {
    pub fn rows(&self) -> Rows<'_> {
        Rows { record: self, reader: ValueReader::new(&self.root, &self.responses) }
    }
}

impl Rows<'_> {
    /// One value for each series of all responses; NaN for a gap and for one not recorded.
    pub fn get(&mut self, step: u64) -> Result<&[f64]> {
        self.reader.get(self.record.places[step as usize])
    }
}

pub struct ValueReader<'r> {
    root: &'r Path,
    responses: &'r [ResponseInfo],
    /// The open log, and its launch.
    log: Option<(Reader, usize)>,
    cursor: Option<Cursor>,
    values: Vec<f64>,
}

/// An unpacker, and how far it has come in a chain of rows.
struct Cursor {
    unpacker: Unpacker,
    /// Where the row that was unpacked last lies.
    newest: Option<ValuesPlace>,
    /// Just after that row. Nothing if the chain cannot be unpacked.
    next_offset: Option<u64>,
}

impl<'r> ValueReader<'r> {
    pub fn new(root: &'r Path, responses: &'r [ResponseInfo]) -> Self {
        Self { root, responses, log: None, cursor: None, values: Vec::new() }
    }

    /// The values of all series at one step. A step without a place has only gaps.
    pub fn get(&mut self, place: Option<ValuesPlace>) -> Result<&[f64]> {
        if self.values.is_empty() {
            let series = ResponseInfo::series_count(self.responses);
            self.values = try_filled(series, f64::NAN, "the record's series")?;
        }
        match place {
            Some(place) => self.read(place)?,
            None => self.values.fill(f64::NAN),
        }
        Ok(&self.values)
    }

    fn read(&mut self, place: ValuesPlace) -> Result<()> {
        let Self { root, responses, log, cursor, values } = self;
        let path = || root.join(names::log_file(place.launch));
        let has_changed =
            || ErrorKind::Format.cannot("read", &path(), "it changed while it was being read");
        let (log, _) = match log {
            Some(open) if open.1 == place.launch => open,
            other => other.insert((Reader::open(&path())?.ok_or_else(has_changed)?, place.launch)),
        };
        match values_at(log, place.offset)?.ok_or_else(has_changed)? {
            Values::Plain(bytes) => {
                let stored = bytes.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
                ResponseInfo::spread(responses, stored, values);
            }
            Values::Packed(..) => {
                let cursor = match cursor {
                    Some(cursor) => cursor,
                    none => none.insert(Cursor::new(ResponseInfo::recorded_count(responses))?),
                };
                if cursor.go_to(place, log)? {
                    ResponseInfo::spread(responses, cursor.unpacker.values(), values);
                } else {
                    values.fill(f64::NAN);
                }
            }
        }
        Ok(())
    }
}

impl Cursor {
    fn new(series: usize) -> Result<Self> {
        Ok(Self { unpacker: Unpacker::new(series)?, newest: None, next_offset: None })
    }

    /// Unpacks up to the row at `place`. False if damage has cut it off from both ends of its group.
    fn go_to(&mut self, place: ValuesPlace, log: &mut Reader) -> Result<bool> {
        let is_on_the_way = self.newest.take().is_some_and(|newest| {
            (newest.launch, newest.chain_start) == (place.launch, place.chain_start)
                && newest.offset <= place.offset
        });
        if !is_on_the_way {
            self.next_offset = self.go_before(place.chain_start, log)?.then_some(place.chain_start);
        }
        while let Some(offset) = self.next_offset.filter(|&offset| offset <= place.offset) {
            log.seek(offset);
            let is_sound = match log.read_next()? {
                Next::End => false,
                Next::Damaged(_) => true,
                Next::Entry { kind, payload, .. } => match Entry::parse_values(kind, payload) {
                    Some(Values::Packed(_, bytes)) => self.unpacker.step_on(bytes).is_some(),
                    _ => true,
                },
            };
            self.next_offset = is_sound.then(|| log.offset());
        }
        self.newest = Some(place);
        Ok(self.next_offset.is_some())
    }

    /// Brings the unpacker to just before a chain's first row. False if it cannot get there.
    fn go_before(&mut self, chain_start: u64, log: &mut Reader) -> Result<bool> {
        let Some(Values::Packed(first, _)) = values_at(log, chain_start)? else { return Ok(false) };
        if first.index == 0 {
            self.unpacker.start_at_first_row();
            return Ok(true);
        }
        let Some(offsets) = self.go_to_end(first, chain_start, log)? else { return Ok(false) };
        for &offset in offsets.iter().rev() {
            let Some(Values::Packed(_, bytes)) = values_at(log, offset)? else { return Ok(false) };
            if self.unpacker.step_back(bytes).is_none() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Returns the offsets of the rows from `first` on, if they lead to their group's end.
    fn go_to_end(&mut self, first: Row, start: u64, log: &mut Reader) -> Result<Option<Vec<u64>>> {
        let mut offsets = Vec::new();
        let mut expected = first;
        log.seek(start);
        loop {
            let (entry, offset) = match log.read_next()? {
                Next::End => return Ok(None),
                Next::Damaged(_) => continue,
                Next::Entry { kind, payload, offset } => (Entry::parse(kind, payload), offset),
            };
            match entry {
                Some(Entry::Step { values: Values::Packed(row, _), .. }) if row == expected => {
                    offsets.push(offset);
                    expected = row.next();
                }
                Some(Entry::GroupEnd(end, bytes)) if end == expected => {
                    return Ok(self.unpacker.start_at_end(end, bytes).map(|()| offsets));
                }
                Some(Entry::Step { values: Values::Packed(..), .. } | Entry::GroupEnd(..)) => {
                    return Ok(None);
                }
                _ => {}
            }
        }
    }
}

fn values_at(log: &mut Reader, offset: u64) -> Result<Option<Values<'_>>> {
    log.seek(offset);
    Ok(log.entry_here()?.and_then(|(kind, payload)| Entry::parse_values(kind, payload)))
}
