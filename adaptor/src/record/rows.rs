use super::Record;
use super::entry::{self, Entry, Next};
use crate::{Error, Result};
use std::fs::File;
use std::io::{BufReader, Seek, SeekFrom};

impl Record {
    pub fn rows(&self) -> Rows<'_> {
        Rows {
            record: self,
            log: None,
            buffer: Vec::new(),
            values: vec![f64::NAN; self.series_count()],
        }
    }
}

/// Reads the recorded values a step at a time, as all of them may not fit in memory.
pub struct Rows<'r> {
    record: &'r Record,
    /// The open log, its launch, and the place in it.
    log: Option<(BufReader<File>, usize, u64)>,
    buffer: Vec<u8>,
    values: Vec<f64>,
}

impl Rows<'_> {
    /// One value for each series of all responses; NaN for a gap and for one not recorded.
    pub fn get(&mut self, step: u64) -> Result<&[f64]> {
        let (launch, offset) = self.record.places[step as usize];
        self.read(launch, offset)
            .map_err(|e| Error::cannot("read", &self.record.log_path(launch))(e))?;
        Ok(&self.values)
    }

    fn read(&mut self, launch: usize, offset: u64) -> std::io::Result<()> {
        let mut log = match self.log.take() {
            Some((mut log, open, at)) if open == launch => {
                log.seek_relative(offset as i64 - at as i64)?;
                log
            }
            _ => {
                let mut file = File::open(self.record.log_path(launch))?;
                file.seek(SeekFrom::Start(offset))?;
                BufReader::with_capacity(1 << 16, file)
            }
        };
        let Next::Entry(Entry::Step { values, .. }, size) =
            entry::read(&mut log, u64::MAX, &mut self.buffer)?
        else {
            return Err(std::io::Error::other("it changed while it was being read"));
        };
        let mut stored = values.as_chunks().0.iter().map(|bytes| f64::from_le_bytes(*bytes));
        for response in self.record.responses.iter().filter(|response| response.is_recorded) {
            self.values[response.series.clone()].fill_with(|| stored.next().unwrap_or(f64::NAN));
        }
        self.log = Some((log, launch, offset + size));
        Ok(())
    }
}
