//! A field's parts in one chunk, which are opened as they are needed, by any thread.

use crate::codec::packing::{Head, Label, Segment};
use crate::codec::{CoderError, Result};
use crate::mesh::{TryGrow, try_collect};
use std::ops::Range;
use std::sync::OnceLock;

/// Where the bytes of the parts are.
pub trait PartSource: Send + Sync {
    /// It fails for bytes that the part does not have.
    fn read(&self, part: usize, bytes: Range<usize>) -> Result<Vec<u8>>;
}

impl PartSource for Vec<Vec<u8>> {
    fn read(&self, part: usize, bytes: Range<usize>) -> Result<Vec<u8>> {
        let bytes = self[part].get(bytes).ok_or(CoderError::Damaged("a part is too short"))?;
        Ok(try_collect(bytes.iter().copied())?)
    }
}

pub struct Parts {
    pub source: Box<dyn PartSource>,
    pub labels: Vec<Label>,
    opened: Vec<OnceLock<Result<Box<OpenPart>>>>,
}

pub struct OpenPart {
    pub head: Head,
    /// The segments that are unpacked, and that a later step may need.
    pub kept: Vec<OnceLock<Box<Segment>>>,
    /// No later step was thought to need it.
    is_forgotten: bool,
}

impl Parts {
    pub fn new<'a>(
        stored: impl Iterator<Item = &'a [u8]>,
        source: Box<dyn PartSource>,
    ) -> Result<Self> {
        let mut labels = Vec::new();
        for label in stored {
            labels.try_push(Label::from_bytes(label)?)?;
        }
        Ok(Self { source, opened: try_collect(labels.iter().map(|_| OnceLock::new()))?, labels })
    }

    pub fn open(&self, part: usize) -> Result<&OpenPart> {
        let open = || {
            let label = &self.labels[part];
            let head =
                Head::from_bytes(&self.source.read(part, 0..label.head_bytes as usize)?, label)?;
            let kept = try_collect(head.first_sites.iter().map(|_| OnceLock::new()))?;
            Ok(Box::new(OpenPart { head, kept, is_forgotten: false }))
        };
        self.opened[part].get_or_init(open).as_deref().map_err(CoderError::clone)
    }

    pub fn close_all(&mut self) {
        self.opened.fill_with(OnceLock::new);
    }

    /// Lets go of the segments of each part that has no knot after a tick.
    pub fn forget_until(&mut self, tick: u32) {
        for (label, opened) in self.labels.iter().zip(&mut self.opened) {
            let Some(Ok(part)) = opened.get_mut() else { continue };
            let is_past = label.last_tick <= tick;
            if is_past && !part.is_forgotten {
                part.kept.fill_with(OnceLock::new);
            }
            part.is_forgotten = is_past;
        }
    }
}
